"""What splitting a real graph by ball centres would cost: each part needs all within the radius."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import numpy as np

from benchmarks.measure import Figure
from stream_gpm import read_graph
from stream_gpm.engine.facade import core_of
from stream_gpm.storage import rows

GRAPHS = {
    "LastFM Asia": "lastfm-asia/edges.csv.gz",
    "Deezer Hungary": "deezer-hu/HU_edges.csv.gz",
    "Facebook pages": "musae-facebook/facebook_edges.csv.gz",
}
PARTS = 8


def run(folder: Path) -> Iterator[Figure]:
    for name, path in GRAPHS.items():
        with warnings.catch_warnings(action="ignore"):
            edges = core_of(read_graph(edges=folder / path)).graph.edges
        src, slots = rows.every_entry(edges)
        dst = edges.slots["item"][slots]
        splits = {"hash": np.arange(src.max() + 1) % PARTS, "community": _by_community(src, dst)}
        for split, part_of in splits.items():
            for radius in (1, 2):
                shares = [_held(part_of == part, src, dst, radius) for part in range(PARTS)]
                title = f"{name} by {split}, radius {radius}: the edges that a part holds"
                yield Figure(title, 100 * np.mean(shares), "%", f"at most {max(shares):.0%}")


def _by_community(src: np.ndarray, dst: np.ndarray) -> np.ndarray:
    """Louvain's communities, largest first, each to the part that has the fewest nodes."""
    graph = nx.Graph(zip(src.tolist(), dst.tolist(), strict=True))
    part_of, sizes = np.zeros(src.max() + 1, int), np.zeros(PARTS)
    for members in sorted(nx.community.louvain_communities(graph, seed=1), key=len, reverse=True):
        part_of[list(members)] = sizes.argmin()
        sizes[sizes.argmin()] += len(members)
    return part_of


def _held(is_held: np.ndarray, src: np.ndarray, dst: np.ndarray, radius: int) -> float:
    """The share of edges with both ends within the radius of a centre."""
    for _ in range(radius):
        is_held[dst[is_held[src]]] = True
    return np.mean(is_held[src] & is_held[dst])
