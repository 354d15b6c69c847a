"""Keeps one pattern's index in step with the survivors, and runs the search on it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array, grown
from stream_gpm.language.pattern import Pattern
from stream_gpm.matching.budget import Budget, OverBudgetError
from stream_gpm.matching.embedding import index as indexes
from stream_gpm.matching.embedding import orders, parallel, search
from stream_gpm.matching.embedding.orders import SearchPlan
from stream_gpm.matching.embedding.probability_bounds import Bounds, unranked
from stream_gpm.matching.embedding.walk import MOST_FOUND, Walk, empty_walk
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivor_changes import Shift
from stream_gpm.matching.survivors import Survivors
from stream_gpm.storage import rows
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import NO_CHANGES

_NOWHERE = np.zeros(0, np.int32)
_UNRANKED = unranked()
_SPARE_PLACES = 256
_NODES_A_SPARE_PLACE = 256  # building anew costs a little for every node of the graph


class Embeddings(NamedTuple):
    number: int
    rows: Array  # a column for each role, by name; no rows if embeddings are only counted


class Finder:
    """For a pattern with a link, and none from a role to itself. Of no use once over budget."""

    def __init__(
        self,
        graph: Graph,
        scratch: Scratch,
        survivors: Survivors,
        pattern: Pattern,
        peers: Mapping[str, list[str]],
        only_counts: bool,
    ) -> None:
        self.places = 1
        self._graph = graph
        self._scratch = scratch
        self._survivors = survivors
        self._pattern = pattern
        self._peers = peers
        self._only_counts = only_counts
        self._nothing = Embeddings(0, np.zeros((0, len(pattern.roles)), np.int32))
        self.index = indexes.empty_index(pattern, survivors.bits, graph.types, survivors.filters)
        nodes = survivors.nodes()
        _, facts = self._changes(nodes, np.zeros(len(nodes), np.int64), NO_CHANGES, is_first=True)
        self._set_facts(rows.inserted(self.index.facts, *indexes.entries(self.index, facts)))
        masks = survivors.relation.roles[nodes]
        self._sizes = {r: int(np.count_nonzero(masks >> b & 1)) for r, b in survivors.bits.items()}
        self.from_facts = self.plan(indexes.linked_pairs(pattern))
        if only_counts and not any(peers.values()):
            self.from_facts = self.from_facts._replace(alike=orders.alike_arcs(pattern))

    @property
    def is_sparse(self) -> bool:
        """Whether so many places are of nodes that have left that it should be built anew."""
        spare = _SPARE_PLACES + self._graph.capacity // _NODES_A_SPARE_PLACE
        return self.places > 2 * self._survivors.count + spare

    def park(self) -> None:
        """See `node_arrays`."""
        self._scratch.pool.park(self.index.place, self.index.node_at[1 : self.places])
        self.index = self.index._replace(place=_NOWHERE)

    def unpark(self) -> None:
        places = (self.index.node_at[1 : self.places], np.arange(1, self.places, dtype=np.int32))
        place = self._scratch.pool.unpark(places, 4, self._graph.capacity)
        self.index = self.index._replace(place=place)

    def find_all(self, budget: Budget) -> Embeddings:
        linked = self._pattern.neighbours()
        role = min(sorted(linked), key=lambda role: self._sizes[role] / len(linked[role]) ** 2)
        nodes = self._survivors.nodes()
        return self.extend([role], nodes[:, np.newaxis], budget)

    def has_any(self, budget: Budget) -> bool:
        role, nodes = min(self._sizes, key=self._sizes.__getitem__), self._survivors.nodes()
        places = self.index.place[
            nodes[self._survivors.relation.roles[nodes] >> self._survivors.bits[role] & 1 != 0]
        ]
        starts = np.column_stack([np.zeros_like(places), places])
        return len(self.some(self.plan([[role]]), starts, _UNRANKED, 1, budget)[1]) > 0

    def extend(self, roles: Sequence[str], nodes: Array, budget: Budget) -> Embeddings:
        """The embeddings that give some connected roles the nodes of one of these rows."""
        bits = np.array([self._survivors.bits[role] for role in roles])
        nodes = nodes[(self._survivors.relation.roles[nodes] >> bits & 1).all(axis=1)]
        starts = np.zeros((len(nodes), 1 + len(roles)), np.int32)
        starts[:, 1:] = self.index.place[nodes]
        return self._search_all(self.plan([roles]), starts, budget)

    def follow(self, shift: Shift, held: int, budget: Budget) -> tuple[Embeddings, Embeddings]:
        """The embeddings that a message ends, of the `held` ones, and those that it makes."""
        ended, holding = self._changes(shift.nodes, shift.before, shift.changes, is_first=False)
        removed = self._search(self.from_facts, ended, -1, budget, 0)
        return removed, self._search(self.from_facts, holding, 1, budget, held - removed.number)

    def follow_quietly(self, shift: Shift, closed: Bounds, budget: Budget) -> Array:
        """Under bounds that let nothing pass. Returns some facts, among them all that are new."""
        ended, holding = self._changes(shift.nodes, shift.before, shift.changes, is_first=False)
        for facts, change in ((ended, -1), (holding, 1)):
            self._search(self.from_facts, facts, change, replace(budget), 0, closed)
        return holding

    def facts_at(self, added: Array) -> Array:
        """Those between the ends of some edges."""
        return self._changes(np.zeros(0, np.int32), np.zeros(0, np.int64), added, False)[1]

    def some(
        self, plan: SearchPlan, starts: Array, bounds: Bounds, room: int, budget: Budget
    ) -> tuple[int, Array]:
        """Embeddings within the bounds, until the room is full; and how many starts are done."""
        walk = self._new_walk(self._scratch, room, budget, bounds)
        done, found, steps = self._walk(plan, walk, starts, 0, 0, budget)
        budget.spend(steps)
        return done, walk.found[:found]

    def plan(self, starts: Sequence[Sequence[str]]) -> SearchPlan:
        return orders.plan(self._pattern, starts, self._sizes, self._peers, self._only_counts)

    def _changes(
        self, nodes: Array, before: Array, journal: Array, is_first: bool
    ) -> tuple[Array, Array]:
        self._give_places(nodes)
        if self.index.passing is not self._survivors.links.passing:
            self.index = self.index._replace(passing=self._survivors.links.passing)
        roles, room = self._survivors.relation.roles, 64 + 4 * (len(nodes) + len(journal))
        while True:
            facts = np.empty((room, 3), np.int32)
            ended, count = indexes.list_changes(
                self._graph.edges, self.index, roles, nodes, before, journal, is_first, facts
            )
            if count <= room:
                return facts[:ended], facts[ended:count]
            _check_size(room := count)

    def _give_places(self, nodes: Array) -> None:
        if len(self.index.place) < self._graph.capacity:
            self.index = self.index._replace(place=grown(self.index.place, self._graph.capacity))
        if len(nodes) and len(new := nodes[self.index.place[nodes] == 0]):
            _check_size((self.places + len(new)) * len(self.index.arcs))
            self.index = indexes.with_places(self.index, new, self.places)
            self.places += len(new)

    def _search(
        self,
        plan: SearchPlan,
        starts: Array,
        change: int,
        budget: Budget,
        held: int,
        bounds: Bounds = _UNRANKED,
    ) -> Embeddings:
        if not len(starts):
            return self._nothing
        most = self._most_found(budget) - held
        walk, done = self._new_walk(self._scratch, most, budget, bounds), 0
        while True:
            done, found, steps = self._walk(plan, walk, starts, change, done, budget)
            if done == len(starts) or found > most or budget.steps + steps > budget.most_steps:
                break
            incoming, _ = indexes.entries(self.index, starts[done:])
            _check_size(int(self.index.facts.heads["size"].sum()) + len(incoming))
            self._set_facts(rows.repacked(self.index.facts, incoming))
        self._charge(budget, steps, held + found)
        return Embeddings(
            found, self._nothing.rows if self._only_counts else walk.found[:found].copy()
        )

    def _search_all(self, plan: SearchPlan, starts: Array, budget: Budget) -> Embeddings:
        """It leaves the index as it is, so what outlasts a slice can use several cores."""

        def one_slice(walk: Walk, own: Array, done: int) -> int:
            return search.search(self.index, plan, walk, self._graph.ids.id_texts, own, 0, done)

        most = self._most_found(budget)
        walks = [self._new_walk(self._scratch, most, budget)]
        done = one_slice(walks[0], starts, 0)
        found, steps, _, _, paused, *_ = walks[0].tally.item()
        if paused:
            walks += (self._new_walk(Scratch(), most, budget) for _ in range(parallel.SHARES - 1))
            found, steps = parallel.finish(one_slice, walks, starts[done:], budget)
        self._charge(budget, steps, found)
        return Embeddings(found, np.concatenate([w.found[: w.tally.item()[0]] for w in walks]))

    def _most_found(self, budget: Budget) -> int:
        return MOST_FOUND if self._only_counts else budget.most_matches

    def _new_walk(
        self, scratch: Scratch, most: int, budget: Budget, bounds: Bounds = _UNRANKED
    ) -> Walk:
        listed, parts = 0 if self._only_counts else most, (scratch.found, self.index, bounds)
        walk: Walk | None = scratch.loan(self, parts)
        if not walk or len(walk.found) != listed:
            walk = empty_walk(scratch, len(self._pattern.roles), self.places, listed, bounds)
            scratch.lend(self, parts, walk)
        walk.tally[0] = _new_tally(most, budget)
        return walk

    def _charge(self, budget: Budget, steps: int, found: int) -> None:
        budget.spend(steps)
        if not self._only_counts:
            budget.hold(found)
        elif found > MOST_FOUND:
            raise OverBudgetError("it has too many matches to count")

    def _walk(
        self,
        plan: SearchPlan,
        walk: Walk,
        starts: Array,
        change: int,
        done: int,
        budget: Budget,
    ) -> tuple[int, int, int]:
        """Slice after slice. Returns the starts that are done, the matches and the steps."""
        id_texts = self._graph.ids.id_texts
        while True:
            done = search.search(self.index, plan, walk, id_texts, starts, change, done)
            found, steps, _, _, paused, _, _, _ = walk.tally.item()
            if not paused:
                return done, found, steps
            budget.check(0)
            walk.tally["slice_end"] = steps + budget.slice

    def _set_facts(self, facts: rows.Rows) -> None:
        self.index = self.index._replace(facts=facts)


def _new_tally(most_found: int, budget: Budget) -> tuple[int, ...]:
    return 0, 0, most_found, budget.most_steps - budget.steps, 0, budget.slice, 0, 0


def _check_size(entries: int) -> None:
    if entries > limits.INDEX_ENTRIES:
        raise OverBudgetError(f"its index would have more than {limits.INDEX_ENTRIES:,} entries")
