"""Lays one encoded message out as the arrays of a batch."""

from math import nan
from typing import NamedTuple

import numpy as np

from stream_gpm.engine.step import names as name_kinds
from stream_gpm.engine.step.encoding import MOST_EVENTS
from stream_gpm.engine.step.names import Names
from stream_gpm.engine.step.unpacking import ITEM, copy_text, number_in, unpack, word, word_of
from stream_gpm.jit import Array, Record, helper, record_type
from stream_gpm.storage import ids
from stream_gpm.storage.adjacency import ADD_EDGE, REMOVE_EDGE, SET_EDGE, SET_NODE, UPDATE
from stream_gpm.storage.cells import ABSENT, CELL, JSON, NULL, STRING
from stream_gpm.storage.updates import DetailArrays

_SIZES = record_type(
    updates=np.int64,
    ends=np.int64,  # bytes
    edge_ids=np.int64,
    has_details=np.int64,
    removes=np.int64,  # or may name a node that does not exist afterwards
)
_PROPS_SIZES = record_type(cells=np.int64, text=np.int64, strings=np.int64)
_TEXT_BYTES = 2_048
_MOST_CELLS = 64
_ADD_EDGE, _REMOVE_EDGE = word_of(b"add_edge"), word_of(b"remove_edge")
_SRC, _DST, _NODE, _TYPE, _P, _TS, _PROPS = map(word_of, b"src dst node type p ts props".split())


class Props(NamedTuple):
    """Of nodes, or of edges. A string's cell has its place among the strings."""

    cells: Array
    text: Array  # the strings, each before a 0
    numbers: Array  # for them
    sizes: Array


class Inbox(NamedTuple):
    items: Array  # the one at hand, and the two ends of the event
    sizes: Array
    updates: Array
    values: Array
    ends: Array  # their ids, each before a 0
    name: Array
    node_props: Props
    edge_props: Props
    details: DetailArrays


def empty_inbox() -> Inbox:
    ends, name, edge_ids, *texts = (np.zeros(_TEXT_BYTES, np.uint8) for _ in range(5))
    nodes, edges = (
        Props(
            np.zeros(_MOST_CELLS, CELL),
            text,
            np.zeros(_MOST_CELLS, np.int32),
            np.zeros(1, _PROPS_SIZES),
        )
        for text in texts
    )
    id_ends, spans = np.zeros(MOST_EVENTS + 1, np.int64), np.zeros((MOST_EVENTS, 2), np.int64)
    details = DetailArrays(edge_ids, id_ends, nodes.cells, edges.cells, spans)
    events = np.zeros(MOST_EVENTS, UPDATE), np.zeros((MOST_EVENTS, 2))
    return Inbox(np.zeros(3, ITEM), np.zeros(1, _SIZES), *events, ends, name, nodes, edges, details)


@helper
def read(inbox: Inbox, names: Names, data: bytes, at: int) -> int:
    """Returns where the next message starts, or -1 if Python has to take this one."""
    item, size = inbox.items[0], inbox.sizes[0]
    size.ends = size.edge_ids = size.has_details = size.removes = 0
    for own in (inbox.node_props.sizes[0], inbox.edge_props.sizes[0]):
        own.cells = own.text = own.strings = 0
    item.end, inbox.details.id_ends[1] = at, 0  # an edge without an id is given the first
    unpack(data, item)
    size.updates = item.value
    for index in range(size.updates):
        if not _read_event(inbox, names, data, index):
            return -1
    return int(item.end)


