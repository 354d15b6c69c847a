"""Finds the graphs within τ of a query: by size, label counts and partitions, and then exactly."""

from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, helper, kernel, record_type
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.edit_distance import distance, partitions
from stream_gpm.matching.edit_distance.distance import LETTERS, Bags
from stream_gpm.matching.edit_distance.small_graphs import Shape, edges_of, empty_shape, unpack

_WIDEST_GUESS = 4  # a search with a limit far above the distance may wander
_UNKNOWN, _CONTAINED, _ABSENT = range(3)
_PROGRESS = record_type(
    position=np.int64,  # of the graph at hand
    alone=np.int64,  # the bound for the query on its own
    bound=np.int64,  # and with that graph
    nearest=np.int64,  # the least limit that a search has met
)


class Packs(NamedTuple):
    numbers: Array
    starts: Array


class PartIndex(NamedTuple):
    """Graphs share their equal parts, so a query tests each distinct part at most once."""

    parts: Packs
    of_graph: Array  # [graph, slot]: layer after layer, with τ + 1 parts, then τ + 2, and so on


class Bench(NamedTuple):
    query: Shape
    data: Shape
    images: Array
    verdicts: Array  # by part
    progress: Array


class Searcher:
    """`layers` of partitions take long to build, and pay only over many queries."""

    def __init__(self, graphs: Mapping[str, bytes], tau: int, layers: int = 0) -> None:
        self.verified = 0  # how many graphs have passed all filters
        self._names = list(graphs)
        self._tau = tau
        self._graphs = numbers, starts = _packs(list(graphs.values()))
        self._sizes = numbers[starts[:-1]], numbers[starts[:-1] + 1]
        self._counts = np.zeros((2, numbers.max(initial=0) + 1))  # of labels, on nodes and on edges
        _count_labels(self._graphs, self._counts)
        self._shares = self._counts / self._counts.sum(axis=1, keepdims=True).clip(1)
        self._index = self._build_index(layers)

    def hits(self, query: bytes, budget: Budget) -> dict[str, int]:
        """Each with its distance, nearest first. Raises `OverBudgetError`."""
        packed, (nodes, edges) = self._ordered(np.frombuffer(query, "<i4")), self._sizes
        near = np.flatnonzero(abs(nodes - packed[0]) + abs(edges - packed[1]) <= self._tau)
        most = packed[0] + self._tau + 1, packed[1] + self._tau
        letters = np.zeros(max(self._counts.shape[1], packed.max() + 1) + 1, np.int32)
        own = np.unique(np.concatenate([packed[2:][: packed[0]], packed[4 + packed[0] :: 3]]))
        letters[own] = 1 + np.arange(len(own)) % (LETTERS - 1)
        verdicts = np.zeros(len(self._index.parts.starts), np.int8)
        shapes, progress = (empty_shape(*most), empty_shape(*most)), np.zeros(1, _PROGRESS)
        bench = Bench(*shapes, np.zeros(most[0], np.int32), verdicts, progress)
        left = budget.most_steps - budget.steps
        mapping, distances = distance.empty_mapping(most[0], left), np.zeros(len(near), np.int32)
        bags = distance.empty_bags(letters, packed[0])
        is_paused = True
        while is_paused:
            mapping.tally["slice_end"] = left - budget.slice
            self.verified += _scan(
                self._graphs, self._index, packed, near, bench, bags, mapping, self._tau, distances
            )
            before, (left, _, is_paused) = left, mapping.tally.item()
            budget.spend(before - left)
        found = np.flatnonzero(distances <= self._tau)
        hits = sorted((int(distances[at]), self._names[near[at]]) for at in found)
        return {name: far for far, name in hits}

    def _ordered(self, packed: Array) -> Array:
        """Next comes the node with the most, and the rarest, edges to those before it."""
        size, numbers = packed[0], packed.tolist()
        labels, edges = numbers[2 : 2 + size], packed[2 + size :].reshape(-1, 3).tolist()
        shares = self._shares.tolist()
        node_shares, edge_shares = (Counter(dict(enumerate(row))) for row in shares)
        around: list[list[tuple[int, float]]] = [[] for _ in labels]
        for a, b, label in edges:
            around[a].append((b, 2 - edge_shares[label]))
            around[b].append((a, 2 - edge_shares[label]))
        promise = {
            node: 1 - node_shares[label] + sum(weight for _, weight in around[node]) / 4
            for node, label in enumerate(labels)
        }
        places: dict[int, int] = {}
        while promise:
            node = max(promise, key=promise.__getitem__)
            places[node], _ = len(places), promise.pop(node)
            for other, weight in around[node]:
                if other in promise:
                    promise[other] += 4 * weight
        renumbered = [number for a, b, label in edges for number in (places[a], places[b], label)]
        return np.array([*numbers[:2], *(labels[node] for node in places), *renumbered], np.int32)

    def _build_index(self, layers: int) -> PartIndex:
        (numbers, starts), distinct, columns = self._graphs, dict[bytes, int](), []
        for layer in range(layers if self._names else 0):
            count = self._tau + layer + 1
            shape = empty_shape(*(int(sizes.max()) + 1 for sizes in self._sizes))
            out = np.zeros(len(numbers) + 2 * count * len(self._names), np.int32)
            ends = np.zeros((len(self._names), count), np.int64)
            work = partitions.empty_workshop(shape, count, *self._shares)
            partitions.split_all(numbers, starts, work, layer, out, ends)
            text, bounds = out.tobytes(), pairwise([0, *(4 * ends.ravel()).tolist()])
            found = [distinct.setdefault(text[start:end], len(distinct)) for start, end in bounds]
            columns.append(np.array(found, np.int32).reshape(ends.shape))
        of_graph = np.hstack([np.zeros((len(self._names), 0), np.int32), *columns])
        return PartIndex(_packs(list(distinct)), np.ascontiguousarray(of_graph))


