"""Turns the syntax tree of a condition into an *expression*: a list of an operator and operands.

Binding checks the names, reads the literals, and leaves out all that is only a matter of spelling.

>>> parse_condition("a.risk >= 0.8 AND NOT a.closed", "a").meaning
'["all", [">=", ["property", "risk"], ["value", 0.8]], ["not", ["property", "closed"]]]'
"""

import json
import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

from lark import Token

from stream_gpm import limits
from stream_gpm.errors import InputError, quoted, unknown
from stream_gpm.language.grammar import error_at, tree_of, unquoted
from stream_gpm.language.pattern import Condition

Expression: TypeAlias = list[Any]
_ESCAPES = {"\\": "\\", "'": "'", '"': '"', "n": "\n", "r": "\r", "t": "\t", "b": "\b", "f": "\f"}
_LONGEST_NUMBER = 400
_OPERANDS = ("PROPERTY", "NUMBER", "STRING", "CONSTANT")
_FUNCTIONS = {"id": "id", "elementid": "id", "type": "type"}
_LEAVES = ("value", "property", "id", "type", "has_label", "has_type")


def parse_condition(
    text: str | None, name: str | None, types: Sequence[str] | None = None
) -> Condition:
    """On a node, or with `types` on an edge. Raises `InputError` if the text is none."""
    binder = Binder(text or "", name, is_edge=types is not None)
    binder.add_alternatives(types or ())
    if text is not None:
        binder.add_where(tree_of(text, "condition"), slice(None))
    return binder.condition()


def parts_of(expression: Expression) -> Iterator[Expression]:
    """An expression and all those inside it."""
    unread = [expression]
    while unread:
        yield (part := unread.pop())
        if part[0] not in _LEAVES:
            unread += part[:0:-1]


def names_in(condition: Condition) -> list[str]:
    """The properties that a condition reads."""
    parts = parts_of(json.loads(condition.meaning))
    return list(dict.fromkeys(part[1] for part in parts if part[0] == "property"))


class Binder:
    """Gathers all that a pattern asks of one node or edge, apart from a role's plain labels."""

    def __init__(self, text: str, name: str | None, is_edge: bool) -> None:
        self._text = text
        self._name = name
        self._is_edge = is_edge
        self._start = 0  # of the part at hand
        self._tests: list[Expression] = []
        self._alternatives: list[tuple[str, ...]] = []
        self._where = self._entries = ""

    def add_alternatives(self, names: Sequence[str]) -> None:
        if names:
            self._alternatives.append(tuple(dict.fromkeys(names)))
            test = "has_type" if self._is_edge else "has_label"
            self._tests.append(_joined("any", [[test, name] for name in sorted({*names})]))

    def add_map(self, tree: Any) -> None:
        start, *entries, end = tree.children
        self._start, self._entries = start.start_pos, self._text[start.start_pos : end.end_pos]
        for key, value in zip(entries[::2], entries[1::2], strict=True):
            self._tests.append(["=", ["property", unquoted(key)], self._bound(value, 0)])

    def add_where(self, tree: Any, span: slice) -> None:
        self._start, self._where = span.start or 0, self._text[span].strip()
        self._tests.append(self._bound(tree.children[0], 0))

    def __bool__(self) -> bool:
        return bool(self._tests)

    def condition(self) -> Condition:
        meaning, texts = json.dumps(_joined("all", self._tests)), (self._where, self._entries)
        return Condition(meaning, self._name or "", *texts, tuple(self._alternatives))

    def _bound(self, tree: Any, depth: int) -> Expression:
        if isinstance(tree, Token):
            return self._property(tree) if tree.type == "PROPERTY" else ["value", self._value(tree)]
        if depth == limits.CONDITION_DEPTH:
            cause = f"the condition is nested more than {depth} levels deep"
            raise error_at(self._text, self._start, cause)
        children = tree.children
        operands = [self._bound(child, depth + 1) for child in children if _is_operand(child)]
        match tree.data:
            case "brackets":
                return operands[0]
            case "list" if all(operand[0] == "value" for operand in operands):
                return ["value", [value for _, value in operands]]
            case "negation":
                return ["not", *operands]
            case "absence" if children[1]:
                return ["not", ["absence", *operands]]
            case "comparison":
                pairs = zip(children[1::2], pairwise(operands), strict=True)
                return _joined("all", [_compared(str(sign), *pair) for sign, pair in pairs])
            case "arithmetic":
                return [str(children[1]), *operands]
            case "signed":
                return _signed(children[0] == "-", operands[0])
            case "call":
                return self._call(children[0], children[2])
        return [str(tree.data), *operands]

    def _call(self, function: Token, argument: Token) -> Expression:
        if (name := _FUNCTIONS.get(function.lower())) is None:
            raise self._error(
                function, unknown("function", str(function), ["id", "elementId", "type"])
            )
        if name == "type" and not self._is_edge:
            raise self._error(function, "only an edge has a type; a role's labels follow a colon")
        self._check_owner(argument, unquoted(argument))
        return [name]

    def _check_owner(self, token: Token, owner: str) -> None:
        if owner != self._name:
            readable = "values" if self._name is None else quoted(self._name)
            raise self._error(
                token, f"this condition can read only {readable}, and not {quoted(owner)}"
            )

    def _property(self, token: Token) -> Expression:
        owner, *path = map(unquoted, re.findall(r"\w+|`(?:[^`]|``)+`", token))
        self._check_owner(token, owner)
        return ["property", *path]

    def _value(self, token: Token) -> object:
        if token.type == "CONSTANT":
            return {"true": True, "false": False, "null": None}[token.casefold()]
        if token.type == "STRING":
            return self._string(token)
        if len(token) > _LONGEST_NUMBER or math.isinf(float(token)):
            raise self._error(token, "this number is too large or too long")
        return int(token) if token.isdigit() else float(token)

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
    return child.type in _OPERANDS if isinstance(child, Token) else child is not None


def _joined(operator: str, operands: list[Expression]) -> Expression:
    return operands[0] if len(operands) == 1 else [operator, *operands]


def _compared(sign: str, left: Expression, right: Expression) -> Expression:
    return ["not", ["=", left, right]] if sign in ("<>", "!=") else [sign, left, right]


def _signed(is_negative: bool, operand: Expression) -> Expression:
    if operand[0] == "value" and type(operand[1]) in (int, float):
        return ["value", -operand[1] if is_negative else operand[1]]
    return ["*", ["value", -1 if is_negative else 1], operand]