@helper
def _read_event(inbox: Inbox, names: Names, data: bytes, index: int) -> bool:
    item, size, update = inbox.items[0], inbox.sizes[0], inbox.updates[index]
    update.src, update.dst, update.tag, update.edge = 2 * index, 2 * index + 1, 0, 0
    inbox.values[index, 0], inbox.values[index, 1] = nan, 1.0
    src, dst, props = inbox.items[1], inbox.items[2], 0
    src.kind = dst.kind = ABSENT
    unpack(data, item)
    for place in range(item.value):
        unpack(data, item)
        field, start = word(data, item), item.end
        unpack(data, item)
        if place == 0:
            op = word(data, item)
            update.kind = (
                ADD_EDGE if op == _ADD_EDGE else REMOVE_EDGE if op == _REMOVE_EDGE else SET_EDGE
            )
        elif field == _PROPS:  # whose names cannot be looked up until their owner is known
            props = start
            for _ in range(2 * item.value):
                unpack(data, item)
                if item.kind >= JSON:
                    return False
        elif not _read_field(inbox, names, data, index, field):
            return False
    has_ends, is_named = src.kind != ABSENT and dst.kind != ABSENT, update.edge != 0
    if update.kind != ADD_EDGE and not _is_clear(update, has_ends, src.kind + dst.kind != ABSENT):
        return False
    size.removes |= update.kind != ADD_EDGE
    size.has_details |= is_named or props != 0
    for end in range(1, 3):
        if has_ends:
            size.ends = copy_text(data, inbox.items[end], inbox.ends, size.ends)
        if not 0 <= size.ends < len(inbox.ends):
            return False
        inbox.ends[size.ends] = 0
        size.ends += 1
    stop = item.end
    is_read = _read_props(inbox, names, data, index, props)
    item.end = stop
    return is_read


@helper
def _is_clear(update: Record, has_ends: bool, has_an_end: bool) -> bool:
    """Whether it names one thing in one way. Python words the rejection of any other."""
    return not (has_an_end or update.tag) if update.edge else has_ends


@helper
def _read_field(inbox: Inbox, names: Names, data: bytes, index: int, field: int) -> bool:
    item, size, update = inbox.items[0], inbox.sizes[0], inbox.updates[index]
    if field in (_SRC, _DST, _NODE):
        inbox.items[1 + (field == _DST)] = item
        if field == _NODE:
            inbox.items[2], update.kind = item, SET_NODE
    elif field == _TYPE:
        update.tag = 2 * _number_of(inbox, names, data, name_kinds.TYPE)
        return bool(update.tag)
    elif field in (_TS, _P):
        inbox.values[index, 0 if field == _TS else 1] = number_in(item)
    else:  # an edge's id
        details = inbox.details
        update.edge = size.edge_ids = size.edge_ids + 1
        start = details.id_ends[update.edge - 1]
        details.id_ends[update.edge] = copy_text(data, item, details.edge_ids, start)
        return bool(details.id_ends[update.edge] >= 0)
    return True


@helper
def _read_props(inbox: Inbox, names: Names, data: bytes, index: int, at: int) -> bool:
    item, kind, spans = inbox.items[0], inbox.updates[index].kind, inbox.details.spans
    props = inbox.node_props if kind == SET_NODE else inbox.edge_props
    size, item.value, item.end = props.sizes[0], 0, at
    if at:
        unpack(data, item)
    spans[index, 0], spans[index, 1] = size.cells, size.cells + item.value
    size.cells += item.value
    if size.cells > _MOST_CELLS:
        return False
    for cell in props.cells[spans[index, 0] : size.cells]:
        unpack(data, item)
        cell.name = _number_of(
            inbox, names, data, name_kinds.NODE if kind == SET_NODE else name_kinds.EDGE
        )
        unpack(data, item)
        cell.kind = ABSENT if item.kind == NULL and kind != ADD_EDGE else item.kind
        cell.value = size.strings if item.kind == STRING else item.value
        if item.kind == STRING:
            size.text, size.strings = (
                copy_text(data, item, props.text, size.text) + 1,
                size.strings + 1,
            )
            props.text[size.text - 1] = 0
        if cell.name == 0 or (size.strings and size.text == 0):
            return False
    return True


@helper
def _number_of(inbox: Inbox, names: Names, data: bytes, first: int) -> int:
    """Of the name at hand, or 0."""
    inbox.name[0] = first
    name = inbox.name[: max(copy_text(data, inbox.items[0], inbox.name, 1), 0)]
    return int(names.numbers[ids.number_of(names.table, name)])
