"""A standing `team` query: decides what to follow and what to build anew, and words the results."""

import sys

from stream_gpm.graph.graph import Graph
from stream_gpm.jit import Array
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivors import Survivors
from stream_gpm.pattern.difference import difference
from stream_gpm.pattern.satisfiability import contradiction
from stream_gpm.queries.protocol import Definition, Heading, movements
from stream_gpm.queries.team.balls import Balls
from stream_gpm.queries.team.plan import Planner
from stream_gpm.queries.team.spelling import Speller
from stream_gpm.queries.tuning import Tuning
from stream_gpm.results import Result, Stats, Team, TopK


class TeamQuery:
    def __init__(
        self,
        graph: Graph,
        scratch: Scratch,
        definition: Definition,
        tuning: Tuning,
        survivors: Survivors | None = None,
    ) -> None:
        self.definition = definition
        self.stats: Stats | None = None
        self._graph = graph
        self._scratch = scratch
        self._tuning = tuning
        self._warning = contradiction(definition.pattern)
        self._teams: list[Team] = []
        self._is_due = True
        self.balls: Balls | None = None  # there are none while the capacities contradict
        self._start_over(survivors)

    def follow(self, journal: Array, definition: Definition | None) -> None:
        old = self.definition
        if definition:
            self.definition = definition
            self._warning = contradiction(definition.pattern)
            self._is_due = True
        balls = self.balls
        if (
            not balls
            or self._warning
            or self._tuning.sweeps_teams(len(journal), self._graph.edge_count)
        ):
            self._start_over()
            return
        if len(journal):
            news = self.survivors.follow_changes(journal)
            balls.follow_changes(journal, news.refitted, news.gained)
        if definition and not _is_same(definition, old):
            self._follow_edit(balls, old)
        elif self._tuning.is_worn(balls.changes_seen, self._graph.edge_count):
            self._rebuild_balls()

    def refresh(self, heading: Heading) -> list[Result]:
        self.stats = None
        if self.balls and not (self.balls.affected or self._is_due or self.balls.leaders_changed):
            return []
        teams, stats = self._answer(self.balls) if self.balls else ([], Stats(False, 0, 0, 0))
        self.stats = stats
        if not self._is_due and teams == self._teams:
            return []
        entered, left = movements(self._teams, teams)
        self._teams, self._is_due = teams, False
        return [TopK(*heading, list(map(Team.copy, teams)), entered, left, stats, self._warning)]

    def answer(self, latest: Result) -> list[Result]:
        return [latest]

    def resume(self, latest: Result) -> None:
        self.refresh(Heading(latest.graph, latest.query, latest.version))

    def idle(self, steps: int) -> int:
        return self.balls.visit(steps, is_idle=True) if self.balls and self.balls.waiting else 0

    def _answer(self, balls: Balls) -> tuple[list[Team], Stats]:
        keeper = balls.keeper
        most = self._tuning.visits_before_rebuilding(
            keeper.watched, self.survivors.count, keeper.places
        )
        visited = balls.visit(most, is_idle=False)
        if visited == most:
            balls = self._rebuild_balls()
            visited += balls.visit(sys.maxsize, is_idle=False)
        teams = self._teams
        if balls.leaders_changed:
            teams = self._speller.leading_teams(balls.ranking, balls.keeper.region)
        stats = Stats(balls.waiting > 0, balls.affected, visited, balls.waiting)
        balls.note_answered()
        return teams, stats

    def _follow_edit(self, balls: Balls, old: Definition) -> None:
        pattern = self.definition.pattern
        edit = difference(old.pattern, pattern)
        if not edit.kept_roles:
            self._start_over()
            return
        self.survivors.follow_edit(pattern, edit)
        loosened = self.planner.follow_edit(pattern, edit)
        newcomers = balls.keeper.unwatched(self.survivors.nodes())
        sizes = balls.keeper.watched, self.survivors.count, len(newcomers)
        if self.definition.radius != old.radius or self._tuning.is_outdated(*sizes, loosened != 0):
            self._rebuild_balls()
        else:
            balls.follow_edit(self.planner.plan, loosened, self.definition.k)
            self._speller = Speller(self._graph, self._scratch, pattern, self.survivors.bits)

    def _start_over(self, known: Survivors | None = None) -> None:
        self.balls = None
        if not self._warning:
            pattern, parts = self.definition.pattern, self._tuning.fragments
            self.survivors: Survivors = known or Survivors(self._graph, self._scratch, pattern)
            self.planner: Planner = Planner(pattern, self.survivors, self._graph.types, parts)
            self._rebuild_balls()

    def _rebuild_balls(self) -> Balls:
        graph, scratch, survivors = self._graph, self._scratch, self.survivors
        _, pattern, k, radius, *_ = self.definition
        self.balls = Balls(graph, scratch, survivors, self.planner.plan, k, radius, self._tuning)
        self._speller = Speller(graph, scratch, pattern, survivors.bits)
        return self.balls


def _is_same(first: Definition, second: Definition) -> bool:
    return first == second and list(first.pattern.roles) == list(second.pattern.roles)
