"""Turns the syntax tree of an expression into an `Expression`, and refuses what cannot be run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, reduce
from itertools import pairwise
from typing import Any

from lark import Token

from stream_gpm import limits
from stream_gpm.errors import InputError, unknown
from stream_gpm.language.expressions.failures import EvaluationError
from stream_gpm.language.expressions.functions import AGGREGATES, FUNCTIONS, NUMBER, TEMPORAL
from stream_gpm.language.expressions.kinds import kind_of, kind_of_items
from stream_gpm.language.expressions.literals import value_of
from stream_gpm.language.expressions.operators import regular_expression
from stream_gpm.language.expressions.temporal.moments import MOMENTS
from stream_gpm.language.expressions.tree import Expression, applied, identity, joined, literal
from stream_gpm.language.expressions.values import in_words
from stream_gpm.language.grammar import error_at, start_of, unquoted

TRUE, NULL = literal(True), literal(None)
_SCALED = f"{NUMBER} duration"
_AS_WRITTEN = ("starts", "ends", "contains")
_CLOCK = applied("clock")
_NOW = {
    "clock": _CLOCK,
    "timestamp": Expression(
        "property", (Expression("call", (_CLOCK,), "datetime"),), "epochMillis"
    ),
    **{name: Expression("call", (_CLOCK,), name) for name in MOMENTS},
}
_HINTS = {
    "rand": "rand() is not supported, since an answer depends on the graph alone",
    "randomuuid": "randomUUID() is not supported, since an answer depends on the graph alone",
    "exists": "exists() takes a pattern; for a property write IS NOT NULL",
}


class ExpressionBinder(ABC):
    """A rule of the grammar is bound by the method of its name.

    Attributes:
        kinds: Of the variables, where they are known.
        is_strict: Whether it refuses an operand that is sure to be of the wrong kind.
    """

    most_depth: int
    is_strict: bool

    def __init__(self, text: str) -> None:
        self.text = text
        self.kinds: dict[Expression, str] = {}
        self._locals: dict[str, Expression] = {}
        self._depth = 0
        self._sizes: dict[int, tuple[Expression, int]] = {}  # by id, which the entry keeps in use

    def bind(self, tree: Any, kinds: str = "any") -> Expression:
        """`kinds` are those that its place allows, with spaces between."""
        if self._depth > self.most_depth:
            raise self.error(tree, f"this is nested more than {self.most_depth} levels deep")
        self._depth += 1
        expression = self._token(tree) if isinstance(tree, Token) else self._rule(tree)
        self._depth -= 1
        if self._size_of(expression) > limits.EXPRESSION_PARTS:
            cause = f"written out in full, this has more than {limits.EXPRESSION_PARTS:,} parts"
            raise self.error(tree, cause)
        kind, wanted = kind_of(expression, self.kinds), kinds.split()
        if self.is_strict and kinds != "any" and kind not in ("any", "null", *wanted):
            cause = f"expected {' or '.join(map(in_words, wanted[:3]))}, not {in_words(kind)}"
            raise self.error(tree, cause)
        return expression

    def bind_test(self, tree: Any) -> Expression:
        return self.bind(tree, "boolean")

    def label_test(self, owner: Expression, tree: Any, depth: int = 0) -> Expression:
        if isinstance(tree, Token):
            return Expression("has_label", (owner,), unquoted(tree))
        if depth > self.most_depth:
            raise self.error(tree, f"this is nested more than {self.most_depth} levels deep")
        if tree.data == "some_label" and kind_of(owner, self.kinds) == "edge":
            return applied("not", applied("absence", applied("type", owner)))
        if tree.data == "some_label":
            return applied("has_any_label", owner)
        if tree.data == "label_brackets":
            return self.label_test(owner, tree.children[1], depth + 1)
        parts = [self.label_test(owner, child, depth + 1) for child in tree.children]
        if tree.data == "not_label":
            return applied("not", *parts)
        return joined("any" if tree.data.startswith("any_") else "all", parts)

    def _size_of(self, expression: Expression) -> int:
        if id(expression) not in self._sizes:
            size = 1 + sum(map(self._size_of, expression.operands))
            self._sizes[id(expression)] = expression, size
        return self._sizes[id(expression)][1]

    def for_each(self, name: Token, items: Expression, test: Any) -> Expression:
        """Whether a test holds for every item, which it calls by this name."""
        with self._local(name) as item:
            return Expression("quantifier", (items, item, self.bind_test(test)), "all")

    def error(self, tree: Any, cause: str) -> InputError:
        return error_at(self.text, start_of(tree), cause)

    @abstractmethod
    def variable(self, token: Token) -> Expression: ...

    @abstractmethod
    def now(self, token: Token, expression: Expression) -> Expression:
        """For an expression that reads the clock."""

    @abstractmethod
    def parameter(self, token: Token) -> Expression: ...

    @abstractmethod
    def aggregate(self, tree: Any) -> Expression: ...

    def _token(self, token: Token) -> Expression:
        if token.type == "WORD":
            return self._locals.get(unquoted(token)) or self.variable(token)
        if token.type == "PARAMETER":
            return self.parameter(token)
        try:
            return literal(value_of(token.type, token))
        except InputError as error:
            raise self.error(token, str(error)) from None

    def _rule(self, tree: Any) -> Expression:
        if tree.data in ("all", "any", "either"):
            return applied(str(tree.data), *map(self.bind_test, tree.children))
        if tree.data in _AS_WRITTEN:
            return applied(str(tree.data), *map(self.bind, tree.children))
        bind: Callable[[Any], Expression] = getattr(self, f"_{tree.data}")
        return bind(tree)

    def _brackets(self, tree: Any) -> Expression:
        return self.bind(tree.children[1])

    def _negation(self, tree: Any) -> Expression:
        return applied("not", self.bind_test(tree.children[1]))

    def _absence(self, tree: Any) -> Expression:
        test = applied("absence", identity(self.bind(tree.children[0])))
        return applied("not", test) if tree.children[1] else test

    def _comparison(self, tree: Any) -> Expression:
        pairs = pairwise(map(self.bind, tree.children[::2]))
        signs = map(str, tree.children[1::2])
        return joined("all", [compared(s, *pair) for s, pair in zip(signs, pairs, strict=True)])

    def _membership(self, tree: Any) -> Expression:
        item, members = tree.children
        return applied("membership", self.bind(item), self.bind(members, "list"))

    def _fits(self, tree: Any) -> Expression:
        text, pattern = map(self.bind, tree.children)
        try:
            if kind_of(pattern, {}) == "string" and pattern.operator == "value":
                regular_expression(pattern.detail.value)
        except EvaluationError as error:
            raise self.error(tree.children[1], str(error)) from None
        return applied("fits", text, pattern)

    def _arithmetic(self, tree: Any) -> Expression:
        left, sign, right = tree.children
        kinds = {"+": "any", "-": f"{NUMBER} {TEMPORAL}", "*": _SCALED, "/": _SCALED}.get(
            sign, NUMBER
        )
        return applied(str(sign), self.bind(left, kinds), self.bind(right, kinds))

    def _signed(self, tree: Any) -> Expression:
        factor, operand = -1 if tree.children[0] == "-" else 1, self.bind(tree.children[1], _SCALED)
        if operand.operator == "value" and type(operand.detail.value) in (int, float):
            return literal(factor * operand.detail.value)
        return applied("*", literal(factor), operand)

    def _property(self, tree: Any) -> Expression:
        owner, name = tree.children
        return Expression(
            "property", (self.bind(owner, f"map node edge {TEMPORAL}"),), unquoted(name)
        )

    def _item(self, tree: Any) -> Expression:
        owner, index = map(self.bind, tree.children[::2])
        if index.operator == "value" and type(index.detail.value) is str:
            return Expression("property", (owner,), index.detail.value)
        return applied("item", owner, index)

    def _slice(self, tree: Any) -> Expression:
        items, _, start, _, stop, _ = tree.children
        ends = zip((start, stop), (0, 2**62), strict=True)
        bounds = (self.bind(end, "integer") if end else literal(default) for end, default in ends)
        return applied("slice", self.bind(items, "list"), *bounds)

    def _labelled(self, tree: Any) -> Expression:
        """`n:A:B` comes as a test of a test."""
        labels = []
        while getattr(tree, "data", None) == "labelled":
            tree, label = tree.children
            labels.append(label)
        owner = self.bind(tree, "node edge")
        return joined("all", [self.label_test(owner, label) for label in labels[::-1]])

    def _list(self, tree: Any) -> Expression:
        items = list(map(self.bind, tree.children[1:-1]))
        if all(item.operator == "value" for item in items):
            return literal([item.detail.value for item in items])
        return applied("list", *items)

    def _map(self, tree: Any) -> Expression:
        entries = tree.children[1:-1]
        return _map_of(
            dict(zip(map(unquoted, entries[::2]), map(self.bind, entries[1::2]), strict=True))
        )

    def _map_projection(self, tree: Any) -> Expression:
        owner = self.bind(tree.children[0], "map node edge")
        entries, base = {}, Expression("map", (), ())
        for selector in tree.children[2:-1]:
            name, *value = selector.children
            if selector.data == "every_property":
                base = Expression("call", (owner,), "properties")
            elif selector.data == "own_property":
                entries[unquoted(name)] = Expression("property", (owner,), unquoted(name))
            else:
                entries[unquoted(name)] = self.bind(value[0] or name.update(type="WORD"))
        whole = applied("merge", base, _map_of(entries))
        return applied("case", applied("absence", identity(owner)), NULL, whole)

    def _case(self, tree: Any) -> Expression:
        _, subject, *branches, otherwise = tree.children
        parts, tested = list[Expression](), subject and self.bind(subject)
        for when, then in zip(branches[::2], branches[1::2], strict=True):
            test = compared("=", tested, self.bind(when)) if tested else self.bind_test(when)
            parts += test, self.bind(then)
        return applied("case", *parts, self.bind(otherwise) if otherwise else NULL)

    def _call(self, tree: Any) -> Expression:
        token, _, is_distinct, *arguments, _ = tree.children
        if (name := token.lower()) in AGGREGATES:
            return self.aggregate(tree)
        if is_distinct or any(getattr(each, "type", None) == "STAR" for each in arguments):
            raise self.error(token, "only an aggregate such as count() takes DISTINCT or *")
        if name in _NOW and not arguments:
            return self.now(token, _NOW[name])
        if name == "coalesce" and arguments:
            return applied(name, *map(self.bind, arguments))
        if not (function := FUNCTIONS.get(name)):
            known = [each.name for each in FUNCTIONS.values()]
            known += [
                "coalesce",
                "clock",
                "timestamp",
                *(written for written, _ in AGGREGATES.values()),
            ]
            raise self.error(token, _HINTS.get(name) or unknown("function", str(token), known))
        if (
            not (least := (most := len(function.takes)) - function.optional)
            <= len(arguments)
            <= most
        ):
            count = f"{least} to {most}" if least < most else most
            raise self.error(token, f"{function.name}() takes {count} argument{'s' * (most != 1)}")
        operands = tuple(map(self.bind, arguments))
        for place, operand in enumerate(operands):
            refusal = function.refusal(place, kind_of(operand, self.kinds))
            if refusal and self.is_strict:
                raise self.error(arguments[place], refusal)
        if operands and (simpler := _of_a_path(name, operands[0])):
            return simpler
        if name in ("id", "elementid"):
            return applied("identity" if operands[0].operator == "node" else "id", *operands)
        return applied(name, *operands) if name == "type" else Expression("call", operands, name)

    def _comprehension(self, tree: Any) -> Expression:
        """The grammar cannot tell `[x IN xs]` from a list with one test in it."""
        opening, head, test, projection, closing = tree.children
        if getattr(head, "data", None) != "membership" or not _is_word(head.children[0]):
            if test or projection:
                raise self.error(head, "expected a variable, IN and a list")
            return self._list(type(tree)("list", [opening, head, closing]))
        source = self.bind(head.children[1], "list")
        with self._local(head.children[0], kind_of_items(source)) as item:
            kept = self.bind_test(test.children[1]) if test else TRUE
            return applied(
                "comprehension", source, item, kept, self.bind(projection) if projection else item
            )

    def _quantifier(self, tree: Any) -> Expression:
        quantifier, _, name, items, test, _ = tree.children
        source = self.bind(items, "list")
        with self._local(name, kind_of_items(source)) as item:
            operands = source, item, self.bind_test(test.children[1])
        return Expression("quantifier", operands, quantifier.lower())

    def _reduce(self, tree: Any) -> Expression:
        _, _, total_name, first, name, items, step, _ = tree.children
        start, source = self.bind(first), self.bind(items, "list")
        with self._local(name, kind_of_items(source)) as item, self._local(total_name) as total:
            return applied("reduce", source, item, total, start, self.bind(step))

    @contextmanager
    def _local(self, token: Token, kind: str = "any") -> Iterator[Expression]:
        outer, name = self._locals, unquoted(token)
        local = Expression("local", (), name)
        self._locals, before = outer | {name: local}, self.kinds.get(local, "any")
        self.kinds[local] = kind
        yield local
        self._locals, self.kinds[local] = outer, before


def compared(sign: str, left: Expression, right: Expression) -> Expression:
    if left.is_element and left.operator == right.operator:
        left, right = identity(left), identity(right)
    if sign in ("<>", "!="):
        return applied("not", applied("=", left, right))
    return applied(sign, left, right)


def _of_a_path(function: str, argument: Expression) -> Expression | None:
    """The same from facets, so that a path's nodes need not be read for its length."""
    links = argument.operands[1::2] if argument.operator == "path" else None
    if (function, argument.operator) == ("size", "edges"):
        return argument._replace(operator="hops")
    if function == "length" and links is not None:
        trails = [applied("hops", link) for link in links if link.operator == "trail"]
        fixed = [literal(len(links) - len(trails))] * (len(trails) < len(links) or not links)
        return reduce(partial(applied, "+"), [*trails, *fixed])
    if function == "relationships" and links and [link.operator for link in links] == ["trail"]:
        return applied("edges", *links)
    return None


def _is_word(tree: Any) -> bool:
    return isinstance(tree, Token) and tree.type == "WORD"


def _map_of(entries: dict[str, Expression]) -> Expression:
    if all(value.operator == "value" for value in entries.values()):
        return literal({name: value.detail.value for name, value in entries.items()})
    return Expression("map", tuple(entries.values()), tuple(entries))
