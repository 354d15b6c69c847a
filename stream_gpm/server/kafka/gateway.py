"""A worker's side of the HTTP routes. They go through Kafka, so any worker serves any graph."""

import asyncio
import time
from typing import NoReturn

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord

from stream_gpm.errors import MessageError, TooLargeError
from stream_gpm.results import Changes
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.kafka import following, topics
from stream_gpm.server.kafka.backpressure import Pace, Paces
from stream_gpm.server.kafka.clients import answered
from stream_gpm.server.kafka.cluster import Cluster
from stream_gpm.server.kafka.envelopes import Envelope, envelopes
from stream_gpm.server.kafka.following import Following, decoded
from stream_gpm.server.kafka.relay import Relay
from stream_gpm.server.kafka.tail import Tail
from stream_gpm.server.runtime.batching import checked
from stream_gpm.server.runtime.outputs import Progress, Status
from stream_gpm.server.runtime.posts import Outcome, Post
from stream_gpm.server.runtime.result_cache import ResultCache

_DEAD_LETTERS_A_PARTITION = 5
_RECENT_SECONDS = 10  # the topic keeps old paces and progress


class Gateway:
    def __init__(
        self,
        cluster: Cluster,
        found: dict[str, topics.TopicLayout],
        producer: AIOKafkaProducer,
        consumer: AIOKafkaConsumer,
        cache: ResultCache,
        paces: Paces,
    ) -> None:
        self._cluster = cluster
        self._updates = [found[topic.suffix] for topic in topics.UPDATES]
        self._dead_letters = found[topics.DEAD_LETTERS.suffix].name
        followed = (*following.TOPICS, topics.STATUS, topics.DEAD_LETTERS)
        self._tail = Tail(consumer, cluster, [found[topic.suffix] for topic in followed])
        self._status = found[topics.STATUS.suffix].name
        self._following = Following(self._tail, found, cache.fold)
        self.relay = Relay(found[topics.STATUS.suffix], producer)
        self._producer = producer
        self._cache = cache
        self._paces = paces

    async def post(self, graph: str, post: Post) -> Outcome:
        """Sends the messages that pass every check which needs no state."""
        letters, errors = await asyncio.to_thread(self._envelopes, post)
        async with answered(self._cluster, f"write to {self._updates[0].name}"):
            send, key = self._producer.send, graph.encode()
            sendings = [
                await send(topic.name, value, key, headers=headers)
                for topic, value, headers in letters
            ]
            await asyncio.gather(*sendings)
        return Outcome(None, errors)

    async def follow_forever(self, backend: Backend) -> NoReturn:
        await self._tail.skip(self._dead_letters, _DEAD_LETTERS_A_PARTITION)
        async for record in self._following.backlog():
            self._take(record, is_old=True)
        backend.open(self.post)
        while True:
            for record in await self._tail.read():
                self._take(record)

    def _envelopes(self, post: Post) -> tuple[list[Envelope], dict[int, MessageError]]:
        letters, errors, tickets, topic = [], {}, post.tickets(), self._updates[0]
        for index, message in enumerate(post.messages):
            try:
                events = checked(message)
                if len(message) > topic.largest_value:
                    cause = f"{topic.name} takes {topic.largest_value} bytes; split the message"
                    raise TooLargeError(cause)
            except MessageError as error:
                errors[index] = error
            else:
                ticket = tickets[index] if tickets else None
                letters += envelopes(message, events, self._updates, ticket)
        return letters, errors

    def _take(self, record: ConsumerRecord, is_old: bool = False) -> None:
        if record.topic == self._dead_letters:
            cause = (dict(record.headers).get("cause") or b"").decode(errors="replace")
            self._cache.put_rejection(
                record.key, record.value or b"", cause, record.timestamp / 1000
            )
        elif record.topic != self._status:
            for item in self._following.items_in(record):
                may_skip = is_old and not isinstance(item.news, Changes)  # through compaction
                self._cache.put_result(*item, None if may_skip else record.timestamp / 1000)
        elif self.relay.takes(record, not is_old):
            return
        elif record.value is None:
            self._cache.drop_status(following.name_in(record), following.version_in(record) or 0)
        elif status := decoded(record, Status | Pace):
            is_recent = time.time() - record.timestamp / 1000 < _RECENT_SECONDS
            if isinstance(status, Pace) and is_recent:
                self._paces.note(status)
            elif not isinstance(status, Pace) and (is_recent or not isinstance(status, Progress)):
                self._cache.put_status(status)
