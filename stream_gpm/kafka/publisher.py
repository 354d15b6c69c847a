"""Sends events to a graph."""

import asyncio
from collections import deque
from collections.abc import Iterator
from typing import Any, Self

from stream_gpm.errors import MessageError
from stream_gpm.kafka import topics
from stream_gpm.kafka.clients import answered, connected, new_producer
from stream_gpm.kafka.cluster import Cluster
from stream_gpm.service.batching import Batcher, Encoded
from stream_gpm.service.log import DEFAULT_GRAPH, key_of

_MOST_IN_FLIGHT = 1_000


class Publisher(Batcher):
    """Checks messages, batches them, and sends each event to the topic for its kind.

    Use it in `async with`, which ends by waiting until the brokers have everything. Graph events
    keep their order, and so do query events; the two topics have no order between them. A message
    that is too large for a record goes out as several.

    Args:
        cluster: The brokers' addresses, or a `Cluster` for other settings.
        batch: Whether graph events sent in quick succession may share a message.
        msgpack: Whether to write MessagePack instead of JSON.
        ordered: Whether query events go to the graph's topic too, so that all keep one order and a
            message with both kinds stays whole.
    """

    def __init__(
        self,
        cluster: Cluster | str,
        graph: str = DEFAULT_GRAPH,
        *,
        batch: bool = True,
        msgpack: bool = False,
        ordered: bool = False,
    ) -> None:
        super().__init__(batch, msgpack)
        self._cluster = Cluster(cluster) if isinstance(cluster, str) else cluster
        self._is_ordered = ordered
        self._key = key_of(graph)
        self._in_flight: deque[asyncio.Future[Any]] = deque()

    async def __aenter__(self) -> Self:
        found = await topics.find(self._cluster, topics.UPDATES)
        for_graph, for_queries = found.values()
        # By whether an event is a query's.
        self._topics = for_graph, for_graph if self._is_ordered else for_queries
        producer = connected(new_producer(self._cluster), self._cluster)
        self._producer = await self._stack.enter_async_context(producer)
        return self

    async def _deliver(self, events: list[Encoded]) -> None:
        for topic in dict.fromkeys(self._topics):
            own = [event for event in events if self._topics[event.is_of_query] is topic]
            for part in _parts(own, topic.largest_value):
                async with answered(self._cluster, f"write to {topic.name}"):
                    sending = await self._producer.send(topic.name, self._joined(part), self._key)
                self._in_flight.append(sending)
        await self._confirm(leaving=_MOST_IN_FLIGHT)

    async def _confirm(self, leaving: int = 0) -> None:
        while self._in_flight and (len(self._in_flight) > leaving or self._in_flight[0].done()):
            async with answered(self._cluster, "publish"):
                await self._in_flight.popleft()

    def _check_size(self, event: Encoded, place: int) -> None:
        topic = self._topics[event.is_of_query]
        if len(event.data) > topic.largest_value:
            cause = f"it has {len(event.data)} bytes, and {topic.name} takes {topic.largest_value}"
            raise MessageError(cause, place)


def _parts(events: list[Encoded], limit: int) -> Iterator[list[Encoded]]:
    start = size = 0
    for index, event in enumerate(events):
        size += len(event.data) + 1
        if size > limit and index > start:
            yield events[start:index]
            start, size = index, len(event.data) + 1
    if events:
        yield events[start:]
