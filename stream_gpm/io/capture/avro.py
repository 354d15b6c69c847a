"""Reads records in the wire format of Confluent's schema registry.

0   the schema's id: 4 bytes   Avro, or JSON
"""

import base64
import io
import math
from collections.abc import Sequence
from datetime import date, time
from decimal import Decimal
from typing import Any

import fastavro
import msgspec

from stream_gpm.errors import InputError
from stream_gpm.io.capture.schemas import Schema

_HEAD = 5


def schema_id_of(data: bytes | None) -> int | None:
    is_framed = data and len(data) > _HEAD and data[0] == 0
    return int.from_bytes(data[1:_HEAD]) if data and is_framed else None


class Registered:
    """A schema of the registry. `referred` are the texts of those that it needs, in order."""

    def __init__(self, kind: str, text: str, referred: Sequence[str] = ()) -> None:
        self._kind, self._problem = kind, None
        if kind == "AVRO":
            named: dict[str, Any] = {}
            try:
                for each in map(msgspec.json.decode, [*referred, text]):
                    self._avro = fastavro.parse_schema(each, named)
                self._avro = fastavro.parse_schema(self._avro, named)
                self._schema = _Describer(named).of(self._avro)
            except Exception as error:  # fastavro has no one type
                self._problem = f"its schema cannot be read: {error}"
        elif kind != "JSON":
            self._problem = text if kind == "ABSENT" else f"it is {kind}; use Avro or JSON"

    def read(self, data: bytes) -> tuple[Any, Schema | None]:
        """The record as JSON would have it, and its schema as Kafka Connect describes them."""
        if self._problem:
            raise InputError(self._problem)
        if self._kind == "JSON":
            return msgspec.json.decode(data[_HEAD:]), None
        stream = io.BytesIO(data[_HEAD:])
        try:
            value = fastavro.schemaless_reader(stream, self._avro)
        except Exception as error:
            raise InputError(f"it does not fit its Avro schema: {error!r}") from None
        if stream.read(1):
            raise InputError("it is longer than its Avro schema allows")
        return _plain(value), self._schema


class _Describer:
    def __init__(self, named: dict[str, Any]) -> None:
        self._named = named
        self._open: set[str] = set()  # a record may hold itself

    def of(self, avro: Any) -> dict[str, Any]:
        if isinstance(avro, list):
            others = [each for each in avro if each != "null"]
            return (self.of(others[0]) if len(others) == 1 else {}) | {"optional": others != avro}
        if isinstance(avro, str):
            return self.of(self._named[avro]) if avro in self._named.keys() - self._open else {}
        schema = {"name": avro.get("connect.name"), "is_avro": True}
        schema |= {"default": avro["connect.default"]} if "connect.default" in avro else {}
        schema |= {part: self.of(avro[part]) for part in ("items", "values") if part in avro}
        if avro["type"] == "record":
            self._open.add(avro["name"])
            schema["fields"] = [self.of(f["type"]) | {"field": f["name"]} for f in avro["fields"]]
            self._open.remove(avro["name"])
        return schema


def _plain(value: Any) -> Any:
    match value:
        case dict():
            return {name: _plain(inner) for name, inner in value.items()}
        case list():
            return list(map(_plain, value))
        case bytes():
            return base64.b64encode(value).decode()
        case Decimal():
            return int(value) if value.as_tuple().exponent == 0 else float(value)
        case date() | time():
            return value.isoformat().replace("+00:00", "Z")
        case float():
            return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
