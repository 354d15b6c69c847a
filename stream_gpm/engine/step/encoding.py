"""Small messages about edges and properties, as bytes for the compiled step.

The events have been checked, and are encoded anew. So the kernel reads only MessagePack that
msgspec has written, with `op` first, and need not doubt it.
"""

import msgspec

from stream_gpm.events import AddEdge, Event, RemoveEdge, SetProps

MOST_EVENTS = 16  # beyond which a batch is quicker
_TAKEN = frozenset([AddEdge, RemoveEdge, SetProps])
_encode = msgspec.msgpack.Encoder().encode


def encoded(events: list[Event]) -> bytes | None:
    """None for a message that the step is sure to decline."""
    if not (0 < len(events) <= MOST_EVENTS and _TAKEN.issuperset(map(type, events))):
        return None
    try:
        return _encode(events)
    except OverflowError:
        return None
