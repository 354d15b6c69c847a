"""An engine as a server needs it: it takes a run of messages, under a supervisor.

Every shard of a graph has the whole graph and every query's definition, so all of them reject the
same messages and count the same versions. Each answers only its share of the queries.
"""

import sys
from collections.abc import Generator, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple, TypeAlias

from stream_gpm import limits, messages
from stream_gpm.engine.checking import Checked, DryRun, checked, drops_graph
from stream_gpm.engine.core import Core, Work
from stream_gpm.engine.snapshots.footprint import footprint
from stream_gpm.engine.step.encoding import MOST_BYTES, MOST_EVENTS, MOST_MESSAGES, may_be_taken
from stream_gpm.errors import MessageError, ServiceError
from stream_gpm.events import Event, SetProps
from stream_gpm.io.capture.row_claims import RowClaims
from stream_gpm.matching.budget import OverBudgetError
from stream_gpm.queries.protocol import Definition, Heading
from stream_gpm.results import Dropped, Result
from stream_gpm.server.runtime import cancellation
from stream_gpm.server.runtime.log import shard_of
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.outputs import Ending, GraphStatus, QueryStatus, Removed
from stream_gpm.server.runtime.query_notes import Notes, Task
from stream_gpm.server.runtime.saved_answers import SavedAnswers
from stream_gpm.server.runtime.supervision import (
    AbandonedError,
    Policy,
    StopError,
    Supervisor,
    reason_for,
)
from stream_gpm.server.runtime.upcoming import Content, Upcoming, checking, is_plain
from stream_gpm.storage.clock import time_of


class Refusal(NamedTuple):
    message: int  # its index in the run
    error: MessageError


_Outcome: TypeAlias = Result | Ending | QueryStatus | Refusal | Removed


