"""Reads the topics of results from the offsets that the webhook has.

Their offsets have no holes of their own, so a hole means that Kafka has removed unread records.
"""

import asyncio
import logging
from collections.abc import Sequence
from typing import NoReturn

from aiokafka import ConsumerRecord, TopicPartition

from stream_gpm.errors import ServiceError
from stream_gpm.results import Changes
from stream_gpm.server.forwarding.bodies import Gap
from stream_gpm.server.forwarding.positions import Positions
from stream_gpm.server.forwarding.webhook import Webhook
from stream_gpm.server.kafka import topics
from stream_gpm.server.kafka.clients import connected, new_consumer
from stream_gpm.server.kafka.cluster import Cluster
from stream_gpm.server.kafka.following import name_in, news_in, version_in
from stream_gpm.server.kafka.tail import Tail

_log = logging.getLogger(__name__)


class KafkaForwarder:
    def __init__(
        self, cluster: Cluster, graph: str, positions: Positions, webhook: Webhook
    ) -> None:
        self._cluster, self._graph = cluster, graph
        self._positions, self._webhook = positions, webhook

    async def run(self, queries: Sequence[str], is_from_start: bool) -> NoReturn:
        """With no queries named, it forwards all."""
        found = await topics.find(self._cluster, (topics.RESULTS, topics.CHANGES))
        async with connected(new_consumer(self._cluster), self._cluster) as consumer:
            tail = Tail(consumer, self._cluster, found.values())
            for partition, (start, end) in (await tail.bounds()).items():
                await self._place(partition, start, end, is_from_start)
                consumer.seek(partition, self._positions[_key_of(partition)])
            self._positions.save()
            _log.info("forwarding")
            while True:
                records = await _next_records(tail)
                for record in records:
                    await self._forward(record, queries)
                if records:
                    self._positions.save()

    async def _place(
        self, partition: TopicPartition, start: int, end: int, is_from_start: bool
    ) -> None:
        key = _key_of(partition)
        if self._positions.is_new:
            self._positions[key] = start if is_from_start else end
        elif self._positions.setdefault(key, 0) > end:
            await self._webhook.deliver(Gap(self._graph, None, f"{key} has been made anew"))
            for name in [name for name in self._positions if name.startswith(f"{key}/")]:
                del self._positions[name]
            self._positions[key] = start
        elif self._positions[key] < start:
            await self._move(key, start)

    async def _move(self, key: str, offset: int) -> None:
        if (expected := self._positions[key]) < offset:
            reason = f"Kafka has removed the offsets {expected} to {offset - 1} of {key}"
            await self._webhook.deliver(Gap(self._graph, None, reason))
        self._positions[key] = offset

    async def _forward(self, record: ConsumerRecord, queries: Sequence[str]) -> None:
        key, (graph, query) = _key_of(record), name_in(record)
        await self._move(key, record.offset)
        is_chosen = graph == self._graph and (not queries or query in queries)
        version, own = version_in(record) or 0, f"{key}/{query}"
        is_new = version > self._positions.get(own, 0)  # a worker that recovers repeats some
        if is_chosen and is_new and "replaced" not in dict(record.headers):
            news = news_in(record, (graph, query), version)
            reason = f"this release cannot read the offset {record.offset} of {key}"
            await self._webhook.deliver(news or Gap(graph, query, reason))
            if not isinstance(news, Changes) or news.last:
                self._positions[own] = version
            self._positions[key] += 1
            self._positions.save()
        self._positions[key] = record.offset + 1


def _key_of(place: TopicPartition | ConsumerRecord) -> str:
    return f"{place.topic}-{place.partition}"


async def _next_records(tail: Tail) -> list[ConsumerRecord]:
    while True:
        try:
            return await tail.read()
        except ServiceError as error:
            _log.warning("%s; trying again", error)
            await asyncio.sleep(1)
