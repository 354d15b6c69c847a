"""Picks among parallel edges where the adjacency, with only their highest `p`, does not tell."""

import numpy as np

from stream_gpm.jit import Array
from stream_gpm.language.pattern import Condition, Need
from stream_gpm.matching.conditions import edges_passing
from stream_gpm.matching.embedding.probability_bounds import CHOSEN, cost_of
from stream_gpm.storage.edge_listing import edges_between
from stream_gpm.storage.edge_table import ids_of
from stream_gpm.storage.graph import Graph


def likeliest_edges(graph: Graph, needs: list[Need], ends: Array) -> Array:
    """As `choose_edges`, but an edge with an id has minus its row as its tag."""
    chosen = np.zeros(ends.shape[:2], CHOSEN)
    for link, need in enumerate(needs):
        pairs = (
            ends[:, link] if need.outgoing else np.concatenate([ends[:, link], ends[:, link, ::-1]])
        )
        edges = edges_between(graph, np.unique(pairs, axis=0))
        if isinstance(need.filter, Condition):
            edges = edges[edges_passing(graph, need.filter, edges)]
        elif need.filter is not None:
            edges = edges[edges["tag"] == 2 * graph.types[need.filter]]
        best = {}
        for src, dst, tag, p in _worst_first(graph, edges):
            best[src, dst] = src, dst, tag, p, cost_of(p)
            if not need.outgoing:
                best[dst, src] = best[src, dst]
        chosen[:, link] = [best[src, dst] for src, dst in ends[:, link].tolist()]
    return chosen


def _worst_first(graph: Graph, edges: Array) -> list[tuple[int, int, int, float]]:
    """Ties go to the first type, the first source, and then no id or the first."""
    sources, names = graph.ids.spell(edges["src"]), ids_of(graph.table, edges["row"])
    columns = (edges[name].tolist() for name in ("src", "dst", "tag", "edge", "p"))
    ranked = [
        ((-p, tag, source, name is not None, name or ""), (src, dst, -edge or tag, p))
        for source, name, src, dst, tag, edge, p in zip(sources, names, *columns, strict=True)
    ]
    return [edge for _, edge in sorted(ranked, reverse=True)]
