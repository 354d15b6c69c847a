"""Many changing sets of (item, tag) pairs in one pool: adjacency lists, labels, a label index.

Each row owns a stretch of the pool. A short row is a plain list. A long row is a hash table with
linear probing, so that a hub gains or loses an entry in constant time. Either kind is read by
running over `slots_of(row)`; the holes in a hash table hold item 0, which stands for nothing.

A row that outgrows its stretch moves to the end of the pool. `repacked` reclaims the gaps.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.errors import InputError
from stream_gpm.jit import Array, Record, grown, helper, kernel, prefetch, record_type

HEAD = record_type(start=np.int32, span=np.int32, size=np.int32, room=np.int32)
SLOT = record_type(item=np.int32, tag=np.int32)
LONGEST_LIST = 32
ABSENT = -1
LOOK_AHEAD = 8  # how many steps before its use a row is asked for
_SMALL_POOL = 16_384  # up to which it doubles
_LARGEST_POOL = 2**31 - 1
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Rows(NamedTuple):
    heads: Array
    slots: Array
    values: Array  # a number for each slot, or empty if none is kept
    used: Array  # one element: where the free end of the pool begins


def empty_rows(count: int = 1, pool: int = 0) -> Rows:
    return Rows(np.zeros(count, HEAD), np.zeros(pool, SLOT), np.zeros(0), np.zeros(1, np.int64))


def with_rows(rows: Rows, count: int) -> Rows:
    """The same sets, with at least `count` rows."""
    return rows if count <= len(rows.heads) else rows._replace(heads=grown(rows.heads, count))


def repacked(rows: Rows, incoming: Array | None = None) -> Rows:
    """The same sets without gaps, and with a free end to the pool.

    `incoming` has a row's number once for each entry that the row should have room for.
    """
    return with_room(rows, 0 if incoming is None else np.bincount(incoming, None, len(rows.heads)))


def with_room(rows: Rows, more: Array | int) -> Rows:
    """As `repacked`, given how many more entries each row should have room for."""
    heads = np.zeros(len(rows.heads), HEAD)
    heads["size"] = more
    used = _lay_out(rows.heads, heads)
    pool = used + max(used // 5, min(used, _SMALL_POOL), len(heads) // 2, 256)
    if pool > _LARGEST_POOL:
        raise InputError("the graph is too large for one engine")
    values = np.zeros(pool if len(rows.values) else 0)
    packed = Rows(heads, np.zeros(pool, SLOT), values, np.array([used]))
    _copy_rows(rows, packed)
    return packed


def inserted(rows: Rows, numbers: Array, items: Array, tag: int = 0) -> Rows:
    """The sets with `items[i]` added to row `numbers[i]`."""
    done = 0
    while (done := _insert_all(rows, numbers, items, tag, done)) < len(numbers):
        rows = repacked(rows, numbers[done:])
    return rows


def entries_of(rows: Rows, row: int) -> Array:
    """A copy of a row's entries."""
    start, span, _, _ = rows.heads[row].item()
    entries = rows.slots[start : start + span]
    return entries.compress(entries["item"] != 0)


def items_of(rows: Rows, numbers: Array) -> Array:
    """The items of some rows, end to end, and perhaps zeros."""
    heads = rows.heads[numbers]
    spans = heads["span"].astype(np.int64)
    slots = np.arange(spans.sum()) + np.repeat(heads["start"] - (spans.cumsum() - spans), spans)
    items: Array = rows.slots["item"][slots]
    return items


def every_entry(rows: Rows) -> tuple[Array, Array]:
    """The row and the slot of each entry."""
    spans = rows.heads["span"].astype(np.int64)
    owners = np.repeat(np.arange(len(spans), dtype=np.int32), spans)
    slots = np.arange(len(owners)) + (rows.heads["start"] - (spans.cumsum() - spans))[owners]
    is_filled = rows.slots["item"][slots] != 0
    return owners[is_filled], slots[is_filled]


@helper
def slots_of(rows: Rows, row: int) -> range:
    head = rows.heads[row]
    return range(head.start, head.start + head.span)


