"""Lays messages out as the arrays of a batch, if they are about nodes, edges and properties alone.

It takes only what Python's checks would accept. They word the rejection of anything else.
"""

from math import nan
from typing import NamedTuple

import numpy as np

from stream_gpm.engine.step import shapes, tokens
from stream_gpm.engine.step.names import Names
from stream_gpm.engine.step.shapes import DST, LABELS, NODE, PROPS, SRC, TS, P, Shapes
from stream_gpm.engine.step.tokens import ARRAY, TOKEN, copy_text
from stream_gpm.jit import Array, Record, helper, record_type
from stream_gpm.storage.adjacency import ADD_EDGE, ADD_NODE, REMOVE_NODE, SET_EDGE, SET_NODE, UPDATE
from stream_gpm.storage.cells import ABSENT, CELL, FLOAT, INTEGER, NULL, STRING
from stream_gpm.storage.updates import DetailArrays

_SIZES = record_type(
    updates=np.int64,
    ends=np.int64,  # bytes
    edge_ids=np.int64,
    nodes=np.int64,  # that are added or removed
    node_text=np.int64,  # bytes
    has_details=np.int64,
    has_values=np.int64,
    removes=np.int64,  # or may name a node that does not exist afterwards
)
_PROPS_SIZES = record_type(cells=np.int64, text=np.int64, strings=np.int64)
_BYTES_AN_EVENT, _CELLS_AN_EVENT = 128, 4


class Props(NamedTuple):
    """Of nodes, or of edges. A string's cell has its place among the strings."""

    cells: Array
    text: Array  # the strings, each before a 0
    numbers: Array  # for them
    sizes: Array


class Inbox(NamedTuple):
    token: Array  # the one at hand
    shapes: Shapes
    sizes: Array
    updates: Array
    values: Array
    ends: Array  # their ids, each before a 0
    nodes: Array  # for each that is added or removed: its update, and its number of labels
    node_text: Array  # their ids, each before its labels, and each of those before a 0
    node_props: Props
    edge_props: Props
    details: DetailArrays


def empty_inbox(events: int) -> Inbox:
    """With room for so many events of a usual size."""
    ends, node_text, edge_ids, *texts = (
        np.zeros(events * _BYTES_AN_EVENT, np.uint8) for _ in range(5)
    )
    cells = events * _CELLS_AN_EVENT
    nodes, edges = (
        Props(np.zeros(cells, CELL), text, np.zeros(cells, np.int32), np.zeros(1, _PROPS_SIZES))
        for text in texts
    )
    id_ends, spans = np.zeros(events + 2, np.int64), np.zeros((events, 2), np.int64)
    details = DetailArrays(edge_ids, id_ends, nodes.cells, edges.cells, spans)
    columns = np.zeros(events, UPDATE), np.zeros((events, 2)), ends
    return Inbox(
        np.zeros(1, TOKEN),
        shapes.empty_shapes(),
        np.zeros(1, _SIZES),
        *columns,
        np.zeros((events, 2), np.int64),
        node_text,
        nodes,
        edges,
        details,
    )


@helper
def clear(inbox: Inbox) -> None:
    size = inbox.sizes[0]
    size.updates = size.ends = size.edge_ids = size.has_details = size.has_values = size.removes = 0
    size.nodes = size.node_text = 0
    for own in (inbox.node_props.sizes[0], inbox.edge_props.sizes[0]):
        own.cells = own.text = own.strings = 0


@helper
def read(inbox: Inbox, names: Names, data: bytes, at: int, end: int) -> bool:
    """Add a message to the inbox. False if Python has to take it; the inbox is then spoilt."""
    token, size = inbox.token[0], inbox.sizes[0]
    if at == 0:
        shapes.forget(inbox.shapes)
    tokens.begin(data, token, at)
    is_many, count, events = token.kind == ARRAY, token.value, 0
    token.end = token.end if is_many else at
    while tokens.has_item(data, token, ARRAY, events, count) if is_many else not events:
        shape = shapes.read(inbox.shapes, names, data, token)
        if shape < 0 or size.updates == len(inbox.updates) or not _add_event(inbox, data, shape):
            return False
        size.updates, events = size.updates + 1, events + 1
    id_ends = inbox.details.id_ends
    id_ends[size.edge_ids + 1] = id_ends[size.edge_ids]
    return events > 0 and tokens.ends_at(data, token, end)


