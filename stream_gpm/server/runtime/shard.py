"""An engine as a server needs it: it takes a run of messages, under a supervisor.

Every shard of a graph has the whole graph and every query's definition, so all of them reject the
same messages and count the same versions. Each answers only its share of the queries.
"""

import logging
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import NamedTuple, TypeAlias, TypeVar

from stream_gpm import messages
from stream_gpm.engine.facade import Engine
from stream_gpm.engine.snapshots.footprint import footprint
from stream_gpm.errors import MessageError, ServiceError
from stream_gpm.events import (
    AddEdge,
    AddGraph,
    AddNode,
    DropQuery,
    EditQuery,
    Event,
    PutQuery,
    RemoveEdge,
    RemoveGraph,
    RemoveNode,
)
from stream_gpm.io.capture.row_claims import RowClaims
from stream_gpm.jit import Array
from stream_gpm.language.formatting import to_text
from stream_gpm.matching.budget import OverBudgetError
from stream_gpm.queries.definitions import redefine
from stream_gpm.queries.protocol import Definition, Heading, StandingQuery
from stream_gpm.queries.suspended import SuspendedQuery
from stream_gpm.results import Dropped, Result
from stream_gpm.server.runtime.log import shard_of
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.outputs import Ending, GraphStatus, QueryStatus, Saved
from stream_gpm.server.runtime.query_notes import Notes, Task
from stream_gpm.server.runtime.supervision import (
    AbandonedError,
    Policy,
    StopError,
    Supervisor,
    reason_for,
)
from stream_gpm.storage.batch import Batch, from_events

# A run of these leaves the same graph whether it is one message or many.
_JOINABLE = frozenset((AddNode, RemoveNode, AddEdge, RemoveEdge, AddGraph, RemoveGraph))
_Content: TypeAlias = list[Event] | MessageError
_Value = TypeVar("_Value")
_log = logging.getLogger(__name__)


class Refusal(NamedTuple):
    message: int  # its index in the run
    error: MessageError


_Outcome: TypeAlias = Result | Ending | QueryStatus | Refusal


