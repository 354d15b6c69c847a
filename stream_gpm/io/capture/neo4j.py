"""Neo4j's change events, as its CDC or its Kafka connector gives them, or its older Streams."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.capture.changes import Change, EdgeClaim, NodeClaim, Row
from stream_gpm.io.capture.mapping import Neo4jRule
from stream_gpm.io.capture.values import Columns, edge_values, id_of

_COMMIT_TIME = "txCommitTime"


class _End(NamedTuple):
    """A node, as far as every event that mentions it tells."""

    element: str
    labels: list[str]
    keys: dict[str, Any]


def translate(topic: str, rule: Neo4jRule, record: Any) -> Change | None:
    if record is None:
        return None
    if isinstance(record, dict) and "meta" in record and "payload" in record:
        record = _from_streams(record)
    if not (isinstance(record, dict) and isinstance(event := record.get("event"), dict)):
        raise InputError("it has no 'event', as a change event of Neo4j would")
    metadata, state = record.get("metadata") or {}, event["state"]
    before, after = (state.get(name) or {} for name in ("before", "after"))
    old, new = (_plain(side.get("properties")) for side in (before, after))
    # In DIFF mode an update has only the labels and properties that it changed.
    is_partial = metadata.get("captureMode") == "DIFF" and bool(before or after)
    unset = [name for name in {**old, **new} if new.get(name) is None]
    new = {name: value for name, value in new.items() if value is not None}
    was = Row([], [])
    if event["eventType"] in ("n", "NODE"):
        end, dropped = _end(event), before.get("labels") or ()
        kept = [label for label in end.labels if label not in dropped]
        labels = list(dict.fromkeys([*kept, *(after.get("labels") or ())]))
        node = _id(end._replace(labels=[*end.labels, *labels], keys=old | end.keys | new), rule)
        row, key = Row([NodeClaim(node, labels, new)], []), f"n{end.element}"
        with suppress(InputError):
            if before:
                was.nodes.append(NodeClaim(_id(end._replace(keys=end.keys | old), rule), [], {}))
    else:
        timed = new | {_COMMIT_TIME: _unwrapped(metadata.get(_COMMIT_TIME))}
        ends = _id(_end(event["start"]), rule), _id(_end(event["end"]), rule)
        values, element = edge_values(rule, Columns(timed)), str(event["elementId"])
        props = {
            name: v for name, v in new.items() if not (name in values and name in (rule.ts, rule.p))
        }
        row, key = Row([], [EdgeClaim(*ends, event["type"], values, element, props)]), f"r{element}"
        if event["operation"][0].lower() != "c":  # files may have given it, with its id or without
            was.edges += EdgeClaim(*ends, event["type"], {}), row.edges[0]
        unset += [value for value, name in (("ts", rule.ts), ("p", rule.p)) if name in unset]
    if (operation := event["operation"][0].lower()) not in "cud":
        raise InputError(f"{quoted(event['operation'])} is not one of Neo4j's operations")
    if operation == "d":
        return Change(topic, key, was if was.edges else row, None)
    return Change(topic, key, was, row, unset=unset if is_partial and operation == "u" else None)


def _id(end: _End, rule: Neo4jRule) -> str:
    for label, template in rule.ids.items():
        if label in end.labels:
            try:
                return id_of(template, Columns(end.keys)) or end.element
            except InputError as error:
                raise InputError(
                    f"{error} ({quoted(label)} needs a key constraint on it)"
                ) from None
    return end.element


def _end(node: Mapping[str, Any]) -> _End:
    constraints = (node.get("keys") or {}).values()
    # Early releases have one constraint for a label, and not a list.
    groups = [keys for each in constraints for keys in (each if isinstance(each, list) else [each])]
    keys = {name: v for group in groups for name, v in _plain(group).items() if v is not None}
    return _End(str(node["elementId"]), node.get("labels") or [], keys)


def _plain(properties: Mapping[str, Any] | None) -> dict[str, Any]:
    return {name: _unwrapped(value) for name, value in (properties or {}).items()}


def _unwrapped(value: Any) -> Any:
    """The connector's EXTENDED mode has a field for every type, and says which one is used."""
    is_wrapped = isinstance(value, dict) and isinstance(value.get("type"), str)
    return value.get(value["type"], value) if is_wrapped else value


def _from_streams(record: dict[str, Any]) -> dict[str, Any]:
    meta, payload = record["meta"], record["payload"]
    event = {
        "elementId": payload["id"],
        "eventType": payload["type"][0],
        "operation": meta["operation"],
        "state": payload,
        "labels": (payload.get("before") or {}).get("labels"),
        "type": payload.get("label"),
    }
    for name in {"start", "end"} & payload.keys():
        end = payload[name]
        event[name] = {"elementId": end["id"], "labels": end["labels"], "keys": {"": end["ids"]}}
    return {"metadata": {_COMMIT_TIME: meta.get("timestamp")}, "event": event}
