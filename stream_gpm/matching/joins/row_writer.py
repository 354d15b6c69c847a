"""Writes the match at hand as a row in MessagePack, which Python decodes quickest.

Each function takes where to write and returns where it stopped, even if that is beyond the text.
Labels, types and the names of properties are written as their numbers, and JSON as an extension.

    WHOLE_NODE      [id, labels, properties]
    WHOLE_EDGE      [id, src, dst, type, ts, p, properties]
    EDGE_IDENTITY   its id, or [src, dst, type]
    TRAIL_IDENTITY  [edge identity, …]
    TRAIL_EDGES     [whole edge, …]
    WHOLE_TRAIL     [whole node, whole edge, whole node, …]
"""

from stream_gpm.jit import Record, helper
from stream_gpm.matching import bytecode, interpreter
from stream_gpm.matching.interpreter import EDGE_TEXTS, NODE_TEXTS
from stream_gpm.matching.joins.state import Join
from stream_gpm.storage import properties, rows
from stream_gpm.storage.cells import ABSENT, BOOLEAN, FLOAT, INTEGER, JSON, NULL
from stream_gpm.storage.properties import Columns

# The kinds of column. A measure's has only what is no number.
VALUE, MEASURE, TYPE, EDGE_IDENTITY, WHOLE_NODE, WHOLE_EDGE = range(6)
TRAIL_IDENTITY, TRAIL_EDGES, WHOLE_TRAIL = range(6, 9)
HEADER_BYTES = 5
_NIL, _FALSE, _EXTENSION, _FLOAT, _INTEGER = 0xC0, 0xC2, 0xC9, 0xCB, 0xD3
_STRING, _ARRAY, _MAP = 0xDB, 0xDD, 0xDF


@helper
def write_header(join: Join) -> None:
    """Of the array of all new rows."""
    _tagged(join, 0, _ARRAY, join.space.progress[0].new_rows, 4)


@helper
def write_row(join: Join, at: int) -> int:
    shape, value = join.shape, join.space.values[-1]
    width = len(shape.columns) if join.space.progress[0].undecided else shape.width
    at = _tagged(join, at, _ARRAY, width, 4)
    for column in shape.columns[:width]:
        subject = join.space.subjects[column.element]
        if column.kind <= MEASURE:
            instruction = shape.code.instructions[column.instruction]
            interpreter.load(join.graph, shape.code, join.space.subjects, instruction, value)
            if column.kind == MEASURE and (value.kind == INTEGER or value.kind == FLOAT):
                value.kind = NULL
            at = _value(join, at, value)
        elif column.kind == TYPE:
            at = _tagged(join, at, _INTEGER, subject.tag >> 1, 8)
        elif column.kind == WHOLE_NODE:
            at = _node(join, at, subject.row)
        elif column.kind >= TRAIL_IDENTITY:
            at = _trail(join, at, column.element, column.kind)
        else:
            at = _edge(join, at, subject, column.kind == WHOLE_EDGE)
    return at


@helper
def _trail(join: Join, at: int, element: int, kind: int) -> int:
    """Its frames that went backward, from the deepest; and then those that went forward."""
    space, depth, is_whole = join.space, join.space.progress[0].depth, kind == WHOLE_TRAIL
    hops = space.subjects[element].row
    at = _tagged(join, at, _ARRAY, 2 * hops + 1 if is_whole else hops, 4)
    if is_whole:
        at = _node(join, at, space.subjects[join.shape.elements[element].src].row)
    for place in range(-depth, depth):
        frame, edge = (
            space.frames[place if place >= 0 else ~place],
            space.edges[place if place >= 0 else ~place],
        )
        if frame.link == element and frame.has_edge and frame.is_forward == (place >= 0):
            at = _edge(join, at, edge, kind != TRAIL_IDENTITY)
            if is_whole:
                at = _node(join, at, frame.reached if frame.is_forward else frame.node)
    return at


@helper
def _node(join: Join, at: int, node: int) -> int:
    labels = join.graph.labels
    at = _node_id(join, _tagged(join, at, _ARRAY, 3, 4), node)
    at = _tagged(join, at, _ARRAY, labels.heads[node].size, 4)
    for slot in rows.slots_of(labels, node):
        if labels.slots[slot].item:
            at = _tagged(join, at, _INTEGER, labels.slots[slot].item, 8)
    return _properties(join, at, join.graph.node_props, NODE_TEXTS, node)


@helper
def _edge(join: Join, at: int, edge: Record, is_whole: bool) -> int:
    value = join.space.values[-1]
    if is_whole or not edge.edge:
        at = _tagged(join, at, _ARRAY, 7 if is_whole else 3, 4)
    if is_whole or edge.edge:
        interpreter.load_edge_id(join.graph, edge.row, value)
        at = _value(join, at, value)
    if is_whole or not edge.edge:
        at = _node_id(join, _node_id(join, at, edge.src), edge.dst)
        at = _tagged(join, at, _INTEGER, edge.tag >> 1, 8)
    for field in range(bytecode.TS, bytecode.P + 1 if is_whole else 0):
        interpreter.load_field(join.graph, field, edge, value)
        at = _value(join, at, value)
    return _properties(join, at, join.graph.edge_props, EDGE_TEXTS, edge.row) if is_whole else at


@helper
def _node_id(join: Join, at: int, node: int) -> int:
    interpreter.load_node_id(join.graph, node, join.space.values[-1])
    return _value(join, at, join.space.values[-1])


@helper
def _properties(join: Join, at: int, columns: Columns, source: int, row: int) -> int:
    value, others = join.space.values[-1], columns.others
    at = _tagged(join, at, _MAP, properties.count_of(columns, row), 4)
    beyond = others.heads[row].span if len(others.heads) > 1 else 0
    for place in range(-beyond, len(columns.kinds)):
        name = place + 1 if place >= 0 else others.slots[others.heads[row].start + ~place].item
        interpreter.load_cell(columns, source, name, row, value)
        if value.kind != ABSENT:
            at = _value(join, _tagged(join, at, _INTEGER, name, 8), value)
    return at


@helper
def _value(join: Join, at: int, value: Record) -> int:
    if value.kind <= BOOLEAN:
        return _tagged(join, at, _FALSE + value.value if value.kind == BOOLEAN else _NIL, 0, 0)
    if value.kind <= FLOAT:
        return _tagged(join, at, _FLOAT if value.kind == FLOAT else _INTEGER, value.value, 8)
    if value.kind == JSON:
        at = _tagged(join, at, _EXTENSION, value.length << 8, 5)
    else:
        at = _tagged(join, at, _STRING, value.length, 4)
    for offset in range(value.length if at + value.length <= len(join.space.text) else 0):
        join.space.text[at + offset] = interpreter.byte_of(
            join.graph, join.shape.code, value, offset
        )
    return int(at + value.length)


@helper
def _tagged(join: Join, at: int, tag: int, number: int, size: int) -> int:
    text = join.space.text
    if at + size < len(text):
        text[at] = tag
        for offset in range(size):
            text[at + size - offset] = number >> 8 * offset
    return at + size + 1
