"""Reads the condition after `WHERE` into an expression: a list of an operator and its operands.

>>> parse_condition("a.risk >= 0.8 AND NOT a.closed", "a").meaning
'["all", [">=", ["property", "risk"], ["value", 0.8]], ["not", ["property", "closed"]]]'
"""

import json
import math
import re
from typing import Any

from lark import Token, Tree

from stream_gpm import limits
from stream_gpm.errors import InputError, quoted
from stream_gpm.language.grammar import error_at, tree_of, unquoted
from stream_gpm.language.pattern import Condition

_ESCAPES = {"\\": "\\", "'": "'", '"': '"', "n": "\n", "r": "\r", "t": "\t", "b": "\b", "f": "\f"}
_LONGEST_NUMBER = 400


def parse_condition(text: str, role: str) -> Condition:
    """Raises `InputError` if the text is no condition on that role."""
    return read_condition(text, slice(None), tree_of(text, "condition"), role)


def read_condition(text: str, span: slice, tree: Tree[Token], role: str) -> Condition:
    expression = _Reader(text, role, span.start or 0).read(tree.children[0], 0)
    return Condition(text[span].strip(), json.dumps(expression))


class _Reader:
    def __init__(self, text: str, role: str, start: int) -> None:
        self._text = text
        self._role = role
        self._start = start

    def read(self, tree: Any, depth: int) -> list[Any]:
        if isinstance(tree, Token):
            return self._property(tree) if tree.type == "PROPERTY" else ["value", self._value(tree)]
        if depth == limits.CONDITION_DEPTH:
            cause = f"the condition is nested more than {depth} levels deep"
            raise error_at(self._text, self._start, cause)
        operands = [self.read(child, depth + 1) for child in tree.children if _is_operand(child)]
        match tree.data:
            case "brackets":
                return operands[0]
            case "list":
                return ["value", [value for _, value in operands]]
            case "negation":
                return ["not", *operands]
            case "absence":
                return (
                    ["not", ["absence", *operands]] if tree.children[1] else ["absence", *operands]
                )
            case "comparison" if tree.children[1] in ("<>", "!="):
                return ["not", ["=", *operands]]
            case "comparison":
                return [str(tree.children[1]), *operands]
        return [str(tree.data), *operands]

    def _property(self, token: Token) -> list[Any]:
        owner, *path = map(unquoted, re.findall(r"\w+|`(?:[^`]|``)+`", token))
        if owner != self._role:
            cause = f"this condition can read only {quoted(self._role)}, and not {quoted(owner)}"
            raise self._error(token, cause)
        return ["property", *path]

    def _value(self, token: Token) -> object:
        if token.type == "CONSTANT":
            return {"true": True, "false": False, "null": None}[token.casefold()]
        if token.type == "STRING":
            return self._string(token)
        if len(token) > _LONGEST_NUMBER or math.isinf(float(token)):
            raise self._error(token, "this number is too large or too long")
        return int(token) if token.lstrip("-").isdigit() else float(token)

    def _string(self, token: Token) -> str:
        def unescaped(escape: re.Match[str]) -> str:
            if len(escape[1]) == 1 and escape[1] not in _ESCAPES:
                raise self._error(token, f"unknown escape {escape[0]}; a backslash is \\\\")
            return _ESCAPES.get(escape[1]) or chr(int(escape[1][1:], 16))

        text = re.sub(r"\\(u[0-9a-fA-F]{4}|.)", unescaped, token[1:-1], flags=re.S)
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")

    def _error(self, token: Token, cause: str) -> InputError:
        return error_at(self._text, token.start_pos, cause)


def _is_operand(child: Any) -> bool:
    is_mark = isinstance(child, Token) and child.type in ("OPEN", "CLOSE", "NOT", "COMPARATOR")
    return child is not None and not is_mark