class Shard(Engine):
    """With a `count` of 0 it answers no query.

    Attributes:
        graph_updates: Counts the steps that had an event of the graph.
        notices: The suspensions that are yet to be told, each with its `Stop.notice_from`.
    """

    def __init__(self, graph: str, number: int, count: int, metrics: Metrics) -> None:
        super().__init__(graph)
        self.number = number
        self.count = count
        self.graph_updates = 0
        self.notices: dict[str, int] = {}
        self._unbuilt: list[str] = []  # queries from a checkpoint, without their structures
        self._saved: dict[str, tuple[int, int]] = {}  # each saved answer's version and parts
        self._upcoming: list[_Content] = []  # of the run at hand, last first
        self._ledger = RowClaims()
        self._metrics = metrics
        self.supervise(Supervisor(Policy(), Notes(graph, lambda _: None)))

    def supervise(self, supervisor: Supervisor) -> None:
        self.supervisor, self._scratch.check = supervisor, supervisor.check
        supervisor.footprint = lambda name: footprint(self._queries[name], self._shared().values())
        supervisor.may_skip = lambda name: self._queries[name].definition.may_skip

    def resume(self) -> None:
        """Rebuild the queries that a checkpoint left without structures. `step` does it too."""
        stops = self.supervisor.notes.stops
        stopped = [t.query for t in stops if t.is_rebuilding and t.version == self._version]
        unbuilt, self._unbuilt = self._unbuilt, []
        for name in sorted({*unbuilt, *stopped}):
            if not isinstance(self._queries[name], SuspendedQuery):
                self._supervised(
                    Task(name, self._version, True), None, partial(self._rebuild, name)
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
                self._suspension(name).is_due = True
                del self.notices[name]
        read = self._ledger.apply if is_captured else messages.decode
        self._upcoming = upcoming = [_checking(read, message) for message in run][::-1]
        may_join = is_packed and self._may_all_skip()
        while upcoming:
            self.supervisor.check(0)
            first, contents = len(run) - len(upcoming), [upcoming.pop()]
            if is_merged or (may_join and self._is_joinable(contents[0])):
                while upcoming and (is_merged or self._is_joinable(upcoming[-1])):
                    contents.append(upcoming.pop())
            if (yield from self._apply(contents, first, not (is_packed and upcoming))):
                may_join = is_packed and self._may_all_skip()

    def is_ended_by(self, query: str, later: Iterable[bytes] | None = None) -> bool:
        """Whether one of some later messages, by default those of this run, ends a query's work.

        An edit does so only for a query that may skip messages.
        """
        old = self._queries[query].definition
        kinds = (PutQuery, DropQuery, *[EditQuery] * old.may_skip)
        read = partial(_checking, messages.decode)
        for events in self._upcoming if later is None else map(read, later):
            if isinstance(events, list) and any(
                type(event) in kinds and getattr(event, "query", None) == query for event in events
            ):
                with suppress(MessageError):
                    new = self._checked(events)[1][query]
                    if not new or _as_given(new) != _as_given(old):
                        return True
        return False

    def is_ranked(self, query: str) -> bool:
        return self._queries[query].definition.is_ranked

    def status(self, warning: str | None = None) -> GraphStatus:
        sizes = self.node_count, self.edge_count, len(self._queries)
        return GraphStatus(self._name, self._version, *sizes, self.window, warning)

    def standing(self) -> Iterator[QueryStatus]:
        """This shard's queries, each as of its last result."""
        for name, query in self._queries.items():
            if self._owns(name):
                version = self._results[name].version if name in self._results else self._version
                yield QueryStatus.of(Heading(self._name, name, version), query.definition)

    def answers(self) -> Iterator[Result]:
        """Their whole answers, in parts."""
        for name in self._results:
            yield from self._whole_answer(name)

    def save_answers(self) -> Iterator[Saved]:
        """The whole answers of the queries that have reported changes since the last call."""
        now = {n: r for n, r in self._results.items() if not self._queries[n].definition.is_ranked}
        for name in sorted({*now, *self._saved}):
            (version, old_parts), parts = self._saved.get(name, (0, 0)), 0
            if name not in now:
                del self._saved[name]
            elif now[name].version == version:
                continue
            else:
                heading = Heading(self._name, name, now[name].version)
                for parts, result in enumerate(self._whole_answer(name), 1):
                    yield Saved(heading, parts - 1, result)
                self._saved[name] = heading.version, parts
            for part in range(parts, old_parts):
                yield Saved(Heading(self._name, name, version), part, None)

    def _apply(
        self, contents: list[_Content], first: int, is_last: bool
    ) -> Generator[_Outcome, None, bool]:
        """Some messages as one. Returns whether they had an event of a query."""
        self._version += len(contents)
        try:
            events = list(chain.from_iterable(contents))  # type: ignore[arg-type]
            batch, definitions = self._checked(events)
        except Exception:
            events = []
            yield from self._sift(contents, first, events)
            batch, definitions = self._checked(events)
        for name, definition in sorted(definitions.items()):
            heading = Heading(self._name, name, self._version)
            self.notices.pop(name, None)
            self.supervisor.forget(name)
            if self._owns(name) and self._ends(name, definition):
                yield Ending(Dropped(*heading), self.is_ranked(name), definition is not None)
            if self._owns(name) and definition:
                yield QueryStatus.of(heading, definition)
        for task in self.supervisor.notes.stops if is_last else ():
            if task.version == self._version and not task.is_rebuilding:
                self._due.add(task.query)  # which it need not be after a restart
        self.graph_updates += batch.has_events
        yield from self._commit(batch, definitions, is_last)
        self._count_work(len(events))
        return bool(definitions)

    def _checked(self, events: list[Event]) -> tuple[Batch, dict[str, Definition | None]]:
        batch, query_events = from_events(events, self._graph.labels.taxonomy)
        return batch, redefine(query_events, self._queries)

    def _sift(
        self, contents: list[_Content], first: int, accepted: list[Event]
    ) -> Iterator[Refusal]:
        """Check messages one by one, against the queries and taxonomy that earlier ones leave."""
        standing, parents = dict(self._queries), None

        def accept(events: list[Event]) -> list[Event]:
            nonlocal parents
            batch, query_events = from_events(events, self._graph.labels.taxonomy, parents)
            for name, definition in redefine(query_events, standing).items():
                standing.pop(name, None)
                if definition:
                    standing[name] = _unanswered(definition)
            parents = batch.parents
            return events

        for index, content in enumerate(contents, first):
            outcome = _checking(accept, content) if isinstance(content, list) else content
            if isinstance(outcome, list):
                accepted += outcome
            else:
                yield Refusal(index, outcome)

    def _may_all_skip(self) -> bool:
        return all(
            query.definition.may_skip or isinstance(query, SuspendedQuery)
            for query in self._queries.values()
        )

    def _is_joinable(self, content: _Content) -> bool:
        """An edge that expires and comes again has left its correlation, so those do not join."""
        if isinstance(content, MessageError):
            return True
        return _JOINABLE.issuperset(map(type, content)) and not self._graph.correlations

    def _answer(
        self, name: str, journal: Array, definition: Definition | None, is_last: bool
    ) -> Iterable[Result]:
        answer = partial(super()._answer, name, journal, definition, is_last)
        query = self._queries[name]
        is_skipping = not (is_last or definition) and query.definition.may_skip
        if is_skipping or isinstance(query, SuspendedQuery):
            return answer()
        del query  # or it would keep its memory when it is stopped
        return self._supervised(Task(name, self._version), definition, answer)

    def _supervised(
        self, task: Task, definition: Definition | None, work: Callable[[], Iterable[Result]]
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
        query = self._suspend(name, definition or self._queries[name].definition, reason)
        self._scratch.clear()
        stop = supervisor.stop(reason, notice_from)
        if stop.notice_from > supervisor.position or task.is_rebuilding:
            self._put_off_notice(name, stop.notice_from)
        return query.refresh(Heading(self._name, name, self._version))

    def _rebuild(self, name: str) -> Iterable[Result]:
        """Only the server's limits apply, since one message at a time it kept to its budget."""
        query, latest = self._queries[name], self._results[name]
        definition = query.definition
        query.definition = definition._replace(max_steps=sys.maxsize)
        try:
            query.resume(latest)
        except OverBudgetError as error:
            raise StopError(error.reason()) from None
        finally:
            query.definition = definition
        return ()

    def _put_off_notice(self, name: str, position: int) -> None:
        self._suspension(name).is_due, self.notices[name] = False, position
        if name in self._results and not self.is_ranked(name):
            del self._results[name]  # there are no matches to go with it

    def _suspension(self, name: str) -> SuspendedQuery:
        query = self._queries[name]
        assert isinstance(query, SuspendedQuery)
        return query

    def _count_work(self, events: int) -> None:
        metrics = self._metrics
        if self.number == 0:
            metrics.updates.inc(events)
        for name in self._refreshed:
            if name not in self._due and (stats := self._queries[name].stats):
                metrics.balls_affected.inc(stats.balls_affected)
                metrics.balls_skipped.inc(max(stats.balls_affected - stats.balls_visited, 0))
                metrics.early_returns.inc(stats.early)

    def _shared(self) -> Mapping[str, object]:
        """What queries refer to and do not own."""
        graph = self._graph
        return {
            "graph": graph,
            "types": graph.types,
            "scratch": self._scratch,
            "tuning": self._tuning,
        }

    def _owns(self, query: str) -> bool:
        return self.count > 0 and shard_of(query, self.count) == self.number

    def _start(self, name: str, definition: Definition) -> StandingQuery:
        return super()._start(name, definition) if self._owns(name) else _unanswered(definition)


def _unanswered(definition: Definition) -> StandingQuery:
    return SuspendedQuery(definition, "another shard answers it", is_due=False)


def _as_given(definition: Definition) -> object:
    return to_text(definition.pattern), definition.options()


def _checking(check: Callable[[_Value], list[Event]], value: _Value) -> _Content:
    try:
        return check(value)
    except MessageError as error:
        return error
    except MemoryError:
        raise
    except Exception as error:  # our fault, but the log would bring it back at every start
        _log.exception("rejecting a message that could not be checked")
        return MessageError(f"it could not be checked: {error!r}")
