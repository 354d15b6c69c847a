"""The matches that hold, so that they can be let go when one of their elements changes.

A match is a ring of *cells*. It has one for each node and edge, which is also in the list of all
matches with that key, and one for each measure that is a number. A cell has the number of the
match's row. Python keeps the row itself, for as long as a match has it.
"""

import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array, grown, helper, record_type
from stream_gpm.matching.joins import key_table, output, threshold
from stream_gpm.matching.joins.key_table import KEY, NODE
from stream_gpm.matching.joins.state import (
    DONE,
    MOST_MEASURES,
    NEEDS_OUTPUT,
    NEEDS_STORE,
    Join,
    Store,
)
from stream_gpm.storage.cells import FLOAT, INTEGER, NULL
from stream_gpm.storage.rows import home_in, slot_after

# The first of a list has minus its key's digest for `previous`. A measure has the two halves of its
# value there and in `next`, and for `row` minus 1, twice its place, and 1 more if it is a float.
_CELL = record_type(next=np.int32, previous=np.int32, sibling=np.int32, row=np.int32)
_ROW = record_type(matches=np.int32, entry=np.int32)  # a free one has the next for `entry`
_COUNTS = record_type(
    matches=np.int64,
    keys=np.int64,
    cells=np.int64,  # in use
    last_cell=np.int64,
    free_cell=np.int64,
    last_row=np.int64,
    free_row=np.int64,
)
_WITHHELD = 1  # the row of a closed group's match
_SHARE = -1 - 2 * MOST_MEASURES  # for `row` in a cell with its group and its share
# For groups by a property. Each one's matches are listed under a key with this tag, and the sibling
# of a cell in that list has the match's node.
_GROUP, _MEMBER = -3, _SHARE - 1
_STEPS_OF_A_MATCH = 50
_BYTES_OF_A_KEY, _BYTES_OF_A_CELL, _BYTES_OF_A_MATCH = 40, _CELL.itemsize, 64


def empty_store(most_bytes: int) -> Store:
    """With 0 it keeps nothing, which serves for a single answer."""
    arrays = np.zeros(64, KEY), np.zeros(64, _CELL), np.zeros(16, _ROW), np.zeros(4, KEY)
    counts = np.zeros(1, _COUNTS)
    counts["last_row"] = _WITHHELD
    return Store(*arrays, counts, most_bytes)


