"""A worker's side of the HTTP routes. They go through Kafka, so any worker serves any graph."""

import asyncio
import time
from typing import NoReturn

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord

from stream_gpm.errors import TooLargeError
from stream_gpm.kafka import following, topics
from stream_gpm.kafka.clients import answered
from stream_gpm.kafka.cluster import Cluster
from stream_gpm.kafka.following import Following, decoded
from stream_gpm.kafka.pacing import Pace, Paces
from stream_gpm.kafka.tail import Tail
from stream_gpm.service.batching import checked, is_of_query
from stream_gpm.service.board import Board
from stream_gpm.service.outputs import GraphStatus, QueryStatus
from stream_gpm.web.backend import Backend

_DEAD_LETTERS_A_PARTITION = 5
_SECONDS_OF_A_PACE = 10  # the topic keeps old ones


class Gateway:
    def __init__(
        self,
        cluster: Cluster,
        found: dict[str, topics.Found],
        producer: AIOKafkaProducer,
        consumer: AIOKafkaConsumer,
        board: Board,
        paces: Paces,
    ) -> None:
        self._cluster = cluster
        self._updates = [found[topic.suffix] for topic in topics.UPDATES]
        self._dead_letters = found[topics.DEAD_LETTERS.suffix].name
        followed = (*following.TOPICS, topics.STATUS, topics.DEAD_LETTERS)
        self._tail = Tail(consumer, cluster, [found[topic.suffix] for topic in followed])
        self._status = found[topics.STATUS.suffix].name
        self._following = Following(self._tail, found, board.fold)
        self._producer = producer
        self._board = board
        self._paces = paces

    async def post(self, graph: str, message: bytes) -> None:
        """A message stays whole, so one with any graph event goes to the graph's topic."""
        events = await asyncio.to_thread(checked, message)
        topic = self._updates[all(map(is_of_query, events))]
        if len(message) > topic.largest_value:
            raise TooLargeError(
                f"{topic.name} takes {topic.largest_value} bytes; split the message"
            )
        async with answered(self._cluster, f"write to {topic.name}"):
            await self._producer.send_and_wait(topic.name, message, graph.encode())

    async def follow_forever(self, backend: Backend) -> NoReturn:
        await self._tail.skip(self._dead_letters, _DEAD_LETTERS_A_PARTITION)
        async for record in self._following.backlog():
            self._take(record)
        backend.open(self.post)
        while True:
            for record in await self._tail.read():
                self._take(record)

    def _take(self, record: ConsumerRecord) -> None:
        if record.topic == self._dead_letters:
            cause = (dict(record.headers).get("cause") or b"").decode(errors="replace")
            self._board.put_rejection(
                record.key, record.value or b"", cause, record.timestamp / 1000
            )
        elif record.topic != self._status:
            for item in self._following.items_in(record):
                self._board.put_result(*item)
        elif record.value is None:
            self._board.drop_status(following.name_in(record), following.version_in(record) or 0)
        elif status := decoded(record, GraphStatus | QueryStatus | Pace):
            if not isinstance(status, Pace):
                self._board.put_status(status)
            elif time.time() - record.timestamp / 1000 < _SECONDS_OF_A_PACE:
                self._paces.note(status)
