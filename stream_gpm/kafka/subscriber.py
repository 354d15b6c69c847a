"""Follows results."""

import logging
from collections import deque
from contextlib import AsyncExitStack
from typing import Any, Self

import msgspec
from aiokafka import ConsumerRecord

from stream_gpm.kafka import topics
from stream_gpm.kafka.clients import connected, new_consumer
from stream_gpm.kafka.cluster import Cluster
from stream_gpm.kafka.tail import Tail
from stream_gpm.messages import is_msgpack
from stream_gpm.results import Dropped, Oversized, TopK
from stream_gpm.service.current import Current, News

_log = logging.getLogger(__name__)


class Subscriber:
    """Yields each query's current answer, and then each newer one. Use it in `async with`.

    A worker that recovers sends some versions again. Those are dropped here.

    Args:
        cluster: The brokers' addresses, or a `Cluster` for other settings.
        graph: The one graph to follow; all by default.
        query: The one query name to follow; all by default.

    Attributes:
        current: The latest result that was read, by (graph, query). It is filled on entry.
    """

    def __init__(
        self, cluster: Cluster | str, graph: str | None = None, query: str | None = None
    ) -> None:
        self._current = Current()
        self.current = self._current.results
        self._cluster = Cluster(cluster) if isinstance(cluster, str) else cluster
        self._graph = graph
        self._query = query
        self._unread: deque[News] = deque()

    async def __aenter__(self) -> Self:
        found = await topics.find(self._cluster, [topics.RESULTS])
        async with AsyncExitStack() as stack:
            consumer = connected(new_consumer(self._cluster), self._cluster)
            self._tail = Tail(
                await stack.enter_async_context(consumer), self._cluster, found.values()
            )
            async for record in self._tail.backlog():
                self._news_in(record)
            self._unread.extend(self._current.in_order())
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> News:
        while not self._unread:
            self._unread.extend(filter(None, map(self._news_in, await self._tail.read())))
        return self._unread.popleft()

    def _news_in(self, record: ConsumerRecord) -> News | None:
        graph, query = name_in(record)
        if self._graph not in (None, graph) or self._query not in (None, query):
            return None
        news: News | None = decoded(record, TopK | Oversized, self._current.version((graph, query)))
        return news if news and self._current.take(news) else None


def name_in(record: ConsumerRecord) -> tuple[str, str]:
    graph, _, query = (record.key or b"").decode(errors="replace").partition("/")
    return graph, query


def decoded(record: ConsumerRecord, kind: Any, known_version: int = 0) -> Any:
    """A record's value; `Dropped` for a tombstone; None, with a warning, for anything else."""
    try:
        if record.value is None:
            version = int(dict(record.headers).get("version") or known_version + 1)
            return Dropped(*name_in(record), version)
        return (msgspec.msgpack if is_msgpack(record.value) else msgspec.json).decode(
            record.value, type=kind
        )
    except (ValueError, msgspec.DecodeError) as error:
        where = f"{record.topic} partition {record.partition} offset {record.offset}"
        _log.warning("skipping %s, which this release cannot read: %s", where, error)
        return None
