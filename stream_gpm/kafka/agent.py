"""The Faust agent: feeds each log partition that this worker owns to its graphs.

The graphs are touched only on the engine's thread, one job at a time, so the event loop stays free
for heartbeats, the sequencer and HTTP, and a checkpoint always falls between two records.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NoReturn, TypeVar

from aiokafka import AIOKafkaProducer

from stream_gpm.errors import ServiceError
from stream_gpm.kafka.faust_parts import App
from stream_gpm.kafka.outbox import Outbox
from stream_gpm.kafka.table import TablePartition
from stream_gpm.service.metrics import Metrics
from stream_gpm.service.partition import Partition, Place

_Value = TypeVar("_Value")
OTHER_TOPICS = "the data folder was used with other topics of the same name; empty it"
_QUIET_SECONDS = 0.02  # before idle work starts
_log = logging.getLogger(__name__)


class Agent:
    def __init__(
        self, app: App, producer: AIOKafkaProducer, outbox: Outbox, metrics: Metrics
    ) -> None:
        self.partitions: dict[int, Partition] = {}
        self.is_reading = False
        self.records = 0  # taken from the stream
        self.jobs = 0  # given to the engine's thread and not done
        self._app = app
        self._producer = producer
        self._outbox = outbox
        self._metrics = metrics
        self._loop = asyncio.get_running_loop()
        self._thread = ThreadPoolExecutor(1, "engine")
        self._failure: asyncio.Future[NoReturn] = self._loop.create_future()
        self._has_worked = asyncio.Event()
        self._owning = asyncio.Lock()  # held while a partition's table is in use
        self._unsaved_since: dict[int, float] = {}
        app.agent(app.log_topic, name="engine", concurrency=1)(self._consume)
        app.on_revoked(self.pause)

    async def watch_for_failure(self) -> NoReturn:
        await self._failure

    async def resume_forever(self) -> NoReturn:
        """After each rebalance, load the partitions that are new, and read on."""
        while True:
            await self._app.table_is_whole.wait()
            self._app.table_is_whole.clear()
            async with self._owning:
                if not self._app.rebalancing:
                    await self._resume()

    async def pause(self) -> None:
        """Finish what is under way, so that nothing is sent once another worker has taken over."""
        self.is_reading = False
        async with self._owning:
            self.is_reading = False
            await self._run(lambda: None)
            await self._outbox.flush()

    async def idle_forever(self) -> NoReturn:
        while True:
            await self._has_worked.wait()
            self._has_worked.clear()
            await asyncio.sleep(_QUIET_SECONDS)
            if self.is_reading and not (self.jobs or self._has_worked.is_set()):
                await self._run(self._idle)

    async def checkpoint_forever(self, interval: float) -> NoReturn:
        while True:
            await asyncio.sleep(min(interval / 2, 1))
            for number in list(self.partitions):
                async with self._owning:
                    if self.is_reading and self.checkpoint_age(number) >= interval:
                        await self._checkpoint(number)

    async def stop(self) -> None:
        """Read no more, and leave a checkpoint, so that the next owner has nothing to replay."""
        was_reading = self.is_reading
        await self.pause()
        async with self._owning:
            for number in self.partitions if was_reading else ():
                await self._checkpoint(number)

    def checkpoint_age(self, number: int) -> float:
        """For how long a partition has been seen with records that no checkpoint holds."""
        now, partition = time.monotonic(), self.partitions.get(number)
        if not (partition and partition.is_unsaved):
            self._unsaved_since.pop(number, None)
            return 0
        return now - self._unsaved_since.setdefault(number, now)

    async def _consume(self, stream: Any) -> None:
        try:
            async for event in stream.events():
                if self.is_reading:
                    await self._take(event.message)
        except Exception as error:  # Faust would skip the record and go on
            self.is_reading = False
            if not self._failure.done():
                self._failure.set_exception(error)

    async def _take(self, message: Any) -> None:
        partition = self.partitions[message.partition]
        self.records += 1
        await self._run(lambda: self._handle(partition, message.offset, message.value or b""))
        self._has_worked.set()
        await self._outbox.room()

    def _handle(self, partition: Partition, offset: int, value: bytes) -> None:
        if offset > partition.position:
            raise cut_short(partition, offset)
        if offset == partition.position - 1 and not partition.follows(value):
            raise other_log(partition)
        if offset == partition.position:
            for output in partition.handle(value):
                self._loop.call_soon_threadsafe(self._outbox.put, output)

    def _idle(self) -> None:
        for partition in list(self.partitions.values()):
            partition.idle(lambda: self.jobs == 1)
        if self.jobs > 1:
            self._loop.call_soon_threadsafe(self._has_worked.set)

    async def _resume(self) -> None:
        numbers = self._app.log_partitions()
        self.partitions = await self._run(lambda: {n: self._kept_or_loaded(n) for n in numbers})
        self._unsaved_since = {n: since for n, since in self._unsaved_since.items() if n in numbers}
        positions = {number: partition.position for number, partition in self.partitions.items()}
        if not self._app.rebalancing:
            self.is_reading = True
            # The record before is read too, if the log still has it, to see that it is our log.
            await self._app.read_from({n: max(at - 1, 0) for n, at in positions.items()})
            self._has_worked.set()
            _log.info("ready; log partitions and their next offsets: %s", positions)

    def _kept_or_loaded(self, number: int) -> Partition:
        kept = self.partitions.get(number)
        if kept and not kept.checkpoints.is_stale():
            return kept
        place = Place(self._app.log_name, number, self._app.table.partitions)
        return Partition(place, TablePartition(self._app, self._producer, number), self._metrics)

    async def _checkpoint(self, number: int) -> None:
        partition = self.partitions[number]
        if not partition.is_unsaved:
            return
        # 1. The changed chunks, taken between two records.
        draft = await self._run(partition.draft)
        # 2. Everything that those records caused, since they will not be replayed.
        await self._outbox.flush()
        # 3. The chunks, and then the manifest.
        await partition.checkpoints.commit(draft)
        self._unsaved_since.pop(number, None)
        self._metrics.checkpoints.inc()
        self._metrics.checkpoint_bytes.inc(sum(map(len, draft.chunks.values())))

    async def _run(self, job: Callable[[], _Value]) -> _Value:
        self.jobs += 1
        try:
            return await self._loop.run_in_executor(self._thread, job)
        finally:
            self.jobs -= 1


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
        "Publish the graphs again under a new --prefix, and give the log a longer retention.ms"
    )
