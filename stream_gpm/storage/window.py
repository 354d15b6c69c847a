"""A sliding window over event time: a heap of the edges in the order in which they expire.

An edge that is removed, or gets a new `ts`, leaves its entry in the heap. Such entries are passed
over, so what expires, and in which order, depends on the graph and the clock alone.
"""

from math import inf, isnan
from typing import NamedTuple

import numpy as np

from stream_gpm import limits
from stream_gpm.events import SetWindow
from stream_gpm.jit import Array, Record, grown, helper, kernel, record_type
from stream_gpm.results import WindowState
from stream_gpm.storage import clock as clocks
from stream_gpm.storage import edge_table, rows
from stream_gpm.storage.adjacency import ADD_EDGE, INCOMING
from stream_gpm.storage.edge_table import EdgeTable
from stream_gpm.storage.rows import Rows

# `edge` is the row of an edge with an id, or 0.
_ENTRY = record_type(ts=np.float64, src=np.int32, dst=np.int32, tag=np.int32, edge=np.int32)
_FEW_ENTRIES = 1_024


class Heap(NamedTuple):
    entries: Array
    size: Array


NO_HEAP = Heap(np.zeros(0, _ENTRY), np.array([-1]))


class Window:
    """It shares the graph's clock, which has its length too."""

    expires_nodes = False

    def __init__(self, clock: Array, edges: Rows, table: EdgeTable) -> None:
        self._clock = clock
        self.heap = _heap_of(edges, table)

    def set(self, event: SetWindow, seconds: float, edges: Rows, table: EdgeTable) -> None:
        clock, is_new = self._clock, self._clock["seconds"][0] == inf
        clock["seconds"], self.expires_nodes = seconds, event.expire_nodes
        clock["max_jump"] = event.max_jump or max(seconds, limits.LEAST_DEFAULT_JUMP)
        if is_new:
            clock["late"] = clock["ahead"] = 0
        if event.now is not None:
            clocks.move(clock, event.now)
        elif is_new or clock["now"][0] == -inf:
            catch_up(clock, edges, table)

    def state(self) -> WindowState:
        seconds, max_jump, _, _, late, ahead = self._clock.item()
        now = clocks.time_of(self._clock)
        return WindowState(seconds, max_jump, now, late, ahead, self.expires_nodes)

    def observe(self, updates: Array, numbers: Array, values: Array) -> None:
        """Take note of updates that have been applied."""
        entries, size = self.heap
        if (needed := size.item() + len(values)) > len(entries):
            self.heap = Heap(grown(entries, needed), size)
        observe(self._clock, self.heap, updates, numbers, values)

    def expired(self, edges: Rows, table: EdgeTable, edge_count: int) -> Array:
        """The edges that are due for removal, oldest first. One may be listed twice."""
        if is_cluttered(self.heap.size.item(), edge_count, len(edges.heads)):
            self.heap = _heap_of(edges, table)
        end = self.heap.size.item()
        return self.heap.entries[_expire(self._clock, self.heap, edges, table) : end][::-1]


def _heap_of(edges: Rows, table: EdgeTable) -> Heap:
    entries = timed_edges(edges, table)
    return Heap(entries, np.array([len(entries)]))


def catch_up(clock: Array, edges: Rows, table: EdgeTable) -> None:
    """Move a clock on to where the graph's edges would take it if they came in order of time."""
    sorted_clock = clock.copy()
    clocks.move(sorted_clock, -inf)
    clocks.observe_sorted(sorted_clock, timed_edges(edges, table)["ts"].copy())
    if sorted_clock["now"][0] >= clock["now"][0]:
        clock[:] = sorted_clock


def timed_edges(edges: Rows, table: EdgeTable) -> Array:
    """Sorted, and so a heap."""
    numbers = np.flatnonzero((table.rows["src"] != 0) & ~np.isnan(table.ts))
    own, named = table.rows[numbers], numbers * (table.ids[numbers] != 0)
    columns = [table.ts[numbers], own["src"], own["dst"], own["tag"], named]
    if len(edges.values):
        owners, slots = rows.every_entry(edges)
        is_timed = (edges.slots["tag"][slots] & INCOMING == 0) & ~np.isnan(edges.values[slots])
        owners, slots = owners[is_timed], slots[is_timed]
        halves = edges.slots[slots]
        plain = edges.values[slots], owners, halves["item"], halves["tag"], np.zeros_like(owners)
        columns = list(map(np.concatenate, zip(columns, plain, strict=True)))
    order = np.lexsort(columns[::-1])
    entries = np.zeros(len(order), _ENTRY)
    for name, column in zip(("ts", "src", "dst", "tag", "edge"), columns, strict=True):
        entries[name] = column[order]
    return entries


