"""Sets the search its tasks: the best rosters of all, or those that have certain members."""

from bisect import bisect
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from stream_gpm.jit import Array, Binding
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivors import Survivors
from stream_gpm.queries.protocol import Definition
from stream_gpm.queries.roster import pool as pools
from stream_gpm.queries.roster import search
from stream_gpm.queries.roster.pool import Pool, count_of
from stream_gpm.queries.roster.state import Stack, State, shape_of, stack_of
from stream_gpm.storage.graph import Graph

_ANY_DENSITY = Fraction(0)
_FEW_STEPS = 20_000


class Searcher:
    """
    Attributes:
        found: What searches have found. They look only for rosters that it would take.
        taken: With `max_shared`, the rosters that others must keep apart from.
    """

    def __init__(
        self, graph: Graph, scratch: Scratch, survivors: Survivors, definition: Definition
    ) -> None:
        self._graph = graph
        self._scratch = scratch
        self._survivors = survivors
        self._definition = definition
        roles, is_spread = definition.pattern.roles.values(), definition.max_shared is not None
        self._sizes = sum(role.max or 1 for role in roles), sum(role.min for role in roles)
        self._shape = shape_of(definition.pattern, survivors.bits, survivors.links)
        self._room = 1_024
        self._roots: tuple[int, Array] | None = None  # with the graph's edition
        self.found: Pool = pools.empty_pool(
            1 if is_spread else 2 * definition.k + 8, self._sizes[0]
        )
        self.taken: Pool = pools.empty_pool(definition.k * is_spread, self._sizes[0])

    def find_with(self, nodes: Sequence[int], budget: Budget, is_exact: bool = False) -> None:
        """The rosters that have these members, and if it `is_exact` no others."""
        members = [*dict.fromkeys([*nodes, *self._included()])]
        sizes = (len(members),) * 2 if is_exact else self._sizes
        if len(members) <= sizes[0] <= self._sizes[0] and self._survive(members):
            self._run(np.array(members, np.int32), False, sizes, _ANY_DENSITY, False, budget)

    def find_best(self, wanted: int, budget: Budget, ceiling: Fraction | None = None) -> None:
        """Find at least the first `wanted`, given that none but those found is above the ceiling.

        A bound prunes well only if it is near the best density. So each round asks for a little
        less than the last, and the search ends as soon as one has found enough (early return).
        """
        most, least = self._sizes
        included = self._included()
        if len(included) > most or not self._survive(included):
            return
        roots = np.array(included, np.int32) if included else self._by_id()
        floor = Fraction(most - 1, 2) if ceiling is None else ceiling
        lowest, stride, steps_before = Fraction(least - 1, least), 1, 0
        while len(roots):
            start = budget.steps
            self._run(roots, not included, self._sizes, floor, True, budget)
            count = count_of(self.found)
            above = sum(Fraction(p, n) >= floor for n, p in self.found.heads[:count].tolist())
            if floor <= lowest and not self.found.counts["is_cut"]:
                return
            if above >= wanted or floor <= lowest:
                self.found.counts[0] = above, True
                return
            steps = budget.steps - start
            stride = 2 * stride if _FEW_STEPS < steps < 1.3 * steps_before else 1
            floor, steps_before = max(floor - Fraction(stride, most), lowest), steps

    def rank_among_taken(self) -> int:
        """Of the first roster found."""

        def key(pool: Pool, row: int) -> tuple[Fraction, list[str]]:
            size, pairs = pool.heads[row].item()
            return -Fraction(pairs, size), self._graph.ids.spell(pool.members["node"][row, :size])

        rows = range(count_of(self.taken))
        return bisect(rows, key(self.found, 0), key=lambda row: key(self.taken, row))

    def _included(self) -> list[int]:
        include = self._definition.include
        return self._graph.ids.look_up(include).tolist() if include else []

    def _survive(self, nodes: list[int]) -> bool:
        roles = self._survivors.relation.roles
        return all(node < len(roles) and roles[node] for node in nodes)

    def _by_id(self) -> Array:
        if not self._roots or self._roots[0] != self._graph.edition:
            nodes = self._survivors.nodes()
            ids = self._graph.ids.spell(nodes)
            self._roots = self._graph.edition, nodes[sorted(range(len(ids)), key=ids.__getitem__)]
        return self._roots[1]

    def _run(
        self,
        roots: Array,
        is_rooted: bool,
        sizes: tuple[int, int],
        floor: Fraction,
        is_next: bool,
        budget: Budget,
    ) -> None:
        state, stack = self._bound()
        density, max_shared = floor.as_integer_ratio(), self._definition.max_shared or 0
        stack.task[0] = (*sizes, *density, max_shared, is_next, is_rooted, 0, 0, -1, 0)
        while True:
            status = search.search(state, roots, budget.slice)
            budget.spend(stack.task.item()[-1])
            if status == search.DONE:
                return
            if status == search.NEEDS_ROOM:
                old, self._room = stack.candidates, 4 * self._room
                state, stack = self._bound()
                stack.candidates[: len(old)] = old

    def _bound(self) -> tuple[State, Stack]:
        graph, scratch, survivors = self._graph, self._scratch, self._survivors
        own = survivors.relation, survivors.links, self._room
        parts = graph.edges, graph.ids.id_texts, scratch.found, *own
        bound: tuple[State, Stack] | None = scratch.loan(self, parts)
        if bound:
            return bound
        shape = self._shape._replace(links=survivors.links)
        stack = stack_of(scratch, len(shape.links.kinds), self._room)
        whole = graph.edges, survivors.relation.roles, graph.ids.id_texts, shape
        state = State(*whole, self.found, self.taken, stack)
        return scratch.lend(self, parts, (Binding(state).as_state(), stack))
