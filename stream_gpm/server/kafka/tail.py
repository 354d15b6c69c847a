"""Reads whole topics without a group: first what they hold, then what comes."""

import time
from collections.abc import AsyncIterator, Iterable
from itertools import chain

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from stream_gpm.server.kafka.clients import answered
from stream_gpm.server.kafka.cluster import Cluster
from stream_gpm.server.kafka.topics import TopicLayout

_SECONDS_BETWEEN_PROBES = 2


class Tail:
    def __init__(
        self, consumer: AIOKafkaConsumer, cluster: Cluster, topics: Iterable[TopicLayout]
    ) -> None:
        self._consumer = consumer
        self._cluster = cluster
        self._partitions = [TopicPartition(t.name, n) for t in topics for n in range(t.partitions)]
        self._action = f"read {self._partitions[0].topic}"
        self._heard_at = time.monotonic()
        consumer.assign(self._partitions)

    async def bounds(self) -> dict[TopicPartition, tuple[int, int]]:
        """Each partition's first offset, and the one after its last."""
        async with answered(self._cluster, self._action):
            starts = await self._consumer.beginning_offsets(self._partitions)
            ends = await self._consumer.end_offsets(self._partitions)
        return {partition: (starts[partition], ends[partition]) for partition in self._partitions}

    async def skip(self, topic: str, but_last: int) -> None:
        """Start near the end of each of a topic's partitions."""
        for partition, (start, end) in (await self.bounds()).items():
            if partition.topic == topic:
                self._consumer.seek(partition, max(end - but_last, start))

    async def backlog(self, last: str) -> AsyncIterator[ConsumerRecord]:
        """The records up to the topics' present ends, and perhaps some more. One comes `last`."""
        async with answered(self._cluster, self._action):
            ends = await self._consumer.end_offsets(self._partitions)
        later = [partition for partition in ends if partition.topic == last]
        self._consumer.pause(*later)
        for partition in sorted(ends, key=later.__contains__):
            if partition in later:
                self._consumer.resume(*later)
            while await self._position(partition) < ends[partition]:
                for record in await self.read():
                    yield record

    async def read(self) -> list[ConsumerRecord]:
        """The next records; none if none comes soon."""
        async with answered(self._cluster, self._action):
            read = await self._consumer.getmany(timeout_ms=min(500, self._cluster.timeout * 500))
            if not read and time.monotonic() - self._heard_at < _SECONDS_BETWEEN_PROBES:
                return []
            if not read:  # to a consumer, a broker that is gone looks like a quiet topic
                await self._consumer.end_offsets(self._partitions)
        self._heard_at = time.monotonic()
        return list(chain.from_iterable(read.values()))

    async def _position(self, partition: TopicPartition) -> int:
        async with answered(self._cluster, self._action):
            position: int = await self._consumer.position(partition)
        return position
