"""`stream-gpm serve`: a post goes to the log on disk and to the runner, and is then answered."""

import asyncio
import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NoReturn

import msgspec

from stream_gpm.errors import MessageError, ServiceError
from stream_gpm.events import Event
from stream_gpm.local.seeding import Seed, plant
from stream_gpm.local.store import Store
from stream_gpm.service import feed, log
from stream_gpm.service.folder import claimed
from stream_gpm.service.outputs import Answer, Ending, GraphStatus, Output, QueryStatus, Rejection
from stream_gpm.service.partition import Partition
from stream_gpm.service.runner import Runner
from stream_gpm.service.tasks import Tasks
from stream_gpm.service.warming import warm_up
from stream_gpm.web.backend import Backend
from stream_gpm.web.settings import Settings
from stream_gpm.web.site import listening

_POSTS_A_RECORD = 1 << 12  # a post's offset is its record's position times this, plus its index
_log = logging.getLogger(__name__)


@dataclass
class _Post:
    graph: str
    message: bytes
    sent_at: int
    outcome: asyncio.Future[int | MessageError | ServiceError]


class Server:
    def __init__(
        self, settings: Settings, has_demo: bool = False, seed: Seed | None = None
    ) -> None:
        self.backend = Backend()
        self._settings = settings
        self._has_demo = has_demo
        self._seed = seed  # until it is loaded
        self.backend.why_waiting = lambda: "loading files" if self._seed else None
        self._waiting: list[_Post] = []
        self._has_posts = asyncio.Event()
        self._unanswered: set[asyncio.Future[Any]] = set()
        self._rejected: dict[int, MessageError] = {}  # by offset, in the record being handled

    async def run(self) -> None:
        """Work until the backend is stopping. Raises `ServiceError` if it cannot."""
        settings, backend = self._settings, self.backend
        with claimed(settings.data), Tasks() as tasks:
            self._store = Store(settings.data)
            async with listening(backend, settings):
                self._runner = runner = Runner(self, backend.metrics, saves_answers=False)
                try:
                    await self._recover()
                    backend.consult = runner.consult
                    backend.open(self._post)
                    _log.info(
                        "ready, with %d graphs from %s", len(backend.board.graphs), settings.data
                    )
                    checkpoints = runner.checkpoint_forever(settings.checkpoint_interval)
                    tasks.start(self._apply_forever(), self._tidy_forever(), runner.idle_forever())
                    tasks.start(checkpoints)
                    if self._has_demo:
                        tasks.start(feed.play(self._post_to_demo))
                    if self._seed:
                        tasks.start(self._load(self._seed))
                    await tasks.see_through(self._until_stopped())
                except ServiceError as error:
                    backend.stopping.set()
                    for outcome in self._unanswered:
                        if not outcome.done():
                            outcome.set_result(error)
                    raise

    def put(self, output: Output) -> None:
        board, metrics = self.backend.board, self.backend.metrics
        if isinstance(output, Answer):
            board.put_result(output.result)
        elif isinstance(output, Ending) and not output.is_replaced:
            board.put_result(output.notice)
        elif isinstance(output, GraphStatus | QueryStatus):
            board.put_status(output)
        if not self.backend.opened.is_set():  # what is replayed has been counted before
            return
        if isinstance(output, Answer):
            metrics.count_result(output.result, output.sent_at)
        elif isinstance(output, Rejection):
            self._rejected[output.offset] = output.error
            board.put_rejection(output.key, output.value, str(output.error), time.time())
            metrics.rejections.inc()

    async def flush(self) -> None:
        """Nothing waits: the board can be filled again from a checkpoint."""

    async def _post(self, graph: str, message: bytes) -> int:
        post = _Post(graph, message, int(time.time() * 1000), asyncio.Future())
        self._waiting.append(post)
        self._unanswered.add(post.outcome)
        post.outcome.add_done_callback(self._unanswered.discard)
        self._has_posts.set()
        outcome = await asyncio.shield(post.outcome)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    async def _post_to_demo(self, events: list[Event]) -> None:
        if not self.backend.stopping.is_set():
            await self._post("demo", msgspec.json.encode(events))

    async def _load(self, seed: Seed) -> None:
        async def post(message: bytes) -> None:
            if self.backend.stopping.is_set():
                await asyncio.Future()  # the next start loads the files again
            await self._post(seed.graph, message)

        await plant(seed, self._settings.data, post, self._settings.packing)
        self._seed = None

    async def _recover(self) -> None:
        def replay(partition: Partition) -> Iterator[Output]:
            yield from partition.current()
            for record in self._store.records(partition.position):
                yield from partition.handle(record)

        await self._runner.run(warm_up)
        self._partition = await self._runner.run(
            lambda: self._store.partition(self.backend.metrics)
        )
        await self._runner.emit(lambda: replay(self._partition))
        self._runner.resume({0: self._partition})

    async def _apply_forever(self) -> NoReturn:
        """What came while the engine was busy shares one write to disk, and is packed."""
        while True:
            await self._has_posts.wait()
            self._has_posts.clear()
            steps, self._waiting = list(_steps(self._waiting)), []
            first = self._store.end
            records = [self._record(step, position) for position, step in enumerate(steps, first)]
            self._store.append(records)
            for position, (step, record) in enumerate(zip(steps, records, strict=True), first):
                await self._apply(step, position, record)

    async def _apply(self, step: list[_Post], position: int, record: bytes) -> None:
        await self._runner.emit(lambda: self._partition.handle(record))
        before = self.backend.board.graphs[step[0].graph].version - len(step)
        for index, post in enumerate(step):
            rejection = self._rejected.pop(position * _POSTS_A_RECORD + index, None)
            post.outcome.set_result(rejection or before + index + 1)

    def _record(self, step: list[_Post], position: int) -> bytes:
        first, start = step[0], position * _POSTS_A_RECORD
        intake = log.Intake(
            graph=first.graph,
            shards=1,
            is_packed=self._settings.packing,
            sent_at=first.sent_at,
            messages=[post.message for post in step],
            key=first.graph.encode(),
            topic="http",
            partition=0,
            offsets=list(range(start, start + len(step))),
            latest_at=0,
        )
        return log.encode(intake)

    async def _tidy_forever(self) -> NoReturn:
        """The log is kept from the checkpoint before the newest, to fall back on."""
        start, metrics = self._store.first_position(), self.backend.metrics
        while True:
            metrics.lag.labels("posts", 0).set(len(self._unanswered))
            metrics.checkpoint_age.labels(0).set(self._runner.checkpoint_age(0))
            if (needed := self._partition.checkpoints.fallback_position) > start:
                await self._store.forget(start, needed)
                start = needed
            await asyncio.sleep(0.5)

    async def _until_stopped(self) -> None:
        await self.backend.stopping.wait()
        _log.info("stopping")
        while self._unanswered:
            await asyncio.wait(self._unanswered)
        await self._runner.stop()


def _steps(posts: list[_Post]) -> Iterator[list[_Post]]:
    for _, of_graph in groupby(sorted(posts, key=lambda post: post.graph), lambda post: post.graph):
        step: list[_Post] = []
        size = 0
        for post in of_graph:
            size += len(post.message)
            if step and (size > log.RECORD_BYTES or len(step) == _POSTS_A_RECORD):
                yield step
                step, size = [], len(post.message)
            step.append(post)
        yield step