def with_room(store: Store, frames: int) -> Store:
    """For one more match at least, of a search with so many frames."""
    _, keys, cells, _, _, last_row, _ = store.counts.item()
    more = limits.ELEMENTS + MOST_MEASURES + 5 + 2 * frames
    return store._replace(
        keys=key_table.with_room(store.keys, keys * 9 // 8 + more),
        cells=grown(store.cells, cells * 9 // 8 + more),
        rows=grown(store.rows, last_row * 9 // 8 + 2),
    )


def bytes_of(store: Store) -> int:
    """Roughly, with the rows in Python. It does not depend on how the matches came."""
    matches, keys, cells, *_ = store.counts.item()
    return _bytes(matches, keys, cells)


@helper
def has_room(join: Join, more: int) -> bool:
    store, counts, width = join.store, join.store.counts[0], len(join.shape.elements) + 3
    width += 2 * join.space.progress[0].depth
    return bool(
        counts.cells + more * (width + len(join.shape.measures)) < len(store.cells)
        and key_table.holds(len(store.keys), counts.keys + more * width)
        and counts.last_row + 1 < len(store.rows)
    )


@helper
def is_within_budget(join: Join, more: int) -> bool:
    counts, width = join.store.counts[0], len(join.shape.elements) + MOST_MEASURES + 3
    size = _bytes(counts.matches + more, counts.keys + more * width, counts.cells + more * width)
    return bool(size <= join.store.most_bytes)


@helper
def would_withhold(join: Join) -> bool:
    """For a probe: whether the match at hand is sure to be in a group that stays closed."""
    progress, element = join.space.progress[0], join.shape.threshold.element
    if element < 0:
        return False
    output.load_measures(join)
    progress.shares += threshold.share_of(join)
    progress.withheld += 1
    progress.steps += _STEPS_OF_A_MATCH
    return bool(
        threshold.total_of(join, threshold.group_of(join)) + progress.shares < threshold.WHOLE
    )


@helper
def are_withheld(join: Join, number: int, most_steps: int) -> bool:
    """For a probe: whether all matches are, in the list that starts at a cell."""
    progress, cells = join.space.progress[0], join.store.cells
    while number and cells[number].row == _WITHHELD and progress.steps <= most_steps:
        number = cells[number].next
        progress.withheld += 1
        progress.steps += _STEPS_OF_A_MATCH
    return number == 0


@helper
def mark_members(join: Join, group: int, changed: Array) -> int:
    """Enter the nodes of a group by a property, if there is a table. Returns at most how many."""
    keys, cells, count, last = join.store.keys, join.store.cells, 0, 0
    number = keys[key_table.slot_of(keys, group, 0, _GROUP, 0)].value
    while number:
        node, number = cells[cells[number].sibling].next, cells[number].next
        count, last = count + (node != last), node
        if len(changed):
            key_table.put(changed, node, join.shape.threshold.element, NODE, 0, 1)
    return count


@helper
def record(join: Join) -> int:
    """Give out the match at hand, and keep it. If room is lacking, it only says which."""
    store, counts, element = join.store, join.store.counts[0], join.shape.threshold.element
    if not has_room(join, 1) or output.is_full(join):
        return NEEDS_OUTPUT if output.is_full(join) else NEEDS_STORE
    output.load_measures(join)
    group = threshold.group_of(join) if element >= 0 else 0
    if group and not threshold.is_open(join, group):
        join.space.progress[0].steps += _STEPS_OF_A_MATCH
        _keep(join, _WITHHELD, group)
        return DONE
    number = output.add(join)
    if number < 0:
        return NEEDS_OUTPUT
    join.space.progress[0].steps += _STEPS_OF_A_MATCH
    entry = join.space.entries[number]
    if store.most_bytes:
        if entry.row == 0:
            entry.row = counts.free_row or counts.last_row + 1
            counts.free_row = store.rows[entry.row].entry
            counts.last_row = max(counts.last_row, entry.row)
        store.rows[entry.row].matches += 1
        _keep(join, entry.row, group)
    return DONE


@helper
def let_go(join: Join, number: int) -> bool:
    """Take back the match that has a cell. False if the output lacks room."""
    store, values, counts = join.store, join.space.values, join.store.counts[0]
    if output.is_full(join):
        return False
    for place in range(len(join.shape.measures)):
        values[place].kind = NULL
    row, at = store.cells[number].row, number
    while True:
        cell = store.cells[at]
        if cell.row > 0:
            _unlink(store, at)
        elif cell.row == _SHARE:
            threshold.count(join, cell.next, -cell.previous)
        elif cell.row != _MEMBER:
            value = values[-1 - cell.row >> 1]
            value.kind = FLOAT if -1 - cell.row & 1 else INTEGER
            value.value = np.int64(cell.previous) << 32 | np.int64(cell.next) & 0xFFFFFFFF
        following, cell.sibling, counts.free_cell = cell.sibling, counts.free_cell, at
        counts.cells -= 1
        at = following
        if at == number:
            break
    counts.matches -= 1
    if row != _WITHHELD:
        own = store.rows[row]
        own.matches -= 1
        own.entry = output.remove(join, row, own.entry, own.matches == 0)
        if own.matches == 0:
            own.entry, counts.free_row = counts.free_row, row
    join.space.progress[0].steps += _STEPS_OF_A_MATCH
    return True


@helper
def _keep(join: Join, row: int, group: int) -> None:
    store, ring = join.store, 0
    store.counts[0].matches += 1
    for element in range(join.shape.nodes):
        ring = _new_cell(store, ring, row)
        _link(store, ring, join.space.subjects[element].row, element, NODE, 0)
    for depth in range(join.space.progress[0].depth):
        frame, edge = join.space.frames[depth], join.space.edges[depth]
        if frame.has_edge:
            ring = _new_cell(store, ring, row)
            _link(store, ring, edge.src, edge.dst, edge.tag, edge.edge)
        if frame.has_edge and frame.is_inside:
            ring = _new_cell(store, ring, row)
            _link(store, ring, frame.node, frame.link, NODE, 0)
    for place in range(len(join.shape.measures)):
        value = join.space.values[place]
        if value.kind == INTEGER or value.kind == FLOAT:
            ring = _new_cell(store, ring, -1 - 2 * place - (value.kind == FLOAT))
            store.cells[ring].previous, store.cells[ring].next = value.value >> 32, value.value
    if group:
        cell = store.cells[_new_cell(store, ring, _SHARE)]
        cell.next, cell.previous = group, threshold.share_of(join)
        threshold.count(join, group, cell.previous)
    if join.shape.threshold.key >= 0:
        ring = _new_cell(store, ring, row)
        _link(store, ring, group, 0, _GROUP, 0)
        node = join.space.subjects[join.shape.threshold.element].row
        store.cells[_new_cell(store, ring, _MEMBER)].next = node


@helper
def _bytes(matches: int, keys: int, cells: int) -> int:
    return _BYTES_OF_A_MATCH * matches + _BYTES_OF_A_KEY * keys + _BYTES_OF_A_CELL * cells


@helper
def _new_cell(store: Store, ring: int, row: int) -> int:
    counts, cells = store.counts[0], store.cells
    number: int = counts.free_cell or counts.last_cell + 1
    counts.free_cell, counts.last_cell = cells[number].sibling, max(counts.last_cell, number)
    counts.cells += 1
    cells[number].row, cells[number].sibling = row, cells[ring].sibling if ring else number
    cells[ring].sibling = number
    return number


@helper
def _link(store: Store, number: int, src: int, dst: int, tag: int, edge: int) -> None:
    cell, first = store.cells[number], key_table.put(store.keys, src, dst, tag, edge, number)
    cell.next, cell.previous = first, -key_table.digest_of(src, dst, tag, edge)
    store.cells[first].previous = number
    store.counts[0].keys += first == 0


@helper
def _unlink(store: Store, number: int) -> None:
    cell, keys = store.cells[number], store.keys
    store.cells[cell.next].previous = cell.previous
    if cell.previous > 0:
        store.cells[cell.previous].next = cell.next
        return
    slot = home_in(keys, -cell.previous)
    while keys[slot].value != number:
        slot = slot_after(keys, slot)
    keys[slot].value = cell.next
    if cell.next == 0:
        key_table.vacate(keys, slot)
        store.counts[0].keys -= 1
