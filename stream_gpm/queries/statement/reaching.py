"""The operators that stand on distances: reachability, and shortest paths."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from stream_gpm.language.expressions.comparison import sort_key
from stream_gpm.language.expressions.evaluator import Row
from stream_gpm.language.expressions.tree import identity
from stream_gpm.language.expressions.values import Node, Path, exact, path_through
from stream_gpm.language.statements.clauses import Shortest
from stream_gpm.matching.joins.matcher import Delta
from stream_gpm.queries.statement.distances import Distances
from stream_gpm.queries.statement.hash_join import HashJoin, Side
from stream_gpm.queries.statement.match_planner import Reach
from stream_gpm.queries.statement.row_operators import consolidating
from stream_gpm.queries.statement.run import BYTES_OF_A_ROW, Run, Slots, flips, picker

_STEPS_OF_A_HOP = 30


class Reaching:
    """Its rows have the kept slots and the end."""

    def __init__(self, run: Run, reach: Reach, slots: Slots, kept: Slots) -> None:
        self._run, self._link, self._start = run, reach.link, slots.index(reach.start)
        self._distances = Distances(run, reach.link, reach.conditions, lists_edges=False)
        self._starts, self._rings = Counter[str](), set[str]()
        left = Side(lambda row: row[self._start], picker(kept, slots))
        self._join = HashJoin(run, left, Side(lambda row: row[0], lambda row: row[1:]))

    def __call__(self, delta: Delta) -> Delta:
        starts = (
            (row[self._start], weight) for row, weight in delta if row[self._start] is not None
        )
        pairs: Delta = []
        for source, moved in self._distances.follow(*flips(self._starts, starts)).items():
            distances = self._distances.of.get(source, {})
            pairs += [
                ((source, node), 1 if before is None else -1)
                for node, before in moved.items()
                if node != source and (before is None) == (node in distances)
            ]
            is_own_end = bool(distances) and (not self._link.least or self._has_ring(source))
            if is_own_end != (source in self._rings):
                self._rings ^= {source}
                pairs.append(((source, source), 1 if is_own_end else -1))
        return self._join(delta, pairs) if delta or pairs else []

    def _has_ring(self, source: str) -> bool:
        """Without directions, it may not come back along the edge that it left by."""
        distances, onward, most = (
            self._distances.of[source],
            self._distances.onward,
            self._distances.most,
        )
        if self._link.is_directed:
            return any(
                distances.get(node, most) < most
                for node in self._distances.backward.get(source, ())
            )
        firsts = onward.get(source, {})
        if source in firsts or (most > 1 and any(count > 1 for count in firsts.values())):
            return True
        branch, layer, length = {node: node for node in firsts}, list(firsts), 3
        while layer and length <= most:
            self._run.spend(_STEPS_OF_A_HOP * len(layer))
            following = []
            for node in layer:
                for other in onward.get(node, ()):
                    if other != source and other not in branch:
                        branch[other] = branch[node]
                        following.append(other)
                    elif (
                        other != source
                        and branch[other] != branch[node]
                        and distances[node] + distances[other] < most
                    ):
                        return True
            layer, length = following, length + 2
        return False


class ShortestPaths:
    """Its rows have the kept slots, and then the `given` ones of the trail."""

    def __init__(
        self, run: Run, shortest: Shortest, slots: Slots, kept: Slots, given: Slots
    ) -> None:
        link, self._run, self._shortest, self._given = shortest.link, run, shortest, given
        self._is_listed = any(slot.operator != "hops" for slot in given)
        self._distances = Distances(run, link, shortest.conditions, self._is_listed)
        ends = self._ends_of = picker([identity(link.src), identity(link.dst)], slots)
        self._first = slots.index(link.src) if self._is_listed else None
        self._pairs, self._starts = Counter[Row](), Counter[str]()
        self._nodes: dict[str, Node] = {}  # the sources, as they are now
        self._found: dict[str, dict[str, Delta]] = {}
        right = Side(lambda row: row[:2], lambda row: row[2:])
        self._join = HashJoin(run, Side(ends, picker(kept, slots)), right)

    def __call__(self, delta: Delta) -> Delta:
        asked = [
            (ends, weight) for row, weight in delta if None not in (ends := self._ends_of(row))
        ]
        new, old = flips(self._pairs, asked)
        starts, ended = flips(self._starts, [(ends[0], weight) for ends, weight in asked])
        stale = dict.fromkeys([*new, *old])
        for source, moved in self._distances.follow(starts, ended).items():
            if source in self._distances.of and (targets := self._found.get(source)):
                stale.update(
                    ((source, node), None)
                    for node in self._beyond(source, moved)
                    if node in targets
                )
        if self._first is not None:
            stale.update(self._renew_sources(delta, self._first, ended))
        changes: Delta = []
        for source, target in self._run.paced(list(stale)):
            targets = self._found.setdefault(source, {})
            before = targets.pop(target, [])
            if (source, target) in self._pairs:
                targets[target] = self._between(source, target)
            after = targets.get(target, [])
            changes += [((source, target, *row), -weight) for row, weight in before]
            changes += [((source, target, *row), weight) for row, weight in after]
            self._run.held += BYTES_OF_A_ROW * (len(after) - len(before))
            if not targets:
                del self._found[source]
        return self._join(delta, changes) if delta or changes else []

    def _renew_sources(
        self, delta: Delta, place: int, ended: list[str]
    ) -> Iterator[tuple[Row, None]]:
        """A path has its first node from the incoming row."""
        latest = {
            row[place].id: row[place]
            for row, weight in consolidating(self._run)(delta)
            if weight > 0 and row[place]
        }
        for source, node in latest.items():
            if exact(self._nodes.get(source)) != exact(node):
                yield from (((source, target), None) for target in self._found.get(source, ()))
                self._nodes[source] = node
        for source in ended:
            self._nodes.pop(source, None)

    def _beyond(self, source: str, moved: dict[str, int | None]) -> set[str]:
        """The nodes whose shortest paths may go, or have gone, through some others."""
        distances, onward = self._distances.of[source], self._distances.onward
        if not (self._is_listed or self._shortest.is_all):
            return {node for node, before in moved.items() if before != distances.get(node)}
        found, unread = set(moved), list(moved)
        while unread:
            node = unread.pop()
            self._run.spend(_STEPS_OF_A_HOP * len(onward.get(node, ())))
            depths = {
                distances.get(node, -2) + 1,
                -1 if moved.get(node) is None else (moved[node] or 0) + 1,
            }
            for child in onward.get(node, ()):
                if child not in found and distances.get(child) in depths:
                    found.add(child)
                    unread.append(child)
        return found

    def _between(self, source: str, target: str) -> Delta:
        hops = self._distances.of[source].get(target)
        if hops is None or hops < self._shortest.link.least:
            return []
        if not self._is_listed:
            return [
                (
                    (hops,) * len(self._given),
                    self._count(source, target) if self._shortest.is_all else 1,
                )
            ]
        return [
            (tuple(_FACETS[slot.operator](path) for slot in self._given), 1)
            for path in self._paths(source, target)
        ]

    def _count(self, source: str, target: str) -> int:
        layer, backward = Counter([target]), self._distances.backward
        while source not in layer:
            layer, later = Counter[str](), layer
            for node, count in later.items():
                self._run.spend(_STEPS_OF_A_HOP * len(backward[node]))
                for parent in self._distances.parents(source, node):
                    layer[parent] += count * backward[node][parent]
        return layer[source]

    def _paths(self, source: str, target: str) -> Iterator[Path]:
        """A single one goes back from the target by the least node, and the least edge."""
        distances, is_all = self._distances, self._shortest.is_all
        ways: list[tuple[str, tuple[Any, ...]]] = [(target, ())]
        for length in range(distances.of[source][target]):
            longer: list[tuple[str, tuple[Any, ...]]] = []
            for node, rest in ways:
                hops = [
                    (parent, (*hop, *rest))
                    for parent in distances.parents(source, node)
                    for hop, _ in distances.edges[parent, node].values()
                ]
                self._run.expect(len(hops) * (1 + length // 4), len(longer))
                longer += (
                    hops if is_all else [min(hops, key=lambda way: (way[0], sort_key(way[1][0])))]
                )
            ways = longer
        for _, parts in ways:
            nodes, edges = [self._nodes[source], *parts[1::2]], [*parts[::2]]
            yield path_through(nodes, edges, self._run.reads_ends)


_FACETS: dict[str, Callable[[Path], Any]] = {
    "trail": lambda path: path,
    "edges": lambda path: path.edges,
    "hops": lambda path: len(path.edges),
}
