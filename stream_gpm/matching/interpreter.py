"""Runs a condition's bytecode for many nodes or edges, so that a new query compiles nothing.

Where a value is beyond it (a list, a very large integer, a string that has to be built), it leaves
that node or edge *undecided*, for `language.evaluator`.
"""

from math import isnan
from typing import NamedTuple

import numpy as np

from stream_gpm.jit import (
    Array,
    Record,
    as_bits,
    as_float,
    fixed_kernel,
    helper,
    record_type,
)
from stream_gpm.matching import bytecode as op
from stream_gpm.storage import properties, rows
from stream_gpm.storage.cells import ABSENT, BOOLEAN, FLOAT, INTEGER, JSON, NULL, STRING
from stream_gpm.storage.properties import Columns
from stream_gpm.storage.rows import Rows

FAILS, PASSES, UNDECIDED = range(3)
# A string's `value` is its start in the text that `source` names.
VALUE = record_type(kind=np.int32, source=np.int32, value=np.int64, length=np.int64)
_CONSTANTS, _PROPERTIES, _IDS = range(3)
_EXACT = 2**53  # as a float, and no sum of two overflows
_UNKNOWN = -1  # besides 0 and 1, as a truth value
_UNORDERED = 2  # besides -1, 0 and 1, as an order


class Machine(NamedTuple):
    instructions: Array
    numbers: Array  # of the program's names; -1 for a label or type that is not known
    constants: Array
    ids: Array  # the text of the subjects' ids
    columns: Columns
    labels: Rows
    stack: Array


@fixed_kernel
def run(machine: Machine, subjects: Array, verdicts: Array) -> None:
    """A subject is an `edge_listing.EDGE`. For a node, `row` is its number."""
    for index, subject in enumerate(subjects):
        top = -1
        for instruction in machine.instructions:
            top = _execute(machine, instruction, subject, top)
            if top < 0:
                break
        verdicts[index] = UNDECIDED if top < 0 else _truth(machine.stack[0]) == 1


@helper
def _execute(machine: Machine, instruction: Record, subject: Record, top: int) -> int:
    """Returns the stack's new top, or -1 if the subject is undecided."""
    stack, code = machine.stack, instruction.code
    if code < op.NOT:
        _load(machine, instruction, subject, stack[top + 1])
        return top + 1
    if code == op.IS_NULL:
        _set_truth(stack[top], stack[top].kind == NULL)
    elif code == op.NOT:
        truth = _truth(stack[top])
        _set_truth(stack[top], truth if truth == _UNKNOWN else 1 - truth)
    elif code == op.IS_AMONG:
        top, truth = top - instruction.length, 0
        for member in stack[top + 1 : top + 1 + instruction.length]:
            if not _are_plain(stack[top], member):
                return -1
            truth = _combined(op.OR, truth, _compared(machine, op.EQUAL, stack[top], member))
        _set_truth(stack[top], truth)
    else:
        top -= 1
        left, right = stack[top], stack[top + 1]
        if code <= op.XOR:
            _set_truth(left, _combined(code, _truth(left), _truth(right)))
        elif not _are_plain(left, right):
            return -1
        elif code <= op.AT_LEAST:
            _set_truth(left, _compared(machine, code, left, right))
        elif code <= op.CONTAINS:
            _set_truth(left, _has_part(machine, code, left, right))
        elif not _calculate(code, left, right):
            return -1
    return top


@helper
def _load(machine: Machine, instruction: Record, subject: Record, into: Record) -> None:
    code = instruction.code
    if code == op.CONSTANT:
        into.kind, into.source = instruction.kind, _CONSTANTS
        into.value, into.length = instruction.value, instruction.length
    elif code == op.ID:
        into.kind, into.source = STRING if subject.id_length >= 0 else NULL, _IDS
        into.value, into.length = subject.id_start, subject.id_length
    elif code == op.HAS_LABEL:
        label = machine.numbers[instruction.value]
        _set_truth(into, label > 0 and rows.has_item(machine.labels, subject.row, label))
    elif code == op.HAS_TYPE:
        _set_truth(into, subject.tag >> 1 == machine.numbers[instruction.value])
    else:
        name = machine.numbers[instruction.value]
        into.kind, into.value = properties.read(machine.columns, name, subject.row)
        if into.kind == STRING:
            text = machine.columns.texts.texts.of_node[into.value]
            into.source, into.value, into.length = _PROPERTIES, text.start, text.length
        elif into.kind == ABSENT:
            own = subject.ts if code == op.TS else subject.p
            into.kind = NULL if code == op.PROPERTY or isnan(own) else FLOAT
            into.value = as_bits(own)


