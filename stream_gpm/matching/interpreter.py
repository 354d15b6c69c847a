"""Runs bytecode on some nodes and edges, its *subjects*, so that a new query compiles nothing.

Where a value is beyond it (a list, a very large integer, a string that has to be built), it leaves
the verdict *undecided*, for the evaluator in Python.

A subject is an `edge_listing.EDGE`, of which it reads the ends, the tag and the row. For a node,
`row` is its number, and for a trail its length.
"""

from math import isnan

import numpy as np

from stream_gpm.jit import Array, Record, as_bits, as_float, bound_kernel, helper
from stream_gpm.matching import bytecode as op
from stream_gpm.matching.bytecode import EXACT, Code
from stream_gpm.storage import edge_listing, edge_table, properties, rows
from stream_gpm.storage.cells import ABSENT, BOOLEAN, FLOAT, INTEGER, JSON, NULL, STRING
from stream_gpm.storage.properties import Columns
from stream_gpm.storage.view import GraphView

FAILS, PASSES, UNDECIDED = range(3)
_CONSTANTS, NODE_TEXTS, EDGE_TEXTS, NODE_IDS, EDGE_IDS = range(5)  # the sources of strings
_UNKNOWN = -1  # besides 0 and 1, as a truth value
_UNORDERED = 2  # besides -1, 0 and 1, as an order


@bound_kernel
def run(graph: GraphView, code: Code, subjects: Array, verdicts: Array) -> None:
    """A program of one expression, on each of many subjects."""
    for index in range(len(subjects)):
        verdicts[index] = verdict(graph, code, subjects[index:], 0, len(code.instructions))


@helper
def verdict(graph: GraphView, code: Code, subjects: Array, start: int, stop: int) -> int:
    stack, top, at = code.stack, -1, start
    while at < stop:
        instruction = code.instructions[at]
        if instruction.code <= op.IS_SAME:
            top += 1
            load(graph, code, subjects, instruction, stack[top])
        elif instruction.code == op.IS_AMONG:
            if not _look_up(graph, code, top, at + 1, at + 1 + instruction.length):
                return UNDECIDED
            at += instruction.length
        else:
            top -= instruction.code >= op.AND
            if not _operate(graph, code, instruction.code, stack[top], stack[top + 1]):
                return UNDECIDED
        at += 1
    return UNDECIDED if _is_refused(code, stack[0]) else 1 if _truth(stack[0]) == 1 else 0


@helper
def load(graph: GraphView, code: Code, subjects: Array, instruction: Record, into: Record) -> None:
    kind, subject = instruction.code, subjects[instruction.subject]
    if kind == op.CONSTANT:
        _load_constant(instruction, into)
    elif kind == op.NODE_ID:
        load_node_id(graph, subject.row, into)
    elif kind == op.EDGE_ID:
        load_edge_id(graph, subject.row, into)
    elif kind == op.HOPS:
        into.kind, into.value = INTEGER, subject.row
    elif kind == op.IS_SAME:
        _set_truth(into, is_same(subject, subjects[instruction.value]))
    elif kind == op.HAS_LABEL:
        label = code.numbers[instruction.value]
        _set_truth(into, label > 0 and rows.has_item(graph.labels, subject.row, label))
    elif kind == op.HAS_TYPE:
        _set_truth(into, subject.tag >> 1 == code.numbers[instruction.value])
    elif kind == op.NODE_PROPERTY:
        load_cell(graph.node_props, NODE_TEXTS, code.numbers[instruction.value], subject.row, into)
    else:
        load_cell(graph.edge_props, EDGE_TEXTS, code.numbers[instruction.value], subject.row, into)
        if into.kind == ABSENT and kind != op.EDGE_PROPERTY:
            load_field(graph, kind, subject, into)
    into.kind = max(into.kind, NULL)


@helper
def load_cell(columns: Columns, source: int, name: int, row: int, into: Record) -> None:
    into.kind, into.value = properties.read(columns, name, row)
    if into.kind >= STRING:
        text = columns.texts.texts.of_node[into.value]
        into.source, into.value, into.length = source, text.start, text.length


