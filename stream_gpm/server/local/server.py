"""`stream-gpm serve`: a post goes to the log on disk and to the runner, and is then answered."""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple, NoReturn

import msgspec

from stream_gpm.errors import MessageError, ServiceError, quoted
from stream_gpm.events import Event
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.http.questions import answered_by
from stream_gpm.server.http.settings import Settings
from stream_gpm.server.http.site import listening
from stream_gpm.server.local.data_folder import PLACE, DataFolder
from stream_gpm.server.local.seeding import Seed, plant
from stream_gpm.server.runtime import demo_feed, log
from stream_gpm.server.runtime.folder_lock import claimed
from stream_gpm.server.runtime.history import History
from stream_gpm.server.runtime.outputs import (
    Answer,
    Ending,
    Handled,
    Output,
    Rejection,
    Removed,
    Status,
)
from stream_gpm.server.runtime.pipeline import Pipeline
from stream_gpm.server.runtime.posts import Outcome, Post
from stream_gpm.server.runtime.runner import Runner
from stream_gpm.server.runtime.tasks import Tasks
from stream_gpm.server.runtime.warmup import warm_up

_MESSAGES_A_RECORD = 1 << 12  # an offset is a record's position times this, plus an index
_log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Pending:
    post: Post
    sent_at: int
    outcome: asyncio.Future[Outcome | ServiceError]
    errors: dict[int, MessageError] = field(default_factory=dict)

    @cached_property
    def has_query_event(self) -> bool:
        return log.may_have_query_event(*self.post.messages)


class _Entry(NamedTuple):
    """A message of a post."""

    pending: _Pending
    number: int
    ticket: log.Ticket | None


