"""The NG-Index of one query: what the matches through a node or a fact cost at least."""

from collections import Counter

import numpy as np

from stream_gpm.jit import Array
from stream_gpm.language.pattern import Pattern, needs_of
from stream_gpm.matching.embedding import probability_bounds
from stream_gpm.matching.embedding.finder import Finder
from stream_gpm.matching.embedding.index import arcs_of
from stream_gpm.matching.embedding.probability_bounds import NEVER, Bounds
from stream_gpm.storage.graph import Graph

_NO_FACTS = np.zeros((0, 3), np.int32)
_NO_NODES = np.zeros(0, np.int32)


class Features:
    """A bound may fall behind when facts go or get less likely, and is then merely too low."""

    def __init__(
        self, graph: Graph, finder: Finder, pattern: Pattern, one_edge: bool, two_edges: bool
    ) -> None:
        self._graph = graph
        self._finder = finder
        self._pattern = pattern
        self._has_bounds, self._has_two_edges = one_edge, two_edges
        self._arcs = arcs_of(pattern)
        self._best = np.zeros(0, np.int64)
        self._least = np.full(len(self._arcs), NEVER * self._has_bounds)
        self.note(_NO_FACTS, is_first=True)

    def bounds(self, limit: int, last: Array) -> Bounds:
        sizes = self._graph.correlations.sizes
        return Bounds(self._graph.edges, sizes, self._best, self._least, np.array([limit]), last)

    def note(self, facts: Array, is_first: bool = False) -> None:
        """Take in facts that are new, or may cost less than they did."""
        if (rows := len(self._finder.index.node_at) * len(self._arcs)) > len(self._best):
            more = np.full(rows - len(self._best), NEVER * self._has_bounds)
            self._best = np.concatenate([self._best, more])
        if self._has_bounds and (is_first or len(facts)):
            probability_bounds.measure(
                self._finder.index, self.bounds(0, _NO_NODES), facts, is_first
            )

    def floors(self, role: str, places: Array, is_thorough: bool) -> Array:
        """For each of the role's places, no match that has it there costs less."""
        own = [number for number, arc in enumerate(self._arcs) if arc[0] == role]
        leaders = np.full(len(self._arcs), -1)
        leaders[own] = own
        if is_thorough := is_thorough and self._has_bounds and self._has_two_edges:
            for number, (src, dst) in enumerate(self._arcs):
                if dst != role and (role, src) in self._arcs and leaders[number ^ 1] < 0:
                    leaders[number] = self._arcs.index((role, src))
        is_left = (leaders[::2] < 0) & (leaders[1::2] < 0)
        floors = np.full(len(places), min(sum(self._least[::2][is_left].tolist()), NEVER))
        rows = places[:, np.newaxis] * len(self._arcs) + own
        if is_thorough:
            nowhere = self.bounds(0, _NO_NODES)
            probability_bounds.bound_two_edges(self._finder.index, nowhere, leaders, places, floors)
        else:
            floors += self._best[rows].sum(axis=1)
        if self._has_bounds:
            sizes = self._finder.index.facts.heads["size"][rows]
            floors[(sizes < self._counts(own)).any(axis=1)] = NEVER
        return floors

    def _counts(self, own: list[int]) -> list[int]:
        """Neighbours that are alike need that many nodes in each of their rows."""
        needs: dict[str, set[object]] = {}
        for need in needs_of(self._pattern.links):
            needs.setdefault(need.role, set()).add(need[1:])
        roles, others = self._pattern.roles, [self._arcs[number][1] for number in own]
        looks = [(roles[o].labels, roles[o].where, frozenset(needs[o])) for o in others]
        alike = Counter(looks)
        return [alike[look] for look in looks]
