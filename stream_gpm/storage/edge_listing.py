"""Lists single edges, whether they are plain or rows of the edge table."""

from collections.abc import Callable
from math import nan

import numpy as np

from stream_gpm.jit import Array, Record, helper, kernel, record_type
from stream_gpm.storage import edge_table, rows
from stream_gpm.storage.adjacency import INCOMING
from stream_gpm.storage.edge_table import EdgeTable
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.rows import Rows

# `row` is 0 for a plain edge. `edge` is the same as `row` for an edge with an id, and otherwise 0.
EDGE = record_type(
    src=np.int32,
    dst=np.int32,
    tag=np.int32,
    row=np.int32,
    edge=np.int32,
    ts=np.float64,
    p=np.float64,
)


def edges_at(graph: Graph, nodes: Array, incoming: bool) -> Array:
    """Those that leave some nodes, and perhaps those that come in."""
    nodes = np.ascontiguousarray(nodes, np.int32)
    room = int(graph.edges.heads["size"][nodes].sum())
    return _listed(lambda found: _list_at(graph.edges, graph.table, nodes, incoming, found), room)


def edges_between(graph: Graph, pairs: Array) -> Array:
    """Those from the first node of each pair to the second."""
    pairs = np.ascontiguousarray(pairs, np.int32)
    return _listed(lambda found: _list_between(graph.edges, graph.table, pairs, found), len(pairs))


def edges_named(graph: Graph, changes: Array) -> Array:
    """Those that some changes name, if they are there now."""
    return _listed(
        lambda found: _list_named(graph.edges, graph.table, changes, found), len(changes)
    )


def are_adjacent(graph: Graph, changes: Array) -> Array:
    """For each change, whether an edge has its ends and its type now."""
    found = np.zeros(len(changes), bool)
    _find_all(graph.edges, changes, found)
    return found


def _listed(fill: Callable[[Array], int], room: int) -> Array:
    while (count := fill(found := np.empty(room, EDGE))) > room:
        room = count
    return found[:count]


@kernel
def _list_at(edges: Rows, table: EdgeTable, nodes: Array, incoming: bool, found: Array) -> int:
    """Each of these kernels returns how many there are, even if that is beyond `found`."""
    count = 0
    for node in nodes:
        for slot in rows.slots_of(edges, node):
            half = edges.slots[slot]
            if half.item and (incoming or not half.tag & INCOMING):
                src, dst = (half.item, node) if half.tag & INCOMING else (node, half.item)
                count = _list_parallel(edges, table, src, dst, half.tag & ~INCOMING, found, count)
    return count


@kernel
def _list_between(edges: Rows, table: EdgeTable, pairs: Array, found: Array) -> int:
    count = 0
    for index in range(len(pairs)):
        src, dst = pairs[index, 0], pairs[index, 1]
        for step in rows.slots_near(edges, src, dst):
            half = edges.slots[rows.slot_at(edges, src, step)]
            if half.item == 0:
                break
            if half.item == dst and not half.tag & INCOMING:
                count = _list_parallel(edges, table, src, dst, half.tag, found, count)
    return count


@kernel
def _list_named(edges: Rows, table: EdgeTable, changes: Array, found: Array) -> int:
    count = 0
    for change in changes:
        src, dst, tag = change.src, change.dst, change.tag
        row = row_named(edges, table, change)
        if row != rows.ABSENT:
            count = _list_one(edges, table, src, dst, tag, row, found, count)
    return count


@helper
def row_named(edges: Rows, table: EdgeTable, change: Record) -> int:
    """That of the edge which a change names: 0 if it is plain, and ABSENT if it is not there."""
    src, dst, tag = change.src, change.dst, change.tag
    row: int = change.edge or edge_table.unnamed(table, src, dst, tag)
    own = table.rows[row]
    if row:
        is_there = own.src == src and own.dst == dst and own.tag == tag
        is_there &= (table.ids[row] != 0) == (change.edge != 0)  # a row is used again
    else:
        is_there = rows.find(edges, src, dst, tag) != rows.ABSENT
        is_there &= edge_table.first_of(table, src, dst, tag) == 0
    return row if is_there else rows.ABSENT


@helper
def ts_of(edges: Rows, table: EdgeTable, edge: Record) -> float:
    if edge.row:
        return float(table.ts[edge.row])
    if not len(edges.values):
        return nan
    return float(edges.values[rows.find(edges, edge.src, edge.dst, edge.tag)])


@helper
def p_of(edges: Rows, table: EdgeTable, edge: Record) -> float:
    if edge.row or not len(edges.values):
        return edge_table.p_of(table, edge.row) if edge.row else 1.0
    return float(edges.values[rows.find(edges, edge.dst, edge.src, edge.tag | INCOMING)])


@kernel
def _find_all(edges: Rows, changes: Array, found: Array) -> None:
    for index, change in enumerate(changes):
        found[index] = rows.find(edges, change.src, change.dst, change.tag) != rows.ABSENT


@helper
def _list_parallel(
    edges: Rows, table: EdgeTable, src: int, dst: int, tag: int, found: Array, count: int
) -> int:
    row = first = edge_table.first_of(table, src, dst, tag)
    while True:
        count = _list_one(edges, table, src, dst, tag, row, found, count)
        row = table.rows[row].next
        if row == first:
            return count


@helper
def _list_one(
    edges: Rows, table: EdgeTable, src: int, dst: int, tag: int, row: int, found: Array, count: int
) -> int:
    if count < len(found):
        edge = found[count]
        edge.src, edge.dst, edge.tag, edge.row = src, dst, tag, row
        edge.edge = row if table.ids[row] else 0
        edge.ts, edge.p = ts_of(edges, table, edge), p_of(edges, table, edge)
    return count + 1
