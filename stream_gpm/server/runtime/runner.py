"""The loop of every server: records to their pipelines, idle time between them, and checkpoints."""

import asyncio
import gc
import logging
import time
from collections.abc import Awaitable, Callable, Collection, Coroutine, Iterable
from contextlib import suppress
from functools import partial
from math import inf
from typing import Any, NoReturn, Protocol, TypeVar

from stream_gpm.engine.facade import Engine, engine_over
from stream_gpm.errors import ServiceError, quoted
from stream_gpm.results import Changes
from stream_gpm.server.runtime.backlog import BYTES_IN_MEMORY
from stream_gpm.server.runtime.checkpoint_timer import CheckpointTimer
from stream_gpm.server.runtime.checkpoints import Cut, Table
from stream_gpm.server.runtime.costs import report_costs_forever
from stream_gpm.server.runtime.engine_threads import EngineThreads
from stream_gpm.server.runtime.forking import ForkError
from stream_gpm.server.runtime.heap import trim_forever
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.outputs import Answer, Output, Saved
from stream_gpm.server.runtime.partition import Partition, Place, Terms
from stream_gpm.server.runtime.pipeline import Pipeline
from stream_gpm.server.runtime.progress import ProgressReporter, seconds_at_work
from stream_gpm.server.runtime.saved_answers import save_answers
from stream_gpm.server.runtime.supervision import AbandonedError, Policy
from stream_gpm.server.runtime.ticking import tick_forever

_Value = TypeVar("_Value")
_QUIET_SECONDS = 0.02  # before idle work starts
_STALLED_SECONDS = 0.25  # at one query and message; nothing waits for such a pipeline
_LAGGING_SECONDS = 2  # behind its records, however quick each message is; likewise
_GRACE_SECONDS = 2  # for the work at hand, when the server stops or hands over
_SECONDS_TO_CONSULT = 5
_MOST_WAITING_BYTES = 1 << 30  # for one stalled pipeline
_log = logging.getLogger(__name__)


class Sink(Protocol):
    def put(self, output: Output) -> None: ...

    async def flush(self) -> None:
        """Wait until all that was put so far is safe."""

    async def room(self) -> None:
        """Wait if much is outstanding."""


