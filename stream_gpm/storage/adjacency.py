"""Adds and removes edges and nodes, and notes in a journal what really changed.

An edge is two half-edges, one in the row of each end: (other end, tag). The tag is the edge's
type times two, plus one at its destination. Where values are kept, the half at the source holds
`ts` and the other `p`.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, Record, helper, kernel, prefetch, record_type
from stream_gpm.storage import rows
from stream_gpm.storage.rows import Rows

ADD_NODE, REMOVE_NODE, ADD_EDGE, REMOVE_EDGE = range(4)
REWEIGH_EDGE = 4  # it has another `p`. The graph takes these out of the journal.
INCOMING = 1

# An update asked for, or a change made. `tag` is that of the half-edge at `src`.
UPDATE = record_type(kind=np.int32, src=np.int32, dst=np.int32, tag=np.int32)
COUNTS = record_type(nodes=np.int64, edges=np.int64, changes=np.int64)


class Topology(NamedTuple):
    edges: Rows
    exists: Array
    counts: Array


@kernel
def apply_updates(
    graph: Topology, updates: Array, numbers: Array, values: Array, journal: Array, start: int
) -> tuple[int, int]:
    """Apply updates whose ends index `numbers`; `values` is empty or has (ts, p) for each.

    Returns how many are done and, if it is the journal that is full, the length that it needs.
    """
    for index in range(start, len(updates)):
        if index + 2 * rows.LOOK_AHEAD < len(updates):
            later, sooner = updates[index + 2 * rows.LOOK_AHEAD], updates[index + rows.LOOK_AHEAD]
            _expect(graph.edges, numbers, later, sooner)
        update = updates[index]
        src, dst = numbers[update.src], numbers[update.dst]
        most = 3 + (graph.edges.heads[src].size if update.kind == REMOVE_NODE else 0)
        if graph.counts[0].changes + most > len(journal):
            return index, graph.counts[0].changes + most
        if update.kind == ADD_NODE:
            _add_node(graph, journal, src)
        elif update.kind == REMOVE_NODE:
            _remove_node(graph, journal, src)
        elif update.kind == REMOVE_EDGE:
            if rows.discard(graph.edges, src, dst, update.tag):
                _remove_other_half(graph, journal, src, dst, update.tag)
        else:
            ts, p = (values[index, 0], values[index, 1]) if len(values) else (np.nan, 1.0)
            if not _add_edge(graph, journal, src, dst, update.tag, ts, p):
                return index, 0
    return len(updates), 0


@kernel
def remove_bare_ends(graph: Topology, is_declared: Array, changes: Array, journal: Array) -> None:
    """Remove the ends of these changes that have no edge, unless `add_node` has added them."""
    for change in changes:
        for node in (change.src, change.dst):
            if not (is_declared[node] or graph.edges.heads[node].size):
                _remove_node(graph, journal, node)


@helper
def is_edge(change: Record) -> bool:
    """Whether a change is to an edge that takes part in matching."""
    return bool(change.kind >= ADD_EDGE and change.src != change.dst)


@helper
def _expect(edges: Rows, numbers: Array, later: Record, sooner: Record) -> None:
    prefetch(edges.heads, numbers[later.src])
    prefetch(edges.heads, numbers[later.dst])
    for node, other in ((sooner.src, sooner.dst), (sooner.dst, sooner.src)):
        rows.expect_item(edges, numbers[node], numbers[other])
        head = edges.heads[numbers[node]]
        if head.room <= rows.LONGEST_LIST:  # a list is read to its end
            prefetch(edges.slots, head.start + head.span // 2)
            prefetch(edges.slots, head.start + head.span)


@helper
def _note(graph: Topology, journal: Array, kind: int, src: int, dst: int, tag: int) -> None:
    change = journal[graph.counts[0].changes]
    change.kind, change.src, change.dst, change.tag = kind, src, dst, tag
    graph.counts[0].changes += 1


@helper
def _add_node(graph: Topology, journal: Array, node: int) -> None:
    graph.counts[0].nodes += not graph.exists[node]
    graph.exists[node] = True
    _note(graph, journal, ADD_NODE, node, node, 0)


@helper
def _remove_node(graph: Topology, journal: Array, node: int) -> None:
    if not graph.exists[node]:
        return
    for slot in rows.slots_of(graph.edges, node):
        half = graph.edges.slots[slot]
        if half.item == node:
            graph.counts[0].edges -= half.tag & INCOMING  # a self-loop has both halves here
        elif half.item != 0:
            _remove_other_half(graph, journal, node, half.item, half.tag)
    rows.clear(graph.edges, node)
    graph.exists[node] = False
    graph.counts[0].nodes -= 1
    _note(graph, journal, REMOVE_NODE, node, node, 0)


@helper
def _remove_other_half(graph: Topology, journal: Array, src: int, dst: int, tag: int) -> None:
    rows.discard(graph.edges, dst, src, tag ^ INCOMING)
    graph.counts[0].edges -= 1
    _note(graph, journal, REMOVE_EDGE, src, dst, tag)


@helper
def _add_edge(
    graph: Topology, journal: Array, src: int, dst: int, tag: int, ts: float, p: float
) -> bool:
    """False if room ran out. The edge may then be half there; a second call completes it."""
    for node in (src, dst):
        if not graph.exists[node]:
            _add_node(graph, journal, node)
    edges = graph.edges
    if not _ensure_half(edges, src, dst, tag, ts):
        return False
    degree = edges.heads[dst].size
    slot = rows.find(edges, dst, src, tag | INCOMING) if len(edges.values) else rows.ABSENT
    if slot != rows.ABSENT and edges.values[slot] != p:
        _note(graph, journal, REWEIGH_EDGE, src, dst, tag)
    if not _ensure_half(edges, dst, src, tag | INCOMING, p):
        return False
    if edges.heads[dst].size > degree:
        graph.counts[0].edges += 1
        _note(graph, journal, ADD_EDGE, src, dst, tag)
    return True


@helper
def _ensure_half(edges: Rows, node: int, other: int, tag: int, value: float) -> bool:
    slot = rows.ensure(edges, node, other, tag)
    if slot != rows.ABSENT and len(edges.values):
        edges.values[slot] = value
    return slot != rows.ABSENT
