"""The loop of every server: records to partitions, idle time between them, and checkpoints.

The graphs are touched only on the engine's thread, one job at a time, so the event loop stays free
for heartbeats and HTTP, and a checkpoint always falls between two records.
"""

import asyncio
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn, Protocol, TypeVar

from stream_gpm.engine import Engine
from stream_gpm.errors import ServiceError, quoted
from stream_gpm.results import Changes
from stream_gpm.service.metrics import Metrics
from stream_gpm.service.outputs import Answer, Output, Saved
from stream_gpm.service.partition import Partition
from stream_gpm.state.checkpoints import Draft

_Value = TypeVar("_Value")
_QUIET_SECONDS = 0.02  # before idle work starts


class Sink(Protocol):
    def put(self, output: Output) -> None: ...

    async def flush(self) -> None:
        """Wait until all that was put so far is safe."""


class Runner:
    def __init__(self, sink: Sink, metrics: Metrics, saves_answers: bool) -> None:
        self.partitions: dict[int, Partition] = {}
        self.is_running = False
        self.jobs = 0  # given to the engine's thread and not done
        self.owning = asyncio.Lock()  # held while a partition's table is in use
        self._sink = sink
        self._metrics = metrics
        self._saves_answers = saves_answers
        self._loop = asyncio.get_running_loop()
        self._thread = ThreadPoolExecutor(1, "engine")
        self._has_worked = asyncio.Event()
        self._unsaved_since: dict[int, float] = {}

    async def run(self, job: Callable[[], _Value]) -> _Value:
        """Do a job on the engine's thread."""
        self.jobs += 1
        try:
            return await self._loop.run_in_executor(self._thread, job)
        finally:
            self.jobs -= 1

    async def emit(self, job: Callable[[], Iterable[Output]]) -> None:
        """Do a job, and pass each of its outputs to the sink as soon as it is there."""
        await self.run(lambda: self._pass_on(job()))
        self._has_worked.set()

    async def consult(self, graph: str, question: Callable[[Engine], _Value]) -> _Value:
        """Ask about a graph, between two records."""

        def ask() -> _Value:
            for partition in self.partitions.values() if self.is_running else ():
                for shard in partition.shards.values():
                    if shard.status().graph == graph:
                        return question(shard)
            raise ServiceError(f"this worker does not hold {quoted(graph)}; ask the one that does")

        return await self.run(ask)

    def resume(self, partitions: dict[int, Partition]) -> None:
        self.partitions, self.is_running = partitions, True
        self._unsaved_since = {n: at for n, at in self._unsaved_since.items() if n in partitions}
        self._has_worked.set()

    async def pause(self) -> None:
        """Finish what is under way, so that nothing is sent once another server has taken over."""
        self.is_running = False
        async with self.owning:
            self.is_running = False
            await self.run(lambda: None)
            await self._sink.flush()

    async def stop(self) -> None:
        """Pause, and leave a checkpoint, so that the next owner has nothing to replay."""
        was_running = self.is_running
        await self.pause()
        async with self.owning:
            for number in self.partitions if was_running else ():
                await self._checkpoint(number)

    async def idle_forever(self) -> NoReturn:
        while True:
            await self._has_worked.wait()
            self._has_worked.clear()
            await asyncio.sleep(_QUIET_SECONDS)
            if self.is_running and not (self.jobs or self._has_worked.is_set()):
                await self.run(self._idle)

    async def checkpoint_forever(self, interval: float) -> NoReturn:
        while True:
            await asyncio.sleep(min(interval / 2, 1))
            for number in list(self.partitions):
                async with self.owning:
                    if self.is_running and self.checkpoint_age(number) >= interval:
                        await self._checkpoint(number)

    def checkpoint_age(self, number: int) -> float:
        """For how long a partition has been seen with records that no checkpoint holds."""
        now, partition = time.monotonic(), self.partitions.get(number)
        if not (partition and partition.is_unsaved):
            self._unsaved_since.pop(number, None)
            return 0
        return now - self._unsaved_since.setdefault(number, now)

    def _pass_on(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            self._loop.call_soon_threadsafe(self._sink.put, output)
            result = output.result if isinstance(output, Answer | Saved) else None
            if isinstance(result, Changes) and not result.last:  # or the parts would pile up
                asyncio.run_coroutine_threadsafe(self._sink.flush(), self._loop).result()

    def _draft(self, partition: Partition) -> Draft:
        if self._saves_answers:
            self._pass_on(partition.save_answers())
        return partition.draft()

    def _idle(self) -> None:
        for partition in list(self.partitions.values()):
            partition.idle(lambda: self.jobs == 1)
        if self.jobs > 1:
            self._loop.call_soon_threadsafe(self._has_worked.set)

    async def _checkpoint(self, number: int) -> None:
        partition = self.partitions[number]
        if not partition.is_unsaved:
            return
        # 1. The changed chunks, taken between two records.
        draft = await self.run(lambda: self._draft(partition))
        # 2. Everything that those records caused, since they will not be replayed.
        await self._sink.flush()
        # 3. The chunks, and then the manifest.
        await partition.checkpoints.commit(draft)
        self._unsaved_since.pop(number, None)
        self._metrics.checkpoints.inc()
        self._metrics.checkpoint_bytes.inc(sum(map(len, draft.chunks.values())))
