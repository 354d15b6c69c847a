"""Business events: records that say what happened, and that no later record replaces."""

from collections.abc import Callable, Iterator
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.capture.changes import Occurrence
from stream_gpm.io.capture.debezium import Opened
from stream_gpm.io.capture.mapping import Capture
from stream_gpm.io.capture.rules import applies, edge_of, node_of
from stream_gpm.io.capture.values import Columns, columns_in, fields_in, id_of

_RECORD = "{topic}:{partition}:{offset}:{timestamp}:"  # a topic made anew repeats its offsets


def translate(
    record: Opened, capture: Capture, warn: Callable[[str, str], None]
) -> Occurrence | None:
    """An edge without an `id` is named after its record, so that each event is one."""
    if record.value is None:
        return None
    if not isinstance(record.value, dict):
        raise InputError("it is not an object")
    found, where = Occurrence(record.topic, {}, []), record.context["kafka"]
    row = _Event(record.value, record.schema, record.context)
    for name in _named_by(capture):
        if not name.startswith("kafka.") and (close := _near_miss(name, row.cells)):
            warn("fields", f"an event has {quoted(close)}, and the mapping names {quoted(name)}")
    for number, node_rule in enumerate(capture.nodes):
        if node := node_of(node_rule, row, has_all=False):
            found.nodes[f"{number}:{node.id}"] = node
    for number, rule in enumerate(capture.edges):
        if edge := edge_of(rule, row, has_all=True):
            edge.id = edge.id or _RECORD.format_map(where) + str(number)
            found.edges.append(edge)
    templates = [rule.id for rule in capture.nodes if applies(rule, row)]
    templates += [
        end for rule in capture.edges if applies(rule, row) for end in (rule.src, rule.dst)
    ]
    if templates and not (found.nodes or found.edges):
        for template in templates:  # to name a field that is missing
            id_of(template, Columns(record.value, record.schema, record.context))
        raise InputError(
            "it gives no node and no edge, since a field of each id is missing or null"
        )
    return found if found.nodes or found.edges else None


def _named_by(capture: Capture) -> Iterator[str]:
    for rule in (*capture.nodes, *capture.edges):
        yield from rule.when
        yield from rule.props.values() if isinstance(rule.props, dict) else rule.props or ()
    for node in capture.nodes:
        yield from columns_in(node.id)
        yield from (name for label in node.labels for name in fields_in(label))
    for edge in capture.edges:
        yield from (
            name for id_ in (edge.src, edge.dst, edge.id) if id_ for name in columns_in(id_)
        )
        yield from filter(None, (*fields_in(edge.type or ""), edge.ts, edge.p))


def _near_miss(name: str, fields: Any) -> str | None:
    """Any field may be left out, so only one with nearly that name tells of a typing error."""
    path = ""
    for step in [name] if name in fields else name.split("."):
        if not isinstance(fields, dict):
            break
        if step not in fields:
            close = _close_to(step, frozenset(fields))
            return close and f"{path}{close}"
        fields, path = fields[step], f"{path}{step}."
    return None


@lru_cache(1024)
def _close_to(name: str, fields: frozenset[str]) -> str | None:
    return next(iter(get_close_matches(name, fields, 1, 0.75)), None)


class _Event(Columns):
    """Events leave out the fields that are null. An empty id is none."""

    guesses_decimals = False  # `scale` and `value` are an application's own words here

    def __getitem__(self, name: str) -> object:
        return None if (value := super().__getitem__(name)) == "" else value

    def typed(self, name: str) -> object:
        return super().typed(name) if name in self else None
