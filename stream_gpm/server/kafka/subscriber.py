"""Follows results."""

from collections.abc import Iterator, Mapping
from contextlib import AsyncExitStack
from itertools import chain
from typing import Self

from aiokafka import ConsumerRecord

from stream_gpm.results import News
from stream_gpm.server.kafka import following, topics
from stream_gpm.server.kafka.clients import connected, new_consumer
from stream_gpm.server.kafka.cluster import Cluster
from stream_gpm.server.kafka.following import Following
from stream_gpm.server.kafka.tail import Tail
from stream_gpm.server.runtime.current_answers import Current, Fold, Name


class Subscriber:
    """Yields each query's current answer, and then each newer one. Use it in `async with`.

    A worker that recovers sends some versions again. Those are dropped here. The parts of a
    result are yielded once all of them have come.

    Args:
        cluster: The brokers' addresses, or a `Cluster` for other settings.
        graph: The one graph to follow; all by default.
        query: The one query name to follow; all by default.

    Attributes:
        current: Each whole answer, by (graph, query). It is filled on entry.
    """

    def __init__(
        self, cluster: Cluster | str, graph: str | None = None, query: str | None = None
    ) -> None:
        self._current = Current()
        self.current: Mapping[Name, News] = self._current
        self._cluster = Cluster(cluster) if isinstance(cluster, str) else cluster
        self._graph = graph
        self._query = query
        self._unread: Iterator[News] = iter(())

    async def __aenter__(self) -> Self:
        found = await topics.find(self._cluster, following.TOPICS)
        async with AsyncExitStack() as stack:
            consumer = connected(new_consumer(self._cluster), self._cluster)
            self._tail = Tail(
                await stack.enter_async_context(consumer), self._cluster, found.values()
            )
            self._following = Following(self._tail, found, self._fold_of)
            async for record in self._following.backlog():
                self._take(record)
            self._unread = chain(*self._current.in_parts())
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> News:
        while (news := next(self._unread, None)) is None:
            self._unread = chain.from_iterable(map(self._take, await self._tail.read()))
        return news

    def _take(self, record: ConsumerRecord) -> Iterator[News]:
        return chain(*(self._current.take(*item) for item in self._following.items_in(record)))

    def _fold_of(self, name: Name) -> Fold | None:
        is_followed = self._graph in (None, name[0]) and self._query in (None, name[1])
        return self._current.fold(name) if is_followed else None