@kernel
def observe(clock: Array, heap: Heap, updates: Array, numbers: Array, values: Array) -> None:
    for index in range(len(values)):
        update, ts = updates[index], values[index, 0]
        if update.kind == ADD_EDGE and not isnan(ts):
            clocks.observe(clock[0], ts)
            clock[0].late += clock[0].now - ts > clock[0].seconds
            entry = heap.entries[heap.size[0]]
            entry.ts, entry.tag, entry.edge = ts, update.tag, -update.edge
            entry.src, entry.dst = numbers[update.src], numbers[update.dst]
            _rise(heap.entries, heap.size[0])
            heap.size[0] += 1


@kernel
def _expire(clock: Array, heap: Heap, edges: Rows, table: EdgeTable) -> int:
    """Moves the expired edges to the heap's old end, and returns where they start."""
    start: int = heap.size[0]
    while heap.size[0] and is_due(clock, heap):
        if pop(heap, edges, table):
            start -= 1
            _swap(heap.entries, heap.size[0], start)
    return start


@helper
def is_cluttered(entries: int, edges: int, nodes: int) -> bool:
    return entries > 2 * edges + nodes + _FEW_ENTRIES


@helper
def is_due(clock: Array, heap: Heap) -> bool:
    return bool(clock[0].now - heap.entries[0].ts > clock[0].seconds)


@helper
def pop(heap: Heap, edges: Rows, table: EdgeTable) -> bool:
    """Move the oldest entry to just past the heap's end. Tells whether it stands for an edge."""
    heap.size[0] -= 1
    _swap(heap.entries, 0, heap.size[0])
    _sink(heap.entries, heap.size[0])
    return _is_current(heap.entries[heap.size[0]], edges, table)


@helper
def _is_current(entry: Record, edges: Rows, table: EdgeTable) -> bool:
    number = entry.edge or edge_table.unnamed(table, entry.src, entry.dst, entry.tag)
    if number:
        row = table.rows[number]
        has_ends = row.src == entry.src and row.dst == entry.dst and row.tag == entry.tag
        is_alike = (table.ids[number] != 0) == (entry.edge != 0)
        return bool(has_ends and is_alike and table.ts[number] == entry.ts)
    slot = rows.find(edges, entry.src, entry.dst, entry.tag)
    return bool(slot != rows.ABSENT and len(edges.values) and edges.values[slot] == entry.ts)


@helper
def _precedes(a: Record, b: Record) -> bool:
    if a.ts != b.ts:
        return bool(a.ts < b.ts)
    if a.src != b.src:
        return bool(a.src < b.src)
    if a.dst != b.dst:
        return bool(a.dst < b.dst)
    return bool(a.tag < b.tag if a.tag != b.tag else a.edge < b.edge)


@helper
def _swap(heap: Array, first: int, second: int) -> None:
    a, b = heap[first], heap[second]
    a.ts, b.ts, a.tag, b.tag = b.ts, a.ts, b.tag, a.tag
    a.src, b.src, a.dst, b.dst = b.src, a.src, b.dst, a.dst
    a.edge, b.edge = b.edge, a.edge


@helper
def _rise(heap: Array, index: int) -> None:
    while index and _precedes(heap[index], heap[(index - 1) // 2]):
        _swap(heap, index, (index - 1) // 2)
        index = (index - 1) // 2


@helper
def _sink(heap: Array, size: int) -> None:
    index, child = 0, 1
    while child < size:
        child += child + 1 < size and _precedes(heap[child + 1], heap[child])
        if not _precedes(heap[child], heap[index]):
            break
        _swap(heap, index, child)
        index, child = child, 2 * child + 1