@helper
def _add_event(inbox: Inbox, data: bytes, shape: int) -> bool:
    size, head = inbox.sizes[0], inbox.shapes.heads[shape]
    index, src, dst = size.updates, -1, -1
    update, spans = inbox.updates[index], inbox.details.spans
    update.kind, update.tag, update.edge = head.kind, head.tag, 0
    update.src, update.dst = 2 * index, 2 * index + 1
    inbox.values[index, 0], inbox.values[index, 1] = nan, 1.0
    is_labelled = head.kind <= REMOVE_NODE
    props = inbox.node_props if is_labelled or head.kind == SET_NODE else inbox.edge_props
    spans[index, 0] = props.sizes[0].cells
    for number in range(head.blanks):
        blank, value = inbox.shapes.blanks[shape, number], inbox.shapes.values[number]
        if blank.field & (SRC | DST | NODE):
            src = src if blank.field == DST else number
            dst = dst if blank.field == SRC else number
        elif blank.field != LABELS and not (
            _add_cell(props, data, value, blank.name, head.kind)
            if blank.field == PROPS
            else _add_value(inbox, data, value, blank.field)
        ):
            return False
    spans[index, 1] = props.sizes[0].cells
    size.removes |= head.kind != ADD_EDGE and head.kind != ADD_NODE
    size.has_details |= update.edge != 0 or spans[index, 1] > spans[index, 0]
    size.has_details |= head.kind == SET_NODE or head.kind == SET_EDGE
    if is_labelled and not _add_labels(inbox, data, shape, src):
        return False
    return _add_end(inbox, data, src) and _add_end(inbox, data, dst)


@helper
def _add_labels(inbox: Inbox, data: bytes, shape: int, id_blank: int) -> bool:
    size, values, text, count = inbox.sizes[0], inbox.shapes.values, inbox.node_text, 0
    end = _append(data, values[id_blank], text, size.node_text)
    for number in range(inbox.shapes.heads[shape].blanks):
        if inbox.shapes.blanks[shape, number].field == LABELS:
            end, count = _append(data, values[number], text, end), count + 1
    inbox.nodes[size.nodes, 0], inbox.nodes[size.nodes, 1] = size.updates, count
    size.nodes, size.node_text = size.nodes + 1, end
    return end >= 0


@helper
def _append(data: bytes, value: Record, text: Array, at: int) -> int:
    """As `copy_text`, with a 0 after it."""
    end = copy_text(data, value, text, at)
    if end >= 0:
        text[end] = 0
    return end + (end >= 0)


@helper
def _add_value(inbox: Inbox, data: bytes, value: Record, field: int) -> bool:
    """The event's `ts`, its `p` or its edge's id."""
    size, details = inbox.sizes[0], inbox.details
    if field & (TS | P):
        inbox.values[size.updates, 0 if field == TS else 1] = number = tokens.number_in(value)
        size.has_values = True
        return (value.kind == FLOAT or value.kind == INTEGER) and (field == TS or 0 < number <= 1)
    inbox.updates[size.updates].edge = size.edge_ids = size.edge_ids + 1
    end = copy_text(data, value, details.edge_ids, details.id_ends[size.edge_ids - 1])
    details.id_ends[size.edge_ids] = end
    return end >= 0


@helper
def _add_end(inbox: Inbox, data: bytes, blank: int) -> bool:
    """An event without ends has empty ids for them."""
    size = inbox.sizes[0]
    if blank >= 0:
        size.ends = copy_text(data, inbox.shapes.values[blank], inbox.ends, size.ends)
    if not 0 <= size.ends < len(inbox.ends):
        return False
    inbox.ends[size.ends] = 0
    size.ends += 1
    return True


@helper
def _add_cell(props: Props, data: bytes, value: Record, name: int, kind: int) -> bool:
    size = props.sizes[0]
    if size.cells == len(props.cells):
        return False
    cell, size.cells = props.cells[size.cells], size.cells + 1
    cell.name, cell.value = name, size.strings if value.kind == STRING else value.value
    cell.kind = ABSENT if value.kind == NULL and kind >= SET_NODE else value.kind
    if value.kind != STRING:
        return True
    size.text, size.strings = _append(data, value, props.text, size.text), size.strings + 1
    return bool(size.text >= 0)
