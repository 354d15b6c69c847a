"""Sends what the engine puts out, in order, and knows when the brokers have them all."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import msgspec
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from stream_gpm.errors import ServiceError, quoted
from stream_gpm.results import Dropped, Oversized, Result
from stream_gpm.server.kafka import topics
from stream_gpm.server.kafka.backpressure import Pace
from stream_gpm.server.runtime import log
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.outputs import (
    Answer,
    Costs,
    Ending,
    GraphStatus,
    Handled,
    Output,
    Progress,
    QueryStatus,
    Rejection,
    Removed,
    Saved,
)

_Item: TypeAlias = Output | Pace | Dropped  # on its own, a query's end is for the status topic
_SECONDS_BETWEEN_STATUSES = 0.5
_LONGEST_CAUSE = 2_000
_LONGEST_KEY = 4_096
_MOST_UNSENT = 256
_log = logging.getLogger(__name__)


class _Letter(NamedTuple):
    topic: str
    value: bytes | None
    key: bytes | None = None
    partition: int | None = None
    headers: dict[str, object] = {}  # noqa: RUF012


class Outbox:
    def __init__(
        self,
        producer: AIOKafkaProducer,
        found: dict[str, topics.TopicLayout],
        is_msgpack: bool,
        metrics: Metrics,
        check_lease: Callable[[], None],
    ) -> None:
        self._producer = producer
        self._found = found
        self._encode: Callable[[Any], bytes] = (
            msgspec.msgpack.encode if is_msgpack else msgspec.json.encode
        )
        self._metrics = metrics
        self._check_lease = check_lease
        self._unsent: asyncio.Queue[_Item] = asyncio.Queue()
        self._in_flight: asyncio.Queue[tuple[asyncio.Future[Any], _Item, str]] = asyncio.Queue()
        self._statuses: dict[str, GraphStatus] = {}
        self._put = self._acknowledged = 0
        self._waiters: deque[tuple[int, asyncio.Event]] = deque()

    @property
    def progress(self) -> int | None:
        """A number that grows as sends are acknowledged; None if none is outstanding."""
        return self._acknowledged if self._acknowledged < self._put else None

    def put(self, output: Output | Pace) -> None:
        if isinstance(output, GraphStatus):  # each record gives one, and only the last matters
            self._statuses[output.graph] = output
            return
        if isinstance(output, Handled | Removed):
            return
        self._queue(output)
        if isinstance(output, Ending) and not output.is_replaced:
            self._queue(output.notice)

    async def flush(self) -> None:
        """Wait until all that was put so far is acknowledged."""
        self._queue_statuses()
        if self._acknowledged < self._put:
            self._waiters.append((self._put, done := asyncio.Event()))
            await done.wait()

    async def room(self) -> None:
        """Wait if much is outstanding."""
        if self._put - self._acknowledged > _MOST_UNSENT:
            await self.flush()

    async def send_forever(self) -> None:
        while True:
            output = await self._unsent.get()
            self._check_lease()
            topic, value, key, partition, headers = self._letter(output)
            encoded = [(name, str(text).encode(errors="replace")) for name, text in headers.items()]
            sending = await self._producer.send(topic, value, key, partition, headers=encoded)
            self._in_flight.put_nowait((sending, output, topic))

    async def confirm_forever(self) -> None:
        while True:
            sending, output, topic = await self._in_flight.get()
            try:
                await sending
            except KafkaError as error:
                raise ServiceError(f"cannot write to {topic}: {error}") from None
            if isinstance(output, Answer):
                self._metrics.count_result(output.result, output.sent_at)
            self._acknowledged += 1
            while self._waiters and self._waiters[0][0] <= self._acknowledged:
                self._waiters.popleft()[1].set()

    async def report_forever(self) -> None:
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_STATUSES)
            self._queue_statuses()

    def _queue_statuses(self) -> None:
        while self._statuses:
            self._queue(self._statuses.popitem()[1])

    def _queue(self, item: _Item) -> None:
        self._put += 1
        self._unsent.put_nowait(item)

    def _letter(self, output: _Item) -> _Letter:
        if isinstance(output, GraphStatus | QueryStatus | Dropped):
            return self._status(output)
        if isinstance(output, Pace | Progress | Costs):
            topic_name = self._found[topics.STATUS.suffix].name
            return _Letter(topic_name, msgspec.json.encode(output), _key_of(output))
        if isinstance(output, Answer):
            topic = topics.RESULTS if output.is_ranked else topics.CHANGES
            return self._result(output.result, topic)
        if isinstance(output, Ending):
            return self._ending(output)
        if isinstance(output, Saved):
            return self._saved(output)
        if isinstance(output, Rejection):
            return self._dead_letter(output)
        assert isinstance(output, log.Copy)
        found = self._found[topics.LOG.suffix]
        partition = log.partition_of(output.graph, output.shard, found.partitions)
        return _Letter(found.name, log.encode(output), partition=partition)

    def _status(self, status: GraphStatus | QueryStatus | Dropped) -> _Letter:
        topic = self._found[topics.STATUS.suffix]
        key = status.graph if isinstance(status, GraphStatus) else f"{status.graph}/{status.query}"
        value = None if isinstance(status, Dropped) else msgspec.json.encode(status)
        if isinstance(status, QueryStatus) and len(value or b"") > topic.largest_value:
            _log.warning("the definition of %s is too long to be listed", quoted(key))
            value = msgspec.json.encode(status.abridged())
        return _Letter(topic.name, value, key.encode(), headers={"version": status.version})

    def _ending(self, ending: Ending) -> _Letter:
        letter = self._result(
            ending.notice, topics.RESULTS if ending.was_ranked else topics.CHANGES
        )
        if ending.is_replaced:
            letter.headers["replaced"] = "true"
        return letter._replace(value=None) if ending.was_ranked else letter

    def _saved(self, saved: Saved) -> _Letter:
        (graph, query, version), part, result = saved
        topic = self._found[topics.ANSWERS.suffix]
        return _Letter(
            topic.name,
            self._result(result, topics.ANSWERS).value if result else None,
            f"{graph}/{query}/{part}".encode(),
            log.partition_of(f"{graph}/{query}", 0, topic.partitions),  # the parts keep their order
            {"version": version},
        )

    def _result(self, result: Result | Dropped, destination: topics.Topic) -> _Letter:
        topic, key = self._found[destination.suffix], f"{result.graph}/{result.query}"
        value = self._encode(result)
        if len(value) > topic.largest_value:
            _log.warning(
                "the result of %s at version %d has %d bytes, and %s takes %d; "
                "narrow the query, or raise the topic's max.message.bytes and restart the workers",
                *(quoted(key), result.version, len(value), topic.name, topic.largest_value),
            )
            self._metrics.oversized.inc()
            sizes = len(value), topic.largest_value
            value = self._encode(Oversized(result.graph, result.query, result.version, *sizes))
        return _Letter(topic.name, value, key.encode(), headers={"version": result.version})

    def _dead_letter(self, rejection: Rejection) -> _Letter:
        error, key, value, source, partition, offset = rejection
        topic = self._found[topics.DEAD_LETTERS.suffix]
        headers: dict[str, object] = {
            "cause": str(error)[:_LONGEST_CAUSE],
            "topic": source,
            "partition": partition,
            "offset": offset,
        }
        if len(value) > topic.largest_value or len(key or b"") > _LONGEST_KEY:
            headers["truncated"] = "true"
            key, value = key and key[:_LONGEST_KEY], value[: topic.largest_value]
        self._metrics.rejections.inc()
        return _Letter(topic.name, value, key, headers=headers)


def _key_of(report: Pace | Progress | Costs) -> bytes:
    """No graph's name can be one."""
    if isinstance(report, Costs):
        return f"/costs/{report.graph}/{report.shard}".encode()
    return b"/%d" % report.partition if isinstance(report, Pace) else b"/progress"
