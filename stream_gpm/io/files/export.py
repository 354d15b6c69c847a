"""A graph as the events that build it."""

from collections.abc import Container, Iterator
from itertools import combinations
from math import isnan

import msgspec
import numpy as np

from stream_gpm.engine.core import Core
from stream_gpm.events import (
    AddEdge,
    AddNode,
    AddSubclass,
    Conditional,
    Correlate,
    Event,
    PutQuery,
    SetWindow,
    UncertainEdge,
)
from stream_gpm.jit import Array
from stream_gpm.language.formatting import to_text
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import INCOMING
from stream_gpm.storage.correlations import Edge
from stream_gpm.storage.graph import Graph

_BLOCK = 10_000


def as_events(core: Core) -> Iterator[Event]:
    """Events that give an empty engine the same graph and queries."""
    graph = core.graph
    window = graph.window.state() if graph.window else None
    for label, parents in graph.labels.taxonomy.parents.items():
        yield from (AddSubclass(label, parent) for parent in parents)
    mere_ends = set[str]()  # which `add_node` would keep from expiring
    if window and window.expire_nodes:
        mere_ends.update(graph.ids.spell((graph.topology.exists & ~graph.is_declared).nonzero()[0]))
    yield from (e for e in graph_events(graph) if not (type(e) is AddNode and e.id in mere_ends))
    yield from correlation_events(graph)
    yield from graph.collection.events()
    if window:
        yield SetWindow(window.seconds, window.max_jump, window.now, window.expire_nodes)
    for name, query in core.queries.items():
        plain = PutQuery(name, to_text(query.definition.pattern))
        options = query.definition.with_weights_spelled().options()
        chosen = {key: value for key, value in options.items() if value != getattr(plain, key)}
        yield msgspec.structs.replace(plain, **chosen)


def graph_events(graph: Graph, only: Container[str] | None = None) -> Iterator[AddNode | AddEdge]:
    """The nodes, or only some, and then the edges among them."""
    nodes = np.flatnonzero(graph.topology.exists)
    spelled = zip(nodes.tolist(), graph.ids.spell(nodes), strict=True)
    ids = {node: name for node, name in spelled if only is None or name in only}
    is_chosen = np.zeros(graph.capacity, bool)
    is_chosen[list(ids)] = True
    types = [None, *graph.types]
    for (node, name), labels in zip(ids.items(), graph.labels.own(np.array([*ids])), strict=True):
        props = msgspec.json.decode(graph.props[node]) if node in graph.props else None
        yield AddNode(name, tuple(sorted(map(str, labels))), props)
    for edges in _edge_blocks(graph, is_chosen):
        for src, dst, tag, p, ts in edges:
            edge = AddEdge(ids[src], ids[dst], types[tag >> 1], ts=None if isnan(ts) else ts)
            # msgspec leaves out a default only if it is the very same object.
            yield edge if p == 1 else msgspec.structs.replace(edge, p=p)


def correlation_events(graph: Graph) -> Iterator[Correlate]:
    for group in graph.correlations.groups():
        bits = [1 << place for place, edge in enumerate(group.edges) if edge]
        kept = zip(filter(None, group.edges), bits, strict=True)
        edges, rules = [_uncertain(graph, edge, group.joints[bit]) for edge, bit in kept], []
        for size in range(2, len(bits) + 1):
            for given, *others in combinations(range(len(bits)), size):
                joint = group.joints[sum(bits[place] for place in (given, *others))]
                rules.append(Conditional(others, given, joint / edges[given].p))
        yield Correlate(edges, rules)


def _uncertain(graph: Graph, edge: Edge, p: float) -> UncertainEdge:
    src, dst, tag = edge
    slots = graph.edges.heads["start"][src] + np.arange(graph.edges.heads["span"][src])
    halves = graph.edges.slots[slots]
    ts = graph.edges.values[slots[(halves["item"] == dst) & (halves["tag"] == tag)]].item()
    first, second = graph.ids.spell(np.array([src, dst]))
    return UncertainEdge(
        first, second, p, [None, *graph.types][tag >> 1], None if isnan(ts) else ts
    )


def _edge_blocks(
    graph: Graph, is_chosen: Array
) -> Iterator[Iterator[tuple[int, int, int, float, float]]]:
    """An edge's `ts` is with its half at the source and `p` with the other, so both are sorted."""
    edges = graph.edges
    owners, slots = rows.every_entry(edges)
    is_within = is_chosen[owners] & is_chosen[edges.slots["item"][slots]]
    owners, slots = owners[is_within], slots[is_within]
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
