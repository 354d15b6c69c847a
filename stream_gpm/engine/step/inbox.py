"""Lays one message out as the arrays of a batch, if it is about edges and properties alone.

It takes only what Python's checks would accept. They word the rejection of anything else.
"""

from math import nan
from typing import NamedTuple

import numpy as np

from stream_gpm.engine.step import names as name_kinds
from stream_gpm.engine.step import tokens
from stream_gpm.engine.step.names import Names
from stream_gpm.engine.step.tokens import ARRAY, MAP, OTHER, TOKEN, copy_text, word, word_of
from stream_gpm.jit import Array, Record, helper, record_type
from stream_gpm.storage import ids
from stream_gpm.storage.adjacency import ADD_EDGE, REMOVE_EDGE, SET_EDGE, SET_NODE, UPDATE
from stream_gpm.storage.cells import ABSENT, CELL, FLOAT, INTEGER, NULL, STRING
from stream_gpm.storage.updates import DetailArrays

_SIZES = record_type(
    updates=np.int64,
    ends=np.int64,  # bytes
    edge_ids=np.int64,
    has_details=np.int64,
    has_values=np.int64,
    removes=np.int64,  # or may name a node that does not exist afterwards
)
_PROPS_SIZES = record_type(cells=np.int64, text=np.int64, strings=np.int64)
_BYTES_AN_EVENT, _CELLS_AN_EVENT, _NAME_BYTES = 128, 4, 2_048
_FIELDS = np.array([word_of(name) for name in b"op src dst type ts id props p node edge".split()])
_OP, _SRC, _DST, _TYPE, _TS, _ID, _PROPS, _P, _NODE, _EDGE = (1 << n for n in range(len(_FIELDS)))
_ENDS = _SRC | _DST
_ADDING, _REMOVING, _SETTING = (
    (word_of(op[:7]), word_of(op[7:])) for op in (b"add_edge", b"remove_edge", b"set_props")
)


class Props(NamedTuple):
    """Of nodes, or of edges. A string's cell has its place among the strings."""

    cells: Array
    text: Array  # the strings, each before a 0
    numbers: Array  # for them
    sizes: Array


class Inbox(NamedTuple):
    tokens: Array  # the one at hand, and the two ends of the event
    sizes: Array
    updates: Array
    values: Array
    ends: Array  # their ids, each before a 0
    name: Array
    node_props: Props
    edge_props: Props
    details: DetailArrays


def empty_inbox(events: int) -> Inbox:
    """With room for so many events of a usual size."""
    ends, edge_ids, *texts = (np.zeros(events * _BYTES_AN_EVENT, np.uint8) for _ in range(4))
    cells = events * _CELLS_AN_EVENT
    nodes, edges = (
        Props(np.zeros(cells, CELL), text, np.zeros(cells, np.int32), np.zeros(1, _PROPS_SIZES))
        for text in texts
    )
    id_ends, spans = np.zeros(events + 2, np.int64), np.zeros((events, 2), np.int64)
    details = DetailArrays(edge_ids, id_ends, nodes.cells, edges.cells, spans)
    columns = np.zeros(events, UPDATE), np.zeros((events, 2)), ends, np.zeros(_NAME_BYTES, np.uint8)
    return Inbox(np.zeros(3, TOKEN), np.zeros(1, _SIZES), *columns, nodes, edges, details)


@helper
def read(inbox: Inbox, names: Names, data: bytes, at: int) -> int:
    """Returns where the next message starts, or -1 if Python has to take this one."""
    token, size = inbox.tokens[0], inbox.sizes[0]
    size.updates = size.ends = size.edge_ids = size.has_details = size.has_values = size.removes = 0
    for own in (inbox.node_props.sizes[0], inbox.edge_props.sizes[0]):
        own.cells = own.text = own.strings = 0
    tokens.begin(data, token, at)
    is_many, count = token.kind == ARRAY, token.value
    while tokens.has_item(data, token, ARRAY, size.updates, count) if is_many else not size.updates:
        if is_many:
            tokens.read(data, token)
        if size.updates == len(inbox.updates) or not _read_event(inbox, names, data, size.updates):
            return -1
        size.updates += 1
    id_ends = inbox.details.id_ends
    id_ends[size.edge_ids + 1] = id_ends[size.edge_ids]
    return tokens.finish(data, token) if size.updates else -1


@helper
def _read_event(inbox: Inbox, names: Names, data: bytes, index: int) -> bool:
    """From the head of its map on."""
    token, size, update = inbox.tokens[0], inbox.sizes[0], inbox.updates[index]
    if token.kind != MAP:
        return False
    update.src, update.dst, update.tag, update.edge = 2 * index, 2 * index + 1, 0, 0
    inbox.values[index, 0], inbox.values[index, 1] = nan, 1.0
    count, place, given, nulls, props = token.value, 0, 0, 0, 0
    while tokens.has_item(data, token, MAP, place, count):
        tokens.read_key(data, token)
        field, start, place = _field_of(data, token), token.end, place + 1
        tokens.read(data, token)
        if not field or given & field:
            return False
        given |= field
        if token.kind == NULL:
            nulls |= field
        elif field == _PROPS:  # whose names cannot be looked up until their owner is known
            props = start
            _skip_props(data, token)
        elif not _read_field(inbox, names, data, index, field):
            return False
    if token.has_given_up or not _is_clear(update.kind, given, nulls):
        return False
    update.kind = SET_NODE if given & _NODE else update.kind
    size.removes |= update.kind != ADD_EDGE
    size.has_details |= update.edge != 0 or props != 0
    return _copy_ends(inbox, data, given & (_SRC | _NODE)) and _read_props(
        inbox, names, data, index, props
    )


