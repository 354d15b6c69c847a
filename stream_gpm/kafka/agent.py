"""The Faust agent: feeds the runner with the log partitions that this worker owns."""

import asyncio
import logging
import time
from collections.abc import Iterator
from typing import Any, NoReturn

from aiokafka import AIOKafkaProducer

from stream_gpm.errors import ServiceError
from stream_gpm.kafka.faust_parts import App
from stream_gpm.kafka.outbox import Outbox
from stream_gpm.kafka.pacing import Paces
from stream_gpm.kafka.table import TablePartition
from stream_gpm.service.metrics import Metrics
from stream_gpm.service.outputs import Output
from stream_gpm.service.partition import Partition, Place
from stream_gpm.service.runner import Runner

OTHER_TOPICS = "the data folder was used with other topics of the same name; empty it"
_log = logging.getLogger(__name__)


class Agent:
    def __init__(
        self, app: App, producer: AIOKafkaProducer, outbox: Outbox, paces: Paces, metrics: Metrics
    ) -> None:
        self.runner = Runner(outbox, metrics, saves_answers=True)
        self.records = 0  # taken from the stream
        self._app = app
        self._producer = producer
        self._outbox = outbox
        self._paces = paces
        self._behind_since: float | None = None
        self._metrics = metrics
        self._failure: asyncio.Future[NoReturn] = asyncio.get_running_loop().create_future()
        app.agent(app.log_topic, name="engine", concurrency=1)(self._consume)
        app.on_revoked(self.runner.pause)

    async def watch_for_failure(self) -> NoReturn:
        await self._failure

    async def resume_forever(self) -> NoReturn:
        """After each rebalance, load the partitions that are new, and read on."""
        while True:
            await self._app.table_is_whole.wait()
            self._app.table_is_whole.clear()
            async with self.runner.owning:
                if not self._app.rebalancing:
                    await self._resume()

    async def _consume(self, stream: Any) -> None:
        try:
            async for event in stream.events():
                if self.runner.is_running:
                    await self._take(event.message)
                    self._keep_pace(event.message.partition, not stream.channel.queue.empty())
        except Exception as error:  # Faust would skip the record and go on
            self.runner.is_running = False
            if not self._failure.done():
                self._failure.set_exception(error)

    async def _take(self, message: Any) -> None:
        partition = self.runner.partitions[message.partition]
        self.records += 1
        await self.runner.emit(lambda: _handle(partition, message.offset, message.value or b""))
        await self._outbox.room()

    def _keep_pace(self, partition: int, is_behind: bool) -> None:
        now = time.monotonic()
        self._behind_since = (self._behind_since or now) if is_behind else None
        if self._behind_since and (pace := self._paces.ask(partition, now - self._behind_since)):
            self._outbox.put(pace)

    async def _resume(self) -> None:
        numbers, runner = self._app.log_partitions(), self.runner
        runner.partitions = await runner.run(lambda: {n: self._kept_or_loaded(n) for n in numbers})
        positions = {number: partition.position for number, partition in runner.partitions.items()}
        if not self._app.rebalancing:
            runner.resume(runner.partitions)
            self._behind_since = None
            # The record before is read too, if the log still has it, to see that it is our log.
            await self._app.read_from({n: max(at - 1, 0) for n, at in positions.items()})
            _log.info("ready; log partitions and their next offsets: %s", positions)

    def _kept_or_loaded(self, number: int) -> Partition:
        kept = self.runner.partitions.get(number)
        if kept and not kept.checkpoints.is_stale():
            return kept
        place = Place(self._app.log_name, number, self._app.table.partitions)
        return Partition(place, TablePartition(self._app, self._producer, number), self._metrics)


def _handle(partition: Partition, offset: int, value: bytes) -> Iterator[Output]:
    if offset > partition.position:
        raise cut_short(partition, offset)
    if offset == partition.position - 1 and not partition.follows(value):
        raise other_log(partition)
    if offset == partition.position:
        yield from partition.handle(value)


def other_log(partition: Partition) -> ServiceError:
    topic, number, _ = partition.place
    return ServiceError(
        f"{topic} partition {number} lacks the record at offset {partition.position - 1} that the "
        f"state here comes from: either the brokers lost it, or {OTHER_TOPICS}"
    )


def cut_short(partition: Partition, first: int) -> ServiceError:
    topic, number, _ = partition.place
    return ServiceError(
        f"{topic} partition {number} goes on at offset {first}, but the state here ends at "
        f"{partition.position}: retention or an operator removed records that no checkpoint holds. "
        "If emptying the data folder does not help, publish the graphs again under a new --prefix"
    )
