"""The Faust agent: feeds the runner with the log partitions that this worker owns."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from typing import Any, NoReturn
from weakref import WeakKeyDictionary

from aiokafka import AIOKafkaProducer

from stream_gpm.errors import ServiceError
from stream_gpm.server.http.settings import Settings
from stream_gpm.server.kafka.backpressure import Paces
from stream_gpm.server.kafka.faust_parts import App
from stream_gpm.server.kafka.outbox import Outbox
from stream_gpm.server.kafka.table import TablePartition
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.partition import Partition, Place
from stream_gpm.server.runtime.pipeline import Pipeline
from stream_gpm.server.runtime.runner import Runner

OTHER_TOPICS = "the data folder was used with other topics of the same name; empty it"
_log = logging.getLogger(__name__)


class Agent:
    def __init__(
        self,
        app: App,
        producer: AIOKafkaProducer,
        log_ends: Callable[[list[int]], Awaitable[dict[int, int]]],
        outbox: Outbox,
        paces: Paces,
        metrics: Metrics,
        settings: Settings,
    ) -> None:
        self.runner = Runner(outbox, metrics, settings.policy(), saves_answers=True)
        self.records = 0  # taken from the stream
        self._app = app
        self._producer = producer
        self._log_ends = log_ends
        self._outbox = outbox
        self._paces = paces
        self._without = settings.without
        self._has_owned: set[int] = set()
        self._behind_since: WeakKeyDictionary[Pipeline, float] = WeakKeyDictionary()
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
        except Exception as error:  # Faust would skip the record and go on
            self.runner.is_running = False
            if not self._failure.done():
                self._failure.set_exception(error)

    async def _take(self, message: Any) -> None:
        partition, value = self.runner.partitions[message.partition], message.value or b""
        self.records += 1
        if message.offset > partition.position:
            raise cut_short(partition, message.offset)
        if message.offset == partition.position - 1 and not partition.follows(value):
            raise other_log(partition)
        if message.offset == partition.position and (
            pipeline := self.runner.feed(partition, value)
        ):
            self._keep_pace(message.partition, pipeline)
            await self.runner.room(pipeline)

    def _keep_pace(self, partition: int, pipeline: Pipeline) -> None:
        """For a pipeline that has just been given a record."""
        now = time.monotonic()
        if len(pipeline.backlog) < 2:
            self._behind_since.pop(pipeline, None)
            return
        behind_for = now - self._behind_since.setdefault(pipeline, now)
        if pace := self._paces.ask(partition, pipeline.graph, behind_for):
            self._outbox.put(pace)

    async def _resume(self) -> None:
        numbers, runner = self._app.log_partitions(), self.runner
        for number in list(runner.partitions):
            if number not in numbers or runner.partitions[number].is_stale():
                runner.let_go_of(number)
        for number in numbers:
            if number not in runner.partitions:
                runner.partitions[number] = await self._load(number)
        for number, end in (await self._log_ends(numbers)).items():
            runner.partitions[number].take_over(end)
        positions = {number: partition.position for number, partition in runner.partitions.items()}
        if not self._app.rebalancing:
            runner.resume(runner.partitions)
            self._has_owned.update(numbers)
            # The record before is read too, if the log still has it, to see that it is our log.
            await self._app.read_from({n: max(at - 1, 0) for n, at in positions.items()})
            _log.info("ready; log partitions and their next offsets: %s", positions)

    async def _load(self, number: int) -> Partition:
        """A query that has been put again since the start stays, whoever takes over."""
        place = Place(self._app.log_name, number, self._app.table.partitions)
        table = TablePartition(self._app, self._producer, number)
        return await self.runner.load(
            place, table, () if number in self._has_owned else self._without
        )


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
