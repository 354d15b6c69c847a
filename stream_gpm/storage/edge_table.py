"""The edges that have an id or properties, and those that are parallel to one.

The adjacency has one entry for all the edges that share a source, a destination and a type. If it
stands for a single edge with no id and no properties, that edge is *plain* and is not here.
Otherwise all of its edges are rows of this table, linked in a *ring*. The one without an id, if
there is one, comes first.

Two hash tables of row numbers, with linear probing, find a row by its id and a ring by its ends.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, helper, kernel, record_type
from stream_gpm.storage.ids import digest_of
from stream_gpm.storage.rows import home_in, scrambled, slot_after

# A free row has no `src`, and its `next` is the next free one.
_ROW = record_type(src=np.int32, dst=np.int32, tag=np.int32, next=np.int32, previous=np.int32)
_COUNTS = record_type(
    numbers=np.int64,
    first_free=np.int64,
    edges=np.int64,
    rings=np.int64,
    written=np.int64,  # bytes of `text`, and of those:
    live=np.int64,
)
_LENGTH_BITS = 27
_SMALL_TABLE = 16_384
_BY_ID, _BY_ENDS = range(2)


class EdgeTable(NamedTuple):
    rows: Array
    ts: Array
    p: Array  # empty while every edge is certain
    ids: Array  # where each id starts in `text`, and its length plus 1; or 0
    text: Array
    by_id: Array
    by_ends: Array
    counts: Array


def empty_table() -> EdgeTable:
    counts = np.zeros(1, _COUNTS)
    counts["numbers"] = 1
    columns = np.zeros(1, _ROW), np.zeros(1), np.zeros(0), np.zeros(1, np.int64)
    indexes = np.zeros(1, np.int32), np.zeros(1, np.int32)
    return EdgeTable(*columns, np.zeros(0, np.uint8), *indexes, counts)


def with_room(table: EdgeTable, edges: int, text: int) -> EdgeTable:
    """For this many more edges and bytes of ids. A large one grows in small steps."""
    _, _, held, rings, written, live = table.counts.item()
    if held + edges + 3 > len(table.rows):
        length = _with_spare(held + edges, _SMALL_TABLE) + 64
        rows, ts, p, ids = (_longer(each, length) if len(each) else each for each in table[:4])
        table = table._replace(rows=rows, ts=ts, p=p, ids=ids)
    if written + text > len(table.text):
        compact = np.zeros(_with_spare(live + text, 16 * _SMALL_TABLE) + len(table.rows), np.uint8)
        _compact(table, compact)
        table = table._replace(text=compact)
    if _is_full(table.by_id, held + edges):
        old, table = table.by_id, table._replace(by_id=np.zeros(2 * (held + edges) + 64, np.int32))
        _enter_all(table, _BY_ID, old)
    if _is_full(table.by_ends, rings + edges):
        new = np.zeros(2 * (rings + edges) + 64, np.int32)
        old, table = table.by_ends, table._replace(by_ends=new)
        _enter_all(table, _BY_ENDS, old)
    return table


def ids_of(table: EdgeTable, rows: Array) -> list[str | None]:
    text, spans = table.text.data, np.divmod(table.ids[rows], 1 << _LENGTH_BITS)
    return [
        str(text[start : start + length - 1], "utf-8") if length else None
        for start, length in zip(*(each.tolist() for each in spans), strict=True)
    ]


def _with_spare(size: int, small: int) -> int:
    return size + max(size // 8, min(size, small))


def _longer(array: Array, length: int) -> Array:
    longer = np.zeros(length, array.dtype)
    longer[: len(array)].view(np.uint8)[...] = array.view(np.uint8)
    return longer


@helper
def has_room(table: EdgeTable, edges: int, text: int) -> bool:
    """For edges with ids of this length in all, and for a plain edge beside each."""
    count = table.counts[0]
    return not (
        count.edges + 2 * edges + 1 > len(table.rows)
        or count.written + text > len(table.text)
        or _is_full(table.by_id, count.edges + 2 * edges - 2)
        or _is_full(table.by_ends, count.rings + edges - 1)
    )


@helper
def id_span(table: EdgeTable, row: int) -> tuple[int, int]:
    """Where a row's id starts in the text, and its length or -1."""
    return table.ids[row] >> _LENGTH_BITS, (table.ids[row] & (1 << _LENGTH_BITS) - 1) - 1


@helper
def p_of(table: EdgeTable, row: int) -> float:
    return float(table.p[row]) if len(table.p) else 1.0


@helper
def with_id(table: EdgeTable, name: Array) -> int:
    """The row, or 0."""
    slot = home_in(table.by_id, digest_of(name))
    while table.by_id[slot]:
        start, length = id_span(table, table.by_id[slot])
        same = 0
        while length == len(name) and same < length and table.text[start + same] == name[same]:
            same += 1
        if length == len(name) and same == length:
            break
        slot = slot_after(table.by_id, slot)
    return int(table.by_id[slot])


