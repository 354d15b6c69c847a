"""Seeded community graphs with heavy-tailed degrees, after the LFR model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stream_gpm import Engine

DEGREE_EXPONENT = 3.0
COMMUNITY_SIZES = (50, 1000)
SHARE_BETWEEN_COMMUNITIES = 0.3


@dataclass
class Network:
    """Nodes are 0, 1, …, each with one label or a list of them. No two edges join the same pair."""

    labels: np.ndarray | list[list[int]]
    src: np.ndarray
    dst: np.ndarray

    def engine(self) -> Engine:
        engine = Engine()
        engine.load(self.src, self.dst, nodes=np.arange(len(self.labels)), labels=self.labels)
        return engine

    @cached_property
    def adjacency(self) -> tuple[np.ndarray, np.ndarray]:
        """Node n's neighbours are `neighbours[starts[n]:starts[n + 1]]`."""
        ends = np.concatenate([self.src, self.dst])
        degrees = np.bincount(ends, minlength=len(self.labels))
        neighbours = np.concatenate([self.dst, self.src])[np.argsort(ends, kind="stable")]
        return np.concatenate([[0], np.cumsum(degrees)]), neighbours.astype(np.int32)

    def has_label(self, node: int) -> bool:
        return not isinstance(self.labels, list) or bool(self.labels[node])

    def neighbours(self, node: int) -> list[int]:
        starts, neighbours = self.adjacency
        return neighbours[starts[node] : starts[node + 1]].tolist()


def community_graph(nodes: int, edges: int, labels: int, seed: int) -> Network:
    """Ends are drawn by weight, most within one community. Labels are uniform."""
    rng = np.random.default_rng(seed)
    weights = np.minimum(1 + rng.pareto(DEGREE_EXPONENT - 1, nodes), nodes**0.5)
    cumulative = np.concatenate([[0], np.cumsum(weights)])
    smallest, largest = COMMUNITY_SIZES
    sizes = np.minimum(smallest * (1 + rng.pareto(1, nodes // smallest + 1)), largest).astype(int)
    bounds = np.unique(np.minimum(np.concatenate([[0], np.cumsum(sizes)]), nodes))

    def draw(first: np.ndarray, last: np.ndarray) -> np.ndarray:
        points = rng.uniform(cumulative[first], cumulative[last])
        return np.minimum(np.searchsorted(cumulative, points, side="right") - 1, nodes - 1)

    pairs = np.zeros(0, np.int64)
    while len(pairs) < edges:
        src = draw(np.zeros(edges // 2 + 1, int), np.full(edges // 2 + 1, nodes))
        community = np.searchsorted(bounds, src, side="right") - 1
        is_local = rng.random(len(src)) >= SHARE_BETWEEN_COMMUNITIES
        dst = draw(bounds[community] * is_local, np.where(is_local, bounds[community + 1], nodes))
        drawn = (np.minimum(src, dst) * nodes + np.maximum(src, dst))[src != dst]
        pairs = np.sort(np.concatenate([pairs, drawn]))  # `np.unique` hashes, which is far slower
        pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    pairs = rng.permutation(pairs)[:edges]
    # Shuffled, so that neither contender finds a community's nodes side by side in memory.
    names = rng.permutation(nodes)
    return Network(rng.integers(labels, size=nodes), names[pairs // nodes], names[pairs % nodes])