class Runner:
    """
    Attributes:
        post: Sends a message to a graph. A suspension that has to wait for a version gets an
            empty one.
    """

    post: Callable[[str, bytes], Awaitable[object]]

    def __init__(self, sink: Sink, metrics: Metrics, policy: Policy, saves_answers: bool) -> None:
        self.partitions: dict[int, Partition] = {}
        self.is_running = False
        self.threads = EngineThreads()
        self.owning = asyncio.Lock()  # held while a checkpoint or a load uses a partition's table
        self.working: dict[Pipeline, asyncio.Task[None]] = {}
        self._sink = sink
        self._metrics = metrics
        self._policy = policy
        self._saves_answers = saves_answers
        self._loop = asyncio.get_running_loop()
        self._saving: dict[Pipeline, asyncio.Task[None]] = {}
        self._unfinished: dict[Pipeline, int] = {}  # with idle work, and the steps of its next job
        self._unresumed: set[Pipeline] = set()
        self._notifying: dict[Pipeline, asyncio.Task[None]] = {}
        self._waking: asyncio.Task[None] | None = None
        self._has_worked = asyncio.Event()
        self._failure: asyncio.Future[NoReturn] = self._loop.create_future()
        self._timer = CheckpointTimer()

    async def load(
        self, place: Place, table: Table, barred: Collection[tuple[str, str]]
    ) -> Partition:
        def write(entries: Any) -> None:
            asyncio.run_coroutine_threadsafe(table.write(entries), self._loop).result()

        terms = Terms(self._policy, write, barred)
        partition = await self.threads.run(partial(Partition, place, table, self._metrics, terms))
        self._unresumed.update(partition.pipelines.values())
        return partition

    def resume(self, partitions: dict[int, Partition]) -> None:
        """Each has been told where its log ends."""
        self.partitions, self.is_running, self._policy.abandon_at = partitions, True, inf
        self._waking = self._start(self._wake_all())

    def let_go_of(self, number: int) -> None:
        """While paused."""
        for pipeline in self.partitions.pop(number).pipelines.values():
            pipeline.close()
            self._unresumed.discard(pipeline)
            self._unfinished.pop(pipeline, None)
        gc.collect()  # a shard and its supervisor refer to each other

    def feed(self, partition: Partition, data: bytes) -> Pipeline | None:
        """Take a partition's next record. Returns the pipeline that it waits in."""
        outcome = partition.admit(data)
        if partition.position == partition.frontier:
            for pipeline in partition.pipelines.values():
                self._give_notices(partition, pipeline)
        if isinstance(outcome, Pipeline):
            self._wake(partition, outcome)
            return outcome
        if outcome:
            self._sink.put(outcome)
        return None

    async def room(self, pipeline: Pipeline | None) -> None:
        """Wait while a pipeline has much to do. A stalled one may not hold up the others."""
        while pipeline in self.working and pipeline.backlog.size > (
            _MOST_WAITING_BYTES if self.is_stalled(pipeline) else BYTES_IN_MEMORY
        ):
            await asyncio.sleep(0.005)

    def is_stalled(self, pipeline: Pipeline) -> bool:
        is_lagging = time.monotonic() - pipeline.behind_since > _LAGGING_SECONDS
        return is_lagging or seconds_at_work(pipeline) > _STALLED_SECONDS

    def is_behind(self, pipeline: Pipeline) -> bool:
        """Whether it has records to handle, or a suspension to tell of."""
        return (
            pipeline in self.working or pipeline in self._unresumed or pipeline in self._notifying
        )

    def holding(self, graph: str) -> tuple[Partition, Pipeline] | None:
        """A graph's first shard, which answers the questions about it."""
        for partition in self.partitions.values() if self.is_running else ():
            if pipeline := partition.pipelines.get(f"{graph}/0"):
                return partition, pipeline
        return None

    async def consult(self, graph: str, question: Callable[[Engine], _Value]) -> _Value:
        """Ask about a graph, between two records."""
        if not (held := self.holding(graph)):
            raise ServiceError("the server is stopping, or handing the graph over")
        partition, pipeline = held
        self._wake(partition, pipeline)
        await asyncio.sleep(0)  # so that its queries are rebuilt first
        lock = self.threads.lock(pipeline)
        while not await _acquired(lock, _SECONDS_TO_CONSULT):
            if work := self.is_stalled(pipeline) and pipeline.shard.supervisor.work:
                raise ServiceError(f"the graph is busy with the query {quoted(work.task.query)}")
        if pipeline.is_spoilt:
            lock.release()
            raise ServiceError("the server is stopping, or handing the graph over")
        asking = asyncio.ensure_future(
            self.threads.run(partial(question, engine_over(pipeline.shard.core)))
        )
        asking.add_done_callback(lambda _: lock.release())
        return await asyncio.shield(asking)

    def hurry(self) -> None:
        """Have work abandoned that does not end soon."""
        self._policy.abandon_at = min(self._policy.abandon_at, time.monotonic() + _GRACE_SECONDS)

    async def pause(self) -> None:
        """End what is under way, so that nothing is sent once another server has taken over."""
        self.is_running = False
        self.hurry()
        async with self.owning:
            self.is_running = False
            self.hurry()
            if self._waking:
                self._waking.cancel()
            while self.working or self._saving or self.threads.jobs:
                await asyncio.sleep(0.005)
            await self._sink.flush()

    async def stop(self) -> None:
        """Pause, and leave a checkpoint, so that the next owner has little to replay."""
        was_running = self.is_running
        await self.pause()
        self._policy.abandon_at = inf
        async with self.owning:
            for number in 2 * list(self.partitions) if was_running else ():
                await self._checkpoint(number)  # the first may take only a cut that was left over

    async def keep_house_forever(
        self, checkpoint_interval: float, tick_interval: float | None = None
    ) -> NoReturn:
        """Idle work, checkpoints, reports and ticks. Raises what any pipeline's work has raised."""
        reporter = ProgressReporter(self.working, self._sink.put, self._metrics)
        chores = self._idle_forever(), self._checkpoint_forever(checkpoint_interval), trim_forever()
        costs = report_costs_forever(
            lambda: (each for _, each in self._pipelines()), self._sink.put
        )
        tasks = [self._start(chore) for chore in (*chores, costs, reporter.report_forever())]
        if tick_interval:
            tasks.append(self._start(tick_forever(tick_interval, self._at_rest, self.post)))
        try:
            await self._failure
        finally:
            for task in tasks:
                task.cancel()

    def checkpoint_age(self, number: int) -> float:
        """For how long a partition has been seen with records that no checkpoint holds."""
        return self._timer.age(self.partitions[number]) if number in self.partitions else 0

    def _start(self, coroutine: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def note_failure(task: asyncio.Task[None]) -> None:
            error = None if task.cancelled() else task.exception()
            if error and not self._failure.done():
                self.is_running = False
                self._failure.set_exception(error)

        task = asyncio.create_task(coroutine)
        task.add_done_callback(note_failure)
        return task

    def _start_for(
        self,
        pipeline: Pipeline,
        tasks: dict[Pipeline, asyncio.Task[None]],
        work: Callable[[], Awaitable[Any]],
    ) -> None:
        async def run() -> None:
            try:
                with suppress(AbandonedError):
                    await work()
            finally:
                del tasks[pipeline]

        if pipeline not in tasks:
            tasks[pipeline] = self._start(run())

    def _pipelines(self) -> list[tuple[Partition, Pipeline]]:
        return [
            (each, pipeline)
            for each in self.partitions.values()
            for pipeline in each.pipelines.values()
        ]

    def _at_rest(self) -> list[Pipeline]:
        return [
            pipeline
            for partition, pipeline in self._pipelines()
            if self.is_running
            and partition.position >= partition.frontier
            and not self.is_behind(pipeline)
        ]

    async def _wake_all(self) -> None:
        """One a turn: thousands of tasks at once would take more memory than a server runs in."""
        for partition, pipeline in self._pipelines():
            self._wake(partition, pipeline)
            await asyncio.sleep(0)
            await self.threads.until_free()

    def _wake(self, partition: Partition, pipeline: Pipeline) -> None:
        self._start_for(pipeline, self.working, partial(self._work, partition, pipeline))

    async def _work(self, partition: Partition, pipeline: Pipeline) -> None:
        while self.is_running and (pipeline in self._unresumed or pipeline.backlog):
            is_resumed = pipeline not in self._unresumed
            outputs = (
                pipeline.handle_next() if is_resumed else pipeline.resume(not self._saves_answers)
            )
            self._unresumed.discard(pipeline)
            await self.threads.use(pipeline, partial(self._pass_on, outputs))
            self._unfinished.setdefault(pipeline, 1)
            self._has_worked.set()
            await self._sink.room()
        self._give_notices(partition, pipeline)

    def _give_notices(self, partition: Partition, pipeline: Pipeline) -> None:
        is_level = partition.position >= partition.frontier and not (
            pipeline.backlog or pipeline.is_spoilt
        )
        if self.is_running and is_level and pipeline.shard.notices:
            self._start_for(pipeline, self._notifying, partial(self.post, pipeline.graph, b"[]"))

    def _pass_on(self, outputs: Iterable[Output]) -> None:
        """Each goes to the sink as soon as it is there."""
        for output in outputs:
            self._loop.call_soon_threadsafe(self._sink.put, output)
            result = output.result if isinstance(output, Answer | Saved) else None
            if isinstance(result, Changes) and not result.last:  # or the parts would pile up
                asyncio.run_coroutine_threadsafe(self._sink.flush(), self._loop).result()
                if time.monotonic() > self._policy.abandon_at:
                    raise AbandonedError

    async def _idle_forever(self) -> NoReturn:
        while True:
            await self._has_worked.wait()
            self._has_worked.clear()
            await asyncio.sleep(_QUIET_SECONDS)
            while self._unfinished and self.is_running and not self._has_worked.is_set():
                if self.working:  # which will say when it has worked
                    break
                pipeline, steps = self._unfinished.popitem()
                start = time.monotonic()
                with suppress(AbandonedError):
                    if await self.threads.use(pipeline, partial(pipeline.shard.idle, steps)):
                        # Balls differ in cost a millionfold, and a record may be waiting.
                        is_quick = time.monotonic() - start < _QUIET_SECONDS / 4
                        self._unfinished[pipeline] = steps * 2 if is_quick else steps // 2 + 1

    async def _checkpoint_forever(self, interval: float) -> NoReturn:
        while True:
            await asyncio.sleep(min(interval / 2, 1))
            for number in list(self.partitions):
                async with self.owning:
                    partition = self.partitions.get(number)
                    if self.is_running and partition and self._timer.is_due(partition, interval):
                        await self._checkpoint(number)

    async def _checkpoint(self, number: int) -> None:
        partition = self.partitions[number]
        # 1. Each changed shard's chunks, between two of its records. A stalled one's come later.
        for pipeline in partition.uncut():
            self._start_for(pipeline, self._saving, partial(self._save, partition, pipeline))
            while pipeline in self._saving and not self.is_stalled(pipeline):
                await asyncio.wait([self._saving[pipeline]], timeout=_STALLED_SECONDS)
        draft = partition.draft()
        self._timer.note_draft(partition)
        if not draft:
            return
        # 2. Everything that those records caused, since they will not be replayed.
        await self._sink.flush()
        # 3. The chunks, and then the manifest.
        await partition.checkpoints.commit(draft)
        self._metrics.checkpoints.inc()
        self._metrics.checkpoint_bytes.inc(sum(map(len, draft.chunks.values())))

    async def _save(self, partition: Partition, pipeline: Pipeline) -> None:
        def begin(may_fork: bool) -> Cut | Callable[[], Cut]:
            if self._saves_answers:
                self._pass_on(save_answers(pipeline.shard.core, pipeline.shard.saved))
            return partition.begin_cut(pipeline, may_fork)

        cut = await self.threads.use(pipeline, partial(begin, self.is_running))
        while not isinstance(cut, Cut):
            try:
                cut = await self.threads.start(cut)
            except ForkError as error:
                _log.warning(
                    "the graph waits for its checkpoint, as a second process failed: %s", error
                )
                cut = await self.threads.use(pipeline, partial(begin, False))
        partition.keep(cut)


async def _acquired(lock: asyncio.Lock, seconds: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            return await lock.acquire()
    return False