class Shard:
    """With a `count` of 0 it answers no query.

    Attributes:
        graph_updates: Counts the steps that had an event of the graph.
        notices: The suspensions that are yet to be told, each with its `Stop.notice_from`.
    """

    def __init__(self, graph: str, number: int, count: int, metrics: Metrics) -> None:
        self.core = Core(graph)
        self.core.owns = self.owns
        self.core.supervise = self._answer
        self.number = number
        self.count = count
        self.graph_updates = 0
        self.removed_at: int | None = None  # the version at which the graph was last dropped
        self.notices: dict[str, int] = {}
        self.unbuilt: list[str] = []  # from a checkpoint, without their structures
        self.saved: SavedAnswers = {}
        self._upcoming = Upcoming([])
        self.claims = RowClaims()
        self._stride = 1  # how many messages to offer the compiled step
        self._metrics = metrics
        self.supervise(Supervisor(Policy(), Notes(graph, lambda _: None)))

    @property
    def version(self) -> int:
        return self.core.version

    def supervise(self, supervisor: Supervisor) -> None:
        core = self.core
        self.supervisor, core.scratch.check = supervisor, supervisor.check
        supervisor.footprint = lambda name: footprint(
            core.queries[name], [*core.shared().values(), *core.scratch.all_shared()]
        )
        supervisor.may_skip = lambda name: core.queries[name].definition.may_skip

    def resume(self) -> None:
        """Rebuild the queries that a checkpoint left without structures. `step` does it too."""
        tasks = self.supervisor.notes.stopped_at(self.core.version)
        stopped = [task.query for task in tasks if task.is_rebuilding]
        unbuilt, self.unbuilt = self.unbuilt, []
        for name in sorted({*unbuilt, *stopped}):
            if not self.core.queries[name].suspension:
                self._supervised(
                    Task(name, self.core.version, True), None, partial(self._rebuild, name)
                )

    def step(
        self,
        run: list[bytes],
        is_captured: bool = False,
        is_packed: bool = True,
        is_merged: bool = False,
    ) -> Iterator[_Outcome]:
        """Apply messages, each whole or not at all. Take all that this yields.

        For the last three arguments see `log.Intake`.
        """
        self.resume()
        for name, position in list(self.notices.items()):
            if position <= self.supervisor.position:
                query = self.core.queries[name]
                self.core.suspend(name, query.definition, query.suspension or "")
                del self.notices[name]
        self._upcoming = upcoming = Upcoming(run, self.claims.apply if is_captured else None)
        may_join = is_packed and self._may_all_skip()
        while upcoming:
            self.supervisor.check(0)
            if not is_merged and (yield from self._take_compiled(is_packed, may_join)):
                continue
            first, contents = upcoming.index, [upcoming.pop()]
            if drops_graph(contents[0]) and not is_merged:
                yield from self._drop_graph()
                continue
            if is_merged or (may_join and self._is_joinable(contents[0])):
                while upcoming and (is_merged or self._is_joinable(upcoming.next)):
                    contents.append(upcoming.pop())
            if (yield from self._apply(contents, first, not (is_packed and upcoming))):
                may_join = is_packed and self._may_all_skip()

    def ending_of(self, query: str, waiting: Iterable[tuple[int, bytes]], since: int) -> int | None:
        """See `cancellation`. The messages of this run come before the `waiting` ones."""
        own = ((self.supervisor.position, content) for content in self._upcoming)
        later = ((position, checking(messages.decode, data)) for position, data in waiting)
        return cancellation.ending_of(self.core, query, chain(own, later), since)

    def idle(self, steps: int) -> bool:
        return self.core.idle(steps)

    def owns(self, query: str) -> bool:
        return self.count > 0 and shard_of(query, self.count) == self.number

    def is_ranked(self, query: str) -> bool:
        return self.core.queries[query].definition.is_ranked

    def status(self, warning: str | None = None) -> GraphStatus:
        graph = self.core.graph
        sizes = graph.node_count, graph.edge_count, len(self.core.queries)
        window = graph.window.state() if graph.window else None
        clock, is_removed = time_of(graph.clock), self.removed_at == self.core.version
        return GraphStatus(
            self.core.name,
            self.core.version,
            *sizes,
            window,
            warning,
            clock=clock,
            is_removed=is_removed,
        )

    def standing(self) -> Iterator[QueryStatus]:
        """This shard's queries, each as of its last result."""
        for name, query in self.core.queries.items():
            if self.owns(name):
                version = (
                    self.core.results[name].version
                    if name in self.core.results
                    else self.core.version
                )
                yield QueryStatus.of(Heading(self.core.name, name, version), query.definition)

    def answers(self) -> Iterator[Result]:
        """Their whole answers, in parts."""
        for name in self.core.results:
            yield from self.core.whole_answer(name)

    def _drop_graph(self) -> Iterator[Ending | Removed]:
        core = self.core
        self.removed_at = core.version = core.version + 1
        yield Removed(core.name, core.version)
        for name in core.queries:
            self.supervisor.forget(name, is_dropped=True)
            if self.owns(name):
                yield Ending(Dropped(*core.heading(name)), self.is_ranked(name), False)
        core.clear()
        self.claims, self.notices = RowClaims(), {}
        self.supervise(self.supervisor)

    def _take_compiled(self, is_packed: bool, may_join: bool) -> Generator[Result, None, bool]:
        """Take some messages without decoding them here. Returns whether it took any."""
        core, upcoming = self.core, self._upcoming
        if self.supervisor.notes.last_stopped > core.version:
            return False  # a replay has to come to each version at which a query was stopped
        if may_join and len(upcoming) > 1:
            graph = core.graph
            may_batch = not (graph.correlations or (graph.window and graph.window.expires_nodes))
            return may_batch and (yield from self._take_batch(len(upcoming), is_packed))
        while not (
            (yield from self._advance(is_packed)) or (yield from self._take_batch(1, is_packed))
        ):
            if not upcoming.encode_again():
                return False
        return True

    def _advance(self, is_packed: bool) -> Generator[Result, None, bool]:
        core, run = self.core, self._upcoming.undecoded(self._stride, MOST_BYTES)
        code, events = core.advance_over(run) if run else (0, 0)
        taken, is_due = divmod(code, 2)
        self._stride = min(2 * taken or 1, MOST_MESSAGES)  # what it does not take is wasted
        if not taken:
            return False
        is_last = self._count_taken(taken, is_packed)
        if is_due or (is_last and core.due):
            yield from core.conclude(is_last)
        self._count_work(events)
        return True

    def _take_batch(self, count: int, is_packed: bool) -> Generator[Result, None, bool]:
        """All or none, so that the steps are those that Python would make in a replay."""
        run = self._upcoming.undecoded(count, limits.MESSAGE_BYTES)
        is_likely = len(run) == count and (count > MOST_EVENTS or may_be_taken(run[0]))
        if not (is_likely and (batch := self.core.read(run))):
            return False
        yield from self.core.commit(Checked(batch, {}), self._count_taken(count, is_packed))
        self._count_work(len(batch.updates))
        return True

    def _count_taken(self, count: int, is_packed: bool) -> bool:
        """Returns whether all queries have to be refreshed after these messages."""
        self._upcoming.skip(count)
        self.core.version += count
        self.graph_updates += 1
        return not (is_packed and self._upcoming)

    def _apply(
        self, contents: list[Content], first: int, is_last: bool
    ) -> Generator[_Outcome, None, bool]:
        """Some messages as one. Returns whether they had an event of a query."""
        self.core.version += len(contents)
        try:
            events = list(chain.from_iterable(contents))  # type: ignore[arg-type]
            batch, definitions = self._checked(events)
        except Exception:
            events = []
            yield from self._sift(contents, first, events)
            batch, definitions = self._checked(events)
        for name, definition in sorted(definitions.items()):
            heading = self.core.heading(name)
            self.notices.pop(name, None)
            self.supervisor.forget(name, is_dropped=definition is None)
            if self.owns(name) and self.core.ends(name, definition):
                yield Ending(Dropped(*heading), self.is_ranked(name), definition is not None)
            if self.owns(name) and definition:
                yield QueryStatus.of(heading, definition)
        for task in self.supervisor.notes.stopped_at(self.core.version):
            if not task.is_rebuilding:
                self.core.due.add(task.query)  # which it need not be after a restart
                is_last = True
        self.graph_updates += batch.has_events
        yield from self.core.commit(Checked(batch, definitions), is_last)
        self._count_work(len(events))
        return bool(definitions)

    def _checked(self, events: list[Event]) -> Checked:
        return checked(events, self.core.queries, self.core.graph.labels.taxonomy)

    def _sift(
        self, contents: list[Content], first: int, accepted: list[Event]
    ) -> Iterator[Refusal]:
        """Check messages one by one, and keep the events of those that pass."""
        dry_run = DryRun(self.core.queries, self.core.graph.labels.taxonomy)

        def accept(events: list[Event]) -> list[Event]:
            dry_run.accept(events)
            return events

        for index, content in enumerate(contents, first):
            outcome = checking(accept, content) if isinstance(content, list) else content
            if isinstance(outcome, list):
                accepted += outcome
            else:
                yield Refusal(index, outcome)

    def _may_all_skip(self) -> bool:
        return all(
            query.definition.may_skip or query.suspension for query in self.core.queries.values()
        )

    def _is_joinable(self, content: Content) -> bool:
        """An edge that expires and comes again has left its correlation, so those do not join."""
        if isinstance(content, MessageError):
            return True
        graph = self.core.graph
        if graph.window and graph.window.expires_nodes and SetProps in map(type, content):
            return False  # its node may be one that expires before it
        return is_plain(content) and not graph.correlations

    def _answer(self, name: str, definition: Definition | None, work: Work) -> Iterable[Result]:
        return self._supervised(Task(name, self.core.version), definition, work)

    def _supervised(
        self, task: Task, definition: Definition | None, work: Work
    ) -> Iterable[Result]:
        supervisor, name = self.supervisor, task.query
        try:
            supervisor.begin(task)
            results = work()
            supervisor.end(is_new=definition is not None)
            return results
        except (AbandonedError, ServiceError):
            raise
        except Exception as error:
            reason, notice_from = reason_for(error)
        core, definition = self.core, definition or self.core.queries[name].definition
        core.suspend(name, definition, reason)  # its memory may be needed to store the note
        core.scratch.clear()
        stop = supervisor.stop(reason, notice_from)
        if stop.notice_from > supervisor.position or task.is_rebuilding:
            core.suspend(name, definition, reason, is_due=False)
            self.notices[name] = stop.notice_from
            if not definition.is_ranked:
                core.results.pop(name, None)  # there are no matches to go with it
        return core.queries[name].refresh(core.heading(name))

    def _rebuild(self, name: str) -> Iterable[Result]:
        """Only the server's limits apply, since one message at a time it kept to its budget."""
        query, latest = self.core.resident(name), self.core.results[name]
        definition = query.definition
        if not definition.may_skip:
            query.definition = definition._replace(max_steps=sys.maxsize)
        try:
            query.resume(latest)
        except OverBudgetError as error:
            raise StopError(error.reason()) from None
        finally:
            query.definition = definition
        return ()

    def _count_work(self, events: int) -> None:
        metrics = self._metrics
        if self.number == 0:
            metrics.updates.inc(events)
        for name in self.core.refreshed:
            if name not in self.core.due and (stats := self.core.queries[name].stats):
                metrics.balls_affected.inc(stats.balls_affected)
                metrics.balls_skipped.inc(max(stats.balls_affected - stats.balls_visited, 0))
                metrics.early_returns.inc(stats.early)
