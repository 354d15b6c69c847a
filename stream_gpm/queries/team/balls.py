"""The incremental structures of one team query, and the order in which kernels work on them."""

import sys
from copy import copy, deepcopy

import numpy as np

from stream_gpm.jit import Array, Binding
from stream_gpm.matching.budget import SLICE_STEPS, Budget
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivors import Survivors
from stream_gpm.queries.protocol import Definition
from stream_gpm.queries.team import (
    judging,
    newcomers,
    parallel,
    partial_matches,
    propagation,
    ranking,
    schedule,
    survey,
    visits,
)
from stream_gpm.queries.team.plan import TeamPlan, with_passing
from stream_gpm.queries.team.propagation import UNPREPARED
from stream_gpm.queries.team.region_builder import RegionBuilder
from stream_gpm.queries.team.state import State, workspace
from stream_gpm.queries.tuning import Tuning
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import NO_CHANGES

NO_NODES = np.zeros(0, np.int32)
_FEW_CHANGES = 8


class Balls:
    """Knows, for every ball near a survivor, its verdict or a bound on its team's density."""

    plan: TeamPlan
    ranking: ranking.Ranking

    def __init__(
        self,
        graph: Graph,
        scratch: Scratch,
        survivors: Survivors,
        plan: TeamPlan,
        definition: Definition,
        tuning: Tuning,
        watched: Array | None = None,
    ) -> None:
        """Given the `watched` nodes, it is left for `tables.restore` to fill in."""
        self._graph = graph
        self._scratch = scratch
        self._survivors = survivors
        self._tuning = tuning
        self._included = definition.include
        self.builder = RegionBuilder(graph, scratch, definition.radius)
        self.changes_seen = 0
        self.edition = 0  # grows when a node is newly watched, or may fit other roles
        self.steps_of_an_answer = 0  # the most that one has taken
        self.worn_at = tuning.changes_before_rebuilding(graph.extent)
        self._earlier = np.zeros(2 * _FEW_CHANGES + 1, np.int32)
        self._next_to_survey = 1
        arrivals = self.builder.extend(
            NO_CHANGES, survivors.nodes() if watched is None else watched
        )
        self.schedule = schedule.empty_schedule(len(plan.fragments), self.builder.places)
        self.matches = partial_matches.empty_store(0, 0)
        self._adopt(plan, definition)
        self._take_in(arrivals if watched is None else NO_NODES)

    @property
    def waiting(self) -> int:
        return int(self.schedule.counts.item()[0])

    @property
    def affected(self) -> int:
        return int(self.schedule.counts.item()[2])

    @property
    def leaders_changed(self) -> bool:
        return bool(self.ranking.counts.item()[-1])

    @property
    def has_idle_work(self) -> bool:
        return bool(self.waiting or self._next_to_survey < self.builder.places)

    def state(self) -> State:
        """For a `bound_kernel`. It holds until one of the structures or the graph is replaced."""
        graph, scratch, region = self._graph, self._scratch, self.builder.region
        own = region, self.plan, self.schedule, self.matches, self.ranking
        parts = graph.edges, graph.ids.id_texts, self._survivors.relation, scratch.subgraph, *own
        bound: State | None = scratch.loan(self, parts)
        if bound:
            return bound
        ranked = ranking.Ranking(*self.ranking[:-1], graph.ids.id_texts)
        fit, roles, _ = self._survivors.relation
        state = State(graph.edges, fit, roles, *own[:-1], ranked, workspace(scratch, region))
        return scratch.lend(self, parts, Binding(state).as_state())

    def note_answered(self) -> None:
        self.ranking.counts["leaders_changed"] = False

    def take_counts(self) -> tuple[int, int]:
        """The centres that wait, and those that were affected since it was last asked."""
        waiting, highest, affected = self.schedule.counts.item()
        self.schedule.counts[0] = waiting, highest, 0
        return waiting, affected

    def follow_edges(self, journal: Array) -> bool:
        """The short way for most small messages. False if it takes `follow_changes`."""
        if len(journal) > _FEW_CHANGES or self.changes_seen > self.worn_at:
            return False
        done, _ = propagation.follow_changes(
            self.state(), journal, NO_NODES, NO_NODES, self._earlier, UNPREPARED, sys.maxsize
        )
        self.changes_seen += max(done, 0)
        return done != UNPREPARED

    def follow_changes(self, journal: Array, refitted: Array, survivors: Array) -> bool:
        """False if that would take longer than a new answer. The structures are then spoilt."""
        self.changes_seen += len(journal)
        self.worn_at = self._tuning.changes_before_rebuilding(self._graph.extent)
        self.plan = with_passing(self.plan, self._survivors.links.passing)
        region, arrivals = self.builder.region, self.builder.extend(journal, survivors)
        self.edition += len(arrivals) + len(refitted)
        if len(arrivals) or region is not self.builder.region:
            self._fit_region()
        if self._included:
            self._find_included()
        if len(arrivals) > self._tuning.few_newcomers:
            self._take_in(arrivals)
            arrivals = NO_NODES
        total = len(journal) + len(arrivals) + len(refitted)
        most = self._tuning.steps_of_following(total, self.steps_of_an_answer, self.builder.places)
        earlier, done, steps = self._scratch.array("earlier", np.int32, 2 * len(journal) + 1), 0, 0
        while done < total:
            if steps * total > most * max(done, total // 8):
                return False
            done, spent = propagation.follow_changes(
                self.state(),
                journal,
                arrivals,
                refitted,
                earlier,
                done,
                min(most // 8, SLICE_STEPS),
            )
            steps += spent
        return True

    def follow_edit(self, plan: TeamPlan, definition: Definition, loosened: int) -> None:
        """Forget all teams, and make the centres wait that may have one under the new plan."""
        self._included = definition.include
        arrivals = self.builder.extend(NO_CHANGES, self._survivors.nodes())
        self._adopt(plan, definition)
        schedule.wake_after_edit(self.state(), self.builder.places, loosened)
        self._take_in(arrivals, is_tightening=not loosened)
        self._next_to_survey = 1

    def visit(self, most: int, is_idle: bool, budget: Budget) -> int:
        """Visit centres until the answer is certain or, when idle, none waits. Returns how many."""
        done, before, tuning = 0, budget.steps, self._tuning
        may_share = most == sys.maxsize and not (is_idle or self._counts_steps)
        pause = tuning.steps_before_sharing(self.builder.places) if may_share else sys.maxsize
        alone = pause
        while True:
            is_done, visited, steps = self.visit_slice(
                most - done, min(budget.slice, alone), is_idle
            )
            done += visited
            budget.spend(steps)
            if is_done:
                break
            if (alone := alone - steps) <= 0:
                cores, shared = tuning.cores_to_share(), 0
                if cores > 1:
                    shared = parallel.visit_in_shares(self, cores, tuning.shared_slice, budget)
                done += shared
                alone = pause = pause if shared else 4 * pause  # there may be nothing to deal out
        self.steps_of_an_answer = max(self.steps_of_an_answer, budget.steps - before)
        return done

    def visit_slice(self, most: int, most_steps: int, is_idle: bool) -> tuple[bool, int, int]:
        """Returns whether it is done, and its visits and steps."""
        done = spent = status = 0
        while True:
            status, visited, steps = visits.visit_centres(
                self.state(), most - done, most_steps - spent, is_idle, status > judging.PAUSED
            )
            done, spent = done + visited, spent + steps
            if status <= judging.PAUSED:
                return status == judging.DONE, done, spent
            self._make_room(status)

    def share(self, among: int) -> "Balls":
        """A copy that may be visited at the same time, and has no centre in a group yet."""
        share, region = copy(self), self.builder.region
        share._scratch, share.ranking = self._scratch.blank_copy(), deepcopy(self.ranking)
        centres, balls = (
            each.view(np.uint8).copy().view(each.dtype) for each in (region.centres, region.balls)
        )
        centres["group"] = centres["previous"] = centres["next"] = 0
        share.builder = copy(self.builder)
        share.builder.region = region._replace(centres=centres, balls=balls)
        share.schedule = schedule.empty_schedule(len(self.plan.fragments), self.builder.places)
        share.schedule.costs[:] = self.schedule.costs
        most = self.matches.counts.item()[2] // among
        share.matches = partial_matches.empty_store(self.matches.shift, most)
        return share

    def make_room_for_words(self, words: int) -> None:
        self.matches = partial_matches.with_room(self.matches, self.builder.region.balls, words)

    def idle(self, most: int, budget: Budget) -> int:
        done, places = self.visit(most, True, budget), self.builder.places
        while done < most and self._next_to_survey < places:
            place, surveyed = survey.survey(
                self.state(), self._next_to_survey, places, most - done, SLICE_STEPS
            )
            self._next_to_survey, done = abs(place), done + surveyed
            budget.spend(0)
            if place < 0:
                self._scratch.fit_more_edges()
        return done

    def _adopt(self, plan: TeamPlan, definition: Definition) -> None:
        self._counts_steps = not definition.may_skip
        is_single = definition.radius == 1  # no ball is wide enough to be excused
        self.plan = plan._replace(hub_size=sys.maxsize) if is_single else plan
        self.ranking = ranking.empty_ranking(definition.k, definition.max_shared)
        self._fit_region()
        self._find_included()

    def _fit_region(self) -> None:
        region, watched = self.builder.region, self.builder.watched
        self._scratch.fit_members(watched)
        is_costly = region.radius > 2 or watched > 4 * self._tuning.hub_size
        if is_costly and not self.plan.has_twins:
            self.plan = self.plan._replace(has_twins=1)  # smaller balls cost less than the test
        self._fit_store()

    def _fit_store(self) -> None:
        """A cell has to hold any place and any mask. If it cannot, no ball is stored."""
        region, shift = self.builder.region, max(self.plan.width, self.matches.shift)
        fits = len(region.centres).bit_length() + shift <= partial_matches.WORD_BITS
        budget = self._tuning.stored_words(self._graph.edge_count) * fits
        if shift != self.matches.shift or (not fits and self.matches.counts["budget"]):
            region.balls["entry"] = region.balls["kept"] = 0
            self.matches = partial_matches.empty_store(shift, budget)
        self.matches.counts["budget"] = budget

    def _find_included(self) -> None:
        places = self.builder.region.place[self._graph.ids.look_up(self._included)]
        if not np.array_equal(places, self.plan.included):
            self.plan = self.plan._replace(included=places)

    def _take_in(self, arrivals: Array, is_tightening: bool = False) -> None:
        while len(arrivals) and not newcomers.take_in(self.state(), arrivals, is_tightening):
            self._scratch.fit_more_edges()

    def _make_room(self, status: int) -> None:
        wanted = int(workspace(self._scratch, self.builder.region).counts["wanted"][0])
        if status == judging.NEEDS_EDGES:
            self._scratch.fit_more_edges()
        elif status == judging.NEEDS_WORDS:
            self.make_room_for_words(wanted)
        elif status == judging.NEEDS_TEAMS:
            self.ranking = ranking.with_room(self.ranking, wanted)