@helper
def _field_of(data: bytes, key: Record) -> int:
    """Its bit, or 0."""
    name = word(data, key.start, key.value)
    for place in range(len(_FIELDS)):
        if _FIELDS[place] == name:
            return 1 << place
    return 0


@helper
def _is_clear(kind: int, given: int, nulls: int) -> bool:
    """Whether an event has the fields of its kind, and names one thing in one way."""
    if kind == ADD_EDGE:
        optional = _TYPE | _TS | _ID | _PROPS
        return given & ~(optional | _P) == _OP | _ENDS and not nulls & ~optional
    if kind == REMOVE_EDGE:
        return (given & ~_TYPE == _OP | _ENDS or given == _OP | _ID) and not nulls & ~_TYPE
    return not nulls and (given == _OP | _PROPS | _NODE or given == _OP | _PROPS | _EDGE)


@helper
def _read_field(inbox: Inbox, names: Names, data: bytes, index: int, field: int) -> bool:
    token, size, update = inbox.tokens[0], inbox.sizes[0], inbox.updates[index]
    if field & (_ENDS | _NODE):
        inbox.tokens[1 + (field == _DST)] = token
        if field == _NODE:
            inbox.tokens[2] = token
        return bool(token.kind == STRING or token.kind == INTEGER)
    if field == _OP:
        update.kind = _kind_of(data, token)
        return bool(update.kind)
    if field == _TYPE:
        update.tag = 2 * _number_of(inbox, names, data, name_kinds.TYPE)
        return bool(update.tag)
    if field & (_TS | _P):
        inbox.values[index, 0 if field == _TS else 1] = number = tokens.number_in(token)
        size.has_values = True
        return (token.kind == FLOAT or token.kind == INTEGER) and (field == _TS or 0 < number <= 1)
    if update.edge:  # both `id` and `edge`
        return False
    details = inbox.details
    update.edge = size.edge_ids = size.edge_ids + 1
    start = details.id_ends[update.edge - 1]
    details.id_ends[update.edge] = copy_text(data, token, details.edge_ids, start)
    return bool(details.id_ends[update.edge] >= 0)


@helper
def _kind_of(data: bytes, op: Record) -> int:
    """Or 0."""
    if op.kind != STRING or op.value < 7:
        return 0
    name = word(data, op.start, 7), word(data, op.start + 7, op.value - 7)
    if name == _ADDING:
        return ADD_EDGE
    return REMOVE_EDGE if name == _REMOVING else SET_EDGE if name == _SETTING else 0


@helper
def _copy_ends(inbox: Inbox, data: bytes, has_ends: int) -> bool:
    size = inbox.sizes[0]
    for end in range(1, 3):
        if has_ends:
            size.ends = copy_text(data, inbox.tokens[end], inbox.ends, size.ends)
        if not 0 <= size.ends < len(inbox.ends):
            return False
        inbox.ends[size.ends] = 0
        size.ends += 1
    return True


@helper
def _skip_props(data: bytes, token: Record) -> None:
    count, place = token.value, 0
    token.has_given_up |= token.kind != MAP
    while tokens.has_item(data, token, MAP, place, count):
        tokens.read_key(data, token)
        tokens.read(data, token)
        token.has_given_up |= token.kind >= OTHER
        place += 1


@helper
def _read_props(inbox: Inbox, names: Names, data: bytes, index: int, at: int) -> bool:
    """Those that were skipped at some place, or none at 0."""
    token, kind, spans = inbox.tokens[0], inbox.updates[index].kind, inbox.details.spans
    props = inbox.node_props if kind == SET_NODE else inbox.edge_props
    owner, size = name_kinds.NODE if kind == SET_NODE else name_kinds.EDGE, props.sizes[0]
    spans[index, 0] = spans[index, 1] = first = size.cells
    if not at:
        return True
    stop, token.end = token.end, at
    tokens.read(data, token)
    count = token.value
    while tokens.has_item(data, token, MAP, size.cells - first, count):
        if size.cells == len(props.cells):
            return False
        cell = props.cells[size.cells]
        tokens.read_key(data, token)
        cell.name, size.cells = _number_of(inbox, names, data, owner), size.cells + 1
        tokens.read(data, token)
        cell.kind = ABSENT if token.kind == NULL and kind != ADD_EDGE else token.kind
        cell.value = size.strings if token.kind == STRING else token.value
        if cell.name == 0 or (token.kind == STRING and not _copy_string(props, data, token)):
            return False
    spans[index, 1], token.end = size.cells, stop
    return True


@helper
def _copy_string(props: Props, data: bytes, token: Record) -> bool:
    size = props.sizes[0]
    end = copy_text(data, token, props.text, size.text)
    if end >= 0:
        props.text[end], size.text, size.strings = 0, end + 1, size.strings + 1
    return end >= 0


@helper
def _number_of(inbox: Inbox, names: Names, data: bytes, first: int) -> int:
    """Of the name at hand, or 0."""
    inbox.name[0] = first
    name = inbox.name[: max(copy_text(data, inbox.tokens[0], inbox.name, 1), 0)]
    return int(names.numbers[ids.number_of(names.table, name)])
