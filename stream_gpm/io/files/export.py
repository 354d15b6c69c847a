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
from stream_gpm.storage.clock import time_of
from stream_gpm.storage.correlations import Edge
from stream_gpm.storage.edge_listing import edges_at, edges_between
from stream_gpm.storage.edge_table import ids_of
from stream_gpm.storage.graph import Graph

_BLOCK = 10_000
_EDGE_ORDER = ("src", "dst", "tag", "edge")


def as_events(core: Core) -> Iterator[Event]:
    """Events that give an empty engine the same graph and queries."""
    graph = core.graph
    window = graph.window.state() if graph.window else None
    for label, parents in graph.labels.taxonomy.parents.items():
        yield from (AddSubclass(label, parent) for parent in parents)
    # `add_node` would keep a mere end from expiring.
    yield from graph_events(graph, has_mere_ends=not (window and window.expire_nodes))
    yield from correlation_events(graph)
    yield from graph.collection.events()
    if window:
        yield SetWindow(window.seconds, window.max_jump, window.now, window.expire_nodes)
    elif (now := time_of(graph.clock)) is not None:
        yield SetWindow(None, now=now)  # unlike a tick, it may set the clock back
    for name, query in core.queries.items():
        plain = PutQuery(name, query.definition.text)
        options = query.definition.with_weights_spelled().options()
        chosen = {key: value for key, value in options.items() if value != getattr(plain, key)}
        yield msgspec.structs.replace(plain, **chosen)


def graph_events(
    graph: Graph, only: Container[str] | None = None, has_mere_ends: bool = True
) -> Iterator[AddNode | AddEdge]:
    """The nodes, or only some, and then the edges among them."""
    nodes = np.flatnonzero(graph.topology.exists)
    spelled = zip(nodes.tolist(), graph.ids.spell(nodes), strict=True)
    ids = {node: name for node, name in spelled if only is None or name in only}
    nodes, is_chosen = np.array([*ids], np.int32), np.zeros(graph.capacity, bool)
    is_chosen[nodes] = True
    for some in _blocks(nodes if has_mere_ends else nodes[graph.topology.is_declared[nodes]]):
        described = some.tolist(), graph.labels.own(some), graph.node_props.of(some)
        for node, labels, props in zip(*described, strict=True):
            yield AddNode(ids[node], tuple(sorted(map(str, labels))), props or None)
    for sources in _blocks(nodes):
        edges = edges_at(graph, sources, incoming=False)
        edges = edges[is_chosen[edges["dst"]]]
        for some in _blocks(edges[np.lexsort([edges[key] for key in _EDGE_ORDER[::-1]])]):
            yield from _edge_events(graph, some, ids)


def _blocks(array: Array) -> Iterator[Array]:
    return (array[start : start + _BLOCK] for start in range(0, len(array), _BLOCK))


def _edge_events(graph: Graph, edges: Array, ids: dict[int, str]) -> Iterator[AddEdge]:
    columns = [edges[name].tolist() for name in ("src", "dst", "tag", "p", "ts")]
    more = ids_of(graph.table, edges["row"]), graph.edge_props.of(edges["row"])
    for src, dst, tag, p, ts, name, props in zip(*columns, *more, strict=True):
        kind, ts = graph.types.names[tag >> 1], None if isnan(ts) else ts
        edge = AddEdge(ids[src], ids[dst], kind, ts=ts, id=name, props=props or None)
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
    edges = edges_between(graph, np.array([[src, dst]]))
    ts = edges["ts"][(edges["tag"] == tag) & (edges["edge"] == 0)].item()
    first, second = graph.ids.spell(np.array([src, dst]))
    return UncertainEdge(first, second, p, graph.types.names[tag >> 1], None if isnan(ts) else ts)