def _packs(packed: list[bytes]) -> Packs:
    starts = np.cumsum([0, *map(len, packed)]) // 4
    return Packs(np.frombuffer(bytearray().join(packed), np.int32), starts)


@kernel
def _count_labels(graphs: Packs, counts: Array) -> None:
    for start in graphs.starts[:-1]:
        packed = graphs.numbers[start:]
        for label in packed[2 : 2 + packed[0]]:
            counts[0, label] += 1
        for edge in edges_of(packed):
            counts[1, packed[edge + 2]] += 1


@kernel
def _scan(
    graphs: Packs,
    index: PartIndex,
    query: Array,
    near: Array,
    bench: Bench,
    bags: Bags,
    mapping: distance.Mapping,
    tau: int,
    distances: Array,
) -> int:
    """One slice. Gives τ + 1 for what is further. Returns how many graphs came to be verified."""
    tally, progress, size, verified = mapping.tally[0], bench.progress[0], query[0], 0
    if not tally.paused:
        unpack(query, size, bench.query)
        progress.alone = distance.pour(bags, query, 1)
    for position in range(progress.position, len(near)):
        packed = graphs.numbers[graphs.starts[near[position]] :]
        if not tally.paused:
            distances[position] = progress.nearest = tau + 1
            if distance.is_far(bags, packed, tau) or not _has_enough_parts(
                index, near[position], bench, size, tau
            ):
                continue
            verified += 1
            unpack(packed, max(packed[0], size), bench.data)
            distances[position] = progress.bound = progress.alone + distance.pour(bags, packed, -1)
        while distances[position] < progress.nearest:
            # Most graphs are no hits, which one search at τ shows.
            is_guess = progress.nearest > tau and tau - distances[position] <= _WIDEST_GUESS
            limit = tau if is_guess else int(distances[position])
            if distance.is_within(
                bench.query, size, bench.data, packed[0], bags, mapping, progress.bound, limit
            ):
                progress.nearest = limit
            elif tally.paused:
                progress.position = position
                return verified
            else:
                distances[position] = limit + 1
        distance.pour(bags, packed, 1)
    return verified


@helper
def _has_enough_parts(index: PartIndex, graph: int, bench: Bench, size: int, tau: int) -> bool:
    start, count = 0, tau + 1
    while start < index.of_graph.shape[1]:
        absent = present = 0
        for part in index.of_graph[graph, start : start + count]:
            if bench.verdicts[part] == _UNKNOWN and present < count - tau:
                packed = index.parts.numbers[index.parts.starts[part] :]
                is_there = partitions.is_contained(
                    packed, bench.data, bench.query, size, bench.images
                )
                bench.verdicts[part] = _CONTAINED if is_there else _ABSENT
            absent += bench.verdicts[part] == _ABSENT
            present += bench.verdicts[part] == _CONTAINED
        if absent > tau:
            return False
        start, count = start + count, count + 1
    return True
