"""Sends events to a graph."""

import asyncio
from collections.abc import Iterator
from contextlib import AsyncExitStack
from types import TracebackType
from typing import Any, Self

import msgspec

from stream_gpm import messages
from stream_gpm.errors import MessageError, ServiceError
from stream_gpm.events import DropQuery, EditQuery, Event, PutQuery
from stream_gpm.kafka import topics
from stream_gpm.kafka.clients import answered, connected, new_producer
from stream_gpm.kafka.cluster import Cluster
from stream_gpm.queries.definitions import check_query
from stream_gpm.service.log import DEFAULT_GRAPH, graph_named

_BATCH_BYTES = 64 * 1024
_LINGER_SECONDS = 0.002
_MOST_IN_FLIGHT = 1_000


class Publisher:
    """Checks messages, batches them, and sends each event to the topic for its kind.

    Use it in `async with`, which ends by waiting until the brokers have everything. Graph events
    keep their order, and so do query events; the two topics have no order between them.

    Args:
        cluster: The brokers' addresses, or a `Cluster` for other settings.
        batch: Whether graph events sent in quick succession may share a message.
        msgpack: Whether to write MessagePack instead of JSON.
    """

    def __init__(
        self,
        cluster: Cluster | str,
        graph: str = DEFAULT_GRAPH,
        *,
        batch: bool = True,
        msgpack: bool = False,
    ) -> None:
        self._cluster = Cluster(cluster) if isinstance(cluster, str) else cluster
        self._key = graph_named(graph.encode(errors="surrogatepass")).encode()
        self._batches = batch
        self._encode = (msgspec.msgpack if msgpack else msgspec.json).encode
        self._stack = AsyncExitStack()
        self._waiting: list[bytes] = []  # graph events
        self._waiting_bytes = 0
        self._turn = asyncio.Lock()
        self._lingering: asyncio.Task[None] | None = None
        self._in_flight: list[asyncio.Future[Any]] = []

    async def __aenter__(self) -> Self:
        found = await topics.find(self._cluster, topics.UPDATES)
        self._graph_topic, self._query_topic = found.values()
        producer = connected(new_producer(self._cluster), self._cluster)
        self._producer = await self._stack.enter_async_context(producer)
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        async with self._stack:
            if not isinstance(error, ServiceError):
                await self.flush()

    async def send(self, message: messages.Message) -> int:
        """Queue a message in any form that `Engine.apply` takes. Returns how many events it has.

        A message that is too large for a record goes out as several. One that is malformed raises
        `MessageError`, and none of it is sent.
        """
        events = messages.decode(message)
        messages.check_all_props(events)
        graph_events, query_events = self._encoded(events)
        async with self._turn:
            size = sum(map(len, graph_events)) + len(graph_events)
            if self._waiting_bytes + size > _BATCH_BYTES:
                await self._send_waiting()  # so that batching never splits a message
            self._waiting += graph_events
            self._waiting_bytes += size
            if query_events or not self._batches or self._waiting_bytes > _BATCH_BYTES:
                await self._send_waiting()
            if query_events:
                await self._send(self._query_topic, query_events)
        if self._lingering and self._lingering.done():
            lingering, self._lingering = self._lingering, None
            lingering.result()
        if self._waiting and not self._lingering:
            self._lingering = asyncio.create_task(self._send_soon())
        return len(events)

    async def flush(self) -> None:
        """Wait until the brokers have all that was sent. Raises `ServiceError` if they do not."""
        if lingering := self._lingering:
            self._lingering = None
            await lingering
        async with self._turn:
            await self._send_waiting()
            await self._confirm()

    def _encoded(self, events: list[Event]) -> tuple[list[bytes], list[bytes]]:
        graph_events: list[bytes] = []
        query_events: list[bytes] = []
        for place, event in enumerate(events, 1):
            is_query = type(event) in (PutQuery, EditQuery, DropQuery)
            topic = self._query_topic if is_query else self._graph_topic
            try:
                if type(event) is PutQuery:
                    check_query(event)
                encoded = self._encode(event)
            except MessageError as error:
                raise MessageError(error.cause, place, error.field) from None
            except OverflowError:
                raise MessageError("MessagePack has no integers beyond 64 bits", place) from None
            if len(encoded) > topic.largest_value:
                cause = f"it has {len(encoded)} bytes, and {topic.name} takes {topic.largest_value}"
                raise MessageError(cause, place)
            (query_events if is_query else graph_events).append(encoded)
        return graph_events, query_events

    async def _send_soon(self) -> None:
        await asyncio.sleep(_LINGER_SECONDS)
        async with self._turn:
            await self._send_waiting()

    async def _send_waiting(self) -> None:
        waiting, self._waiting, self._waiting_bytes = self._waiting, [], 0
        if waiting:
            await self._send(self._graph_topic, waiting)

    async def _send(self, topic: topics.Found, events: list[bytes]) -> None:
        for part in _parts(events, topic.largest_value):
            value = self._encode(list(map(msgspec.Raw, part)))
            async with answered(self._cluster, f"write to {topic.name}"):
                self._in_flight.append(await self._producer.send(topic.name, value, self._key))
        if len(self._in_flight) > _MOST_IN_FLIGHT or self._in_flight[0].done():
            await self._confirm(len(self._in_flight) > _MOST_IN_FLIGHT)

    async def _confirm(self, waits: bool = True) -> None:
        """Raise the error of any send that failed."""
        sendings = [sending for sending in self._in_flight if waits or sending.done()]
        self._in_flight = [] if waits else [s for s in self._in_flight if not s.done()]
        async with answered(self._cluster, "publish"):
            await asyncio.gather(*sendings)


def _parts(events: list[bytes], limit: int) -> Iterator[list[bytes]]:
    start = size = 0
    for index, event in enumerate(events):
        size += len(event) + 1
        if size > limit and index > start:
            yield events[start:index]
            start, size = index, len(event) + 1
    yield events[start:]
