"""A standing statement: keeps its operators and its answer, and words its results."""

from collections.abc import Iterable, Iterator, Sequence
from math import inf

import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array
from stream_gpm.language.expressions.tree import reads_clock
from stream_gpm.language.expressions.values import exact
from stream_gpm.matching.joins.sifting import JOIN, Probe, sifted
from stream_gpm.queries.deferred import DeferredQuery
from stream_gpm.queries.protocol import NO_BALLS, Heading, Interest, movements
from stream_gpm.queries.statement.answers import Answer, Entry, in_order
from stream_gpm.queries.statement.assembly import assemble
from stream_gpm.queries.statement.planner import plan_of
from stream_gpm.queries.statement.run import Run
from stream_gpm.results import Result, Row, RowChanges, TopRows
from stream_gpm.storage.clock import time_of
from stream_gpm.storage.journal import joined_changes

_STEPS_OF_PROBES = 10_000
_FEW_BYTES = 1 << 16


class StatementQuery(DeferredQuery):
    """A new statement, or a new parameter, is answered anew; its result is the difference."""

    has_image = False  # its steps do not depend on its past
    _answer: Answer | None = None
    _ranked: list[Row] | None = None  # the rows of the last result
    _version: int | None = None  # and its version
    _warning: str | None = None
    _joins: Array | None = None

    def refresh(self, heading: Heading) -> Iterable[Result]:
        journal, is_due = self._take_news()
        if is_due or not (old := self._answer):
            old, (answer, added) = self._answer, self._start()
            removed, added = (old.beyond(answer), answer.beyond(old)) if old else ([], added)
            self._warning = self._run.warning()
            return self._results(heading, old or answer, removed, added, is_due=True)
        run, changes, edge_changes = self._run, journal.changes, journal.edge_changes
        run.changes = joined_changes(changes, edge_changes) if len(edge_changes) else changes
        if len(run.changes) > 1:
            run.changes = self._sifted(run.changes)
        run.budget, held = self.definition.budget(self._scratch.check), run.held
        if self.reads_clock:
            run.now, run.alarm = time_of(self._graph.clock), inf
        delta = self._pipeline([])
        removed, added = old.take(delta) if delta else ([], [])
        if added or run.held > held:
            self._check_size(old)
        if (run.failing or self._warning) and self._warning != (warning := run.warning()):
            self._warning, is_due = warning, True
        if not (removed or added or is_due):
            return ()
        return self._results(heading, old, removed, added, is_due)

    def answer(self, latest: Result) -> Iterable[Result]:
        if not (self._answer and isinstance(latest, RowChanges)):
            return [latest]
        heading, answer = Heading.of(latest), self._answer
        return self._in_parts(heading, answer, [], answer.beyond(None), None, latest.warning)

    def resume(self, latest: Result) -> None:
        self._take_news()
        answer, _ = self._start()
        self._ranked = answer.ranked() if self.definition.is_ranked else None
        self._version, self._warning = latest.version, self._run.warning()

    def interest(self) -> Interest:
        return Interest.PATTERN

    def quiet_times(self) -> tuple[float, float]:
        now = self._run.now
        return (-inf, -inf) if now is None else (now, self._run.alarm)

    def probes(self) -> Sequence[Probe]:
        """One that gives up after some steps leaves it to `refresh`, and so to the budget."""
        matchers, most = self._run.matchers, min(self.definition.step_limit or 0, _STEPS_OF_PROBES)
        return [Probe(each, most // len(matchers)) for each in matchers]

    def _sifted(self, changes: Array) -> Array:
        """So its steps are the same, whichever of the others the dispatcher has left out."""
        if self._joins is None:
            self._joins = np.array([probe.entry() for probe in self.probes()], JOIN)
        for matcher in self._run.matchers:
            matcher.renumber()
        return sifted(self._graph, self._joins, changes)

    def _start(self) -> tuple[Answer, list[Entry]]:
        statement = self.definition.statement
        assert statement
        self._run = run = Run(self._graph, self._scratch, self.is_standing, statement.reads_ends)
        self._joins = None
        self.reads_clock = any(map(reads_clock, statement.expressions()))
        run.now = time_of(self._graph.clock)
        run.budget = self.definition.budget(self._scratch.check)
        self._pipeline, slots = assemble(run, plan_of(statement), [])
        self._answer = answer = Answer(run, statement, slots)
        _, added = answer.take(self._pipeline([((), 1)]))
        self._check_size(answer)
        return answer, added

    def _check_size(self, answer: Answer) -> None:
        budget, is_ranked = self._run.budget, self.definition.is_ranked
        budget.hold(answer.total, "rows")
        if answer.size + self._run.held > _FEW_BYTES:
            budget.weigh(self._run.held)
            budget.weigh(
                answer.size, limits.RANKED_MATCH_BYTES if is_ranked else limits.MATCH_BYTES
            )

    def _results(
        self, heading: Heading, old: Answer, removed: list[Entry], added: list[Entry], is_due: bool
    ) -> Iterable[Result]:
        answer, warning = self._answer, self._warning
        assert answer
        if self.definition.is_ranked:
            before, self._ranked = self._ranked or [], answer.ranked()
            if not is_due and exact(before) == exact(self._ranked):
                return ()
            moved = movements(before, self._ranked)
            return [
                TopRows(
                    *heading,
                    self._ranked,
                    *moved,
                    NO_BALLS,
                    warning,
                    "statement",
                    [*answer.columns],
                )
            ]
        previous, self._version = self._version, heading.version
        return self._in_parts(heading, old, removed, added, previous, warning)

    def _in_parts(
        self,
        heading: Heading,
        old: Answer,
        removed: list[Entry],
        added: list[Entry],
        previous: int | None,
        warning: str | None,
    ) -> Iterator[Result]:
        """All removals come first."""
        answer, number, room = self._answer, 0, limits.PART_BYTES
        assert answer
        sides: tuple[list[Row], list[Row]] = [], []

        def part(is_last: bool) -> Result:
            place = number, is_last, previous is None and not number
            return RowChanges(
                *heading,
                *place,
                sides[0],
                sides[1],
                answer.total,
                previous,
                warning,
                [*answer.columns],
            )

        for side, owner, entries in ((1, old, removed), (0, answer, added)):
            for row, size in owner.rows(in_order(entries) if len(entries) > 1 else entries):
                if room <= 0:
                    yield part(is_last=False)
                    sides, number, room = ([], []), number + 1, limits.PART_BYTES
                sides[side].append(row)
                room -= size
        yield part(is_last=True)
