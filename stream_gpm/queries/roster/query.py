"""A standing `roster` query: keeps the survivors and a ranker, and words the results."""

from stream_gpm.language.difference import Difference, difference
from stream_gpm.language.satisfiability import unlinked
from stream_gpm.matching.budget import OverBudgetError
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivors import UNCHANGED, Survivors
from stream_gpm.queries.deferred import DeferredQuery
from stream_gpm.queries.protocol import (
    Definition,
    Heading,
    Interest,
    Parkable,
    movements,
    team_id,
)
from stream_gpm.queries.roster.pool import count_of
from stream_gpm.queries.roster.ranker import Ranker
from stream_gpm.queries.tuning import Tuning
from stream_gpm.results import Result, Stats, Team, TopK
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import Journal


class RosterQuery(DeferredQuery):
    def __init__(
        self,
        graph: Graph,
        scratch: Scratch,
        definition: Definition,
        tuning: Tuning,
        survivors: Survivors | None = None,
    ) -> None:
        super().__init__(graph, scratch, definition, tuning)
        self._survivors = survivors
        self._ranker: Ranker | None = None
        self._rosters: list[Team] = []

    def refresh(self, heading: Heading) -> list[Result]:
        (journal, is_due), before = self._take_news(), self._rosters
        try:
            if not (is_due or journal.has_news) or not self._work(journal, is_due):
                return []
        except OverBudgetError as error:
            raise OverBudgetError(*error.args, "a lower k") from None
        assert self._ranker
        self._rosters = self._spell(self._ranker)
        if not is_due and self._rosters == before:
            return []
        stats = Stats(bool(self._ranker.pool.counts["is_cut"]), 0, 0, 0)
        moved, warning = movements(before, self._rosters), unlinked(self.definition.pattern)
        return [TopK(*heading, self._rosters, *moved, stats, warning, "roster")]

    def resume(self, latest: Result) -> None:
        self.refresh(Heading.of(latest))

    def interest(self) -> Interest:
        return Interest.PATTERN

    def parts(self) -> list[Parkable]:
        return [self._survivors] if self._survivors else []

    def nodes_used(self) -> int:
        return len(self._survivors.fitting()) if self._survivors else 0

    def _work(self, journal: Journal, is_redefined: bool) -> bool:
        """Tells whether the answer may have changed."""
        definition, old, survivors = self.definition, self._ranker, self._survivors
        budget = definition.budget(self._scratch.check)
        edit = None
        if old and is_redefined:
            edit = difference(old.definition.pattern, definition.pattern)
        if old and survivors and self._can_follow(journal, old, edit):
            changes = survivors.changes_in(journal)
            news = survivors.follow_changes(changes)
            if not edit:
                return news is not UNCHANGED and old.follow(changes, news.refitted, budget)
            survivors.follow_edit(definition.pattern, edit)
            old = old if news is UNCHANGED else None
        elif old or not survivors:
            old, excluded = None, definition.exclude
            survivors = Survivors(self._graph, self._scratch, definition.pattern, excluded=excluded)
        self._survivors = survivors
        self._ranker = Ranker(self._graph, self._scratch, survivors, definition)
        self._ranker.start(budget, old)
        return True

    def _can_follow(self, journal: Journal, old: Ranker, edit: Difference | None) -> bool:
        if self._tuning.is_sweeping(len(journal.changes), self._graph.extent):
            return False
        excludes_the_same = old.definition.exclude == self.definition.exclude
        return not edit or bool(edit.kept_roles and excludes_the_same)

    def _spell(self, ranker: Ranker) -> list[Team]:
        assert self._survivors
        pool, bits, rosters = ranker.pool, self._survivors.bits, []
        for row, (size, pairs) in enumerate(
            pool.heads[: min(count_of(pool), self.definition.k)].tolist()
        ):
            ids = self._graph.ids.spell(pool.members["node"][row, :size])
            members = list(zip(ids, pool.members[row, :size].tolist(), strict=True))
            nodes = {
                role: [name for name, (_, bit, _) in members if bit == bits[role]]
                for role in self.definition.pattern.roles
            }
            edges = [
                (name, ids[other])
                for at, (name, (_, _, adjacent)) in enumerate(members)
                for other in range(at + 1, size)
                if adjacent >> other & 1
            ]
            rosters.append(Team(team_id(ids), pairs / size, nodes, edges))
        return rosters
