"""The incremental structures of one team query, and the order in which kernels work on them."""

import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.density import UNBOUNDED
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivors import Survivors
from stream_gpm.queries.team import ball_matching, invalidation, node_sets, ranking, schedule, seeds
from stream_gpm.queries.team.hub_pruning import HubPruner
from stream_gpm.queries.team.plan import TeamPlan, with_passing
from stream_gpm.queries.team.region_builder import RegionBuilder
from stream_gpm.queries.tuning import Tuning
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import NO_CHANGES

NO_NODES = np.zeros(0, np.int32)
NO_SEEDS = np.zeros(0, seeds.SEED)
_TWIN_SLOTS = 1021


class Balls:
    """Knows, for every ball near a survivor, its teams or a bound on their density."""

    def __init__(
        self,
        graph: Graph,
        scratch: Scratch,
        survivors: Survivors,
        plan: TeamPlan,
        k: int,
        radius: int,
        tuning: Tuning,
    ) -> None:
        self._graph = graph
        self._scratch = scratch
        self._survivors = survivors
        self._plan = plan
        self._tuning = tuning
        self._hubs = HubPruner(scratch)
        self._twins = np.zeros(_TWIN_SLOTS, np.int32)
        self._ends = np.zeros(limits.RADIUS + 1, np.int64)
        self.builder = RegionBuilder(graph, scratch, radius)
        self.schedule = schedule.empty_schedule(len(plan.fragments))
        self.partial_matches = node_sets.empty_sets()
        self.ranking = ranking.empty_ranking(k)
        self.changes_seen = 0
        self.affected = 0
        self.edition = 0  # grows when a node is newly watched, or may fit other roles
        self.follow_changes(NO_CHANGES, NO_NODES, survivors.nodes())

    @property
    def waiting(self) -> int:
        return int(self.schedule.counts.item()[0])

    @property
    def leaders_changed(self) -> bool:
        return bool(self.ranking.counts.item()[2])

    def spelled_ranking(self) -> ranking.Ranking:
        return ranking.Ranking(*self.ranking[:-1], self._graph.ids.id_texts)

    def note_answered(self) -> None:
        self.affected = 0
        self.ranking.counts["leaders_changed"] = False

    def follow_changes(self, journal: Array, refitted: Array, survivors: Array) -> None:
        """Make the centres wait that changes affect, or survivors that are not watched yet."""
        self.changes_seen += len(journal)
        self._plan = with_passing(self._plan, self._survivors.links.passing)
        arrivals = self._extend(journal, survivors)
        self.edition += len(arrivals) + len(refitted)
        sown = np.empty(2 * len(journal), seeds.SEED)
        edges, zeros = self._graph.edges, self._scratch.subgraph.position
        sown = sown[: seeds.of_changes(edges, self.builder.region, journal, refitted, zeros, sown)]
        if len(arrivals):
            sown = np.concatenate([sown, arrivals])
        if len(sown):
            self._test_hubs(self._unsettle(sown))

    def follow_edit(self, plan: TeamPlan, loosened: int, k: int) -> None:
        """Forget all teams, and make the centres wait that may have one under the new plan."""
        self._plan = plan
        self.ranking = ranking.empty_ranking(k)
        self.builder.region.teams.fill(0)
        self.affected += schedule.wake_after_edit(
            self.schedule, self.builder.region.centres, loosened
        )
        arrivals = self._extend(NO_CHANGES, self._survivors.nodes())
        if len(arrivals):
            self._unsettle(arrivals, is_tightening=not loosened)
        region = self.builder.region
        hubs = np.flatnonzero(region.contacts.heads["size"] >= self._tuning.hub_size)
        self._test_hubs(np.union1d(region.centres["node"][hubs], list(self._hubs.witnesses)))

    def visit(self, most: int, is_idle: bool, budget: Budget) -> int:
        """Visit centres until the answer is certain or, when idle, none waits. Returns how many."""
        done = 0
        while True:
            visitor = ball_matching.Visitor(
                self._graph.edges,
                self._survivors.relation.fit,
                self._survivors.relation.roles,
                self._scratch.found,
                self._ends,
                self._twins,
                self._tuning.ball_budget(self._graph.edge_count),
                is_idle,
                not is_idle and self._tuning.screens(self.builder.watched, self._survivors.count),
            )
            region = self.builder.region
            status, visits, steps, size = ball_matching.visit_centres(
                visitor,
                self._scratch.subgraph,
                region,
                self._plan,
                self.schedule,
                self.partial_matches,
                self.spelled_ranking(),
                most - done,
                budget.slice,
            )
            done += visits
            budget.spend(steps)
            if status == ball_matching.DONE:
                return done
            if status == ball_matching.NEEDS_EDGES:
                self._scratch.fit_more_edges()
            elif status == ball_matching.NEEDS_STORE:
                self.partial_matches = node_sets.with_room(self.partial_matches, 1, size)
                self.ranking = ranking.with_room(self.ranking, region.radius, region.radius * size)

    def _extend(self, journal: Array, survivors: Array) -> Array:
        """Extend the region, and return the seeds of the nodes that are newly watched."""
        newcomers = self.builder.extend(journal, survivors)
        if not len(newcomers):
            return NO_SEEDS
        self._scratch.fit_members(self.builder.watched)
        arrivals = seeds.around(newcomers, self.builder.region.radius, 0)
        while not seeds.bound_newcomers(self.builder.region, self._scratch.subgraph, arrivals):
            self._scratch.fit_more_edges()
        return arrivals

    def _unsettle(self, sown: Array, is_tightening: bool = False) -> Array:
        """Returns the hubs whose neighbourhood may have changed."""
        region = self.builder.region
        search = invalidation.empty_search(self._scratch.levels, self.builder.places, len(sown))
        count = invalidation.mark(self._graph.edges, region, sown, search)
        self.affected += count
        search.marked[:count].sort()  # their records are then read, and later visited, in order
        hubs = invalidation.unsettle(
            region,
            self.schedule,
            self.partial_matches,
            self.spelled_ranking(),
            search,
            count,
            is_tightening,
            self._tuning.hub_size,
        )
        return search.marked[:hubs]

    def _test_hubs(self, hubs: Array) -> None:
        if not len(hubs):
            return
        region, fit = self.builder.region, self._survivors.relation.fit
        hubs = hubs.astype(np.int32)
        crowded = region.centres["crowded"]
        was = crowded[region.place[hubs]]
        now = np.array([self._hubs.test(hub, region, self._plan, fit) for hub in hubs.tolist()])
        flipped, now = hubs[now != was], now[now != was]
        if len(flipped):
            # The search has to pass all of these, so none is crowded while it runs.
            crowded[region.place[flipped]] = False
            self._unsettle(
                seeds.around(flipped, region.radius - 1, np.where(now, seeds.MAY_GROW, UNBOUNDED))
            )
            crowded[region.place[flipped]] = now
