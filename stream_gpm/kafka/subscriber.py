"""Follows results."""

import logging
import time
from collections import deque
from collections.abc import Iterator
from contextlib import AsyncExitStack
from typing import Self, TypeAlias

import msgspec
from aiokafka import ConsumerRecord, TopicPartition

from stream_gpm.kafka import topics
from stream_gpm.kafka.clients import answered, connected, new_consumer
from stream_gpm.kafka.cluster import Cluster
from stream_gpm.messages import is_msgpack
from stream_gpm.results import Dropped, Oversized, TopK

News: TypeAlias = TopK | Oversized | Dropped
_SECONDS_BETWEEN_PROBES = 2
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
        self.current: dict[tuple[str, str], TopK | Oversized] = {}
        self._cluster = Cluster(cluster) if isinstance(cluster, str) else cluster
        self._graph = graph
        self._query = query
        self._versions: dict[tuple[str, str], int] = {}
        self._unread: deque[News] = deque()
        self._stack = AsyncExitStack()
        self._heard_at = time.monotonic()

    async def __aenter__(self) -> Self:
        (topic,) = (await topics.find(self._cluster, [topics.RESULTS])).values()
        self._action = f"read {topic.name}"
        self._partitions = [TopicPartition(topic.name, n) for n in range(topic.partitions)]
        async with AsyncExitStack() as stack:
            consumer = connected(new_consumer(self._cluster), self._cluster)
            self._consumer = await stack.enter_async_context(consumer)
            self._consumer.assign(self._partitions)
            await self._catch_up()
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> News:
        while not self._unread:
            await self._read()
        return self._unread.popleft()

    async def _catch_up(self) -> None:
        async with answered(self._cluster, self._action):
            ends = await self._consumer.end_offsets(self._partitions)
        for partition, end in ends.items():
            while await self._position(partition) < end:
                await self._read()
                self._unread.clear()
        self._unread.extend(self.current[name] for name in sorted(self.current))

    async def _position(self, partition: TopicPartition) -> int:
        async with answered(self._cluster, self._action):
            position: int = await self._consumer.position(partition)
        return position

    async def _read(self) -> None:
        async with answered(self._cluster, self._action):
            read = await self._consumer.getmany(timeout_ms=min(500, self._cluster.timeout * 500))
            for records in read.values():
                self._unread.extend(self._news(records))
            if read:
                self._heard_at = time.monotonic()
            elif time.monotonic() - self._heard_at > _SECONDS_BETWEEN_PROBES:
                await self._probe()

    async def _probe(self) -> None:
        """To a consumer, a broker that is gone looks like a quiet topic."""
        await self._consumer.end_offsets(self._partitions)
        self._heard_at = time.monotonic()

    def _news(self, records: list[ConsumerRecord]) -> Iterator[News]:
        for record in records:
            graph, _, query = (record.key or b"").decode(errors="replace").partition("/")
            if self._graph not in (None, graph) or self._query not in (None, query):
                continue
            name = graph, query
            known = self._versions.get(name, 0)
            try:
                news = _decoded(record, name, known)
            except ValueError as error:
                where = f"{record.topic} partition {record.partition} offset {record.offset}"
                _log.warning(
                    "skipping %s, which is no result that this release knows: %s", where, error
                )
                continue
            if news.version <= known:
                continue
            self._versions[name] = news.version
            if not isinstance(news, Dropped):
                self.current[name] = news
            elif self.current.pop(name, None) is None:
                continue
            yield news


def _decoded(record: ConsumerRecord, name: tuple[str, str], known: int) -> News:
    if record.value is None:
        return Dropped(*name, int(dict(record.headers).get("version") or known + 1))
    form = msgspec.msgpack if is_msgpack(record.value) else msgspec.json
    news: News = form.decode(record.value, type=TopK | Oversized)
    return news