@helper
def load_field(graph: GraphView, field: int, edge: Record, into: Record) -> None:
    if field == op.TS:
        number = edge_listing.ts_of(graph.edges, graph.table, edge)
    else:
        number = edge_listing.p_of(graph.edges, graph.table, edge)
    into.kind, into.value = NULL if isnan(number) else FLOAT, as_bits(number)


@helper
def load_node_id(graph: GraphView, node: int, into: Record) -> None:
    text = graph.ids.of_node[node]
    into.kind, into.source, into.value, into.length = STRING, NODE_IDS, text.start, text.length


@helper
def load_edge_id(graph: GraphView, row: int, into: Record) -> None:
    into.value, into.length = edge_table.id_span(graph.table, row)
    into.kind, into.source = STRING if into.length >= 0 else NULL, EDGE_IDS


@helper
def is_same(a: Record, b: Record) -> bool:
    return bool(a.row == b.row and a.src == b.src and a.dst == b.dst and a.tag == b.tag)


@helper
def byte_of(graph: GraphView, code: Code, string: Record, offset: int) -> int:
    source = string.source
    text = graph.ids.text if source == NODE_IDS else graph.table.text
    text = graph.node_props.texts.texts.text if source == NODE_TEXTS else text
    text = graph.edge_props.texts.texts.text if source == EDGE_TEXTS else text
    text = code.constants if source == _CONSTANTS else text
    return int(np.int64(text[string.value + offset]))


@helper
def _load_constant(instruction: Record, into: Record) -> None:
    into.kind, into.source = instruction.kind, _CONSTANTS
    into.value, into.length = instruction.value, instruction.length


@helper
def _operate(graph: GraphView, code: Code, operation: int, left: Record, right: Record) -> bool:
    """Leaves the result in `left`. False if it is undecided."""
    if operation == op.IS_NULL:
        _set_truth(left, left.kind == NULL)
    elif operation == op.NOT:
        if _is_refused(code, left):
            return False
        _set_truth(left, _UNKNOWN if _truth(left) == _UNKNOWN else 1 - _truth(left))
    elif operation == op.ABS:
        if left.kind != NULL and not (_is_number(left) and abs(_number(left)) <= EXACT):
            return False
        left.value = abs(left.value) if left.kind == INTEGER else as_bits(abs(_number(left)))
    elif operation <= op.XOR:
        if _is_refused(code, left) or _is_refused(code, right):
            return False
        _set_truth(left, _combined(operation, _truth(left), _truth(right)))
    elif not _are_plain(left, right):
        return False
    elif operation <= op.AT_LEAST:
        _set_truth(left, _compared(graph, code, operation, left, right))
    elif operation <= op.CONTAINS:
        _set_truth(left, _has_part(graph, code, operation, left, right))
    elif left.kind == NULL or right.kind == NULL:
        left.kind = NULL
    else:
        return _calculate(operation, left, right) and not (
            code.notes_failures and left.kind == NULL
        )
    return True


@helper
def _look_up(graph: GraphView, code: Code, top: int, low: int, high: int) -> bool:
    """Among constants that are all strings, or all numbers. False if it is undecided."""
    value, member, order = code.stack[top], code.stack[top + 1], _UNORDERED
    while low < high and order != 0 and value.kind != NULL:
        middle = (low + high) // 2
        _load_constant(code.instructions[middle], member)
        if not _are_plain(value, member):
            return False
        order = _order(graph, code, value, member) if _are_alike(value, member) else _UNORDERED
        low, high = (low, middle) if order != 1 else (middle + 1, high)
    _set_truth(value, _UNKNOWN if value.kind == NULL else 1 if order == 0 else 0)
    return True


@helper
def _is_refused(code: Code, value: Record) -> bool:
    """As a truth value."""
    return bool(code.notes_failures and value.kind > BOOLEAN)


@helper
def _are_alike(a: Record, b: Record) -> bool:
    return bool(a.kind == b.kind or (_is_number(a) and _is_number(b)))


@helper
def _truth(value: Record) -> int:
    return int(value.value) if value.kind == BOOLEAN else _UNKNOWN


@helper
def _set_truth(into: Record, truth: int) -> None:
    into.kind, into.value = NULL if truth == _UNKNOWN else BOOLEAN, truth


