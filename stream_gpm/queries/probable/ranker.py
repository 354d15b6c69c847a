"""Fills one pattern's pool from scratch, and keeps it up under changes.

A search from scratch has two rounds. The first settles the costs, and passes over ties with the
pool's last match. The second finds the ties that sort first, from their smallest nodes. So a graph
of certain edges, where all matches tie, is not searched through.
"""

from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from stream_gpm.errors import InputError
from stream_gpm.jit import Array
from stream_gpm.language.symmetry import peers_of
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.embedding.finder import Finder
from stream_gpm.matching.embedding.orders import SearchPlan, columns_of
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivor_changes import Shift
from stream_gpm.matching.survivors import Survivors
from stream_gpm.queries.probable.features import Features
from stream_gpm.queries.probable.pool import Pool
from stream_gpm.queries.protocol import Definition
from stream_gpm.storage.adjacency import ADD_EDGE, REWEIGH_EDGE
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import Journal

_NO_NODES = np.zeros(0, np.int32)


class Ranker:
    """For a pattern with a link, and none from a role to itself."""

    def __init__(
        self, graph: Graph, scratch: Scratch, survivors: Survivors, definition: Definition
    ) -> None:
        pattern, peers = definition.pattern, {}
        with suppress(InputError):  # then symmetric copies are found, and merged in the pool
            peers = peers_of(pattern)
        self.finder = Finder(graph, scratch, survivors, pattern, peers, only_counts=False)
        self._graph = graph
        self._indexes = scratch.switches.one_edge, "two_edges" in definition.indexes
        self._survivors = survivors
        self._pattern = pattern
        self._roles = columns_of(pattern)
        self._from_nodes = self.finder.plan([[role] for role in self._roles])

    def start(self, k: int, budget: Budget) -> None:
        self.pool = pool = Pool(self._graph, self._pattern, k)
        self._features = Features(self._graph, self.finder, self._pattern, *self._indexes)
        starts, links = self._starts_at(self._survivors.nodes()), self._pattern.neighbours()
        sizes = np.bincount(starts[:, 0] >> 1, minlength=len(self._roles))
        number = int((sizes / [len(links[role]) ** 2 for role in self._roles]).argmin())
        first = starts[starts[:, 0] == 2 * number]
        floors = self._features.floors(self._roles[number], first[:, 1].copy(), is_thorough=True)
        first, floors = first[floors.argsort(kind="stable")], np.sort(floors)
        self._search(
            self._from_nodes, first, budget, lambda: floors.searchsorted(pool.limit), False
        )
        if not pool.is_cut:
            return
        floors = np.zeros(len(starts), np.int64)
        for number, role in enumerate(self._roles):
            is_own = starts[:, 0] == 2 * number
            floors[is_own] = self._features.floors(role, starts[is_own, 1], is_thorough=False)
        starts = starts[floors <= pool.limit]
        spelled = self._graph.ids.spell(self.finder.index.node_at[starts[:, 1]])
        smallest = pool.matches[-1].members[0]
        order = sorted(
            (n for n, name in enumerate(spelled) if name <= smallest), key=spelled.__getitem__
        )
        ids = [spelled[number] for number in order]
        self._search(
            self._from_nodes,
            starts[order],
            budget,
            lambda: bisect_right(ids, pool.matches[-1].members[0]),
            True,
        )

    def reweighed_in(self, journal: Journal) -> Array:
        """Under a condition, any change to an edge may make another one the likeliest."""
        changes = journal.edge_changes
        if self._survivors.filters or not len(changes):
            return changes
        return changes.compress(changes["kind"] == REWEIGH_EDGE)

    def follow(self, shift: Shift, reweighed: Array, refitted: Array, budget: Budget) -> None:
        """Afterwards the pool may be short."""
        changes = shift.changes
        touched = np.concatenate([changes[changes["kind"] >= ADD_EDGE], reweighed])
        touched["kind"] = ADD_EDGE
        new = self.finder.follow_quietly(shift, self._features.bounds(-1, _NO_NODES), budget)
        facts = self.finder.facts_at(touched)
        self._features.note(np.concatenate([new, facts]))
        self.pool.drop(np.column_stack([touched["src"], touched["dst"]]), refitted)
        if self.pool.matches or not self.pool.is_cut:
            self._search(self.finder.from_facts, facts, budget, facts.__len__, True)
            starts = self._starts_at(refitted)
            self._search(self._from_nodes, starts, budget, starts.__len__, True)

    def _starts_at(self, nodes: Array) -> Array:
        """Each node in each of its roles."""
        bits = [self._survivors.bits[role] for role in self._roles]
        rows, roles = np.nonzero(self._survivors.relation.roles[nodes, np.newaxis] >> bits & 1)
        return np.column_stack([2 * roles, self.finder.index.place[nodes[rows]]]).astype(np.int32)

    def _search(
        self,
        plan: SearchPlan,
        starts: Array,
        budget: Budget,
        count: Callable[[], int | np.integer],
        takes_ties: bool,
    ) -> None:
        """From the first `count()` starts. The limit tightens each time that the room is full."""
        pool, done = self.pool, 0
        room = least_room = 2 * pool.capacity
        while done < count():
            last = pool.last_nodes() if pool.is_cut and takes_ties else _NO_NODES
            bounds = self._features.bounds(pool.limit, last)
            finished, rows = self.finder.some(plan, starts[done : count()], bounds, room, budget)
            if len(rows):
                pool.offer(rows, budget)
            done, room = done + finished, least_room if finished else 2 * room
            budget.hold(room // 2 * (not finished), "matches that tie or are correlated")
