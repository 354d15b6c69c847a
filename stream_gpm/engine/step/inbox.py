"""Lays one encoded message out as the arrays of a batch."""

from typing import NamedTuple

import numpy as np

from stream_gpm.engine.step.encoding import CELL, EDGE_ID, HEAD, MOST_EVENTS
from stream_gpm.jit import Array, as_float, helper, record_type
from stream_gpm.storage import cells
from stream_gpm.storage.adjacency import REMOVE_EDGE, UPDATE
from stream_gpm.storage.updates import DetailArrays

_SIZES = record_type(
    updates=np.int64,
    ends=np.int64,  # bytes, as is `strings`
    edge_ids=np.int64,
    cells=np.int64,
    strings=np.int64,
    string_count=np.int64,
    removes=np.int64,
)
_HEAD_BYTES = HEAD.itemsize
_TEXT_BYTES = 2_048
_MOST_CELLS = 64


class Inbox(NamedTuple):
    head: Array
    head_bytes: Array  # the same memory
    sizes: Array
    updates: Array
    values: Array
    ends: Array  # their ids
    strings: Array
    details: DetailArrays


def empty_inbox() -> Inbox:
    head, updates = np.zeros(1, HEAD), np.zeros(MOST_EVENTS, UPDATE)
    ends, strings, edge_ids = (np.zeros(_TEXT_BYTES, np.uint8) for _ in range(3))
    details = DetailArrays(
        edge_ids,
        np.zeros(MOST_EVENTS + 1, np.int64),
        np.zeros(0, cells.CELL),
        np.zeros(_MOST_CELLS, cells.CELL),
        np.zeros((MOST_EVENTS, 2), np.int64),
    )
    values, sizes = np.zeros((MOST_EVENTS, 2)), np.zeros(1, _SIZES)
    return Inbox(head, head.view(np.uint8), sizes, updates, values, ends, strings, details)


@helper
def read(inbox: Inbox, data: bytes, at: int) -> int:
    """Returns where the next message starts, or -1 if this one does not fit."""
    head, size, details = inbox.head[0], inbox.sizes[0], inbox.details
    size.updates = size.ends = size.edge_ids = size.cells = size.removes = 0
    size.strings = size.string_count = first_cell = edge = 0
    while True:
        for offset in range(_HEAD_BYTES):
            inbox.head_bytes[offset] = data[at + offset]
        start, at = at + _HEAD_BYTES, at + _HEAD_BYTES + head.length
        if head.kind == EDGE_ID:
            end = details.id_ends[size.edge_ids]
            if _copy(data, start, at, details.edge_ids, end) < 0:
                return -1
            edge = size.edge_ids = size.edge_ids + 1
            details.id_ends[edge] = end + head.length
        elif head.kind == CELL:
            is_string = head.flag == cells.STRING
            if (
                size.cells == _MOST_CELLS
                or _copy(data, start, at, inbox.strings, size.strings) != is_string
            ):
                return -1
            cell = details.edge_cells[size.cells]
            cell.name, cell.kind = head.number, head.flag
            cell.value = size.string_count if is_string else head.first
            size.cells, size.strings = size.cells + 1, size.strings + head.length
            size.string_count += is_string
        else:
            if _copy(data, start, at, inbox.ends, size.ends) != 2:
                return -1
            index, update = size.updates, inbox.updates[size.updates]
            update.kind, update.tag, update.edge = head.kind, head.number, edge
            update.src, update.dst = 2 * index, 2 * index + 1
            inbox.values[index, 0], inbox.values[index, 1] = as_float(head.first), head.second
            details.spans[index, 0], details.spans[index, 1] = first_cell, size.cells
            size.updates, size.ends, first_cell, edge = (
                index + 1,
                size.ends + head.length,
                size.cells,
                0,
            )
            size.removes |= head.kind == REMOVE_EDGE
            if head.flag:
                return int(at)


@helper
def _copy(data: bytes, start: int, stop: int, text: Array, at: int) -> int:
    """Returns how many zeros there were, since one inside an id would part it; or -1."""
    if at + stop - start > len(text):
        return -1
    zeros = 0
    for offset in range(stop - start):
        text[at + offset] = data[start + offset]
        zeros += data[start + offset] == 0
    return zeros
