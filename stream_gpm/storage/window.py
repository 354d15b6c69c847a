"""A sliding window over event time: a clock, and a heap of the edges in the order that they expire.

The clock is the latest `ts` seen. One that is more than `max_jump` ahead of it may be a typo, so it
only becomes the *witness*; the clock follows if the very next `ts` is another one that far ahead.

An edge that is removed, or gets a new `ts`, leaves its entry in the heap. Such entries are passed
over, so what expires, and in which order, depends on the graph and the clock alone.
"""

from math import inf, isnan, nan

import numpy as np

from stream_gpm import limits
from stream_gpm.events import SetWindow
from stream_gpm.jit import Array, Record, grown, helper, kernel, record_type
from stream_gpm.results import WindowState
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import ADD_EDGE, INCOMING
from stream_gpm.storage.rows import Rows

CLOCK = record_type(
    seconds=np.float64,
    max_jump=np.float64,
    now=np.float64,
    witness=np.float64,
    late=np.int64,
    ahead=np.int64,
)
_ENTRY = record_type(ts=np.float64, src=np.int32, dst=np.int32, tag=np.int32)
_FEW_ENTRIES = 1_024


class Window:
    _heap: Array
    _size: int
    expires_nodes = False

    def __init__(self, edges: Rows, clock: Array | None = None) -> None:
        """Without a clock to go on from, call `set` next."""
        self.clock = np.array([(0, 0, -inf, nan, 0, 0)], CLOCK) if clock is None else clock
        self._rebuild(edges)

    def set(self, event: SetWindow, seconds: float, edges: Rows) -> None:
        self.clock["seconds"], self.expires_nodes = seconds, event.expire_nodes
        self.clock["max_jump"] = event.max_jump or max(seconds, limits.LEAST_DEFAULT_JUMP)
        if event.now is not None:
            self.clock["now"], self.clock["witness"] = event.now, nan
        elif self.clock["now"][0] == -inf:
            self._rebuild(edges)
            _tick_through(self.clock, self._heap)

    def state(self) -> WindowState:
        seconds, max_jump, now, _, late, ahead = self.clock.item()
        clock = now if now > -inf else None
        return WindowState(seconds, max_jump, clock, late, ahead, self.expires_nodes)

    def observe(self, updates: Array, numbers: Array, values: Array) -> None:
        """Take note of updates that have been applied."""
        self._heap = grown(self._heap, self._size + len(values))
        self._size = _observe(self.clock, self._heap, self._size, updates, numbers, values)

    def expired(self, edges: Rows, edge_count: int) -> Array:
        """The edges that are due for removal, oldest first. One may be listed twice."""
        if self._size > 2 * edge_count + len(edges.heads) + _FEW_ENTRIES:
            self._rebuild(edges)
        size = self._size
        self._size, start = _expire(self.clock, self._heap, size, edges)
        return self._heap[start:size][::-1]

    def _rebuild(self, edges: Rows) -> None:
        self._heap, self._size = np.zeros(0, _ENTRY), 0
        if not len(edges.values):
            return
        owners, slots = rows.every_entry(edges)
        is_timed = (edges.slots["tag"][slots] & INCOMING == 0) & ~np.isnan(edges.values[slots])
        owners, slots = owners[is_timed], slots[is_timed]
        columns = edges.values[slots], owners, edges.slots["item"][slots], edges.slots["tag"][slots]
        order = np.lexsort(columns[::-1])  # a sorted array is a heap
        self._heap, self._size = np.zeros(len(order), _ENTRY), len(order)
        for name, column in zip(("ts", "src", "dst", "tag"), columns, strict=True):
            self._heap[name] = column[order]


@helper
def _tick(clock: Record, ts: float) -> None:
    if ts - clock.now > clock.max_jump and not isnan(clock.witness) and ts != clock.witness:
        clock.now, ts = min(ts, clock.witness), max(ts, clock.witness)
    if ts - clock.now > clock.max_jump:
        clock.witness = ts
        clock.ahead += clock.now > -inf
    else:
        clock.now, clock.witness = max(clock.now, ts), nan


@kernel
def _tick_through(clock: Array, entries: Array) -> None:
    """In order of time, typos would follow each other; so here a witness has to be near."""
    for entry in entries:
        if entry.ts - clock[0].witness > clock[0].max_jump and clock[0].now > -inf:
            clock[0].witness = nan
        _tick(clock[0], entry.ts)


@kernel
def _observe(
    clock: Array, heap: Array, size: int, updates: Array, numbers: Array, values: Array
) -> int:
    for index in range(len(values)):
        update, ts = updates[index], values[index, 0]
        if update.kind == ADD_EDGE and not isnan(ts):
            _tick(clock[0], ts)
            clock[0].late += clock[0].now - ts > clock[0].seconds
            entry = heap[size]
            entry.ts, entry.tag = ts, update.tag
            entry.src, entry.dst = numbers[update.src], numbers[update.dst]
            _rise(heap, size)
            size += 1
    return size


@kernel
def _expire(clock: Array, heap: Array, size: int, edges: Rows) -> tuple[int, int]:
    """Moves the expired edges to the heap's old end. Returns its new size, and where they start."""
    start = size
    while size and clock[0].now - heap[0].ts > clock[0].seconds:
        size -= 1
        _swap(heap, 0, size)
        _sink(heap, size)
        entry = heap[size]
        slot = rows.find(edges, entry.src, entry.dst, entry.tag)
        if slot != rows.ABSENT and edges.values[slot] == entry.ts:
            start -= 1
            _swap(heap, size, start)
    return size, start


@helper
def _precedes(a: Record, b: Record) -> bool:
    if a.ts != b.ts:
        return bool(a.ts < b.ts)
    if a.src != b.src:
        return bool(a.src < b.src)
    return bool(a.dst < b.dst if a.dst != b.dst else a.tag < b.tag)


@helper
def _swap(heap: Array, first: int, second: int) -> None:
    a, b = heap[first], heap[second]
    a.ts, b.ts, a.tag, b.tag = b.ts, a.ts, b.tag, a.tag
    a.src, b.src, a.dst, b.dst = b.src, a.src, b.dst, a.dst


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
