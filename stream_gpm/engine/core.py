"""Takes messages through one graph and its queries. `Engine` and the servers both stand on it.

A *step* changes the graph and the definitions, which Ctrl-C has to wait for, and then refreshes one
query after another. If an exception ends it there, the graph is whole and the queries that it
concerned are not. They are replaced by new ones, which work their answers out when next needed.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TypeAlias

from stream_gpm.engine import results as wording
from stream_gpm.engine.checking import Checked
from stream_gpm.engine.interrupts import uninterrupted
from stream_gpm.engine.residency import Residency
from stream_gpm.engine.step.encoding import MOST_BYTES, may_be_taken
from stream_gpm.engine.step.kernel import QUIET, UNFINISHED
from stream_gpm.engine.step.readers import Readers
from stream_gpm.engine.step.stepper import Stepper
from stream_gpm.matching.budget import OverBudgetError
from stream_gpm.matching.scratch import Scratch
from stream_gpm.queries.dispatch.dispatcher import Dispatcher
from stream_gpm.queries.kinds import kind_of
from stream_gpm.queries.label_weights import weighed
from stream_gpm.queries.protocol import Definition, Heading, StandingQuery
from stream_gpm.queries.suspended import SuspendedQuery
from stream_gpm.queries.tuning import Tuning
from stream_gpm.results import Result, Suspended
from stream_gpm.storage.batch import Batch
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import NO_NEWS, Journal

Work: TypeAlias = Callable[[], Iterable[Result]]
_INTERRUPTED = "its first answer was interrupted; to resume it, edit it or put it again"
_STEPS_OF_A_BACKLOG = 20


@dataclass(slots=True)
class _Step:
    definitions: dict[str, Definition | None]
    concerns: Iterable[str] | None  # the names of some queries, or None for all
    is_last: bool = True
    journal: Journal | None = None  # once the graph and the definitions are changed
    at_work: str | None = None


_ADVANCING = _Step({}, None)


class Core:
    """
    Attributes:
        version: Its owner counts the messages, since it rejects some before they come here.
        results: Each query's last, without its changes.
        refreshed: The queries that the last step refreshed.
        due: The queries that the next step refreshes, whatever it changes.
        is_standing: False if the graph will not change again, so that new queries keep less.
        owns: Whether it answers a query, or only keeps its definition.
        supervise: Does a query's work for a step, given its name and any new definition.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.version = 0
        self.tuning = Tuning()
        self.is_standing = True
        self.owns: Callable[[str], bool] = lambda _: True
        self.supervise: Callable[[str, Definition | None, Work], Iterable[Result]] | None = None
        self.clear()

    def clear(self) -> None:
        """Start with an empty graph and no query."""
        self.graph = Graph()
        self.scratch = Scratch()
        self.queries: dict[str, StandingQuery] = {}
        self.results: dict[str, Result] = {}
        self.refreshed: list[str] = []
        self.due: set[str] = set()
        self._dispatcher = Dispatcher()
        self._residency = Residency(lambda query: self._dispatcher.needs_everything(query))
        self._renewed: set[str] = set()  # after an interruption, and without a result since
        self._step: _Step | None = None  # until it has ended well
        self._unread: Iterator[Result] = iter(())
        self._is_torn = False
        self._readers = Readers()
        self._call: Callable[[bytes, int], int] | None = None  # until an array is replaced

    def take(self, data: bytes) -> Iterable[Result] | None:
        """As `commit`, for unchecked bytes. None if Python has to read them."""
        if not (self._call or may_be_taken(data)):
            return None
        if len(data) <= MOST_BYTES and (code := self.advance(data, 1)):
            return self.conclude() if code & 1 else ()
        batch = self.read([data])
        return self.commit(Checked(batch, {})) if batch else None

    def read(self, run: list[bytes]) -> Batch | None:
        """Some messages as one, unless Python has to check them."""
        return self._readers.batch_of(run, self.graph, self.tuning)

    def advance_over(self, run: list[bytes]) -> tuple[int, int]:
        """`advance` for several messages. Also returns the number of events that it took."""
        if not (self._call or (may_be_taken(run[0]) and self._bind())):
            return 0, 0
        stepper = self._readers.stepper
        assert stepper
        return self.advance(stepper.joined(run), len(run)), stepper.events

    def advance(self, data: bytes, count: int) -> int:
        """Take some small messages in one compiled step, up to the first that concerns a query.

        Returns twice their number, plus 1 if `conclude` has to follow. A message that it does not
        take needs `commit`. The caller counts the versions.
        """
        if not (call := self._call or self._bind()):
            return 0
        self._step, self.refreshed = _ADVANCING, []
        code = call(data, count)
        self.graph.edition += 1
        if not code & 1:
            self._step = None
        return code

    def conclude(self, is_last: bool = True) -> Iterator[Result]:
        """As `commit`, for the last message that `advance` took."""
        self._step = step = _Step({}, None, is_last)
        stepper = self._readers.stepper
        assert stepper
        if (status := stepper.take_status()) == UNFINISHED:
            self._call = None
            return self._dispatch(step, uninterrupted(self._complete, step, stepper))
        if status == QUIET:
            return self._deliver(step, {}, False)
        journal, fired = stepper.dispatched()
        step.journal = journal
        return self._deliver(
            step, self._dispatcher.deliveries(self.graph, journal, fired), journal.has_news
        )

    def commit(self, message: Checked, is_last: bool = True) -> Iterator[Result]:
        """Changes the graph, and gives results as they become certain. `finish` takes the rest.

        Unless it `is_last`, the queries that may skip the message only take note of it.
        """
        self._call, (batch, definitions) = None, message
        if self.graph.has_spare_names:
            self._forget_names()
        if not (self.queries or definitions):
            self.refreshed = []
            uninterrupted(self._change_unwatched, batch)
            return iter(())
        self._step = step = _Step(definitions, None if batch.has_events else definitions, is_last)
        for name, definition in definitions.items():
            backlog = self._dispatcher.backlog_of(name)
            if definition and backlog.has_news:
                self.resident(name).follow(backlog, None)
        return self._dispatch(step, uninterrupted(self._change, step, batch))

    def finish(self) -> None:
        """Bring the last step to its end, however it was left."""
        if not (self._step or self._is_torn):
            return
        if self._step is _ADVANCING:
            self.conclude()
        deque(self._unread, maxlen=0)
        if self._is_torn:
            raise RuntimeError(
                "an exception left a change to this engine's graph half done; make a new engine"
            )
        if self._step:
            uninterrupted(self._renew_queries, self._step)

    def lend(self) -> None:
        """Before something else reads or changes the graph."""
        self.finish()
        self._call = None

    def whole_answer(self, name: str) -> Iterable[Result]:
        if name in self._renewed:
            self._step = step = _Step({}, [name])
            self._call = None
            self._unread = self._refresh(step, {name: NO_NEWS}, False)
            self.finish()
        return self.queries[name].answer(self.results[name])

    def idle(self, steps: int) -> bool:
        """Do some of the work that early answers left, and tell whether more may remain."""
        self._step, self._call = _Step({}, None), None
        steps -= _STEPS_OF_A_BACKLOG * self.catch_up(-(-steps // _STEPS_OF_A_BACKLOG))
        for name, query in self.queries.items():
            if steps > 0 and query.has_postponed_work:
                steps -= self.resident(name).idle(steps)
        self._step = None
        return steps <= 0

    def catch_up(self, most: int | None = None) -> int:
        """Let queries follow the changes that could not alter their answers. Returns how many."""
        self._call = None
        backlogs = list(islice(self._dispatcher.backlogs(), most))
        for name, backlog in backlogs:
            self.resident(name).follow(backlog, None)
        return len(backlogs)

    def ends(self, name: str, definition: Definition | None) -> bool:
        """Whether a query is dropped, or gives way to one with the other type of result."""
        if name not in self.queries:
            return False
        return not definition or definition.is_ranked != self.queries[name].definition.is_ranked

    def start(self, name: str, definition: Definition) -> None:
        """Put a query in place that has done no work yet."""
        if self.owns(name):
            query = kind_of(definition)(self.graph, self.scratch, definition, self.tuning)
            query.is_standing = self.is_standing
            self.install(name, query)
        else:
            self.suspend(name, definition, "another shard answers it", is_due=False)

    def suspend(self, name: str, definition: Definition, reason: str, is_due: bool = True) -> None:
        """If it `is_due`, the query's next refresh gives the reason."""
        self.install(name, SuspendedQuery(definition, reason, is_due))

    def install(self, name: str, query: StandingQuery) -> None:
        self.queries[name], self._call = query, None
        self._dispatcher.admit(name)
        self._residency.discard(name)

    def resident(self, name: str) -> StandingQuery:
        """A query that is ready to work."""
        self._residency.admit(name, self.queries, self.graph.capacity, self.tuning)
        return self.queries[name]

    def heading(self, query: str) -> Heading:
        return Heading(self.name, query, self.version)

    def shared(self) -> Mapping[str, object]:
        """What queries refer to and do not own."""
        return {"graph": self.graph, "scratch": self.scratch, "tuning": self.tuning}

    def _bind(self) -> Callable[[bytes, int], int] | None:
        if stepper := self._readers.bound(self.graph, self._dispatcher, self.tuning):
            self._call = stepper.call
        return self._call

    def _complete(self, step: _Step, stepper: Stepper) -> Journal:
        self._is_torn = True
        step.journal = self.graph.complete(*stepper.begun(self.graph))
        self._is_torn = False
        return step.journal

    def _dispatch(self, step: _Step, journal: Journal) -> Iterator[Result]:
        is_sweeping = self.tuning.sweeps_teams(len(journal.changes), self.graph.extent)
        journals = self._dispatcher.dispatch(self.graph, journal, is_sweeping)
        return self._deliver(step, journals, journal.has_news and not is_sweeping)

    def _deliver(
        self, step: _Step, journals: dict[str, Journal], is_flowing: bool
    ) -> Iterator[Result]:
        if step.is_last and self.due:
            journals |= {name: self._dispatcher.backlog_of(name) for name in self.due - {*journals}}
            self.due.clear()
        self._unread = self._refresh(step, journals, is_flowing)
        return self._unread

    def _forget_names(self) -> None:
        self._step = _Step({}, None)
        self.catch_up()  # a backlog has the types of edges that are gone
        patterns = [each for query in self.queries.values() for each in query.definition.patterns()]
        labels = set[str]().union(*(pattern.label_names() for pattern in patterns))
        types = set[str]().union(*(pattern.type_names() for pattern in patterns))
        uninterrupted(self.graph.forget_names, labels, types)
        self._step = None

    def _change_unwatched(self, batch: Batch) -> None:
        self._is_torn = True
        self.graph.release(self.graph.apply(batch))
        self._is_torn = False

    def _change(self, step: _Step, batch: Batch) -> Journal:
        self._is_torn = True
        step.journal = self.graph.apply(batch)
        self.scratch.fit_graph(self.graph.capacity)
        if step.definitions:
            self._redefine(step.definitions)
        self._is_torn = False
        return step.journal

    def _release(self, journal: Journal) -> None:
        self._is_torn, self._call = True, None
        self.graph.release(journal)
        self._is_torn = False

    def _redefine(self, definitions: dict[str, Definition | None]) -> None:
        """Weigh the new definitions, and replace the queries that cannot follow theirs."""
        for name, given in definitions.items():
            definition = definitions[name] = given and weighed(given, self.graph)
            if self.ends(name, definition):
                del self.queries[name]
                self.results.pop(name, None)
                self.due.discard(name)
                self._residency.discard(name)
                self._renewed.discard(name)
            old = self.queries.get(name)
            if not definition:
                self._dispatcher.dismiss(name)
            elif old and not old.suspension and kind_of(old.definition) is kind_of(definition):
                self._dispatcher.admit(name)
            else:
                self.start(name, definition)
        self.queries = dict(sorted(self.queries.items()))

    def _refresh(
        self, step: _Step, journals: dict[str, Journal], is_flowing: bool
    ) -> Iterator[Result]:
        self.refreshed = sorted(journals)
        for name in self.refreshed:
            step.at_work, definition = name, step.definitions.get(name)
            results = self._answer(name, journals[name], definition, step.is_last)
            step.at_work = None
            for result in results:
                if definition or name in self._renewed:
                    last, asked = self.results.get(name), self.queries[name].definition
                    result = wording.as_first(result, last, asked, self.graph)
                self.results[name] = wording.without_changes(result)
                yield result
            if self._renewed:
                self._renewed.discard(name)
            query, subscribe = self.queries[name], self._dispatcher.subscribe
            if is_flowing and not definition and subscribe(name, query, self.graph, self.tuning):
                self._call = None
            if query.reads_clock:
                self._dispatcher.time(name, query.quiet_times())
        if step.journal and (len(step.journal.mentioned) or self.graph.window):
            uninterrupted(self._release, step.journal)
        self._step = None

    def _answer(
        self, name: str, journal: Journal, definition: Definition | None, is_last: bool
    ) -> Iterable[Result]:
        """All of one query's work for a step, apart from spelling out its changes."""
        is_suspended = self.queries[name].suspension
        if not (is_last or definition or is_suspended) and self.queries[name].definition.may_skip:
            self.resident(name).follow(journal, None)
            self.due.add(name)
            return ()
        work = partial(self._work, name, journal, definition)
        return (
            self.supervise(name, definition, work)
            if self.supervise and not is_suspended
            else work()
        )

    def _work(self, name: str, journal: Journal, definition: Definition | None) -> Iterable[Result]:
        query = self.resident(name)
        try:
            if journal.has_news or definition:
                query.follow(journal, definition)
            return query.refresh(self.heading(name))
        except OverBudgetError as error:
            self.suspend(name, query.definition, error.reason())
            return self.queries[name].refresh(self.heading(name))

    def _renew_queries(self, step: _Step) -> None:
        self.scratch.clear()
        self._call = None
        names = self.queries.keys()
        if step.concerns is None:
            self._dispatcher = Dispatcher()
        for name in [*names] if step.concerns is None else names & step.concerns:
            query, new = self.queries[name], step.journal and step.definitions.get(name)
            if new and name == step.at_work:  # or the next message would wait for it again
                self.suspend(name, new, _INTERRUPTED)
            elif not query.suspension:
                self.start(name, new or query.definition)
            else:
                is_told = isinstance(self.results.get(name), Suspended) and not new
                self.suspend(name, query.definition, query.suspension, is_due=not is_told)
                if is_told:
                    continue
            self._renewed.add(name)
        if step.journal:
            self._release(step.journal)
        self._step = None
