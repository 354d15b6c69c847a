"""A graph as the events that build it."""

from collections.abc import Iterator
from math import isnan

import msgspec
import numpy as np

from stream_gpm.events import AddEdge, AddNode
from stream_gpm.graph import rows
from stream_gpm.graph.edges import INCOMING
from stream_gpm.graph.graph import Graph

_BLOCK = 10_000


def graph_events(graph: Graph) -> Iterator[AddNode | AddEdge]:
    """The nodes, and then the edges."""
    nodes = np.flatnonzero(graph.topology.exists)
    ids = dict(zip(nodes.tolist(), graph.ids.spell(nodes), strict=True))
    labels, types = [None, *graph.labels.numbers], [None, *graph.types]
    for node, name in ids.items():
        held = rows.entries_of(graph.labels.of_node, node)["item"].tolist()
        props = msgspec.json.decode(graph.props[node]) if node in graph.props else None
        yield AddNode(name, tuple(sorted(str(labels[label]) for label in held)), props)
    for edges in _edge_blocks(graph):
        for src, dst, tag, p, ts in edges:
            edge = AddEdge(ids[src], ids[dst], types[tag >> 1], ts=None if isnan(ts) else ts)
            # msgspec leaves out a default only if it is the very same object.
            yield edge if p == 1 else msgspec.structs.replace(edge, p=p)


def _edge_blocks(graph: Graph) -> Iterator[Iterator[tuple[int, int, int, float, float]]]:
    """An edge's `ts` is with its half at the source and `p` with the other, so both are sorted."""
    edges = graph.edges
    owners, slots = rows.every_entry(edges)
    others, tags = edges.slots["item"][slots], edges.slots["tag"][slots]
    outgoing, incoming = (np.flatnonzero(tags & INCOMING == n) for n in (0, 1))
    outgoing = outgoing[np.lexsort((tags[outgoing], others[outgoing], owners[outgoing]))]
    incoming = incoming[np.lexsort((tags[incoming], owners[incoming], others[incoming]))]
    for start in range(0, len(outgoing), _BLOCK):
        out, back = outgoing[start : start + _BLOCK], incoming[start : start + _BLOCK]
        if len(edges.values):
            p, ts = edges.values[slots[back]], edges.values[slots[out]]
        else:
            p, ts = np.ones(len(out)), np.full(len(out), np.nan)
        yield zip(*(c.tolist() for c in (owners[out], others[out], tags[out], p, ts)), strict=True)