@helper
def _combined(operation: int, a: int, b: int) -> int:
    decisive = 1 if operation == op.OR else 0
    if operation != op.XOR and (a == decisive or b == decisive):
        return decisive
    if a == _UNKNOWN or b == _UNKNOWN:
        return _UNKNOWN
    return a ^ b if operation == op.XOR else a


@helper
def _are_plain(a: Record, b: Record) -> bool:
    """Whether neither is JSON, nor an integer that a float beside it would round."""
    if a.kind == JSON or b.kind == JSON:
        return False
    if a.kind + b.kind != INTEGER + FLOAT or not (_is_number(a) and _is_number(b)):
        return True
    return bool(-EXACT <= (a.value if a.kind == INTEGER else b.value) <= EXACT)


@helper
def _is_number(value: Record) -> bool:
    return bool(value.kind == INTEGER or value.kind == FLOAT)


@helper
def _number(value: Record) -> float:
    return float(value.value) if value.kind == INTEGER else as_float(value.value)


@helper
def _compared(graph: GraphView, code: Code, operation: int, a: Record, b: Record) -> int:
    if a.kind == NULL or b.kind == NULL:
        return _UNKNOWN
    if not _are_alike(a, b):
        return 0 if operation == op.EQUAL else _UNKNOWN
    order = _order(graph, code, a, b)
    if order == _UNORDERED:
        return 0
    if order == 0:
        return (
            1 if operation == op.EQUAL or operation == op.AT_MOST or operation == op.AT_LEAST else 0
        )
    return 1 if operation != op.EQUAL and (order < 0) == (operation <= op.AT_MOST) else 0


@helper
def _order(graph: GraphView, code: Code, a: Record, b: Record) -> int:
    if a.kind == FLOAT or b.kind == FLOAT:
        x, y = _number(a), _number(b)
        return -1 if x < y else 1 if x > y else 0 if x == y else _UNORDERED
    first, second = a.value, b.value
    if a.kind == STRING:
        same, first, second = _shared(graph, code, a, 0, b), a.length, b.length
        if same < min(first, second):
            first, second = byte_of(graph, code, a, same), byte_of(graph, code, b, same)
    return -1 if first < second else 1 if first > second else 0


@helper
def _shared(graph: GraphView, code: Code, a: Record, start: int, b: Record) -> int:
    """For how many bytes one string, from some start on, is like another."""
    same, most = 0, min(a.length - start, b.length)
    while same < most and byte_of(graph, code, a, start + same) == byte_of(graph, code, b, same):
        same += 1
    return same


@helper
def _has_part(graph: GraphView, code: Code, operation: int, whole: Record, part: Record) -> int:
    if whole.kind != STRING or part.kind != STRING:
        return _UNKNOWN
    last = whole.length - part.length
    for start in range(
        max(last, 0) if operation == op.ENDS else 0, 1 if operation == op.STARTS else last + 1
    ):
        if _shared(graph, code, whole, start, part) == part.length:
            return 1
    return 0


@helper
def _calculate(operation: int, a: Record, b: Record) -> bool:
    """Leaves the result in `a`. False if it is undecided."""
    if not (_is_number(a) and _is_number(b)):
        builds_text = operation == op.ADD and (a.kind == STRING or b.kind == STRING)
        a.kind = NULL
        return not builds_text
    if a.kind == INTEGER and b.kind == INTEGER:
        return _calculate_integers(operation, a, b.value)
    x, y = _number(a), _number(b)
    total = x + y if operation == op.ADD else x - y
    a.kind = FLOAT
    a.value = as_bits(
        x * y if operation == op.MULTIPLY else x / y if operation == op.DIVIDE else total
    )
    return operation != op.REMAINDER


@helper
def _calculate_integers(operation: int, into: Record, b: int) -> bool:
    a = into.value
    if (
        abs(float(a)) + abs(float(b)) > EXACT
        or abs(float(a) * b) * (operation == op.MULTIPLY) > EXACT
    ):
        return False
    if operation < op.DIVIDE:
        into.value = a + b if operation == op.ADD else a - b if operation == op.SUBTRACT else a * b
    elif b == 0:
        into.kind = NULL
    else:
        quotient = abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)
        into.value = quotient if operation == op.DIVIDE else a - quotient * b
    return True
