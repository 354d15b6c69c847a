"""Debezium's change events for relational databases: whole, or flattened to their rows."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.capture.changes import Change, Position, Truncation
from stream_gpm.io.capture.mapping import Capture
from stream_gpm.io.capture.rules import presumed_by, props_of, row_of
from stream_gpm.io.capture.schemas import UNAVAILABLE, Schema, fields_of
from stream_gpm.io.capture.values import Columns, columns_in

_NOT_OF_ROWS = ({"ts_ms"}, {"status", "id", "event_count", "data_collections", "ts_ms"})
_ROUTED = "__dbz__physicalTableIdentifier"  # what the topic router adds to a key


class Opened(NamedTuple):
    """A record's payloads, each with its schema if it has one."""

    topic: str
    key: Any
    key_schema: Schema | None
    value: Any
    schema: Schema | None
    headers: Mapping[str, bytes | None]
    context: dict[str, Any]


def translate(
    record: Opened, capture: Capture, warn: Callable[[str, str], None]
) -> Change | Truncation | None:
    """`warn` takes what a doubt is about, and its text."""
    event, key_row = record.value, _key_row(record)
    if event is None:  # a tombstone, which is all that compaction may leave of a delete
        is_keyed = record.key is not None
        return _deletion(record, capture, Columns(key_row)) if is_keyed else None
    if isinstance(event, dict) and event.keys() in _NOT_OF_ROWS:
        return None  # a heartbeat, or a transaction's bounds
    if capture.format == "flattened":
        return _flattened(record, capture, warn)
    if not isinstance(event, dict) or "op" not in event:
        raise InputError("it has no 'op'; set format = 'flattened' for rows, or 'events'")
    op, source = event["op"], event.get("source") or {}
    table = ".".join(str(source.get(part) or "") for part in ("db", "schema", "table"))
    # A snapshot has the connector's time, which cannot be compared with the database's.
    time = int(source.get("ts_ms") or 0) or None if op != "r" else None
    if op in ("t", "m"):
        return Truncation(record.topic, table, time, _position(source)) if op == "t" else None
    if op not in ("r", "c", "u", "d"):
        raise InputError(f"{quoted(str(op))} is not one of Debezium's operations")
    schema, context = fields_of(record.schema).get("after"), record.context | {"source": source}
    before = Columns(event.get("before") or {}, schema)
    if op == "d":
        return _deletion(record, capture, Columns(before.cells | key_row, None, context))
    if not event.get("after"):
        raise InputError(f"its 'op' is {quoted(op)}, and it has no 'after'")
    warn("truncations", "Debezium sends no truncation by default; set skipped.operations=none")
    change = _upsert(record, capture, Columns(event["after"], schema, context), warn)
    change.before = presumed_by(capture, Columns(key_row | before.cells, None, context))
    assert change.after
    change.after.table, change.after.time, change.after.position = table, time, _position(source)
    if capture.key and before.cells.keys() >= {*capture.key}:
        change.old_key = _key(capture, None, before)
    return change


def _flattened(record: Opened, capture: Capture, warn: Callable[[str, str], None]) -> Change:
    """Fields that the transformation adds start with `__`."""
    whole = Columns(record.value, record.schema).cells
    if whole.keys() >= {"op", "source", "after"}:
        raise InputError("this is a whole change event; set format = 'debezium'")
    added = {name: cell for name, cell in whole.items() if name.startswith("__")}
    cells = {name: cell for name, cell in whole.items() if name not in added}
    if str(added.get("__deleted")).lower() == "true" or added.get("__op") == "d":
        return _deletion(record, capture, Columns(cells | _key_row(record)))
    if str(record.schema and record.schema.get("name")).endswith(".Value"):  # Debezium's
        warn("truncations", "flattening drops truncations; do without ExtractNewRecordState")
    return _upsert(record, capture, Columns(cells, record.schema, record.context | added), warn)


