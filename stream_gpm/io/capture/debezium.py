"""Debezium's change events for relational databases, in JSON with or without their schema."""

import base64
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import msgspec

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.capture.changes import Change, EdgeClaim, NodeClaim, Row, Truncation
from stream_gpm.io.capture.mapping import Capture, EdgeRule, NodeRule
from stream_gpm.io.capture.values import columns_in, edge_values, filled, id_of, labels_of, value_of

_UNAVAILABLE = "__debezium_unavailable_value"  # a large value that an update left alone
_PLACEHOLDERS = (_UNAVAILABLE, base64.b64encode(_UNAVAILABLE.encode()).decode(), [_UNAVAILABLE])
_UNITS = {"Date": "days", "Timestamp": "ms", "MicroTimestamp": "us", "NanoTimestamp": "ns"}
_COMMIT_TIME = "source.ts_ms"
_Fields = Mapping[str, Mapping[str, Any]]  # the schema of each column


def translate(
    topic: str, capture: Capture, key: tuple[Any, Any], value: tuple[Any, Any]
) -> Change | Truncation | None:
    """`key` and `value` are each a payload and its schema, or None."""
    key_row = _decoded(key[0], _fields_of(key[1])) if isinstance(key[0], dict) else {}
    event, schema = value
    if event is None:  # a tombstone, which is all that compaction may leave of a delete
        if key[0] is None:
            return None
        return Change(topic, _key(capture, key[0], key_row), _presumed(capture, key_row), None)
    if not isinstance(event, dict) or "op" not in event:
        raise InputError("it has no 'op'; Debezium's events are needed whole, and not flattened")
    op, source = event["op"], event.get("source") or {}
    table = ".".join(str(source.get(part) or "") for part in ("db", "schema", "table"))
    # A snapshot has the connector's time, which cannot be compared with the database's.
    time = int(source.get("ts_ms") or 0) or None if op != "r" else None
    if op in ("t", "m"):
        return Truncation(topic, table, time) if op == "t" else None
    if op not in ("r", "c", "u", "d"):
        raise InputError(f"{quoted(str(op))} is not one of Debezium's operations")
    fields = _fields_of(_fields_of(schema).get("after"))
    before, after = (_decoded(event.get(state) or {}, fields) for state in ("before", "after"))
    presumed = _presumed(capture, key_row | before)
    if op == "d":
        return Change(topic, _key(capture, key[0], before | key_row), presumed, None)
    if not after:
        raise InputError(f"its 'op' is {quoted(op)}, and it has no 'after'")
    keys = capture.key or list(key_row) or _key_columns(key[0], after)
    nodes = [_node(rule, after, keys) for rule in capture.nodes]
    timed = after | {_COMMIT_TIME: source.get("ts_ms")}
    edges = [_edge(rule, timed, fields) for rule in capture.edges]
    row = Row(list(filter(None, nodes)), list(filter(None, edges)), table, time)
    change = Change(topic, _key(capture, key[0], after), presumed, row)
    if capture.key and before.keys() >= {*capture.key}:
        change.old_key = _key(capture, None, before)
    if any(cell in _PLACEHOLDERS for cell in after.values()):
        change.unset = [column for column, cell in after.items() if cell is None]
    return change


def _key(capture: Capture, payload: object, row: Mapping[str, Any]) -> str:
    if capture.key:
        payload = {column: value_of(column, row) for column in capture.key}
    elif payload is None:
        raise InputError("the record has no key; name the table's key columns with key = [...]")
    return msgspec.json.encode(payload, order="sorted").decode()


def _key_columns(key: object, row: Mapping[str, Any]) -> list[str]:
    """Where the key is not an object: those of `Struct{id=5}`, or the first column that has it."""
    named = [column for column in row if re.search(rf"[{{,]{re.escape(column)}=", str(key))]
    return named or [column for column, cell in row.items() if str(cell) == str(key)][:1] or [*row]


def _node(rule: NodeRule, row: Mapping[str, Any], keys: list[str]) -> NodeClaim | None:
    if (node := id_of(rule.id, row)) is None:
        return None
    labels = [label for template in rule.labels for label in labels_of(template, row)]
    _check_available([node, *labels])
    # By default a row's other columns are properties, if the row is the node.
    columns = rule.props
    if columns is None:
        is_own = {*columns_in(rule.id)} >= {*keys}
        columns = list(row) if is_own else []
    props = {column: value_of(column, row) for column in columns}
    kept = {name: v for name, v in props.items() if v is not None and v not in _PLACEHOLDERS}
    return NodeClaim(node, labels, kept)


def _edge(rule: EdgeRule, row: Mapping[str, Any], fields: _Fields) -> EdgeClaim | None:
    src, dst = id_of(rule.src, row), id_of(rule.dst, row)
    if src is None or dst is None:
        return None
    for column in filter(None, (rule.ts, rule.p)):
        value_of(column, row)
    kind = filled(rule.type or "", row) or ""
    _check_available([src, dst, kind])
    logical = str(fields.get(rule.ts or "", {}).get("name")).rpartition(".")[2]
    unit = "ms" if rule.ts == _COMMIT_TIME else _UNITS.get(logical)
    return EdgeClaim(src, dst, kind, edge_values(rule, row, unit))


def _presumed(capture: Capture, row: Mapping[str, Any]) -> Row:
    """What a row claimed, as far as some of its columns tell."""
    presumed = Row([], [])
    for node in capture.nodes:
        with suppress(InputError):
            if (node_id := id_of(node.id, row)) is not None:
                presumed.nodes.append(NodeClaim(node_id, [], {}))
    for edge in capture.edges:
        with suppress(InputError):
            src, dst = id_of(edge.src, row), id_of(edge.dst, row)
            if src is not None and dst is not None:
                presumed.edges.append(EdgeClaim(src, dst, filled(edge.type or "", row) or "", {}))
    return presumed


def _check_available(texts: list[str]) -> None:
    if any(_UNAVAILABLE in text for text in texts):
        raise InputError("it leaves out a value that the mapping needs; set REPLICA IDENTITY FULL")


def _fields_of(schema: Any) -> _Fields:
    return {field["field"]: field for field in (schema or {}).get("fields", ())}


def _decoded(row: Any, fields: _Fields) -> dict[str, Any]:
    """With decimals as numbers. They come as base64, which only a schema tells from text."""
    if not isinstance(row, dict):
        raise InputError("its row is not an object; only relational databases can be mapped")
    decoded = dict(row)
    for column, cell in row.items():
        field = fields.get(column, {})
        if field.get("name") == "org.apache.kafka.connect.data.Decimal" and isinstance(cell, str):
            decoded[column] = _decimal(cell, int(field["parameters"]["scale"]))
        elif isinstance(cell, dict) and cell.keys() == {"scale", "value"}:
            decoded[column] = _decimal(cell["value"], cell["scale"])
    return decoded


def _decimal(digits: str, scale: int) -> int | float:
    unscaled = int.from_bytes(base64.b64decode(digits), signed=True)
    return float(f"{unscaled}e{-scale}") if scale else unscaled
