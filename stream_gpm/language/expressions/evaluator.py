"""Turns an expression into a function of a row. A part that fails is null, and is noted.

This is the whole definition. `matching.interpreter` gives the same values for the common cases.

>>> from stream_gpm.language.expressions.tree import applied, literal
>>> x, context = Expression("variable", (), "x"), Context()
>>> inverse = evaluator(applied("/", literal(12), x), [x], context)
>>> inverse((4,)), inverse((0,)), context.failures
(3, None, ['an integer is divided by zero'])
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import itemgetter
from typing import Any, TypeAlias

from stream_gpm.language.expressions.comparison import (
    combined,
    descending_key,
    group_key,
    join_key,
    sort_key,
)
from stream_gpm.language.expressions.failures import EvaluationError
from stream_gpm.language.expressions.functions import FUNCTIONS
from stream_gpm.language.expressions.kinds import kind_of
from stream_gpm.language.expressions.operators import (
    OPERATORS,
    has_label,
    identity_of,
    number_for,
    property_of,
    truth,
)
from stream_gpm.language.expressions.tree import LOOPS, Expression, parts_of
from stream_gpm.language.expressions.values import Node, Path, size_of

Row: TypeAlias = tuple[Any, ...]
Evaluator: TypeAlias = Callable[[Row], Any]
_MAKING_LISTS = (("call", "range"), ("call", "split"))
_STEPS_OF_AN_ITEM = 10
_ITEMS_OF_A_SLICE = 4_096
_WITH_DETAIL: dict[str, Callable[[Any, Any], Any]] = {
    "property": property_of,
    "has_label": has_label,
    "identity": identity_of,
    "number": number_for,
}


class Context:
    """What evaluators tell of their work, and the time that they go by."""

    now: float | None = None

    def __init__(self) -> None:
        self.failures: list[str] = []

    def spend(self, steps: int) -> None:
        """May raise to end the work."""

    def weighed(self, value: Any) -> Any:
        """A list or a map that was just made, unless it is too large."""
        self.spend(_STEPS_OF_AN_ITEM * size_of(value))
        return value


class Bounded(Context):
    """For an evaluation outside a query's budget. Past so many steps it raises an error."""

    def __init__(self, most_steps: int, error: Callable[[], Exception]) -> None:
        super().__init__()
        self.steps, self._most_steps, self._error = 0, most_steps, error

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > self._most_steps:
            raise self._error()


def evaluator(expression: Expression, slots: Sequence[Expression], context: Context) -> Evaluator:
    """For rows that have these slots."""
    return _Compiler(slots, context).compiled(expression)


def predicate(expression: Expression, slots: Sequence[Expression], context: Context) -> Evaluator:
    """Gives only True, False or None."""
    return _Compiler(slots, context).test(expression)


def may_spend(expression: Expression) -> bool:
    """Whether it may make a list or go through one."""
    return any(
        part.operator in (*LOOPS, "list", "map", "+") or part[::2] in _MAKING_LISTS
        for part in parts_of(expression)
    )


