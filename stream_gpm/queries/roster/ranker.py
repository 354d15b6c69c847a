"""Keeps the best rosters as the graph and the pattern change.

A change to an edge matters only to rosters that have both its ends, and one to a node to those that
have the node. Those that are kept are let go, and a search from the change finds all that hold now.
Rosters beyond the k-th are kept as a reserve; only when that runs out is everything searched anew.
With `max_shared` there is no reserve: each roster is the best that keeps apart from those before.
"""

from fractions import Fraction

import numpy as np

from stream_gpm.jit import Array
from stream_gpm.language.difference import difference
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivors import Survivors
from stream_gpm.queries.protocol import Definition
from stream_gpm.queries.roster import pool as pools
from stream_gpm.queries.roster.pool import Pool, count_of
from stream_gpm.queries.roster.searcher import Searcher
from stream_gpm.storage.adjacency import ADD_EDGE
from stream_gpm.storage.graph import Graph

_FEW_STEPS = 100_000


class Ranker:
    def __init__(
        self, graph: Graph, scratch: Scratch, survivors: Survivors, definition: Definition
    ) -> None:
        self.definition = definition
        self._survivors = survivors
        self._searcher = searcher = Searcher(graph, scratch, survivors, definition)
        self._is_spread = definition.max_shared is not None
        self.pool: Pool = searcher.taken if self._is_spread else searcher.found
        self._steps_of_a_start = 0
        self._members: list[set[int]] = []  # of each roster in the pool

    def start(self, budget: Budget, old: "Ranker | None" = None) -> None:
        """After an edit, the rosters of the `old` ranker that still hold give it a head start."""
        found, before = self._searcher.found, budget.steps
        found.counts[0] = self._searcher.taken.counts[0] = 0, False
        is_stricter = old and not self._is_spread and _is_stricter(self.definition, old.definition)
        for members in old._members if old and not self._is_spread else ():
            self._searcher.find_with(sorted(members), budget, is_exact=True)
        if old and is_stricter:
            found.counts["is_cut"] |= old.pool.counts["is_cut"]
            self._fill(budget, old._lowest())
        else:
            self._fill(budget, None, is_complete=False)
        self._steps_of_a_start = max(budget.steps - before, old._steps_of_a_start if old else 0)

    def follow(self, changes: Array, refitted: Array, budget: Budget) -> bool:
        """Tells whether the pool may have changed."""
        roles, seeds = self._survivors.relation.roles, dict[tuple[int, ...], None]()
        stale = {row for node in refitted.tolist() for row in self._rows_with((node,))}
        seeds.update(((node,), None) for node in refitted.tolist())
        for kind, src, dst, _, _ in changes.tolist():
            if kind >= ADD_EDGE and src != dst:
                rows = self._rows_with((src, dst))
                stale.update(rows)
                if (rows or kind == ADD_EDGE) and roles[src] and roles[dst]:
                    seeds[min(src, dst), max(src, dst)] = None
        if not (stale or seeds):
            return False
        most, before = budget.steps + self._steps_of_a_start + _FEW_STEPS, self._contents()
        is_complete = self._let_go(stale)
        for seed in seeds:
            if budget.steps > most:
                self.start(budget)
                return True
            is_complete &= self._search_from(seed, budget)
        if stale or not is_complete or before != self._contents():
            self._fill(budget, self._lowest(), is_complete)
            return True
        return False

    def _contents(self) -> bytes:
        """Without the rows past the count, which keep what was let go."""
        count = count_of(self.pool)
        return self.pool.heads[:count].tobytes() + self.pool.members[:count].tobytes()

    def _rows_with(self, nodes: tuple[int, ...]) -> list[int]:
        return [row for row, members in enumerate(self._members) if members.issuperset(nodes)]

    def _lowest(self) -> Fraction | None:
        """No roster that the pool lacks, and that it would take, is denser."""
        count = count_of(self.pool)
        return Fraction(*self.pool.heads[count - 1].item()[::-1]) if count else None

    def _let_go(self, rows: set[int]) -> bool:
        """False if others have to be sought in their place, whatever the change brings."""
        if rows:
            end = min(rows) if self._is_spread else count_of(self.pool)
            pools.keep(self.pool, np.array([row for row in range(end) if row not in rows], int))
            self.pool.counts["is_cut"] |= self._is_spread
        return not (rows and self._is_spread)

    def _search_from(self, seed: tuple[int, ...], budget: Budget) -> bool:
        found, taken = self._searcher.found, self._searcher.taken
        if not self._is_spread:
            if count_of(found) or not found.counts["is_cut"]:
                self._searcher.find_with(seed, budget)
            return True
        count = count_of(taken)
        found.counts[0] = 0, bool(count and taken.counts["is_cut"])
        if found.counts["is_cut"]:
            pools.put(found, 0, taken, count - 1)
        elif taken.counts["is_cut"]:
            return False
        last = _first_of(found)
        self._searcher.find_with(seed, budget)
        if not count_of(found) or _first_of(found) == last:
            return True
        pools.put(taken, self._searcher.rank_among_taken(), found, 0)
        taken.counts["is_cut"] = True
        return False

    def _fill(self, budget: Budget, ceiling: Fraction | None, is_complete: bool = True) -> None:
        found, taken, k = self._searcher.found, self._searcher.taken, self.definition.k
        if self._is_spread:
            while not is_complete and count_of(taken) < k:
                found.counts[0] = 0, False
                self._searcher.find_best(1, budget, self._lowest())
                if is_complete := not count_of(found):
                    break
                pools.put(taken, count_of(taken), found, 0)
            taken.counts["is_cut"] = count_of(taken) == k
        elif not is_complete or (found.counts["is_cut"] and count_of(found) < k):
            found.counts["is_cut"] = count_of(found) == len(found.heads) - 1
            self._searcher.find_best(k, budget, ceiling)
        heads, nodes = self.pool.heads[: count_of(self.pool)], self.pool.members["node"]
        self._members = [set(nodes[row, :size].tolist()) for row, size in enumerate(heads["size"])]


def _first_of(pool: Pool) -> bytes:
    return pool.heads[:1].tobytes() + pool.members[:1].tobytes() if count_of(pool) else b""


def _is_stricter(new: Definition, old: Definition) -> bool:
    """Whether every roster of the new definition is one of the old."""
    edit, roles = difference(old.pattern, new.pattern), new.pattern.roles
    if edit.added_roles or edit.removed_roles or edit.removed_links or old.max_shared is not None:
        return False
    # A new link could join two groups that each have every role.
    may_join = edit.added_links and all((role.max or 1) > 1 for role in roles.values())
    return (
        not may_join
        and set(old.include) <= set(new.include)
        and all(
            role.min >= old.pattern.roles[name].min
            and (role.max or 1) <= (old.pattern.roles[name].max or 1)
            for name, role in roles.items()
        )
    )