@helper
def _truth(value: Record) -> int:
    return int(value.value) if value.kind == BOOLEAN else _UNKNOWN


@helper
def _set_truth(into: Record, truth: int) -> None:
    into.kind, into.value = NULL if truth == _UNKNOWN else BOOLEAN, truth


@helper
def _combined(code: int, a: int, b: int) -> int:
    decisive = 1 if code == op.OR else 0
    if code != op.XOR and (a == decisive or b == decisive):
        return decisive
    if a == _UNKNOWN or b == _UNKNOWN:
        return _UNKNOWN
    return a ^ b if code == op.XOR else a


@helper
def _are_plain(a: Record, b: Record) -> bool:
    """Whether neither is JSON, nor an integer that a float beside it would round."""
    if a.kind == JSON or b.kind == JSON:
        return False
    if a.kind + b.kind != INTEGER + FLOAT or not (_is_number(a) and _is_number(b)):
        return True
    return bool(-_EXACT <= (a.value if a.kind == INTEGER else b.value) <= _EXACT)


@helper
def _is_number(value: Record) -> bool:
    return bool(value.kind == INTEGER or value.kind == FLOAT)


@helper
def _number(value: Record) -> float:
    return float(value.value) if value.kind == INTEGER else as_float(value.value)


@helper
def _byte(machine: Machine, string: Record, offset: int) -> int:
    text = machine.constants if string.source == _CONSTANTS else machine.ids
    text = machine.columns.texts.texts.text if string.source == _PROPERTIES else text
    return int(np.int64(text[string.value + offset]))


@helper
def _compared(machine: Machine, code: int, a: Record, b: Record) -> int:
    if a.kind == NULL or b.kind == NULL:
        return _UNKNOWN
    if a.kind != b.kind and not (_is_number(a) and _is_number(b)):
        return 0 if code == op.EQUAL else _UNKNOWN
    order = _order(machine, a, b)
    if order == _UNORDERED:
        return 0
    if order == 0:
        return 1 if code == op.EQUAL or code == op.AT_MOST or code == op.AT_LEAST else 0
    return 1 if code != op.EQUAL and (order < 0) == (code <= op.AT_MOST) else 0


@helper
def _order(machine: Machine, a: Record, b: Record) -> int:
    if a.kind == FLOAT or b.kind == FLOAT:
        x, y = _number(a), _number(b)
        return -1 if x < y else 1 if x > y else 0 if x == y else _UNORDERED
    first, second = a.value, b.value
    if a.kind == STRING:
        same, first, second = _shared(machine, a, 0, b), a.length, b.length
        if same < min(first, second):
            first, second = _byte(machine, a, same), _byte(machine, b, same)
    return -1 if first < second else 1 if first > second else 0


@helper
def _shared(machine: Machine, a: Record, start: int, b: Record) -> int:
    """For how many bytes one string, from some start on, is like another."""
    same, most = 0, min(a.length - start, b.length)
    while same < most and _byte(machine, a, start + same) == _byte(machine, b, same):
        same += 1
    return same


@helper
def _has_part(machine: Machine, code: int, whole: Record, part: Record) -> int:
    if whole.kind != STRING or part.kind != STRING:
        return _UNKNOWN
    last = whole.length - part.length
    for start in range(
        max(last, 0) if code == op.ENDS else 0, 1 if code == op.STARTS else last + 1
    ):
        if _shared(machine, whole, start, part) == part.length:
            return 1
    return 0


@helper
def _calculate(code: int, a: Record, b: Record) -> bool:
    """Leaves the result in `a`. False if it is undecided."""
    if not (_is_number(a) and _is_number(b)):
        builds_text = code == op.ADD and (a.kind == STRING or b.kind == STRING)
        a.kind = NULL
        return not builds_text
    if a.kind == INTEGER and b.kind == INTEGER:
        return _calculate_integers(code, a, b.value)
    x, y = _number(a), _number(b)
    total = x + y if code == op.ADD else x - y
    a.kind = FLOAT
    a.value = as_bits(x * y if code == op.MULTIPLY else x / y if code == op.DIVIDE else total)
    return code != op.REMAINDER


@helper
def _calculate_integers(code: int, into: Record, b: int) -> bool:
    a = into.value
    if abs(float(a)) + abs(float(b)) > _EXACT or abs(float(a) * b) * (code == op.MULTIPLY) > _EXACT:
        return False
    if code < op.DIVIDE:
        into.value = a + b if code == op.ADD else a - b if code == op.SUBTRACT else a * b
    elif b == 0:
        into.kind = NULL
    else:
        quotient = abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)
        into.value = quotient if code == op.DIVIDE else a - quotient * b
    return True
