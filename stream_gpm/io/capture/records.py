"""Turns a record of a captured topic into a message for the log."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

import msgspec

from stream_gpm import messages
from stream_gpm.errors import InputError
from stream_gpm.events import AddNode
from stream_gpm.io.capture import debezium, neo4j, occurrences
from stream_gpm.io.capture.avro import Registered, schema_id_of
from stream_gpm.io.capture.changes import Captured, Change, Occurrence
from stream_gpm.io.capture.mapping import Capture

_MISSHAPEN = (LookupError, TypeError, AttributeError, ValueError, ArithmeticError, RecursionError)
_SOURCES = {"neo4j": "Neo4j's change events", "debezium": "Debezium's change events"}


class Record(Protocol):
    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]]


class Translator:
    """`registered` has the registry's schemas by their ids. Each warning is given once."""

    def __init__(self, registered: Mapping[int, Registered], warn: Callable[[str], None]) -> None:
        self._registered = registered
        self._warn = warn
        self._warned: set[tuple[str, str]] = set()

    def message_of(self, record: Record, capture: Capture) -> bytes | None:
        """None if the record says nothing of the graph. Raises `InputError` if it is unfit."""
        try:
            if (change := self._translated(record, capture)) is None:
                return None
            for props in _props_in(change):
                messages.check_props(AddNode("", (), props), 0)
            # Read back, so that what reaches the log is of the types that `RowClaims` relies on.
            message = msgspec.json.encode(change)
            msgspec.json.decode(message, type=type(change))
            return message
        except InputError:
            raise
        except _MISSHAPEN as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
            source = _SOURCES.get(capture.format, "such records")
            raise InputError(f"it is not shaped as {source} are: {cause}") from None

    def _translated(self, record: Record, capture: Capture) -> Captured | None:
        def warn(matter: str, text: str) -> None:
            if matter not in capture.checked and (record.topic, matter) not in self._warned:
                self._warned.add((record.topic, matter))
                self._warn(f"{record.topic}: {text}. Then list '{matter}' in the mapping's checked")

        value = self._opened(record.value)
        if capture.neo4j:
            return neo4j.translate(record.topic, capture.neo4j, value[0])
        key, names = self._opened_key(record.key), ("topic", "partition", "offset", "timestamp")
        context = {
            "kafka": {name: getattr(record, name) for name in names}
            | {"key": _key_text(record.key, key[0])}
        }
        opened = debezium.Opened(record.topic, *key, *value, dict(record.headers), context)
        if capture.format == "events":
            return occurrences.translate(opened, capture, warn)
        return debezium.translate(opened, capture, warn)

    def _opened(self, data: bytes | None) -> tuple[Any, Any]:
        """The payload, and its schema if it is registered or comes in Kafka Connect's envelope."""
        if not data:
            return None, None
        if (number := schema_id_of(data)) is not None:
            if number not in self._registered:
                raise InputError("it is Avro or Protobuf; give the worker --registry URL")
            return self._registered[number].read(data)
        try:
            value = msgspec.json.decode(data)
        except ValueError as error:
            raise InputError(f"it is not JSON, nor Avro with a schema's id: {error}") from None
        if (
            isinstance(value, dict)
            and value.keys() == {"schema", "payload"}
            and not isinstance(value["schema"], str | int)
        ):
            return value["payload"], value["schema"]
        return value, None

    def _opened_key(self, data: bytes | None) -> tuple[Any, Any]:
        """One that cannot be read still tells rows apart."""
        with suppress(InputError):
            key, schema = self._opened(data)
            if schema or type(key) is not float or msgspec.json.encode(key) == data:
                return key, schema  # but the text 1.10 is not 1.1
        return (data or b"").decode("latin-1"), None


def _key_text(data: bytes | None, opened: object) -> object:
    """A key that is plain text stays so, even if it looks like a number with a fraction."""
    if data and (isinstance(opened, float) or opened == data.decode("latin-1")):
        with suppress(UnicodeError):
            return data.decode()
    return opened


def _props_in(change: Captured) -> list[dict[str, Any]]:
    if isinstance(change, Occurrence):
        return [node.props for node in change.nodes.values()] + [e.props for e in change.edges]
    row = change.after if isinstance(change, Change) else None
    return [node.props for node in row.nodes] + [edge.props for edge in row.edges] if row else []