def _upsert(
    record: Opened, capture: Capture, row: Columns, warn: Callable[[str, str], None]
) -> Change:
    own = [column for column in _key_row(record) if column in row.cells]
    keys = capture.key or own or _key_columns(record.key, row.cells, capture)
    before = presumed_by(capture, Columns(_key_row(record)))
    change = Change(
        record.topic, _key(capture, record.key, row), before, row_of(capture, row, keys)
    )
    if row.unavailable:
        change.unset = _stated(capture, row)
    change.move = _move(record.headers.get("__debezium.oldkey"), _encoded(record.key))
    _doubt(record, row, warn)
    return change


def _stated(capture: Capture, row: Columns) -> list[str]:
    """The names whose values the record has. Only the others may come from the row before."""
    props = (props_of(rule, row, True) for rule in (*capture.nodes, *capture.edges))
    columns = [each for rule in capture.edges for each in (("ts", rule.ts), ("p", rule.p))]
    columns += (each for own in props for each in own.items())
    values = [(name, row[column]) for name, column in columns if column and column in row]
    left_out = {name for name, value in values if value == UNAVAILABLE}
    return sorted({name for name, value in values if value is None or name not in left_out})


def _deletion(record: Opened, capture: Capture, known: Columns) -> Change:
    change = Change(
        record.topic, _key(capture, record.key, known), presumed_by(capture, known), None
    )
    change.move = _move(_encoded(record.key), record.headers.get("__debezium.newkey"))
    return change


def _doubt(record: Opened, row: Columns, warn: Callable[[str, str], None]) -> None:
    if not record.schema and "source.connector" in row:
        warn(
            "schemas",
            "without schemas, dates stay counts and JSON stays text, and decimals and nulls can be "
            "wrong; set value.converter.schemas.enable=true, or else decimal.handling.mode=double "
            "and value.converter.replace.null.with.default=false",
        )
    for column, field in row.fields.items():
        if (
            field.get("optional")
            and field.get("default") is not None
            and row.cells.get(column) is not None
        ):
            setting = "replace.null.with.default=false"
            setting = "ignore.default.for.nullables=true" if field.get("is_avro") else setting
            warn(
                "nulls",
                f"by default a NULL in {quoted(column)} arrives as that column's default; "
                f"set value.converter.{setting}",
            )


def _key_row(record: Opened) -> dict[str, Any]:
    return Columns(record.key, record.key_schema).cells if isinstance(record.key, dict) else {}


def _key(capture: Capture, payload: object, row: Columns) -> str:
    if capture.key:
        payload = {column: row[column] for column in capture.key}
    elif payload is None:
        raise InputError("the record has no key; name the table's key columns with key = [...]")
    return _encoded(payload).decode()


def _encoded(key: object) -> bytes:
    return msgspec.json.encode(key, order="sorted")


def _key_columns(key: object, row: Mapping[str, Any], capture: Capture) -> list[str]:
    """Where the key is not an object: those of `Struct{id=5}`, or a column that has it."""
    named = [column for column in row if re.search(rf"[{{,]{re.escape(column)}=", str(key))]
    ids = [column for rule in capture.nodes for column in columns_in(rule.id)]
    same = [c for c in (*ids, *row) if c == "kafka.key" or (c in row and str(row[c]) == str(key))]
    is_one_node = len(capture.nodes) == 1 and not capture.edges
    return named or same[:1] or (ids if is_one_node else [*row])


def _move(old: bytes | None, new: bytes | None) -> str | None:
    """The same for both halves of a change of key, though each has the other key in a header."""
    with suppress(ValueError, TypeError, AttributeError):
        keys = [msgspec.json.decode(key) for key in (old, new)]  # type: ignore[arg-type]
        keys = [key["payload"] if key.keys() == {"schema", "payload"} else key for key in keys]
        return _encoded([{n: v for n, v in key.items() if n != _ROUTED} for key in keys]).decode()
    return None


def _position(source: Mapping[str, Any]) -> Position | None:
    lsn, time = source.get("lsn"), source.get("ts_ms")
    return (lsn, time) if type(lsn) is int and type(time) is int else None
