"""Reads values by their schema, as Kafka Connect describes them."""

import base64
import re
import uuid
from collections.abc import Mapping
from datetime import datetime, timedelta
from hashlib import md5
from typing import Any, TypeAlias

import msgspec

Schema: TypeAlias = Mapping[str, Any]
UNAVAILABLE = "__debezium_unavailable_value"  # a large value that an update left alone
_MICROSECONDS = {"days": 86_400 * 10**6, "ms": 1_000, "us": 1, "ns": 0.001}
_UNITS = {
    "Date": "days",
    **dict.fromkeys(("Timestamp", "Time"), "ms"),
    **dict.fromkeys(("MicroTimestamp", "MicroTime"), "us"),
    **dict.fromkeys(("NanoTimestamp", "NanoTime"), "ns"),
}
_BASE64 = re.compile(r"(?!\d+$)([A-Za-z\d+/]{4})*[A-Za-z\d+/]{2}[A-Za-z\d+/=]{2}")
_ZONED_DATE = re.compile(r"(\d{4}-\d\d-\d\d)(Z|[+-]\d\d:\d\d)")


def _placeholders() -> list[object]:
    """It has a spelling for each type of column."""
    data, entry = UNAVAILABLE.encode(), {UNAVAILABLE: UNAVAILABLE}
    identifier = uuid.UUID(bytes=md5(data, usedforsecurity=False).digest(), version=3)
    texts = [UNAVAILABLE, base64.b64encode(data).decode(), str(identifier)]
    texts.append(msgspec.json.encode(entry).decode())
    return [*texts, *([text] for text in texts), list(data), entry]


PLACEHOLDERS = _placeholders()


def fields_of(schema: Schema | None) -> dict[str, Schema]:
    return {field["field"]: field for field in (schema or {}).get("fields", ())}


def unit_of(schema: Schema) -> str | None:
    """Of a time that is a count."""
    return _UNITS.get(_name_of(schema))


def with_decimals(cell: Any, schema: Schema, may_guess: bool) -> Any:
    """They come as base64, which only a schema, or a scale beside it, tells from text."""
    if _name_of(schema) == "Decimal" and isinstance(cell, str):
        return _decimal(cell, int(schema["parameters"]["scale"]))
    if isinstance(cell, dict) and cell.keys() == {"scale", "value"}:
        scale, value = cell["scale"], cell["value"]
        is_alike = type(scale) is int and isinstance(value, str) and _BASE64.fullmatch(value)
        if _name_of(schema) == "VariableScaleDecimal" or (may_guess and is_alike):
            return _decimal(value, scale)
    return cell


def typed(cell: Any, schema: Schema, may_guess: bool) -> Any:
    """As a property: JSON as what it holds, and dates and times as ISO 8601 text."""
    cell, name = with_decimals(cell, schema, may_guess), _name_of(schema)
    if isinstance(cell, list):
        return [typed(item, schema.get("items", {}), may_guess) for item in cell]
    if isinstance(cell, dict):
        fields, other = fields_of(schema), schema.get("values", {})
        return {
            key: typed(value, fields.get(key) or other, may_guess) for key, value in cell.items()
        }
    if type(cell) is int and name in _UNITS:
        return _in_iso(cell, name)
    if isinstance(cell, str) and name == "Json":
        return msgspec.json.decode(cell)
    if isinstance(cell, str) and name in ("IsoDate", "IsoTimestamp", "IsoTime"):
        return cell.removesuffix("Z")  # which the column does not have
    return cell


def with_midnight(time: str) -> str:
    """For a date that has a zone."""
    return f"{date[1]}T00:00{date[2]}" if (date := _ZONED_DATE.fullmatch(time)) else time


def _name_of(schema: Schema) -> str:
    name = str(schema.get("name"))
    is_known = name.startswith(("io.debezium.", "org.apache.kafka.connect.data."))
    return name.rpartition(".")[2] if is_known else ""


def _in_iso(count: int, name: str) -> str:
    scale = _MICROSECONDS[_UNITS[name]]
    try:
        since = timedelta(microseconds=count * scale if scale >= 1 else count // 1_000)
        moment = datetime(1970, 1, 1) + since
    except OverflowError:
        return "infinity" if count > 0 else "-infinity"
    if name.endswith("Timestamp"):
        return moment.isoformat()
    return (moment.date() if name == "Date" else moment.time()).isoformat()


def _decimal(digits: str, scale: int) -> int | float:
    unscaled = int.from_bytes(base64.b64decode(digits), signed=True)
    return float(f"{unscaled}e{-scale}") if scale else unscaled
