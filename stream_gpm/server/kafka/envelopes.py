"""How our own producers write a message to the update topics, and how the sequencer reads it.

The two topics have no order between them. So a message of query events goes to `pattern-updates`
only for that topic's other readers, and takes effect at its place among the graph's messages:

    pattern-updates   the message; the header `gpm-placed` tells workers to pass over it
    graph-updates     `[]`; the header `gpm-message` holds the message

The header `gpm-ticket` has a message's `Ticket`, if it is from a post with an idempotency key.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import msgspec
from aiokafka import ConsumerRecord

from stream_gpm.events import Event
from stream_gpm.server.kafka.topics import TopicLayout
from stream_gpm.server.runtime.batching import is_of_query
from stream_gpm.server.runtime.log import Ticket

_PLACED, _MESSAGE, _TICKET = "gpm-placed", "gpm-message", "gpm-ticket"


class Envelope(NamedTuple):
    topic: TopicLayout
    value: bytes
    headers: list[tuple[str, bytes]]


def envelopes(
    message: bytes, events: list[Event], topics: Sequence[TopicLayout], ticket: Ticket | None = None
) -> list[Envelope]:
    """`topics` are the one for graphs and, if it is to be used, the one for queries."""
    for_graph, for_queries = topics[0], topics[-1]
    headers = [(_TICKET, msgspec.msgpack.encode(ticket))] if ticket else []
    is_apart = for_graph is not for_queries and events and all(map(is_of_query, events))
    if not is_apart or len(message) > min(for_graph.largest_value, for_queries.largest_value):
        return [Envelope(for_graph, message, headers)]
    return [
        Envelope(for_queries, message, [(_PLACED, b"")]),
        Envelope(for_graph, b"[]", [*headers, (_MESSAGE, message)]),
    ]


def opened(record: ConsumerRecord) -> tuple[bytes | None, Ticket | None]:
    """A record's message, if it has one, and its ticket."""
    headers, ticket = dict(record.headers), None
    if _PLACED in headers:
        return None, None
    if headers.get(_TICKET):
        with suppress(msgspec.DecodeError):
            ticket = msgspec.msgpack.decode(headers[_TICKET], type=Ticket)
    return headers.get(_MESSAGE) or record.value, ticket