@helper
def expect(rows: Rows, later: int, sooner: int) -> None:
    """Start loading the head of a row, and the entries of one whose head was asked for before."""
    prefetch(rows.heads, later)
    prefetch(rows.slots, rows.heads[min(sooner, len(rows.heads) - 1)].start)


@helper
def expect_queued(rows: Rows, queue: Array, index: int) -> None:
    """Start loading the rows that follow in a queue, none of whose elements is negative."""
    if index + LOOK_AHEAD < len(queue):
        expect(rows, queue[index + LOOK_AHEAD], queue[index + LOOK_AHEAD // 2])


@helper
def expect_item(rows: Rows, row: int, item: int) -> None:
    """Start loading the place where a row would have an item."""
    prefetch(rows.slots, rows.heads[row].start + slots_near(rows, row, item).start)


@helper
def slots_near(rows: Rows, row: int, item: int) -> range:
    """Steps for `slot_at`, which meet all of the row's entries for an item before any hole."""
    head = rows.heads[row]
    home = _home(head, item) if head.room > LONGEST_LIST else 0
    return range(home, home + head.span)


@helper
def slot_at(rows: Rows, row: int, step: int) -> int:
    head = rows.heads[row]
    slot: int = head.start + (step if step < head.span else step - head.span)
    return slot


@helper
def find(rows: Rows, row: int, item: int, tag: int) -> int:
    """The slot of an entry, or ABSENT."""
    head, slots = rows.heads[row], rows.slots
    start, stop = int(head.start), int(head.start + head.span)
    if head.room <= LONGEST_LIST:
        for slot in range(start, stop):
            if (slots[slot].item == item) & (slots[slot].tag == tag):
                return slot
        return ABSENT
    slot = start + _home(head, item)
    while slots[slot].item:
        if slots[slot].item == item and slots[slot].tag == tag:
            return slot
        slot = slot + 1 if slot + 1 < stop else start
    return ABSENT


@helper
def has_item(rows: Rows, row: int, item: int) -> bool:
    """Whether the row has the item, with any tag."""
    for step in slots_near(rows, row, item):
        found = rows.slots[slot_at(rows, row, step)].item
        if found == item or not found:
            return bool(found)
    return False


@helper
def ensure(rows: Rows, row: int, item: int, tag: int) -> int:
    """The slot of an entry, added if need be. ABSENT if the pool must be repacked first."""
    slot = find(rows, row, item, tag)
    return add(rows, row, item, tag) if slot == ABSENT else slot


@helper
def add(rows: Rows, row: int, item: int, tag: int) -> int:
    """As `ensure`, for an entry that is new."""
    head = rows.heads[row]
    if holds(head.room, head.size + 1) or _move(rows, row, _room_for(head.size + 1)):
        return put(head, rows.slots, item, tag)
    return ABSENT


@helper
def discard(rows: Rows, row: int, item: int, tag: int) -> bool:
    """Remove an entry, and tell whether it was there."""
    hole = find(rows, row, item, tag)
    if hole == ABSENT:
        return False
    head = rows.heads[row]
    head.size -= 1
    if head.room <= LONGEST_LIST:
        head.span -= 1
        _copy_slot(rows, head.start + head.span, hole)
        return True
    # Close the hole, or a search would stop there, short of the entries that were pushed past it.
    for step in range(hole - head.start + 1, hole - head.start + head.span):
        slot = slot_at(rows, row, step)
        if rows.slots[slot].item == 0:
            break
        home = head.start + _home(head, rows.slots[slot].item)
        if _distance(head, home, slot) >= _distance(head, hole, slot):
            _copy_slot(rows, slot, hole)
            hole = slot
    rows.slots[hole].item = 0
    if head.size * 6 < head.room:
        _move(rows, row, _room_for(head.size))
    return True


@helper
def clear(rows: Rows, row: int) -> None:
    head = rows.heads[row]
    head.size = head.span = 0
    if head.room > LONGEST_LIST:
        head.room = 0


@helper
def scrambled(number: int) -> int:
    """A hash between 1 and 2³¹ - 1, so that it can be an item."""
    mixed = np.uint64(number) * _MIXER  # unsigned, because signed overflow is undefined
    mixed = (mixed ^ (mixed >> np.uint64(29))) * _MIXER
    return max(int(np.int64(mixed >> np.uint64(33))), 1)


@helper
def home_in(table: Array, digest: int) -> int:
    """The slot of a hash table at which a search for a `scrambled` key starts."""
    return digest * len(table) >> 31


@helper
def slot_after(table: Array, slot: int) -> int:
    return slot + 1 if slot + 1 < len(table) else 0


@helper
def _home(head: Record, item: int) -> int:
    # Salted by the table's place: filling one table in another's order would otherwise cluster.
    home: int = scrambled(item ^ head.start) * head.room >> 31
    return home


@helper
def _distance(head: Record, first: int, second: int) -> int:
    """How many probes lead from one slot of a hash table to another."""
    return second - first + (int(head.span) if second < first else 0)


@helper
def holds(room: int, size: int) -> bool:
    """Whether a row with this much room can have this many entries."""
    return size <= room if room <= LONGEST_LIST else size * 5 <= room * 4


@helper
def most_to_move(rows: Rows, row: int, changes: int) -> int:
    """The most of the pool that one change takes, among this many to the row."""
    head = rows.heads[row]
    may_shrink = head.room > LONGEST_LIST and (head.size - changes) * 6 < head.room
    may_move = may_shrink or not holds(head.room, head.size + changes)
    return _room_for(head.size + changes) if may_move else 0


@helper
def _room_for(size: int) -> int:
    if size > LONGEST_LIST:
        return size * 7 // 4
    return min(size + size // 2, LONGEST_LIST)


@helper
def put(head: Record, slots: Array, item: int, tag: int) -> int:
    """Add an entry that is new, to a row that has room for it."""
    slot: int = head.start + head.size
    if head.room <= LONGEST_LIST:
        head.span += 1
    else:
        slot = head.start + _home(head, item)
        while slots[slot].item != 0:
            slot = slot + 1 if slot + 1 < head.start + head.span else head.start
    head.size += 1
    slots[slot].item = item
    slots[slot].tag = tag
    return slot


@helper
def _copy_slot(rows: Rows, source: int, target: int) -> None:
    rows.slots[target] = rows.slots[source]
    if len(rows.values):
        rows.values[target] = rows.values[source]


@helper
def _settle(head: Record, start: int, room: int) -> None:
    head.start = start
    head.room = room
    head.span = room if room > LONGEST_LIST else 0
    head.size = 0


@helper
def _refill(source: Rows, slots: range, target: Rows, row: int) -> None:
    for slot in slots:
        entry = source.slots[slot]
        if entry.item != 0:
            copy = put(target.heads[row], target.slots, entry.item, entry.tag)
            if len(source.values):
                target.values[copy] = source.values[slot]


@helper
def _move(rows: Rows, row: int, room: int) -> bool:
    if rows.used[0] + room > len(rows.slots):
        return False
    old_slots = slots_of(rows, row)
    _settle(rows.heads[row], rows.used[0], room)
    rows.used[0] += room
    _refill(rows, old_slots, rows, row)
    return True


@kernel
def _lay_out(old_heads: Array, heads: Array) -> int:
    used = 0
    for row in range(len(heads)):
        size = old_heads[row].size + heads[row].size
        # A row keeps the slack that it had, or the next entry would move it again.
        room = min(old_heads[row].room + heads[row].size, _room_for(size))
        if not holds(room, size):
            room = size * 3 // 2
        _settle(heads[row], used, room)
        used += room
    return used


@kernel
def _copy_rows(source: Rows, target: Rows) -> None:
    for row in range(len(source.heads)):
        _refill(source, slots_of(source, row), target, row)


@kernel
def _insert_all(rows: Rows, numbers: Array, items: Array, tag: int, start: int) -> int:
    for index in range(start, len(numbers)):
        if ensure(rows, numbers[index], items[index], tag) == ABSENT:
            return index
    return len(numbers)
