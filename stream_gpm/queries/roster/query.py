"""A standing `roster` query: keeps the survivors and a ranker, and words the results."""

from stream_gpm.language.difference import difference
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivors import UNCHANGED, Survivors
from stream_gpm.queries.protocol import (
    Definition,
    Heading,
    Interest,
    Parkable,
    StandingQuery,
    movements,
    team_id,
)
from stream_gpm.queries.roster.pool import count_of
from stream_gpm.queries.roster.ranker import Ranker
from stream_gpm.queries.tuning import Tuning
from stream_gpm.results import Result, Stats, Team, TopK
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import NO_NEWS, Journal


class RosterQuery(StandingQuery):
    """All of its work is in `refresh`."""

    def __init__(
        self,
        graph: Graph,
        scratch: Scratch,
        definition: Definition,
        tuning: Tuning,
        survivors: Survivors | None = None,
    ) -> None:
        self.definition = definition
        self._graph = graph
        self._scratch = scratch
        self._tuning = tuning
        self._survivors = survivors
        self._ranker: Ranker | None = None
        self._journal = NO_NEWS
        self._is_due = True
        self._rosters: list[Team] = []

    def follow(self, journal: Journal, definition: Definition | None) -> None:
        self._journal = journal
        if definition:
            self.definition, self._is_due = definition, True

    def refresh(self, heading: Heading) -> list[Result]:
        journal, self._journal = self._journal, NO_NEWS
        is_due, self._is_due, before = self._is_due, False, self._rosters
        if not (is_due or journal.has_news) or not self._work(journal, is_due):
            return []
        assert self._ranker
        self._rosters = self._spell(self._ranker)
        if not is_due and self._rosters == before:
            return []
        stats = Stats(bool(self._ranker.pool.counts["is_cut"]), 0, 0, 0)
        moved = movements(before, self._rosters)
        return [TopK(*heading, self._rosters, *moved, stats, None, "roster")]

    def resume(self, latest: Result) -> None:
        self.refresh(Heading(latest.graph, latest.query, latest.version))

    def interest(self) -> Interest:
        return Interest.PATTERN

    def parts(self) -> list[Parkable]:
        return [self._survivors] if self._survivors else []

    def nodes_used(self) -> int:
        return len(self._survivors.fitting()) if self._survivors else 0

    def _work(self, journal: Journal, is_redefined: bool) -> bool:
        """Tells whether the answer may have changed."""
        graph, definition, old, survivors = (
            self._graph,
            self.definition,
            self._ranker,
            self._survivors,
        )
        budget = definition.budget(self._scratch.check)
        edit = (
            difference(old.definition.pattern, definition.pattern) if old and is_redefined else None
        )
        if (
            old
            and survivors
            and not (
                self._tuning.is_sweeping(len(journal.changes), graph.extent)
                or (edit and not (edit.kept_roles and old.definition.exclude == definition.exclude))
            )
        ):
            changes = survivors.changes_in(journal)
            news = survivors.follow_changes(changes)
            if not edit:
                return news is not UNCHANGED and old.follow(changes, news.refitted, budget)
            survivors.follow_edit(definition.pattern, edit)
            old = old if news is UNCHANGED else None
        elif old or not survivors:
            old, excluded = None, definition.exclude
            survivors = Survivors(graph, self._scratch, definition.pattern, excluded=excluded)
        self._survivors, self._ranker = (
            survivors,
            Ranker(graph, self._scratch, survivors, definition),
        )
        self._ranker.start(budget, old)
        return True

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
