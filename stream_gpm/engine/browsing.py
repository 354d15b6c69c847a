"""What a graph holds, for someone who does not know it yet: its schema, and single nodes."""

from collections.abc import Iterable, Sequence
from heapq import nsmallest
from math import isnan
from typing import Any

import numpy as np
from msgspec import Struct

from stream_gpm.jit import Array
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import INCOMING
from stream_gpm.storage.cells import BOOLEAN, FLOAT, INTEGER, JSON, STRING
from stream_gpm.storage.edge_listing import edges_at
from stream_gpm.storage.edge_table import ids_of
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.properties import Properties

MOST_LISTED = 1_000
_KINDS = {BOOLEAN: "boolean", INTEGER: "integer", FLOAT: "float", STRING: "text", JSON: "other"}
_NODES_OF_A_PASS = 1 << 18


class Tally(Struct, omit_defaults=True):
    """How many nodes or edges have a label, a type or a property, and its `kinds` of value."""

    name: str | None
    count: int
    kinds: list[str] = []


class Schema(Struct):
    """Each list has the commonest first, up to 1,000. Edges without a type have the name null."""

    version: int
    nodes: int
    edges: int
    labels: list[Tally]
    types: list[Tally]
    node_properties: list[Tally]
    edge_properties: list[Tally]


class EdgeView(Struct, omit_defaults=True):
    """An edge as in a statement's result, with its time and its probability if it has them."""

    id: str | None
    src: str
    dst: str
    type: str | None
    props: dict[str, Any]
    ts: float | None = None
    p: float = 1.0


class NodeView(Struct, omit_defaults=True):
    """A node. `degree` counts all of its edges, of which `edges` has some, the latest first."""

    id: str
    labels: list[str]
    props: dict[str, Any]
    degree: int | None = None
    edges: list[EdgeView] | None = None


def schema_of(graph: Graph, version: int) -> Schema:
    sizes = graph.labels.holders.heads["size"].tolist()
    labels = _commonest(map(Tally, graph.labels.numbers.names, sizes))
    types = _commonest(map(Tally, graph.types.names, _edges_by_type(graph).tolist()))
    props = map(_properties, (graph.node_props, graph.edge_props))
    return Schema(version, graph.node_count, graph.edge_count, labels, types, *props)


def nodes_named(graph: Graph, ids: Sequence[str], edges: slice | None = None) -> list[NodeView]:
    """Those that there are."""
    numbers = graph.ids.look_up(ids)
    numbers = numbers[graph.topology.exists[numbers]]
    described = graph.ids.spell(numbers), graph.labels.own(numbers), graph.node_props.of(numbers)
    nodes = [
        NodeView(id, sorted(map(str, own)), props)
        for id, own, props in zip(*described, strict=True)
    ]
    for node, number in zip(nodes, numbers, strict=True) if edges else ():
        own = _edges_of(graph, number)
        node.degree, node.edges = len(own), _described(graph, own[edges])
    return nodes


def _commonest(tallies: Iterable[Tally]) -> list[Tally]:
    held = (tally for tally in tallies if tally.count)
    return nsmallest(MOST_LISTED, held, lambda tally: (-tally.count, tally.name or ""))


def _properties(props: Properties) -> list[Tally]:
    counts = zip(props.names.names, props.counts.tolist(), strict=False)
    return _commonest(
        Tally(name, sum(own[kind] for kind in _KINDS), [_KINDS[k] for k in _KINDS if own[k]])
        for name, own in counts
    )


def _edges_by_type(graph: Graph) -> Array:
    """The adjacency has one entry for each ring of the edge table."""
    edges, table, length = graph.edges, graph.table, len(graph.types.names)

    def tally(tags: Array) -> Array:
        return np.bincount(tags >> 1, minlength=length)

    own = table.rows["tag"]
    counts = tally(own[table.rows["src"] != 0]) - tally(own[table.by_ends[table.by_ends != 0]])
    for start in range(0, len(edges.heads), _NODES_OF_A_PASS):
        some = edges._replace(heads=edges.heads[start : start + _NODES_OF_A_PASS])
        tags = edges.slots["tag"][rows.every_entry(some)[1]]
        counts += tally(tags[tags & INCOMING == 0])
    return counts


def _edges_of(graph: Graph, node: int) -> Array:
    edges = edges_at(graph, np.array([node]), incoming=True)
    keys = edges["row"], edges["tag"], edges["dst"], edges["src"]
    edges = edges[np.lexsort([*keys, -np.nan_to_num(edges["ts"], nan=-np.inf)])]
    is_loop = edges["src"] == edges["dst"]  # and so listed twice, side by side
    return np.asarray(edges[~is_loop | (is_loop.cumsum() % 2 == 1)])


def _described(graph: Graph, edges: Array) -> list[EdgeView]:
    ends = (graph.ids.spell(edges[end]) for end in ("src", "dst"))
    types = [graph.types.names[tag >> 1] for tag in edges["tag"].tolist()]
    ids, props = ids_of(graph.table, edges["row"]), graph.edge_props.of(edges["row"])
    views = list(map(EdgeView, ids, *ends, types, props))
    for view, ts, p in zip(views, edges["ts"].tolist(), edges["p"].tolist(), strict=True):
        view.ts, view.p = None if isnan(ts) else ts, view.p if p == 1 else p
    return views