class _Compiler:
    def __init__(self, slots: Sequence[Expression], context: Context) -> None:
        self._slots = slots
        self._places = {slot: place for place, slot in enumerate(slots)}
        self._context = context

    def compiled(self, expression: Expression) -> Evaluator:
        name, operands, detail = expression
        if expression.is_slot or name == "local":
            if (place := self._places.get(expression)) is not None:
                return itemgetter(place)
            assert operands, f"the row lacks {expression}"
        if name == "value":
            value = detail.value
            return lambda _: value
        if name == "clock":
            return lambda _, context=self._context: context.now  # type: ignore[misc]
        if name in ("all", "any"):
            return partial(_combined, list(map(self.test, operands)), name == "any")
        if name == "case":
            tests, values = map(self.test, operands[:-1:2]), map(self.compiled, operands[1::2])
            return partial(_chosen, [*zip(tests, values, strict=True)], self.compiled(operands[-1]))
        if name in LOOPS:
            return self._loop(expression)
        if name == "membership" and (look_up := _look_up_in(operands[1])):
            return self._applying(look_up, [self.compiled(operands[0])])
        parts = list(map(self.compiled, operands))
        if name == "coalesce":
            return lambda row: next((v for part in parts if (v := part(row)) is not None), None)
        if name == "order":
            keys = [
                (descending_key if down else sort_key, p)
                for down, p in zip(detail, parts, strict=True)
            ]
            return lambda row: tuple([key(part(row)) for key, part in keys])
        return self._applying(self._function(name, detail), parts)

    def test(self, expression: Expression) -> Evaluator:
        if kind_of(expression, {}) == "boolean":
            return self.compiled(expression)
        return self._applying(truth, [self.compiled(expression)])

    def _function(self, name: str, detail: Any) -> Callable[..., Any]:
        weighed = self._context.weighed
        if function := _WITH_DETAIL.get(name):
            return lambda owner: function(owner, detail)
        match name:
            case "list":
                return lambda *items: weighed(list(items))
            case "map":
                return lambda *values: weighed(dict(zip(detail, values, strict=True)))
            case "merge":
                return lambda first, second: None if first is None else first | second
            case "path":
                return lambda *parts: None if None in parts else _path_of(*parts)
            case "+":
                return partial(_weighing, weighed, OPERATORS[name])
            case "call" if (name, detail) in _MAKING_LISTS:
                return partial(_weighing, weighed, FUNCTIONS[detail])
        return OPERATORS.get(name) or FUNCTIONS[detail or name]

    def _applying(self, function: Callable[..., Any], parts: list[Evaluator]) -> Evaluator:
        note = self._context.failures.append

        def evaluate(row: Row) -> Any:
            try:
                if len(parts) == 1:
                    return function(parts[0](row))
                if len(parts) == 2:
                    return function(parts[0](row), parts[1](row))
                return function(*[part(row) for part in parts])
            except EvaluationError as error:
                return note(str(error))

        return evaluate

    def _loop(self, expression: Expression) -> Evaluator:
        """Its operands are its list, its own variable, and what it does with each item."""
        name, (source, item, *rest), detail = expression
        is_reduce, weighed = name == "reduce", self._context.weighed
        inner = _Compiler([*self._slots, item, *rest[:is_reduce]], self._context)
        parts, rows_of = [lambda row: row, self.compiled(source)], self._rows_of
        if is_reduce:
            start, step = self.compiled(rest[1]), inner.compiled(rest[2])

            def loop(rows: Iterator[Row], outer: Row) -> Any:
                value = start(outer)
                for row in rows:
                    value = step((*row, value))
                return value
        else:
            test = inner.test(rest[0])
            project = inner.compiled(rest[1]) if name == "comprehension" else test

            def loop(rows: Iterator[Row], outer: Row) -> Any:
                if name == "quantifier":
                    return _quantified(detail, map(test, rows))
                return weighed([project(row) for row in rows if test(row)])

        return self._applying(
            lambda row, items: None if items is None else loop(rows_of(row, items), row), parts
        )

    def _rows_of(self, row: Row, items: Any) -> Iterator[Row]:
        items = items if type(items) is list else [items]
        for start in range(0, len(items), _ITEMS_OF_A_SLICE):
            some = items[start : start + _ITEMS_OF_A_SLICE]
            self._context.spend(10 * _STEPS_OF_AN_ITEM * len(some))
            yield from [(*row, item) for item in some]


def _path_of(first: Node, *steps: Any) -> Path:
    """A step is an edge or a trail, and the node after it."""
    nodes = [first]
    edges: list[Any] = []
    for link, node in zip(steps[::2], steps[1::2], strict=True):
        edges += link.edges if type(link) is Path else [link]
        nodes += link.nodes[1:] if type(link) is Path else [node]
    return Path(nodes, edges)


def _weighing(weighed: Callable[[Any], Any], function: Callable[..., Any], *arguments: Any) -> Any:
    value = function(*arguments)
    return weighed(value) if type(value) is list else value


def _combined(tests: list[Evaluator], decisive: bool, row: Row) -> bool | None:
    return combined((test(row) for test in tests), decisive)


def _chosen(branches: list[tuple[Evaluator, Evaluator]], otherwise: Evaluator, row: Row) -> Any:
    for test, value in branches:
        if test(row):
            return value(row)
    return otherwise(row)


def _quantified(quantifier: str, truths: Iterator[bool | None]) -> bool | None:
    sought, found, is_unknown = quantifier != "all", 0, False
    for value in truths:
        found, is_unknown = found + (value is sought), is_unknown or value is None
        if found > (quantifier == "single"):
            return quantifier == "any"
    return None if is_unknown else found == 1 if quantifier == "single" else quantifier != "any"


def _look_up_in(members: Expression) -> Callable[[Any], bool | None] | None:
    """Where a look-up can stand for comparing with each member."""
    items = members.detail.value if members.operator == "value" else None
    if not (type(items) is list and items and all(isinstance(x, str | int | float) for x in items)):
        return None
    keys = set(map(join_key, items))
    return lambda value: None if value is None else group_key(value) in keys
