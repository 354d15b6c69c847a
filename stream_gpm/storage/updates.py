"""Applies updates to a graph that has properties or an edge table. `adjacency` does for the rest.

An update that runs out of room is left in a state from which doing it again completes it.
"""

from math import nan
from typing import NamedTuple

from stream_gpm.jit import Array, Record, bound_kernel, helper
from stream_gpm.storage import adjacency, edge_table, properties, rows
from stream_gpm.storage.adjacency import (
    ADD_EDGE,
    ADD_NODE,
    CHANGE_EDGE,
    DONE,
    INCOMING,
    NEEDS_EDGES,
    NEEDS_JOURNAL,
    REMOVE_EDGE,
    REMOVE_NODE,
    REWEIGH_EDGE,
    SET_NODE,
    Topology,
    note,
)
from stream_gpm.storage.edge_table import EdgeTable
from stream_gpm.storage.properties import Columns

NEEDS_TABLE, NEEDS_NODE_CELLS, NEEDS_EDGE_CELLS = range(NEEDS_EDGES + 1, NEEDS_EDGES + 4)


class Tables(NamedTuple):
    graph: Topology
    edges: EdgeTable
    node_props: Columns
    edge_props: Columns
    journal: Array


class DetailArrays(NamedTuple):
    """What a batch has besides its updates. See `batch.Details`."""

    edge_ids: Array  # UTF-8, end to end
    id_ends: Array
    node_cells: Array
    edge_cells: Array
    spans: Array  # by update: where its cells start and stop


@bound_kernel
def apply_updates(
    tables: Tables, updates: Array, numbers: Array, values: Array, details: DetailArrays, start: int
) -> tuple[int, int]:
    """As `adjacency.apply_updates`. An update that adds an edge with an id is given its row."""
    return apply_from(tables, updates, numbers, values, details, start)


@helper
def apply_from(
    tables: Tables, updates: Array, numbers: Array, values: Array, details: DetailArrays, start: int
) -> tuple[int, int]:
    graph = tables.graph
    for index in range(start, len(updates)):
        adjacency.expect(graph.edges, numbers, updates, index)
        update = updates[index]
        src, dst = numbers[update.src], numbers[update.dst]
        if not adjacency.has_room(graph, tables.journal, update.kind, src):
            return index, NEEDS_JOURNAL
        first, last = (details.spans[index, 0], details.spans[index, 1])
        if update.kind <= REMOVE_NODE or update.kind == SET_NODE:
            status = _update_node(tables, update.kind, src, details.node_cells[first:last])
        else:
            ts, p = (values[index, 0], values[index, 1]) if len(values) else (nan, 1.0)
            ends, cells = details.id_ends, details.edge_cells[first:last]
            place = max(update.edge, 1)
            name = details.edge_ids[ends[place - 1] : ends[place]]
            status = _update_edge(tables, update, src, dst, ts, p, name, cells)
        if status != DONE:
            return index, status
    return len(updates), DONE


@helper
def _update_node(tables: Tables, kind: int, node: int, cells: Array) -> int:
    graph = tables.graph
    changed = properties.differences(tables.node_props, node, cells, kind != SET_NODE)
    if kind != SET_NODE:
        properties.clear(tables.node_props, node)
    if kind == REMOVE_NODE:
        for slot in rows.slots_of(graph.edges, node):
            half = graph.edges.slots[slot]
            src, dst = (half.item, node) if half.tag & INCOMING else (node, half.item)
            row = edge_table.first_of(tables.edges, src, dst, half.tag & ~INCOMING)
            while row:
                row = _drop_row(tables, row)
        adjacency.remove_node(graph, tables.journal, node)
    elif kind == ADD_NODE or graph.exists[node]:
        if not properties.write(tables.node_props, node, cells):
            adjacency.declare_node(graph, tables.journal, node, changed)  # the next try cannot tell
            return NEEDS_NODE_CELLS
        adjacency.declare_node(graph, tables.journal, node, changed)
    return DONE


