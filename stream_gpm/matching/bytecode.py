"""Compiles expressions for `interpreter`: their instructions are in postfix order.

A program names its properties, labels and types, and is given their numbers before it runs.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from stream_gpm.jit import Array, record_type
from stream_gpm.language.expressions.tree import Expression, applied, joined, literal
from stream_gpm.storage.cells import BOOLEAN, FLOAT, INTEGER, NULL, STRING
from stream_gpm.storage.graph import Graph

# These put a value on the stack. `value` is the constant, or the place of a name.
CONSTANT, NODE_PROPERTY, EDGE_PROPERTY, TS, P, NODE_ID, EDGE_ID, HAS_LABEL, HAS_TYPE = range(9)
HOPS, IS_SAME = 9, 10  # as the subject `value`
# These replace the value on top. IS_AMONG is followed by `length` sorted constants.
NOT, IS_NULL, ABS, IS_AMONG = range(11, 15)
# These replace the top two.
AND, OR, XOR, EQUAL, LESS, AT_MOST, GREATER, AT_LEAST = range(15, 23)
STARTS, ENDS, CONTAINS, ADD, SUBTRACT, MULTIPLY, DIVIDE, REMAINDER = range(23, 31)

INSTRUCTION = record_type(
    code=np.int16, kind=np.int16, subject=np.int32, value=np.int64, length=np.int64
)
# A string's `value` is its start in the text that `source` names.
VALUE = record_type(kind=np.int32, source=np.int32, value=np.int64, length=np.int64)
EXACT = 2**53  # as a float, and no sum of two overflows
_MOST_MIXED_MEMBERS = 32
_DEEPEST_STACK = 256
_UNARY = {"not": NOT, "absence": IS_NULL}
_BINARY = {
    "all": AND, "any": OR, "either": XOR,
    "=": EQUAL, "<": LESS, "<=": AT_MOST, ">": GREATER, ">=": AT_LEAST,
    "starts": STARTS, "ends": ENDS, "contains": CONTAINS,
    "+": ADD, "-": SUBTRACT, "*": MULTIPLY, "/": DIVIDE, "%": REMAINDER,
}  # fmt: skip
_FIELDS = {"ts": TS, "p": P}


class Code(NamedTuple):
    instructions: Array
    numbers: Array  # of the names: 0 for a property, and -1 for a label or type, that is not known
    constants: Array  # the text of those that are strings
    stack: Array
    notes_failures: int  # by leaving them undecided; or else they are null


class _UnsupportedError(Exception):
    pass


class Program:
    """Expressions end to end. `subjects` numbers the nodes and edges that they may read."""

    def __init__(self, subjects: Mapping[Expression, int]) -> None:
        self.names: list[tuple[int, str]] = []  # each with the code that uses it
        self._subjects = subjects
        self._instructions: list[tuple[int, int, int, int, int]] = []
        self._text = bytearray()
        self._arrays: tuple[Array, Array] | None = None

    def add(self, expression: Expression) -> range | None:
        """Its instructions; None if only the evaluator in Python can run it."""
        start = len(self._instructions)
        try:
            self._emit(expression, 1)
        except _UnsupportedError:
            del self._instructions[start:]
            return None
        return range(start, len(self._instructions))

    def numbers(self, graph: Graph) -> list[int]:
        known = {HAS_LABEL: graph.labels.numbers, HAS_TYPE: graph.types}
        known[NODE_PROPERTY], of_edges = graph.node_props.names, graph.edge_props.names
        return [
            known.get(code, of_edges).get(name, -(code >= HAS_LABEL)) for code, name in self.names
        ]

    def code(self, graph: Graph, notes_failures: bool) -> Code:
        """Once all expressions are added."""
        if not self._arrays:
            self._arrays = np.array(self._instructions, INSTRUCTION), np.array(self._text, np.uint8)
        stack = np.zeros(min(len(self._instructions), _DEEPEST_STACK) + 2, VALUE)
        numbers = np.array(self.numbers(graph), np.int64)
        return Code(self._arrays[0], numbers, self._arrays[1], stack, int(notes_failures))

    def _emit(self, expression: Expression, height: int) -> None:
        operator, operands, detail = expression
        if height == _DEEPEST_STACK:
            raise _UnsupportedError
        if operator == "value":
            self._constant(detail.value)
        elif expression.is_slot:
            self._facet(expression)
        elif operator == "=" and _are_alike_identities(*operands):
            first, second = (self._subject(each.owner) for each in operands)
            self._add(IS_SAME, subject=first, value=second)
        elif operator in _UNARY or (operator, detail) == ("call", "abs"):
            self._emit(operands[0], height)
            self._add(_UNARY.get(operator, ABS))
        elif operator == "membership" and operands[1].operator == "value":
            self._membership(operands[0], operands[1].detail.value, height)
        elif operator in _BINARY:
            self._emit(operands[0], height)
            for other in operands[1:]:
                self._emit(other, height + 1)
                self._add(_BINARY[operator])
        else:
            raise _UnsupportedError

    def _facet(self, facet: Expression) -> None:
        subject, is_node = self._subject(facet.owner), facet.owner.operator == "node"
        if facet.owner.operator == "trail":
            if facet.operator != "hops":
                raise _UnsupportedError
            self._add(HOPS, subject=subject)
            return
        if facet.operator == "property":
            code = NODE_PROPERTY if is_node else _FIELDS.get(facet.detail, EDGE_PROPERTY)
        elif facet.operator == "has_label":
            code = HAS_LABEL if is_node else HAS_TYPE
        elif facet.operator == ("identity" if is_node else "id"):
            self._add(NODE_ID if is_node else EDGE_ID, subject=subject)
            return
        else:
            raise _UnsupportedError
        self._add(code, subject=subject, value=len(self.names))
        self.names.append((code, facet.detail))

    def _membership(self, item: Expression, members: Any, height: int) -> None:
        if type(members) is not list:
            raise _UnsupportedError
        are_numbers = all(type(each) in (int, float) and abs(each) <= EXACT for each in members)
        if members and (are_numbers or all(type(each) is str for each in members)):
            self._emit(item, height)
            self._add(IS_AMONG, length=len(members))
            for member in sorted(members):
                self._constant(member)
        elif len(members) <= (_MOST_MIXED_MEMBERS if item.is_slot else 1):  # it is repeated
            tests = [applied("=", item, literal(member)) for member in members]
            self._emit(joined("any", tests or [literal(False)]), height)
        else:
            raise _UnsupportedError

    def _constant(self, value: object) -> None:
        if isinstance(value, str):
            encoded = value.encode(errors="surrogatepass")
            self._add(CONSTANT, STRING, value=len(self._text), length=len(encoded))
            self._text += encoded
        elif isinstance(value, float):
            self._add(CONSTANT, FLOAT, value=np.float64(value).view(np.int64).item())
        elif isinstance(value, int) and -(2**63) <= value < 2**63:
            self._add(CONSTANT, BOOLEAN if isinstance(value, bool) else INTEGER, value=value)
        elif value is None:
            self._add(CONSTANT, NULL)
        else:
            raise _UnsupportedError

    def _subject(self, element: Expression) -> int:
        if element not in self._subjects:
            raise _UnsupportedError
        return self._subjects[element]

    def _add(
        self, code: int, kind: int = 0, subject: int = 0, value: int = 0, length: int = 0
    ) -> None:
        self._instructions.append((code, kind, subject, value, length))


def _are_alike_identities(first: Expression, second: Expression) -> bool:
    are_slots = first.is_slot and second.is_slot and first.operator == second.operator == "identity"
    return are_slots and first.owner.operator == second.owner.operator != "trail"