@helper
def first_of(table: EdgeTable, src: int, dst: int, tag: int) -> int:
    """The first row of a ring, or 0."""
    return int(table.by_ends[_slot_of_ring(table, src, dst, tag)])


@helper
def unnamed(table: EdgeTable, src: int, dst: int, tag: int) -> int:
    """The row of the edge without an id, or 0."""
    first = first_of(table, src, dst, tag)
    return 0 if table.ids[first] else first


@helper
def add(table: EdgeTable, src: int, dst: int, tag: int, name: Array, has_id: bool) -> int:
    """A new row. There has to be room."""
    count = table.counts[0]
    number: int = count.first_free or count.numbers
    row, slot = table.rows[number], _slot_of_ring(table, src, dst, tag)
    count.first_free, count.numbers = row.next, max(count.numbers, number + 1)
    count.edges += 1
    first = table.by_ends[slot]
    row.src, row.dst, row.tag, row.next, row.previous = src, dst, tag, number, number
    if first:
        row.next, row.previous = first, table.rows[first].previous
        table.rows[row.previous].next = table.rows[first].previous = number
    count.rings += not first
    if not (first and has_id):
        table.by_ends[slot] = number
    if has_id:
        for offset in range(len(name)):
            table.text[count.written + offset] = name[offset]
        table.ids[number] = count.written << _LENGTH_BITS | len(name) + 1
        count.written, count.live = count.written + len(name), count.live + len(name)
        _enter(table, _BY_ID, number)
    return number


@helper
def remove(table: EdgeTable, number: int) -> bool:
    """Tells whether its ring has other edges."""
    row, count = table.rows[number], table.counts[0]
    slot, has_others = _slot_of_ring(table, row.src, row.dst, row.tag), row.next != number
    if not has_others:
        _vacate(table, _BY_ENDS, number)
        count.rings -= 1
    elif table.by_ends[slot] == number:
        table.by_ends[slot] = row.next
    table.rows[row.previous].next, table.rows[row.next].previous = row.next, row.previous
    if table.ids[number]:
        _vacate(table, _BY_ID, number)
        count.live -= id_span(table, number)[1]
        table.ids[number] = 0
    row.src, row.next, count.first_free = 0, count.first_free, number
    count.edges -= 1
    return bool(has_others)


@helper
def _is_full(index: Array, entries: int) -> bool:
    return 4 * (entries + 2) > 3 * len(index)


@helper
def _digest_of_ends(src: int, dst: int, tag: int) -> int:
    return scrambled((src << 31 | dst) ^ scrambled(tag) << 16)


@helper
def _slot_of_ring(table: EdgeTable, src: int, dst: int, tag: int) -> int:
    """Where it is, or would be."""
    slot = home_in(table.by_ends, _digest_of_ends(src, dst, tag))
    while table.by_ends[slot]:
        row = table.rows[table.by_ends[slot]]
        if row.src == src and row.dst == dst and row.tag == tag:
            break
        slot = slot_after(table.by_ends, slot)
    return slot


@helper
def _home(table: EdgeTable, key: int, number: int) -> int:
    if key == _BY_ID:
        start, length = id_span(table, number)
        return home_in(table.by_id, digest_of(table.text[start : start + length]))
    row = table.rows[number]
    return home_in(table.by_ends, _digest_of_ends(row.src, row.dst, row.tag))


@helper
def _enter(table: EdgeTable, key: int, number: int) -> None:
    index, slot = table.by_id if key == _BY_ID else table.by_ends, _home(table, key, number)
    while index[slot]:
        slot = slot_after(index, slot)
    index[slot] = number


@helper
def _vacate(table: EdgeTable, key: int, number: int) -> None:
    """Entries that were pushed past the hole move up, or a search would stop short of them."""
    index, hole = table.by_id if key == _BY_ID else table.by_ends, _home(table, key, number)
    while index[hole] != number:
        hole = slot_after(index, hole)
    slot = slot_after(index, hole)
    while index[slot]:
        if (slot - _home(table, key, index[slot])) % len(index) >= (slot - hole) % len(index):
            index[hole], hole = index[slot], slot
        slot = slot_after(index, slot)
    index[hole] = 0


@kernel
def _enter_all(table: EdgeTable, key: int, numbers: Array) -> None:
    for number in numbers:
        if number:
            _enter(table, key, number)


@kernel
def _compact(table: EdgeTable, text: Array) -> None:
    written = 0
    for number in range(len(table.ids)):
        start, length = id_span(table, number)
        if length >= 0:
            for offset in range(length):
                text[written + offset] = table.text[start + offset]
            table.ids[number] = written << _LENGTH_BITS | length + 1
            written += length
    table.counts[0].written = written
