"""Tells which messages the compiled readers may take, and encodes checked events for them."""

import re

import msgspec

from stream_gpm.events import AddEdge, Event, RemoveEdge, SetProps

MOST_EVENTS = 16  # of a message for the step; beyond that a batch is quicker
MOST_BYTES = 4_096
MOST_MESSAGES = 512  # in one call
_TAKEN = frozenset([AddEdge, RemoveEdge, SetProps])
_OPS = re.compile(rb"_edge|set_props")
_BATCH_OPS = re.compile(rb"_edge|set_props|_node")  # the step leaves nodes to the other reader
_encode = msgspec.msgpack.Encoder().encode


def may_be_taken(data: bytes) -> bool:
    """By a glance at its start, which spares most other messages the binding of arrays."""
    return (_OPS if len(data) <= MOST_BYTES else _BATCH_OPS).search(data, 0, 512) is not None


def encoded(events: list[Event]) -> bytes | None:
    """None for a message that is sure to be declined."""
    if not (events and _TAKEN.issuperset(map(type, events))):
        return None
    try:
        return _encode(events)
    except OverflowError:
        return None
