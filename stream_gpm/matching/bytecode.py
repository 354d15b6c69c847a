"""Compiles an expression for `interpreter`: its instructions are in postfix order.

A program names its properties, labels and types, and is given their numbers each time it runs.
"""

import json
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, record_type
from stream_gpm.language.expression_binder import Expression
from stream_gpm.language.pattern import Condition
from stream_gpm.storage.cells import BOOLEAN, FLOAT, INTEGER, NULL, STRING

# These put a value on the stack. `value` is the constant, or the place of a name.
CONSTANT, PROPERTY, TS, P, ID, HAS_LABEL, HAS_TYPE = range(7)
# These replace the value on top.
NOT, IS_NULL = range(7, 9)
# This replaces a value and the `length` constants above it.
IS_AMONG = 9
# These replace the top two.
AND, OR, XOR, EQUAL, LESS, AT_MOST, GREATER, AT_LEAST = range(10, 18)
STARTS, ENDS, CONTAINS, ADD, SUBTRACT, MULTIPLY, DIVIDE, REMAINDER = range(18, 26)

INSTRUCTION = record_type(code=np.int32, kind=np.int32, value=np.int64, length=np.int64)
_MOST_MEMBERS = 32  # a longer list is quicker as a set in Python
_BINARY = {
    "all": AND, "any": OR, "either": XOR,
    "=": EQUAL, "<": LESS, "<=": AT_MOST, ">": GREATER, ">=": AT_LEAST,
    "starts": STARTS, "ends": ENDS, "contains": CONTAINS,
    "+": ADD, "-": SUBTRACT, "*": MULTIPLY, "/": DIVIDE, "%": REMAINDER,
}  # fmt: skip
_FIELDS = {"ts": TS, "p": P}


class Program(NamedTuple):
    instructions: Array
    text: Array  # of the constants that are strings
    names: list[tuple[int, str]]  # each with the code that uses it
    reads_id: bool


class _UnsupportedError(Exception):
    pass


@lru_cache(4096)
def program_of(condition: Condition, is_edge: bool) -> Program | None:
    """None if only the evaluator in Python can run it."""
    compiler = _Compiler(is_edge)
    try:
        compiler.emit(json.loads(condition.meaning))
    except _UnsupportedError:
        return None
    instructions = np.array(compiler.instructions, INSTRUCTION)
    text, reads_id = np.frombuffer(compiler.text, np.uint8), ID in instructions["code"]
    return Program(instructions, text, list(compiler.names), reads_id)


class _Compiler:
    def __init__(self, is_edge: bool) -> None:
        self.instructions: list[tuple[int, int, int, int]] = []
        self.text = bytearray()
        self.names: dict[tuple[int, str], int] = {}
        self._is_edge = is_edge

    def emit(self, expression: Expression) -> None:
        match expression:
            case ["value", value]:
                self._constant(value)
            case ["property", name]:
                self._named(_FIELDS.get(name, PROPERTY) if self._is_edge else PROPERTY, name)
            case ["has_label" | "has_type" as test, name]:
                self._named(HAS_LABEL if test == "has_label" else HAS_TYPE, name)
            case ["id"]:
                self._add(ID)
            case ["not" | "absence" as operator, operand]:
                self.emit(operand)
                self._add(NOT if operator == "not" else IS_NULL)
            case ["membership", operand, ["value", [*members]]] if len(members) <= _MOST_MEMBERS:
                self.emit(operand)
                for member in members:
                    self._constant(member)
                self._add(IS_AMONG, length=len(members))
            case [operator, first, *others] if operator in _BINARY:
                self.emit(first)
                for other in others:
                    self.emit(other)
                    self._add(_BINARY[operator])
            case _:
                raise _UnsupportedError

    def _constant(self, value: object) -> None:
        if isinstance(value, str):
            encoded = value.encode(errors="surrogatepass")
            self._add(CONSTANT, STRING, len(self.text), len(encoded))
            self.text += encoded
        elif isinstance(value, float):
            self._add(CONSTANT, FLOAT, np.float64(value).view(np.int64).item())
        elif isinstance(value, int) and -(2**63) <= value < 2**63:
            self._add(CONSTANT, BOOLEAN if isinstance(value, bool) else INTEGER, value)
        elif value is None:
            self._add(CONSTANT, NULL)
        else:
            raise _UnsupportedError

    def _named(self, code: int, name: str) -> None:
        self._add(code, value=self.names.setdefault((code, name), len(self.names)))

    def _add(self, code: int, kind: int = 0, value: int = 0, length: int = 0) -> None:
        self.instructions.append((code, kind, value, length))
