"""A standing `probable` query: keeps a ranker, and words its results."""

from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivor_changes import STILL, Tracker
from stream_gpm.queries.deferred import DeferredQuery
from stream_gpm.queries.probable.ranker import Ranker
from stream_gpm.queries.protocol import (
    NO_BALLS,
    Definition,
    Heading,
    Interest,
    Parkable,
    movements,
)
from stream_gpm.queries.tuning import Tuning
from stream_gpm.queries.warnings import about_capacities
from stream_gpm.results import Result, Team, TopK
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import Journal


class ProbableQuery(DeferredQuery):
    def __init__(
        self, graph: Graph, scratch: Scratch, definition: Definition, tuning: Tuning
    ) -> None:
        super().__init__(graph, scratch, definition, tuning)
        self.steps = 0  # of search, for the last message
        self._tracker = Tracker(graph, scratch)
        self._ranker: Ranker | None = None
        self._matches: list[Team] = []

    def refresh(self, heading: Heading) -> list[Result]:
        (journal, is_due), before = self._take_news(), self._matches
        if not (is_due or (self._ranker and journal.has_news)):
            return []
        warning = about_capacities(pattern := self.definition.pattern)
        if pattern.has_edges():
            self._work(journal, is_due)
        else:
            self._let_go()
            warning = "a probable pattern needs links, each between two different roles"
        if not is_due and self._matches == before:
            return []
        moved = movements(before, self._matches)
        return [TopK(*heading, self._matches, *moved, NO_BALLS, warning, "probable")]

    def resume(self, latest: Result) -> None:
        self.refresh(Heading.of(latest))

    def interest(self) -> Interest:
        return Interest.PATTERN

    def parts(self) -> list[Parkable]:
        return [self._tracker, self._ranker.finder] if self._ranker else []

    def nodes_used(self) -> int:
        return self._tracker.nodes_used()

    def _work(self, journal: Journal, is_redefined: bool) -> None:
        graph, definition, ranker = self._graph, self.definition, self._ranker
        budget = definition.budget(self._scratch.check)
        is_sweeping = self._tuning.is_sweeping(len(journal.changes), graph.extent)
        shift = self._tracker.follow(journal, definition.pattern, is_sweeping)
        self.steps = 0
        if not ranker or is_redefined or shift.refitted is None or ranker.finder.is_sparse:
            survivors = self._tracker.survivors
            ranker = self._ranker = Ranker(graph, self._scratch, survivors, definition)
            ranker.start(definition.k, budget)
        elif not len(reweighed := ranker.reweighed_in(journal)) and shift is STILL:
            return
        else:
            known = list(ranker.pool.matches[: definition.k])
            ranker.follow(shift, reweighed, shift.refitted, budget)
            if ranker.pool.is_short:
                ranker.start(definition.k, budget)
            if known == ranker.pool.matches[: definition.k]:
                self.steps = budget.steps
                return
        self._matches, self.steps = ranker.pool.top(), budget.steps

    def _let_go(self) -> None:
        self._tracker, self._ranker, self._matches = Tracker(self._graph, self._scratch), None, []