@helper
def _update_edge(
    tables: Tables,
    update: Record,
    src: int,
    dst: int,
    ts: float,
    p: float,
    name: Array,
    cells: Array,
) -> int:
    table, tag = tables.edges, update.tag
    if update.edge > 0:
        row = edge_table.with_id(table, name)
    elif update.edge < 0:
        row = -update.edge if table.rows[-update.edge].src else 0
    else:
        row = edge_table.unnamed(table, src, dst, tag)
    is_plain = update.edge == 0 and not edge_table.first_of(table, src, dst, tag)
    if update.kind == ADD_EDGE and is_plain and not len(cells):
        is_added = adjacency.add_edge(tables.graph, tables.journal, src, dst, tag, ts, p)
        return DONE if is_added else NEEDS_EDGES
    if update.kind == ADD_EDGE:
        return _add_row(tables, update, row, src, dst, ts, p, name, cells)
    if update.kind == REMOVE_EDGE and is_plain:
        adjacency.remove_edge(tables.graph, tables.journal, src, dst, tag, 0)
    elif update.kind == REMOVE_EDGE and row:
        _remove_row(tables, row)
    elif row:
        if not properties.write(tables.edge_props, row, cells):
            return NEEDS_EDGE_CELLS
        own = table.rows[row]
        note(tables.graph, tables.journal, CHANGE_EDGE, own.src, own.dst, own.tag, row)
    return DONE


@helper
def _add_row(
    tables: Tables,
    update: Record,
    row: int,
    src: int,
    dst: int,
    ts: float,
    p: float,
    name: Array,
    cells: Array,
) -> int:
    """`row` is the edge that it replaces, or 0."""
    graph, table, tag, has_id = tables.graph, tables.edges, update.tag, update.edge != 0
    if not edge_table.has_room(table, 1, len(name)):
        return NEEDS_TABLE
    old = table.rows[row]
    if row and (old.src != src or old.dst != dst or old.tag != tag):
        _remove_row(tables, row)
        row = 0
    is_adjacent = rows.find(graph.edges, dst, src, tag | INCOMING) != rows.ABSENT
    if not (is_adjacent or adjacency.add_edge(graph, tables.journal, src, dst, tag, nan, p)):
        return NEEDS_EDGES
    if is_adjacent and not edge_table.first_of(table, src, dst, tag):
        plain = _take_in_plain(tables, src, dst, tag, name)
        row = 0 if has_id else plain
    old_p = edge_table.p_of(table, row) if row else 0.0
    row = row or edge_table.add(table, src, dst, tag, name, has_id)
    _set_values(table, row, ts, p)
    if is_adjacent:
        _note_change(tables, row, src, dst, tag, row * has_id, old_p, p)
    else:
        tables.journal[graph.counts[0].changes - 1].edge = row * has_id
    properties.clear(tables.edge_props, row)
    if not properties.write(tables.edge_props, row, cells):
        return NEEDS_EDGE_CELLS
    update.edge = -row * has_id
    return DONE


@helper
def _take_in_plain(tables: Tables, src: int, dst: int, tag: int, name: Array) -> int:
    edges, row = tables.graph.edges, edge_table.add(tables.edges, src, dst, tag, name, False)
    ts, p = nan, 1.0
    if len(edges.values):
        slot = rows.find(edges, src, dst, tag)
        ts, p = edges.values[slot], edges.values[rows.find(edges, dst, src, tag | INCOMING)]
        edges.values[slot] = nan
    _set_values(tables.edges, row, ts, p)
    return row


@helper
def _set_values(table: EdgeTable, row: int, ts: float, p: float) -> None:
    table.ts[row] = ts
    if len(table.p):
        table.p[row] = p


@helper
def _remove_row(tables: Tables, row: int) -> None:
    own, p = tables.edges.rows[row], edge_table.p_of(tables.edges, row)
    src, dst, tag, edge = own.src, own.dst, own.tag, row if tables.edges.ids[row] else 0
    other = _drop_row(tables, row)
    if other:
        _note_change(tables, other, src, dst, tag, edge, p, 0.0)
    else:
        adjacency.remove_edge(tables.graph, tables.journal, src, dst, tag, edge)


@helper
def _drop_row(tables: Tables, row: int) -> int:
    """Returns another row of its ring, or 0."""
    properties.clear(tables.edge_props, row)
    other = tables.edges.rows[row].next
    return int(other) if edge_table.remove(tables.edges, row) else 0


@helper
def _note_change(
    tables: Tables, ring: int, src: int, dst: int, tag: int, edge: int, old_p: float, p: float
) -> None:
    """An edge that is not there has a `p` of 0. The adjacency keeps the ring's highest."""
    edges, table, is_reweighed = tables.graph.edges, tables.edges, edge == 0 and p != old_p
    if len(table.p):
        slot = rows.find(edges, dst, src, tag | INCOMING)
        before = most = edges.values[slot]
        if p < old_p == before:
            most, row = table.p[ring], table.rows[ring].next
            while row != ring and most < before:
                most, row = max(most, table.p[row]), table.rows[row].next
        edges.values[slot] = max(most, p)
        is_reweighed |= max(most, p) != before
    kind = REWEIGH_EDGE if is_reweighed else CHANGE_EDGE
    note(tables.graph, tables.journal, kind, src, dst, tag, edge)
