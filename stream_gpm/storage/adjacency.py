"""Adds and removes edges and nodes, and notes in a journal what really changed.

An edge is two half-edges, one in the row of each end: (other end, tag). The tag is the edge's
type times two, plus one at its destination. Where values are kept, the half at the source holds
`ts` and the other `p`. Parallel edges share their half-edges: see `edge_table`.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, Record, as_bits, helper, kernel, prefetch, record_type
from stream_gpm.storage import rows
from stream_gpm.storage.rows import Rows

ADD_NODE, REMOVE_NODE, ADD_EDGE, REMOVE_EDGE = range(4)
# Only in a journal, where the ends stay adjacent: a probability has changed, or something else.
REWEIGH_EDGE, CHANGE_EDGE = range(4, 6)
SET_NODE, SET_EDGE = range(6, 8)  # only in a batch
INCOMING = KEPT = 1
DONE, NEEDS_JOURNAL, NEEDS_EDGES = range(3)

# An update asked for, or a change made. `tag` is that of the half-edge at `src`. In a journal,
# `edge` is the row of an edge with an id, or 0. For a batch see `batch.Details`.
# The `tag` of an ADD_NODE in a journal is 0, or KEPT with a bit for each property that may have
# changed (see `properties.bit_of`) if the node was there before and has the same labels.
UPDATE = record_type(kind=np.int32, src=np.int32, dst=np.int32, tag=np.int32, edge=np.int32)
COUNTS = record_type(nodes=np.int64, edges=np.int64, changes=np.int64)
MOST_CHANGES = 4  # of one update, besides the edges of a node that it removes
_SPARSEST_POOL = 8


class Topology(NamedTuple):
    edges: Rows
    exists: Array
    is_declared: Array  # by node: whether it is more than the end of some edges
    counts: Array


@kernel
def apply_updates(
    graph: Topology, updates: Array, numbers: Array, values: Array, journal: Array, start: int
) -> tuple[int, int]:
    """Apply updates whose ends index `numbers`; `values` is empty or has (ts, p) for each.

    Returns how many are done, and what is needed to go on.
    """
    for index in range(start, len(updates)):
        expect(graph.edges, numbers, updates, index)
        update = updates[index]
        src, dst = numbers[update.src], numbers[update.dst]
        if not has_room(graph, journal, update.kind, src):
            return index, NEEDS_JOURNAL
        if update.kind == ADD_NODE:
            declare_node(graph, journal, src, 0)
        elif update.kind == REMOVE_NODE:
            remove_node(graph, journal, src)
        elif update.kind == REMOVE_EDGE:
            remove_edge(graph, journal, src, dst, update.tag, 0)
        else:
            ts, p = (values[index, 0], values[index, 1]) if len(values) else (np.nan, 1.0)
            if not add_edge(graph, journal, src, dst, update.tag, ts, p):
                return index, NEEDS_EDGES
    return len(updates), DONE


@kernel
def remove_bare_ends(graph: Topology, changes: Array, journal: Array) -> None:
    """Remove the ends of these changes that have no edge, unless they are declared."""
    for change in changes:
        for node in (change.src, change.dst):
            if not (graph.is_declared[node] or graph.edges.heads[node].size):
                remove_node(graph, journal, node)


@helper
def is_sparse(slots: int, edges: int, nodes: int) -> bool:
    """Whether a pool has so few of its slots in use that memory should be given back."""
    return slots > _SPARSEST_POOL * 2 * edges + nodes + 4096


@helper
def is_edge(change: Record) -> bool:
    """Whether a change is to an edge that takes part in matching."""
    return bool(change.kind >= ADD_EDGE and change.src != change.dst)


@helper
def has_room(graph: Topology, journal: Array, kind: int, src: int) -> bool:
    most = MOST_CHANGES + (graph.edges.heads[src].size if kind == REMOVE_NODE else 0)
    return bool(graph.counts[0].changes + most <= len(journal))


@helper
def expect(edges: Rows, numbers: Array, updates: Array, index: int) -> None:
    """Start loading the rows of the updates that follow."""
    if index + 2 * rows.LOOK_AHEAD >= len(updates):
        return
    later, sooner = updates[index + 2 * rows.LOOK_AHEAD], updates[index + rows.LOOK_AHEAD]
    prefetch(edges.heads, numbers[later.src])
    prefetch(edges.heads, numbers[later.dst])
    for node, other in ((sooner.src, sooner.dst), (sooner.dst, sooner.src)):
        rows.expect_item(edges, numbers[node], numbers[other])
        head = edges.heads[numbers[node]]
        if head.room <= rows.LONGEST_LIST:  # a list is read to its end
            prefetch(edges.slots, head.start + head.span // 2)
            prefetch(edges.slots, head.start + head.span)


@helper
def note(
    graph: Topology, journal: Array, kind: int, src: int, dst: int, tag: int, edge: int
) -> None:
    change = journal[graph.counts[0].changes]
    change.kind, change.src, change.dst, change.tag, change.edge = kind, src, dst, tag, edge
    graph.counts[0].changes += 1


@helper
def declare_node(graph: Topology, journal: Array, node: int, changed: int) -> None:
    graph.is_declared[node] = True
    _add_node(graph, journal, node, (KEPT | changed) * graph.exists[node])


@helper
def _add_node(graph: Topology, journal: Array, node: int, tag: int) -> None:
    graph.counts[0].nodes += not graph.exists[node]
    graph.exists[node] = True
    note(graph, journal, ADD_NODE, node, node, tag, 0)


@helper
def remove_node(graph: Topology, journal: Array, node: int) -> None:
    if not graph.exists[node]:
        return
    for slot in rows.slots_of(graph.edges, node):
        half = graph.edges.slots[slot]
        if half.item == node:
            graph.counts[0].edges -= half.tag & INCOMING  # a self-loop has both halves here
        elif half.item != 0:
            _remove_other_half(graph, journal, node, half.item, half.tag, 0)
    rows.clear(graph.edges, node)
    graph.exists[node] = graph.is_declared[node] = False
    graph.counts[0].nodes -= 1
    note(graph, journal, REMOVE_NODE, node, node, 0, 0)


@helper
def remove_edge(graph: Topology, journal: Array, src: int, dst: int, tag: int, edge: int) -> None:
    if rows.discard(graph.edges, src, dst, tag):
        _remove_other_half(graph, journal, src, dst, tag, edge)


@helper
def _remove_other_half(
    graph: Topology, journal: Array, src: int, dst: int, tag: int, edge: int
) -> None:
    rows.discard(graph.edges, dst, src, tag ^ INCOMING)
    graph.counts[0].edges -= 1
    note(graph, journal, REMOVE_EDGE, src, dst, tag, edge)


@helper
def add_edge(
    graph: Topology, journal: Array, src: int, dst: int, tag: int, ts: float, p: float
) -> bool:
    """False if room ran out. The edge may then be half there; a second call completes it."""
    for node in (src, dst):
        if not graph.exists[node]:
            _add_node(graph, journal, node, 0)
    edges = graph.edges
    there = rows.find(edges, src, dst, tag)
    back = there if there == rows.ABSENT else rows.find(edges, dst, src, tag | INCOMING)
    is_new = back == rows.ABSENT
    if is_new:
        there = rows.add(edges, src, dst, tag) if there == rows.ABSENT else there
        back = there if there == rows.ABSENT else rows.add(edges, dst, src, tag | INCOMING)
        if back == rows.ABSENT:
            return False
        graph.counts[0].edges += 1
        note(graph, journal, ADD_EDGE, src, dst, tag, 0)
    if len(edges.values):
        there = rows.find(edges, src, dst, tag) if src == dst else there  # its row may have moved
        if not is_new and edges.values[back] != p:
            note(graph, journal, REWEIGH_EDGE, src, dst, tag, 0)
        elif not is_new and as_bits(edges.values[there]) != as_bits(ts):
            note(graph, journal, CHANGE_EDGE, src, dst, tag, 0)
        edges.values[there], edges.values[back] = ts, p
    return True


@kernel
def has_type(edges: Rows, number: int) -> bool:
    for node in range(len(edges.heads)):
        for slot in rows.slots_of(edges, node):
            if edges.slots[slot].item and edges.slots[slot].tag >> 1 == number:
                return True
    return False


@kernel
def has_uncertain(edges: Rows) -> bool:
    for node in range(len(edges.heads) if len(edges.values) else 0):
        for slot in rows.slots_of(edges, node):
            half = edges.slots[slot]
            if half.item and half.tag & INCOMING and edges.values[slot] < 1:
                return True
    return False
