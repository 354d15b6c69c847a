"""Sends events to a graph."""

import asyncio
import logging
from collections import deque
from collections.abc import Iterator
from typing import Any, Self

from aiokafka.errors import MessageSizeTooLargeError

from stream_gpm.errors import MessageError
from stream_gpm.events import Event
from stream_gpm.server.kafka import topics
from stream_gpm.server.kafka.clients import answered, connected, new_producer
from stream_gpm.server.kafka.cluster import Cluster
from stream_gpm.server.kafka.envelopes import envelopes
from stream_gpm.server.runtime.batching import Batcher, Encoded
from stream_gpm.server.runtime.log import DEFAULT_GRAPH, key_of

_MOST_IN_FLIGHT = 1_000
_log = logging.getLogger(__name__)


class Publisher(Batcher):
    """Checks messages, and sends each as one record. They are applied in the order of sending.

    Use it in `async with`, which ends by waiting until the brokers have everything. A message that
    is too large for a record even when compressed goes out as several, with a warning.

    Args:
        cluster: The brokers' addresses, or a `Cluster` for other settings.
        batch: Whether messages sent in quick succession may wait 2 ms to travel together.
        msgpack: Whether to write MessagePack instead of JSON.
        ordered: Whether to leave the topic for query events alone, and write only the graph's.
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
        self._topics = list(found.values())[: 1 if self._is_ordered else 2]
        self._largest = self._topics[0].largest_value
        producer = connected(new_producer(self._cluster), self._cluster)
        self._producer = await self._stack.enter_async_context(producer)
        return self

    async def _deliver(self, batch: list[Encoded]) -> None:
        if len(batch[0].data) > self._largest:  # such a one comes alone
            if await self._deliver_compressed(batch[0].data):
                return
            batch = list(self._parts(batch[0].events))
            _log.warning(
                "a message is too large for %s even compressed, and is applied as %d in turn",
                *(self._topics[0].name, len(batch)),
            )
        send, key = self._producer.send, self._key
        async with answered(self._cluster, f"write to {self._topics[0].name}"):
            for events, data in batch:
                for topic, value, headers in envelopes(data, events, self._topics):
                    self._in_flight.append(await send(topic.name, value, key, headers=headers))
        await self._confirm(leaving=_MOST_IN_FLIGHT)

    async def _deliver_compressed(self, message: bytes) -> bool:
        """False if the brokers find it too large still."""
        await self._confirm()
        topic = self._topics[0].name
        async with (
            connected(new_producer(self._cluster, "gzip"), self._cluster) as producer,
            answered(self._cluster, f"write to {topic}"),
        ):
            try:
                await producer.send_and_wait(topic, message, self._key)
            except MessageSizeTooLargeError:
                return False
        return True

    async def _confirm(self, leaving: int = 0) -> None:
        flying = self._in_flight
        async with answered(self._cluster, "publish"):
            while flying and (len(flying) > leaving or flying[0].done()):
                await flying.popleft()

    def _encoded(self, events: list[Event]) -> Encoded:
        encoded = super()._encoded(events)
        if len(encoded.data) > self._largest:
            if len(events) > 1:
                self._check_each(events)
            else:
                size, topic = len(encoded.data), self._topics[0].name
                raise MessageError(f"it has {size} bytes, and {topic} takes {self._largest}", 1)
        return encoded

    def _parts(self, events: list[Event]) -> Iterator[Encoded]:
        start = size = 0
        for index, length in enumerate(len(self._encode(event)) + 1 for event in events):
            size += length
            if size > self._largest and index > start:
                yield super()._encoded(events[start:index])
                start, size = index, length
        yield super()._encoded(events[start:])
