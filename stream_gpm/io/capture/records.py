"""Turns a record of a captured topic into a message for the log."""

from typing import Any

import msgspec

from stream_gpm import messages
from stream_gpm.errors import InputError
from stream_gpm.events import AddNode
from stream_gpm.io.capture import debezium, neo4j
from stream_gpm.io.capture.changes import Change, Truncation
from stream_gpm.io.capture.mapping import Capture

_MISSHAPEN = (LookupError, TypeError, AttributeError, ValueError, ArithmeticError, RecursionError)


def message_of(
    topic: str, capture: Capture, key: bytes | None, value: bytes | None
) -> bytes | None:
    """None if the record says nothing about rows. Raises `InputError` if it cannot be mapped."""
    try:
        change: Change | Truncation | None
        if capture.neo4j:
            change = neo4j.translate(topic, capture.neo4j, _opened(value)[0])
        else:
            change = debezium.translate(topic, capture, _opened_key(key), _opened(value))
        if change is None:
            return None
        for node in change.after.nodes if isinstance(change, Change) and change.after else ():
            messages.check_props(AddNode(node.id, (), node.props), 0)
        # Read back, so that what reaches the log is of the types that `RowClaims` relies on.
        message = msgspec.json.encode(change)
        msgspec.json.decode(message, type=type(change))
        return message
    except InputError:
        raise
    except _MISSHAPEN as error:
        source = "Neo4j" if capture.neo4j else "Debezium"
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"it is not shaped as {source}'s change events are: {cause}") from None


def _opened(data: bytes | None) -> tuple[Any, Any]:
    """The payload, and its schema if it comes in Kafka Connect's envelope."""
    if not data:
        return None, None
    try:
        value = msgspec.json.decode(data)
    except ValueError as error:
        hint = "it is Avro or Protobuf" if data[0] == 0 else f"it is not JSON: {error}"
        raise InputError(f"{hint}; the connector has to use JsonConverter") from None
    if isinstance(value, dict) and value.keys() == {"schema", "payload"}:
        return value["payload"], value["schema"]
    return value, None


def _opened_key(data: bytes | None) -> tuple[Any, Any]:
    """One that is not JSON still tells rows apart."""
    try:
        return _opened(data)
    except InputError:
        return (data or b"").decode("latin-1"), None
