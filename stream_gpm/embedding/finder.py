"""Keeps one pattern's index in step with the survivors, and runs the search on it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stream_gpm import limits
from stream_gpm.embedding import index as indexes
from stream_gpm.embedding import orders, search
from stream_gpm.embedding.orders import Plan
from stream_gpm.graph import rows
from stream_gpm.graph.edges import UPDATE
from stream_gpm.graph.graph import Graph
from stream_gpm.jit import Array, grown
from stream_gpm.matching.budget import Budget, OverBudgetError
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivors import Survivors
from stream_gpm.matching.tracking import Shift
from stream_gpm.pattern.model import Pattern

_NO_CHANGES = np.zeros(0, UPDATE)


class Found(NamedTuple):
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
        self._index = indexes.empty_index(pattern, survivors.bits, graph.types)
        nodes = survivors.nodes()
        _, facts = self._changes(nodes, np.zeros(len(nodes), np.int64), _NO_CHANGES, is_first=True)
        self._set_facts(rows.inserted(self._index.facts, *indexes.entries(self._index, facts)))
        masks = survivors.relation.roles[nodes]
        self._sizes = {r: int(np.count_nonzero(masks >> b & 1)) for r, b in survivors.bits.items()}
        self._from_facts = self._plan(indexes.linked_pairs(pattern))

    def find_all(self, budget: Budget) -> Found:
        linked = self._pattern.neighbours()
        role = min(sorted(linked), key=lambda role: self._sizes[role] / len(linked[role]) ** 2)
        nodes = self._survivors.nodes()
        return self.extend([role], nodes[:, np.newaxis], budget)

    def extend(self, roles: Sequence[str], nodes: Array, budget: Budget) -> Found:
        """The embeddings that give some connected roles the nodes of one of these rows."""
        bits = np.array([self._survivors.bits[role] for role in roles])
        nodes = nodes[(self._survivors.relation.roles[nodes] >> bits & 1).all(axis=1)]
        starts = np.zeros((len(nodes), 1 + len(roles)), np.int32)
        starts[:, 1:] = self._index.place[nodes]
        return self._search(self._plan([roles]), starts, 0, budget, 0)

    def follow(
        self, shift: Shift, journal: Array, held: int, budget: Budget
    ) -> tuple[Found, Found]:
        """The embeddings that a message ends, of the `held` ones, and those that it makes."""
        ended, holding = self._changes(shift.nodes, shift.before, journal, is_first=False)
        removed = self._search(self._from_facts, ended, -1, budget, 0)
        return removed, self._search(self._from_facts, holding, 1, budget, held - removed.number)

    def _plan(self, starts: Sequence[Sequence[str]]) -> Plan:
        return orders.plan(self._pattern, starts, self._sizes, self._peers, self._only_counts)

    def _changes(
        self, nodes: Array, before: Array, journal: Array, is_first: bool
    ) -> tuple[Array, Array]:
        self._give_places(nodes)
        roles, room = self._survivors.relation.roles, 64 + 4 * (len(nodes) + len(journal))
        while True:
            facts = np.empty((room, 3), np.int32)
            ended, count = indexes.list_changes(
                self._graph.edges, self._index, roles, nodes, before, journal, is_first, facts
            )
            if count <= room:
                return facts[:ended], facts[ended:count]
            _check_size(room := count)

    def _give_places(self, nodes: Array) -> None:
        if len(self._index.place) < self._graph.capacity:
            self._index = self._index._replace(place=grown(self._index.place, self._graph.capacity))
        if len(nodes) and len(new := nodes[self._index.place[nodes] == 0]):
            _check_size((self.places + len(new)) * len(self._index.arcs))
            self._index = indexes.with_places(self._index, new, self.places)
            self.places += len(new)

    def _search(self, plan: Plan, starts: Array, change: int, budget: Budget, held: int) -> Found:
        width = len(self._pattern.roles)
        if not len(starts):
            return Found(0, np.zeros((0, width), np.int32))
        most = search.MOST_FOUND - held if self._only_counts else budget.most_matches - held
        walk = search.empty_walk(
            self._scratch, width, self.places, 0 if self._only_counts else most
        )
        walk.tally[0], done = (0, 0, most, budget.most_steps - budget.steps), 0
        while True:
            spellings = self._graph.ids.spellings
            done = search.search(self._index, plan, walk, spellings, starts, change, done)
            found, steps, _, most_steps = walk.tally.item()
            if done == len(starts) or found > most or steps > most_steps:
                break
            incoming, _ = indexes.entries(self._index, starts[done:])
            _check_size(int(self._index.facts.heads["size"].sum()) + len(incoming))
            self._set_facts(rows.repacked(self._index.facts, incoming))
        budget.spend(steps)
        if not self._only_counts:
            budget.hold(held + found)
        elif found > most:
            raise OverBudgetError("it has too many matches to count")
        return Found(found, walk.found[:found].copy())

    def _set_facts(self, facts: rows.Rows) -> None:
        self._index = self._index._replace(facts=facts)


def _check_size(entries: int) -> None:
    if entries > limits.INDEX_ENTRIES:
        raise OverBudgetError(f"its index would have more than {limits.INDEX_ENTRIES:,} entries")
