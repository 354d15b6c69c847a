"""The distance from each of some sources to every node that it reaches, as edges come and go.

An edge that comes lowers distances outward from its end. One that goes first has the nodes found
that have lost every shortest path, and only those are given new distances (Ramalingam and Reps
1996). The edges come from a join, which is asked only for those of nodes that are reached.
"""

import heapq
import sys
from collections import defaultdict
from collections.abc import Iterable
from typing import TypeAlias

from stream_gpm.language.expressions.evaluator import Row
from stream_gpm.language.expressions.tree import Expression, identity, slots_in
from stream_gpm.language.statements.clauses import Link
from stream_gpm.language.statements.path_conditions import INSIDE, LATER, step_of
from stream_gpm.matching.joins.matcher import Delta
from stream_gpm.matching.joins.shape import Component, is_compiled
from stream_gpm.queries.statement.aggregates import Bag
from stream_gpm.queries.statement.match_planner import Scan
from stream_gpm.queries.statement.row_operators import filtering
from stream_gpm.queries.statement.run import Run
from stream_gpm.queries.statement.scanning import Source

Moves: TypeAlias = dict[str, dict[str, int | None]]  # by source and node: its distance before
_FROM, _TO = Expression("node", (), "#from"), Expression("node", (), "#to")
_HOP = Expression("edge", (), "#hop")
_STEPS_OF_A_NODE, _STEPS_OF_AN_EDGE = 100, 10
_BYTES_OF_A_DISTANCE, _BYTES_OF_A_PAIR = 100, 200


