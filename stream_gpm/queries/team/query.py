"""A standing `team` query: decides what to follow and what to build anew, and words the results."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any

from stream_gpm import limits
from stream_gpm.jit import Array
from stream_gpm.language.difference import difference
from stream_gpm.language.satisfiability import contradiction
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.masks import RoleBits
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivors import UNCHANGED, Survivors
from stream_gpm.queries.protocol import (
    NO_BALLS,
    Definition,
    Heading,
    Interest,
    Parkable,
    StandingQuery,
    Vicinity,
    movements,
)
from stream_gpm.queries.team import tables
from stream_gpm.queries.team.balls import NO_NODES, Balls
from stream_gpm.queries.team.certification import certificate_of
from stream_gpm.queries.team.enclosure import Enclosure
from stream_gpm.queries.team.plan import Planner
from stream_gpm.queries.team.result_builder import ResultBuilder
from stream_gpm.queries.team.selection import Spread, best
from stream_gpm.queries.tuning import Tuning
from stream_gpm.results import Result, Stats, Suspended, Team, TopK
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import Journal


class TeamQuery(StandingQuery):
    """An answer that is too large is held back only while it is, whatever came in between.

    With `max_steps` it does no idle work, so that its steps depend on the messages alone.
    """

    survivors: Survivors
    planner: Planner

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
        self._warning = contradiction(definition.pattern)
        self._teams: list[Team] = []
        self._is_due = True
        self._is_too_large = False
        self._has_survivors = survivors is not None
        if survivors:
            self.survivors = survivors
        self._enclosure = Enclosure()
        self._is_enclosed = False  # its answer came from the survivors alone, and still holds
        self._chosen = NO_NODES  # the answer's teams in the ranking
        self._stored: tables.Tables | None = None  # until it is resumed
        self._is_plain = False  # a change to an edge cannot alter which nodes fit, or edges serve
        self.balls: Balls | None = None  # there are none until the answer depends on them

    def follow(self, journal: Journal, definition: Definition | None) -> None:
        old, changes, balls = self.definition, journal.changes, self.balls
        if balls and not definition and self._is_plain and balls.follow_edges(changes):
            return
        if definition:
            self.definition = definition
            self._warning = contradiction(definition.pattern)
            self._is_due = True
        if (
            not self._has_survivors
            or self._warning
            or old.exclude != self.definition.exclude
            or self._tuning.sweeps_teams(len(changes), self._graph.extent)
            # What it knows came from idle time too, which must not spare it steps.
            or (old.may_skip and not self.definition.may_skip)
        ):
            self.balls, self._has_survivors, self._is_enclosed = None, False, False
            return
        if len(changes := self.survivors.changes_in(journal)):
            news = self.survivors.follow_changes(changes)
            self._is_enclosed &= news is UNCHANGED
            if balls and not balls.follow_changes(changes, news.refitted, news.gained):
                self.balls = None
        if definition and not _is_same(definition, old):
            self._follow_edit(old)
        elif self.balls and self.balls.changes_seen > self.balls.worn_at:
            self._rebuild_balls()

    def refresh(self, heading: Heading) -> list[Result]:
        self.stats, was_too_large = None, self._is_too_large
        if self._is_current and not self._is_due:
            return []
        teams = None if self.balls else self._answer_without_balls()
        self.stats, budget = NO_BALLS, self.definition.budget(self._scratch.check)
        if teams is None:
            teams, self.stats = self._answer(self.balls or self._start_balls(), budget)
        self._is_too_large = teams is None
        if (
            not self._is_due
            and was_too_large == self._is_too_large
            and (teams is self._teams or (teams or []) == self._teams)
        ):
            return []
        before, self._teams, self._is_due = self._teams, teams or [], False
        if teams is None:
            return [Suspended(*heading, _too_large(budget))]
        return [TopK(*heading, teams, *movements(before, teams), self.stats, self._warning)]

    def interest(self) -> Interest | Vicinity:
        if self._warning:
            return Interest.NOTHING
        balls = self.balls
        # With `max_steps`, its steps would depend on what it was spared.
        if not (self.definition.may_skip and (balls or self._is_enclosed)):
            return Interest.EVERYTHING
        can_wait = not self.survivors.filters  # a backlog has no properties
        if not balls:
            return self._enclosure.vicinity(can_wait)
        places, nodes = balls.builder.places, balls.builder.near_and_watched
        return Vicinity(balls, balls.edition, places, nodes, can_wait, False, self._certificate)

    def parts(self) -> list[Parkable]:
        if self.balls:
            return [self.survivors, self.balls.builder]
        return [self.survivors] if self._has_survivors else []

    def nodes_used(self) -> int:
        fitting = len(self.survivors.fitting()) if self._has_survivors else 0
        return fitting + (self.balls.builder.places if self.balls else 0)

    @property
    def has_postponed_work(self) -> bool:
        return bool(self.balls and self.balls.has_idle_work and self.definition.may_skip)

    def pages(self) -> Iterable[tuple[str, dict[str, Any]]]:
        if not self.balls:
            return ()
        return tables.tables_of(self.balls, self.planner, self.survivors.bits, self._graph)

    def take_tables(self, stored: Mapping[str, list[dict[str, Any]]]) -> None:
        self._stored = stored

    def resume(self, latest: Result) -> None:
        stored, self._stored = self._stored, None
        if stored:
            self._restore(stored)
        self.refresh(Heading.of(latest))
        # An earlier release had no bound on an answer's size.
        self._is_due = self._is_too_large and not isinstance(latest, Suspended)

    def idle(self, steps: int) -> int:
        assert self.balls
        return self.balls.idle(steps, self.definition.budget(self._scratch.check))

    @property
    def _is_current(self) -> bool:
        """Whether nothing that it has followed since its last refresh may alter its answer."""
        balls = self.balls
        return not (balls.affected or balls.leaders_changed) if balls else self._is_enclosed

    def _certificate(self) -> Array | None:
        if not (self.balls and self._is_current) or self._is_too_large:
            return None
        return certificate_of(self.balls, self.survivors, self._chosen)

    def _answer_without_balls(self) -> list[Team] | None:
        """None if it needs them."""
        if self._warning:
            return []
        graph, definition, teams = self._graph, self.definition, None
        if not self._has_survivors:
            self._find_survivors()
        if definition.may_skip and self._tuning.is_worth_enclosing(graph.capacity):
            if self._enclosure.is_worn:
                self._enclosure = Enclosure()
            teams = self._enclosure.teams(graph, self.survivors, definition)
        self._is_enclosed = teams is not None
        return teams

    def _answer(self, balls: Balls, budget: Budget) -> tuple[list[Team] | None, Stats]:
        """No teams if they are too large."""
        builder = balls.builder
        most = self._tuning.visits_before_rebuilding(
            builder.watched, self.survivors.count, builder.places
        )
        if self._spread:
            self._spread.check(balls)
        visited = balls.visit(most, False, budget)
        if visited == most:
            balls = self._rebuild_balls()
            visited += balls.visit(sys.maxsize, False, budget)
        teams = None if self._is_too_large else self._teams
        if balls.leaders_changed:
            while (chosen := self._spread.choose(balls) if self._spread else best(balls)) is None:
                visited += balls.visit(sys.maxsize, False, budget)
            teams, self._chosen = self._spell(balls, chosen, budget), chosen
            balls.note_answered()
        waiting, affected = balls.take_counts()
        return teams, Stats(waiting > 0, affected, visited, waiting)

    def _spell(self, balls: Balls, chosen: Array, budget: Budget) -> list[Team] | None:
        most = budget.most_bytes(limits.RANKED_MATCH_BYTES)
        if (size := self._results.size(balls, chosen, most)) > most:
            self._results.forget()
            return None
        budget.check(size)
        return self._results.spell(balls, chosen)

    def _follow_edit(self, old: Definition) -> None:
        pattern, self._is_enclosed = self.definition.pattern, False
        edit = difference(old.pattern, pattern)
        if not edit.kept_roles:
            self.balls, self._has_survivors = None, False
            return
        self.survivors.follow_edit(pattern, edit)
        if not (balls := self.balls):
            return
        loosened = self.planner.follow_edit(pattern, edit)
        newcomers = balls.builder.unwatched(self.survivors.nodes())
        sizes = balls.builder.watched, self.survivors.count, len(newcomers)
        if self.definition.radius != old.radius or self._tuning.is_outdated(*sizes, loosened != 0):
            self._rebuild_balls()
        else:
            balls.follow_edit(self.planner.plan, self.definition, loosened)
            self._start_results()

    def _restore(self, stored: tables.Tables) -> None:
        pattern = self.definition.pattern
        self._find_survivors(tables.bits_in(stored))
        self.planner = Planner(pattern, self.survivors, self._tuning)
        self.planner.resume(pattern, *tables.history_in(stored))
        tables.restore(self._rebuild_balls(tables.watched_in(stored)), stored)

    def _find_survivors(self, bits: RoleBits | None = None) -> None:
        pattern, excluded = self.definition.pattern, self.definition.exclude
        self.survivors = Survivors(
            self._graph, self._scratch, pattern, excluded=excluded, bits=bits
        )
        self._has_survivors = True

    def _start_balls(self) -> Balls:
        self.planner = Planner(self.definition.pattern, self.survivors, self._tuning)
        return self._rebuild_balls()

    def _rebuild_balls(self, watched: Array | None = None) -> Balls:
        graph, scratch, survivors = self._graph, self._scratch, self.survivors
        plan = self.planner.plan
        self.balls = Balls(graph, scratch, survivors, plan, self.definition, self._tuning, watched)
        self._start_results()
        return self.balls

    def _start_results(self) -> None:
        definition, bits = self.definition, self.survivors.bits
        self._results = ResultBuilder(self._graph, self._scratch, definition.pattern, bits)
        self._is_plain = not (self.survivors.filters or definition.pattern.similarity)
        self._spread = None if definition.max_shared is None else Spread(definition.k)


def _too_large(budget: Budget) -> str:
    return (
        f"its teams take more than {budget.most_bytes(limits.RANKED_MATCH_BYTES) >> 20:,} MB; it "
        "resumes when they take less, so lower k or the radius, give the roles capacities, or put "
        "it again with a higher max_matches"
    )


def _is_same(first: Definition, second: Definition) -> bool:
    return first == second and list(first.pattern.roles) == list(second.pattern.roles)
