"""Takes a checked message through the graph and its queries. No I/O, no clock and no threads.

A *step* changes the graph and the definitions, which Ctrl-C has to wait for, and then refreshes one
query after another. If an exception ends it there, the graph is whole and the queries that it
concerned are not. They are replaced by new ones, which work their answers out when next needed.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import msgspec
import numpy as np

from stream_gpm.engine.interrupts import uninterrupted
from stream_gpm.jit import Array
from stream_gpm.matching.budget import OverBudgetError
from stream_gpm.matching.scratch import Scratch
from stream_gpm.queries.changes.query import ChangesQuery
from stream_gpm.queries.dispatch.dispatcher import Dispatcher
from stream_gpm.queries.label_weights import weighed
from stream_gpm.queries.probable.query import ProbableQuery
from stream_gpm.queries.protocol import Definition, Heading, StandingQuery, movements
from stream_gpm.queries.suspended import SuspendedQuery
from stream_gpm.queries.team.query import TeamQuery
from stream_gpm.queries.tuning import Tuning
from stream_gpm.queries.warnings import about_labels
from stream_gpm.results import Changes, Result, Suspended, TopK
from stream_gpm.storage.adjacency import UPDATE
from stream_gpm.storage.batch import Batch
from stream_gpm.storage.graph import Graph, Journalled

NO_CHANGES = np.zeros(0, UPDATE)
_INTERRUPTED = "its first answer was interrupted; to resume it, edit it or put it again"
_STEPS_OF_A_BACKLOG = 20


@dataclass(slots=True)
class _Step:
    definitions: dict[str, Definition | None]
    concerns: Iterable[str] | None  # the names of some queries, or None for all
    is_last: bool = True  # if not, the queries that may skip it only take note of it
    changes: Journalled | None = None  # once the graph and the definitions are changed
    at_work: str | None = None


class Core:
    def __init__(self, graph: str) -> None:
        self._name = graph
        self._version = 0
        self._graph = Graph()
        self._scratch = Scratch()
        self._tuning = Tuning()
        self._dispatcher = Dispatcher()
        self._queries: dict[str, StandingQuery] = {}
        self._results: dict[str, Result] = {}  # each query's last, without its changes
        self._refreshed: list[str] = []  # by the last step
        self._due: set[str] = set()  # to be refreshed by the next step, whatever it changes
        self._renewed: set[str] = set()  # after an interruption, and without a result since
        self._step: _Step | None = None  # until it has ended well
        self._unread: Iterator[Result] = iter(())
        self._is_torn = False

    def _commit(
        self, batch: Batch, definitions: dict[str, Definition | None], is_last: bool = True
    ) -> Iterator[Result]:
        """Changes the graph, and gives results as they become certain. `_finish` takes the rest."""
        if not (self._queries or definitions):
            self._refreshed = []
            uninterrupted(self._change_unwatched, batch)
            return iter(())
        self._step = step = _Step(definitions, None if batch.has_events else definitions, is_last)
        for name in definitions:
            backlog = uninterrupted(self._dispatcher.dismiss, name)
            if backlog is not None and definitions[name]:
                self._queries[name].follow(backlog, None)
        changes = uninterrupted(self._change, step, batch)
        is_sweeping = self._tuning.sweeps_teams(len(changes.journal), self._graph.extent)
        journals = self._dispatcher.deliveries(self._graph, self._scratch, changes, is_sweeping)
        if is_last and self._due:
            journals |= {
                name: self._dispatcher.backlog_of(name) for name in self._due - {*journals}
            }
            self._due.clear()
        self._unread = self._refresh(step, journals, len(changes.journal) > 0 and not is_sweeping)
        return self._unread

    def _finish(self) -> None:
        """Bring the last step to its end, however it was left."""
        if self._step:
            deque(self._unread, maxlen=0)
        if self._is_torn:
            raise RuntimeError(
                "an exception left a change to this engine's graph half done; make a new engine"
            )
        if self._step:
            uninterrupted(self._renew_queries, self._step)

    def _whole_answer(self, name: str) -> Iterable[Result]:
        if name in self._renewed:
            self._step = step = _Step({}, [name])
            self._unread = self._refresh(step, {name: NO_CHANGES}, False)
            self._finish()
        return self._queries[name].answer(self._results[name])

    def _idle(self, steps: int) -> bool:
        self._step = _Step({}, None)
        steps -= _STEPS_OF_A_BACKLOG * self._catch_up(-(-steps // _STEPS_OF_A_BACKLOG))
        for query in self._queries.values() if steps > 0 else ():
            steps -= query.idle(steps)
        self._step = None
        return steps <= 0

    def _catch_up(self, most: int | None = None) -> int:
        """Let queries follow the changes that could not alter their answers. Returns how many."""
        backlogs = list(islice(self._dispatcher.backlogs(), most))
        for name, backlog in backlogs:
            self._queries[name].follow(backlog, None)
        return len(backlogs)

    def _change_unwatched(self, batch: Batch) -> None:
        self._is_torn = True
        self._graph.release(self._graph.apply(batch))
        self._is_torn = False

    def _change(self, step: _Step, batch: Batch) -> Journalled:
        self._is_torn = True
        step.changes = self._graph.apply(batch)
        self._scratch.fit_graph(self._graph.capacity)
        if step.definitions:
            self._redefine(step.definitions)
        self._is_torn = False
        return step.changes

    def _release(self, changes: Journalled) -> None:
        self._is_torn = True
        self._graph.release(changes)
        self._is_torn = False

    def _redefine(self, definitions: dict[str, Definition | None]) -> None:
        """Weigh the new definitions, and replace the queries that cannot follow theirs."""
        for name, given in definitions.items():
            definition = definitions[name] = given and weighed(given, self._graph)
            if self._ends(name, definition):
                del self._queries[name]
                self._results.pop(name, None)
                self._due.discard(name)
                self._renewed.discard(name)
            if definition:
                if type(self._queries.get(name)) is not _kind(definition):
                    self._queries[name] = self._start(name, definition)
                self._dispatcher.admit(name)
        self._queries = dict(sorted(self._queries.items()))

    def _ends(self, name: str, definition: Definition | None) -> bool:
        """Whether a query is dropped, or gives way to one with the other type of result."""
        if name not in self._queries:
            return False
        return not definition or definition.is_ranked != self._queries[name].definition.is_ranked

    def _start(self, name: str, definition: Definition) -> StandingQuery:
        return _kind(definition)(self._graph, self._scratch, definition, self._tuning)

    def _refresh(
        self, step: _Step, journals: dict[str, Array], is_flowing: bool
    ) -> Iterator[Result]:
        self._refreshed = sorted(journals)
        for name in self._refreshed:
            step.at_work, definition = name, step.definitions.get(name)
            results = self._answer(name, journals[name], definition, step.is_last)
            step.at_work = None
            for result in results:
                if (definition or name in self._renewed) and not isinstance(result, Suspended):
                    result = _following(result, self._results.get(name))
                    result = _warned(result, self._queries[name].definition, self._graph)
                self._results[name] = _without_changes(result)
                yield result
            if self._renewed:
                self._renewed.discard(name)
            if is_flowing and not definition:
                self._dispatcher.subscribe(name, self._queries[name], self._graph, self._tuning)
        if step.changes and (len(step.changes.mentioned) or self._graph.window):
            uninterrupted(self._release, step.changes)
        self._step = None

    def _answer(
        self, name: str, journal: Array, definition: Definition | None, is_last: bool
    ) -> Iterable[Result]:
        """All of one query's work for a step, apart from spelling out its changes."""
        query, heading = self._queries[name], Heading(self._name, name, self._version)
        try:
            if len(journal) or definition:
                query.follow(journal, definition)
            if not (is_last or definition) and query.definition.may_skip:
                self._due.add(name)
                return ()
            return query.refresh(heading)
        except OverBudgetError as error:
            return self._suspend(name, query.definition, error.reason()).refresh(heading)

    def _suspend(self, name: str, definition: Definition, reason: str) -> SuspendedQuery:
        query = self._queries[name] = SuspendedQuery(definition, reason)
        self._dispatcher.dismiss(name)
        self._dispatcher.admit(name)
        return query

    def _renew_queries(self, step: _Step) -> None:
        self._scratch.clear()
        names = self._queries.keys()
        if step.concerns is None:
            self._dispatcher = Dispatcher()
        for name in [*names] if step.concerns is None else names & step.concerns:
            self._dispatcher.dismiss(name)
            self._dispatcher.admit(name)
            query, new = self._queries[name], step.changes and step.definitions.get(name)
            if new and name == step.at_work:  # or the next message would wait for it again
                self._suspend(name, new, _INTERRUPTED)
            elif not isinstance(query, SuspendedQuery):
                self._queries[name] = self._start(name, new or query.definition)
            elif isinstance(self._results.get(name), Suspended) and not new:
                continue
            else:
                query.is_due = True
            self._renewed.add(name)
        if step.changes:
            self._release(step.changes)
        self._step = None


def _kind(definition: Definition) -> type[TeamQuery | ProbableQuery | ChangesQuery]:
    if definition.is_ranked:
        return TeamQuery if definition.semantics == "team" else ProbableQuery
    return ChangesQuery


def _following(result: TopK | Changes, last: Result | None) -> TopK | Changes:
    """A ranked query may have taken the place of one of the other kind."""
    if not (isinstance(result, TopK) and isinstance(last, TopK)):
        return result
    entered, left = movements(last.matches, result.matches)
    return msgspec.structs.replace(result, entered=entered, left=left)


def _warned(result: TopK | Changes, definition: Definition, graph: Graph) -> Result:
    if definition.semantics == "similar" or not (
        warning := about_labels(definition.pattern, graph.labels)
    ):
        return result
    both = f"{result.warning}; {warning}" if result.warning else warning
    return msgspec.structs.replace(result, warning=both)


def _without_changes(result: Result) -> Result:
    if isinstance(result, Changes):
        return msgspec.structs.replace(result, added=[], removed=[])
    return result