class Distances:
    """
    Attributes:
        onward, backward: How many edges lead from one node to another.
        edges: If it `lists_edges`: each pair's edges, with the node that they lead to.
    """

    def __init__(
        self, run: Run, link: Link, conditions: list[Expression], lists_edges: bool
    ) -> None:
        self.most = sys.maxsize if link.most is None else link.most
        self.of: dict[str, dict[str, int]] = {}
        self.onward: dict[str, dict[str, int]] = {}
        self.backward: dict[str, dict[str, int]] = {}
        self.edges: dict[tuple[str, str], Bag] = {}
        self._run = run
        self._lists_edges = lists_edges
        self._sources_at: dict[str, set[str]] = {}  # of each node that they go on from
        self._loaded: set[str] = set()
        self._unsettled: set[str] = set()  # nodes that may have to be loaded, or let go
        tests = [_of_a_hop(step.test) for step in map(step_of, conditions) if step]
        ends = (_TO, _FROM) if link.is_against else (_FROM, _TO)
        hop = Link(_HOP, *ends, link.is_directed, link.types, 0)
        compiled = [test for test in tests if is_compiled(test, [_HOP, _TO])]
        others = [test for test in tests if test not in compiled]
        columns = slots_in(identity(_FROM), identity(_TO), *[_HOP, _TO] * lists_edges, *others)
        component = Component([_FROM, _TO], [hop], compiled, [_FROM], columns)
        self._source = Source(run, Scan(component, set(), []))
        self._filters = [filtering(run, test, columns) for test in others]

    def follow(self, new: Iterable[str], old: Iterable[str]) -> Moves:
        """With some sources new and some gone.

        It also lists the ends of changed edges, and the nodes that have lost a parent.
        """
        moves: Moves = defaultdict(dict)
        for source in old:
            for node in list(self.of[source]):
                self._set(source, node, None, moves)
            del self.of[source]
        self._take(self._source([]), moves)
        for source in new:
            self.of[source] = {}
            self._lower(source, [(0, source)], moves)
        while self._unsettled:
            nodes, self._unsettled = self._unsettled, set()
            wanted = [node for node in nodes - self._loaded if node in self._sources_at]
            spare = [node for node in nodes & self._loaded if node not in self._sources_at]
            self._loaded.symmetric_difference_update([*wanted, *spare])
            if wanted or spare:
                self._take(self._source([], self._source.matcher.demands(0, wanted, spare)), moves)
        return moves

    def parents(self, source: str, node: str) -> list[str]:
        """The nodes before it on its shortest paths."""
        distances = self.of[source]
        before = distances[node] - 1
        return [other for other in self.backward.get(node, ()) if distances.get(other) == before]

    def _take(self, delta: Delta, moves: Moves) -> None:
        for keep in self._filters:
            delta = keep(delta)
        pairs = {(row[0], row[1]): None for row, _ in delta}
        for row, weight in self._run.paced(delta):
            self._count(row, weight)
        by_source = defaultdict(list)
        for first, second in self._run.paced(list(pairs)):
            for source in self._sources_at.get(first, ()):
                by_source[source].append((first, second))
        for source, own in by_source.items():
            self._run.spend(_STEPS_OF_AN_EDGE * len(own))
            self._mend(source, own, moves)

    def _count(self, row: Row, weight: int) -> None:
        first, second = row[:2]
        for table, node, other in ((self.onward, first, second), (self.backward, second, first)):
            counts = table.setdefault(node, {})
            if count := counts.pop(other, 0) + weight:
                counts[other] = count
            elif not counts:
                del table[node]
        self._run.held += _BYTES_OF_A_PAIR * ((count == weight) - (count == 0))
        if self._lists_edges:
            self.edges.setdefault((first, second), Bag()).change(self._run, row[2:4], weight)
            if not count:
                del self.edges[first, second]

    def _mend(self, source: str, pairs: list[tuple[str, str]], moves: Moves) -> None:
        distances, doubted = self.of[source], []
        for first, second in pairs:
            moves[source].setdefault(second, distances.get(second))
            if distances.get(second) == distances[first] + 1 and second not in self.onward.get(
                first, ()
            ):
                doubted.append((distances[second], second))
        lost = self._lose(source, doubted, moves)
        pairs += [(other, node) for node in lost for other in self.backward.get(node, ())]
        offers = [
            (distances[first] + 1, second)
            for first, second in pairs
            if distances.get(first, self.most) < self.most and second in self.onward.get(first, ())
        ]
        self._lower(source, offers, moves)

    def _lose(self, source: str, doubted: list[tuple[int, str]], moves: Moves) -> list[str]:
        """Take away the distances that no parent supports, nearest first."""
        distances, lost, seen = self.of[source], [], set[str]()
        heapq.heapify(doubted)
        while doubted:
            distance, node = heapq.heappop(doubted)
            if node in seen:
                continue
            seen.add(node)
            self._run.spend(_STEPS_OF_AN_EDGE * len(self.backward.get(node, ())))
            if not self.parents(source, node):
                lost.append(node)
                self._set(source, node, None, moves)
                for child in self.onward.get(node, ()):
                    if distances.get(child) == distance + 1:
                        heapq.heappush(doubted, (distance + 1, child))
                        moves[source].setdefault(child, distance + 1)  # this edge may be let go
        return lost

    def _lower(self, source: str, offers: list[tuple[int, str]], moves: Moves) -> None:
        distances, far = self.of[source], sys.maxsize
        heapq.heapify(offers)
        while offers:
            distance, node = heapq.heappop(offers)
            if distance < distances.get(node, far):
                self._set(source, node, distance, moves)
                for child in self.onward.get(node, ()) if distance < self.most else ():
                    if distance + 1 < distances.get(child, far):
                        heapq.heappush(offers, (distance + 1, child))

    def _set(self, source: str, node: str, distance: int | None, moves: Moves) -> None:
        distances, run = self.of[source], self._run
        moves[source].setdefault(node, before := distances.pop(node, None))
        if distance is not None:
            distances[node] = distance
        if distance is not None and distance < self.most:
            self._sources_at.setdefault(node, set()).add(source)
        elif sources := self._sources_at.get(node):
            sources.discard(source)
            if not sources:
                del self._sources_at[node]
        self._unsettled.add(node)
        run.held += _BYTES_OF_A_DISTANCE * ((before is None) - (distance is None))
        run.spend(_STEPS_OF_A_NODE + _STEPS_OF_AN_EDGE * len(self.onward.get(node, ())))
        if before is None:
            run.budget.weigh(run.held)


def _of_a_hop(test: Expression) -> Expression:
    """A step's test, on the elements of a join of one edge."""
    renamed = {LATER: _HOP, INSIDE: _TO}.get(test)
    return renamed or test._replace(operands=tuple(map(_of_a_hop, test.operands)))
