"""The TOML file that says which topics hold change capture, and what their rows mean."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, TypeAlias

import msgspec
from msgspec import Meta, Struct

from stream_gpm.errors import InputError, quoted, unknown
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.layout import Layout, Reading
from stream_gpm.io.files.sources import Source

_Text: TypeAlias = Annotated[str, Meta(min_length=1)]
Unit: TypeAlias = Literal["days", "s", "ms", "us", "ns"]
Format: TypeAlias = Literal["debezium", "flattened", "events"]
_Value: TypeAlias = str | bool | int | float
_Checked: TypeAlias = Literal["nulls", "truncations", "schemas", "snapshot", "fields"]


class _Rule(Struct, forbid_unknown_fields=True, kw_only=True):
    topic: _Text
    graph: _Text | None = None


class RowRule(_Rule, kw_only=True):
    format: Format | None = None
    key: list[_Text] = []
    props: list[_Text] | dict[str, _Text] | None = None  # a column for each name
    when: dict[str, _Value | list[_Value]] = {}


class NodeRule(RowRule, kw_only=True):
    id: _Text
    labels: list[_Text] = []


class EdgeRule(RowRule, kw_only=True):
    src: _Text
    dst: _Text
    type: _Text | None = None
    id: _Text | None = None
    ts: _Text | None = None
    ts_unit: Unit | None = None
    p: _Text | None = None


class Neo4jRule(_Rule, kw_only=True):
    ids: dict[str, _Text] = {}  # by label
    ts: _Text | None = None
    ts_unit: Unit | None = None
    p: _Text | None = None


_AnyRule: TypeAlias = NodeRule | EdgeRule | Neo4jRule


class _File(Struct, forbid_unknown_fields=True):
    graph: _Text = "default"
    format: Format = "debezium"
    checked: list[_Checked] = []  # what the user has seen to, and needs no warning of
    nodes: list[NodeRule] = []
    edges: list[EdgeRule] = []
    neo4j: list[Neo4jRule] = []


class Capture(NamedTuple):
    """How one topic is read."""

    graph: str
    format: str
    checked: Sequence[str]
    key: list[str]
    nodes: list[NodeRule]
    edges: list[EdgeRule]
    neo4j: Neo4jRule | None


class Captures:
    """A rule's topic may have `*` for any text. A topic gets all the rules that fit it."""

    def __init__(self, file: _File | None = None) -> None:
        self._file = file or _File()
        self._rules: list[_AnyRule] = [*self._file.nodes, *self._file.edges, *self._file.neo4j]
        self._by_topic: dict[str, Capture | None] = {}
        self.topics = list(dict.fromkeys(rule.topic for rule in self._rules))
        self.graphs = {self[topic].graph for topic in self.topics}

    def __getitem__(self, topic: str) -> Capture:
        capture = self.get(topic)
        assert capture
        return capture

    def get(self, topic: str) -> Capture | None:
        """Raises `InputError` if the topic's rules disagree."""
        if topic not in self._by_topic:
            own = [rule for rule in self._rules if re.fullmatch(pattern_of(rule.topic), topic)]
            self._by_topic[topic] = _capture(topic, own, self._file) if own else None
        return self._by_topic[topic]


def pattern_of(topic: str) -> str:
    return ".*".join(map(re.escape, topic.split("*")))


def read_mapping(path: Path) -> Captures:
    """Raises `InputError` with the file and the cause."""
    reading = Reading(Layout(encoding="utf-8"), lambda _: None)
    with Source(str(path), reading) as source:
        text = b"".join(Text(source, reading).chunks()).decode()
    try:
        if not (captures := Captures(msgspec.convert(tomllib.loads(text), _File))).topics:
            raise InputError("it has no [[nodes]], [[edges]] or [[neo4j]]")
        return captures
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {_reworded(str(error))}") from None
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from None


def _capture(topic: str, rules: list[_AnyRule], file: _File) -> Capture:
    graphs = {rule.graph or file.graph for rule in rules}
    of_rows = [rule for rule in rules if isinstance(rule, RowRule)]
    keys = {tuple(rule.key) for rule in of_rows if rule.key}
    formats = {rule.format for rule in of_rows if rule.format} or {file.format}
    neo4j = next((rule for rule in rules if isinstance(rule, Neo4jRule)), None)
    if max(len(graphs), len(keys), len(formats)) > 1 or (neo4j and len(rules) > 1):
        raise InputError(f"the rules for {quoted(topic)} differ in graph, key, format or source")
    nodes = [rule for rule in rules if isinstance(rule, NodeRule)]
    edges = [rule for rule in rules if isinstance(rule, EdgeRule)]
    form, key = "neo4j" if neo4j else formats.pop(), [*keys.pop()] if keys else []
    return Capture(graphs.pop(), form, file.checked, key, nodes, edges, neo4j)


def _reworded(complaint: str) -> str:
    """msgspec's complaint ends in a path such as `$.nodes[0].id`."""
    cause, _, path = complaint.partition(" - at ")
    section = re.match(r"`\$\.(nodes|edges|neo4j)\[(\d+)\]\.?(\w*)", path)
    kinds = {"nodes": NodeRule, "edges": EdgeRule, "neo4j": Neo4jRule}
    if extra := re.fullmatch(r"Object contains unknown field `(.*)`", cause, re.S):
        fields = (kinds[section[1]] if section else _File).__struct_fields__
        cause = unknown("setting", extra[1], fields)
    cause = cause.replace("Object missing required field", "it lacks").replace("`", "'")
    place = f"[[{section[1]}]] number {int(section[2]) + 1} {section[3]}" if section else path[3:-1]
    return f"{place.strip()}: {cause}" if place else cause