class LocalServer:
    def __init__(
        self,
        settings: Settings,
        has_demo: bool = False,
        seed: Seed | None = None,
        retention: tuple[float, float] = (0, 0),
    ) -> None:
        """`retention` has the seconds and the bytes of history to keep."""
        self._retention = retention
        self.backend = Backend()
        self._settings = settings
        self._has_demo = has_demo
        self._seed = seed  # until it is loaded
        self.backend.why_waiting = lambda: "loading files" if self._seed else None
        self._waiting: dict[str, list[_Pending]] = {}  # by graph, and not in the log yet
        self._logged: dict[int, tuple[str, list[_Entry]]] = {}  # by position, until handled
        self._last_position: dict[str, int] = {}  # of each graph that has such a record
        self._has_posts = asyncio.Event()
        self._unanswered: set[_Pending] = set()
        self._started_at = _now()

    async def run(self) -> None:
        """Work until the backend is stopping. Raises `ServiceError` if it cannot."""
        settings, backend = self._settings, self.backend
        with claimed(settings.data), Tasks() as tasks, ExitStack() as stack:
            self._store = DataFolder(settings.data)
            backend.origin = self._store.origin()
            if all(self._retention):
                history = History(settings.data / "history.sqlite", *self._retention)
                backend.cache.history = stack.enter_context(closing(history))
            async with listening(backend, settings):
                self._runner = runner = Runner(self, backend.metrics, settings.policy(), False)
                runner.post, backend.ask = self._post_own, partial(answered_by, runner)
                try:
                    tasks.start(
                        runner.keep_house_forever(settings.checkpoint_interval, settings.tick)
                    )
                    await tasks.see_through(self._replay())
                    backend.open(self._post_after_files)
                    tasks.start(self._log_forever(), self._tidy_forever(), self._follow_replay())
                    if self._has_demo:
                        tasks.start(demo_feed.play(self._post_to_demo))
                    if self._seed:
                        tasks.start(self._load(self._seed))
                    await tasks.see_through(self._until_stopped())
                except ServiceError as error:
                    backend.stopping.set()
                    for pending in list(self._unanswered):
                        self._answer(pending, error)
                    raise

    def put(self, output: Output) -> None:
        """What a replay gives has been counted before."""
        cache, metrics = self.backend.cache, self.backend.metrics
        if isinstance(output, Answer):
            cache.put_result(output.result, at=output.sent_at / 1000 or None)
            if output.sent_at >= self._started_at:
                metrics.count_result(output.result, output.sent_at)
        elif isinstance(output, Ending) and not output.is_replaced:
            cache.put_result(output.notice, at=time.time())
        elif isinstance(output, Removed) and cache.history:
            cache.history.forget(*output)
        elif isinstance(output, Status):
            cache.put_status(output)
        elif isinstance(output, Handled) and output.position in self._logged:
            self._settle(output)
        elif isinstance(output, Rejection) and output.offset // _MESSAGES_A_RECORD in self._logged:
            cache.put_rejection(output.key, output.value, str(output.error), time.time())
            metrics.rejections.inc()

    async def flush(self) -> None:
        if history := self.backend.cache.history:
            history.sync()

    async def room(self) -> None:
        if (history := self.backend.cache.history) and history.is_due:
            history.trim()

    async def _post(self, graph: str, post: Post) -> Outcome:
        pending = _Pending(post, _now(), asyncio.Future())
        self._waiting.setdefault(graph, []).append(pending)
        self._unanswered.add(pending)
        self._has_posts.set()
        outcome = await asyncio.shield(pending.outcome)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    async def _post_after_files(self, graph: str, post: Post) -> Outcome:
        """Or loading could undo it. One about a query may have to cancel that query's work."""
        while (
            self._seed
            and self._seed.holds_back(graph)
            and not log.may_have_query_event(*post.messages)
        ):
            await asyncio.sleep(0.05)
            if self.backend.stopping.is_set():
                raise ServiceError("the server is stopping; the post was not stored")
        return await self._post(graph, post)

    async def _post_own(self, graph: str, *messages: bytes) -> None:
        """For the server's own."""
        if self.backend.stopping.is_set():
            await asyncio.Future()  # the next start sends them again
        try:
            errors = (await self._post(graph, Post(messages))).errors
        except _StoppingError:
            await asyncio.Future()
        for error in errors.values():
            raise error

    async def _post_to_demo(self, events: list[Event]) -> None:
        await self._post_own("demo", msgspec.json.encode(events))

    async def _load(self, seed: Seed) -> None:
        await plant(seed, self._settings.data, partial(self._post_own, seed.graph))
        self._seed = None

    async def _replay(self) -> None:
        """Hands the log after the checkpoint to the pipelines, and does not wait for them."""
        runner = self._runner
        await runner.threads.run(warm_up)
        self._partition = partition = await runner.load(PLACE, self._store, self._settings.without)
        partition.take_over(self._store.end)
        runner.resume({0: partition})
        for record in self._store.records(partition.position):
            await runner.room(runner.feed(partition, record))
            await asyncio.sleep(0)
            if self.backend.stopping.is_set():
                break
        self.backend.replaying = {pipeline.graph for pipeline in partition.pipelines.values()}
        self.backend.is_settled = False

    async def _follow_replay(self) -> None:
        backend, runner = self.backend, self._runner
        pipelines = list(self._partition.pipelines.values())
        while pipelines or not backend.is_settled:
            level = {pipeline for pipeline in pipelines if self._has_replayed(pipeline)}
            await asyncio.sleep(0)  # their last outputs are on their way
            backend.replaying -= {pipeline.graph for pipeline in level}
            pipelines = [pipeline for pipeline in pipelines if pipeline not in level]
            if not backend.is_settled and all(map(runner.is_stalled, pipelines)):
                backend.is_settled = True
                _log.info(
                    "ready, with %d graphs from %s",
                    len(self._partition.pipelines),
                    self._settings.data,
                )
            await asyncio.sleep(0.02)
        for graph, query in self._settings.without:
            if query not in (status.query for status in backend.cache.queries(graph)):
                _log.warning("--without-query: there is no query %s", quoted(f"{graph}/{query}"))

    def _has_replayed(self, pipeline: Pipeline) -> bool:
        """Whether the cache has all of a graph that an earlier process acknowledged."""
        if pipeline.position > self._partition.frontier or not self._runner.is_behind(pipeline):
            return True
        work = pipeline.shard.supervisor.work
        return bool(work and work.old_mark and work.old_mark.is_unanswered)

    async def _log_forever(self) -> NoReturn:
        """Posts wait while their graph is busy, to share a write to disk and be packed.

        One that may drop or replace a query does not, so that it can cancel that query's work.
        """
        while True:
            await self._has_posts.wait()
            self._has_posts.clear()
            if self._partition.position < self._store.end:  # the replay was given up
                continue
            first, records = self._store.end, list[bytes]()
            for graph in list(filter(self._is_due, self._waiting)):
                for entries in _packed(self._waiting.pop(graph)):
                    position = self._last_position[graph] = first + len(records)
                    self._logged[position] = graph, entries
                    records.append(self._record(graph, entries, position))
            if records:
                self._store.append(records)
            for record in records:
                self._runner.feed(self._partition, record)

    def _is_due(self, graph: str) -> bool:
        return graph not in self._last_position or any(
            pending.has_query_event for pending in self._waiting[graph]
        )

    def _record(self, graph: str, entries: list[_Entry], position: int) -> bytes:
        start = position * _MESSAGES_A_RECORD
        intake = log.Intake(
            graph=graph,
            shards=1,
            is_packed=self._settings.packing,
            sent_at=entries[0].pending.sent_at,
            messages=[pending.post.messages[number] for pending, number, _ in entries],
            key=graph.encode(),
            topic="http",
            partition=0,
            offsets=list(range(start, start + len(entries))),
            latest_at=0,
            tickets={at: entry.ticket for at, entry in enumerate(entries, start) if entry.ticket},
        )
        return log.encode(intake)

    def _settle(self, handled: Handled) -> None:
        graph, entries = self._logged.pop(handled.position)
        for index, error in handled.errors.items():
            entries[index].pending.errors[entries[index].number] = error
        for (pending, number, _), version in zip(entries, handled.versions, strict=True):
            if number + 1 == len(pending.post.messages):
                self._answer(pending, Outcome(version, pending.errors))
        if self._last_position[graph] == handled.position:
            del self._last_position[graph]
            self._has_posts.set()

    def _answer(self, pending: _Pending, outcome: Outcome | ServiceError) -> None:
        if pending in self._unanswered:
            self._unanswered.remove(pending)
            pending.outcome.set_result(outcome)

    async def _tidy_forever(self) -> NoReturn:
        """The log is kept from the checkpoint before the newest, to fall back on."""
        start, metrics = self._store.first_position(), self.backend.metrics
        while True:
            metrics.lag.labels("posts", 0).set(len(self._unanswered))
            metrics.checkpoint_age.labels(0).set(self._runner.checkpoint_age(0))
            if (needed := self._partition.checkpoints.fallback_position) > start:
                await self._store.forget(start, needed)
                start = needed
            if history := self.backend.cache.history:
                history.trim()
            await asyncio.sleep(0.5)

    async def _until_stopped(self) -> None:
        await self.backend.stopping.wait()
        _log.info("stopping")
        self._runner.hurry()
        while self._unanswered and (self._runner.working or self._has_posts.is_set()):
            await asyncio.sleep(0.01)
        unlogged = set(chain.from_iterable(self._waiting.values()))
        self._waiting.clear()
        for pending in list(self._unanswered):
            fate = "was not stored" if pending in unlogged else "is stored for the next start"
            self._answer(pending, _StoppingError(f"the server is stopping; the post {fate}"))
        await self._runner.stop()


class _StoppingError(ServiceError):
    pass


def _now() -> int:
    return int(time.time() * 1000)


def _packed(posts: list[_Pending]) -> Iterator[list[_Entry]]:
    """The messages of each log record."""
    entries: list[_Entry] = []
    size = 0
    for pending in posts:
        tickets = pending.post.tickets()
        for number, message in enumerate(pending.post.messages):
            size += len(message)
            if entries and (size > log.RECORD_BYTES or len(entries) == _MESSAGES_A_RECORD):
                yield entries
                entries, size = [], len(message)
            entries.append(_Entry(pending, number, tickets[number] if tickets else None))
    yield entries
