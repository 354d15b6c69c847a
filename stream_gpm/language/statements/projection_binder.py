"""Binds WITH and RETURN: their columns, their grouping, their order and their page."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from lark import Token

from stream_gpm.errors import quoted
from stream_gpm.language.expressions.evaluator import Bounded, evaluator
from stream_gpm.language.expressions.failures import EvaluationError
from stream_gpm.language.expressions.kinds import kind_of
from stream_gpm.language.expressions.tree import (
    Expression,
    identity,
    parts_of,
    reads_clock,
    replaced,
    slots_in,
    variables_in,
)
from stream_gpm.language.grammar import text_of, unquoted
from stream_gpm.language.statements.clauses import Group, Page, defined_by, imported_by
from stream_gpm.language.statements.query_builder import ascending, least

if TYPE_CHECKING:
    from stream_gpm.language.statements.binder import StatementBinder

_STEPS_OF_A_CONSTANT = 100_000


class ProjectionBinder:
    def __init__(self, binder: "StatementBinder", is_return: bool) -> None:
        self._binder = binder
        self._query = binder.query
        self._is_return = is_return
        self._stand_ins: dict[Expression, Expression] = {}  # for what was computed before a group
        self._kept: set[Expression] | None = None  # the slots that are left after it

    def bind(self, tree: Any, where: Any = None) -> dict[str, Expression]:
        """Returns the columns, which are the scope from then on."""
        is_distinct, items, order, skip, limit = tree.children
        query, written = self._query, list(self._items(items))
        if any(_aggregates_in(value) for _, value, _ in written):
            columns = self._grouped(written)
        else:
            name_it = query.let if self._is_return or is_distinct else query.alias
            columns = {name: name_it(name, value) for name, value, _ in written}
            self._stand_ins = {value: columns[name] for name, value, _ in written}
            if is_distinct:
                self._group(list(columns.values()), {})
        query.scope = query.scope | columns  # ORDER BY and WHERE still see the earlier names
        if order:
            keys = [self._bound(each.children[0], is_sorting=True) for each in order.children]
            downs = [(each.children[1] or "").lower().startswith("desc") for each in order.children]
            query.order = query.let(
                "order", Expression("order", tuple(map(identity, keys)), tuple(downs))
            )
        if skip or limit or (order and self._is_return):
            query.order = query.let("order", ascending(query.order, *columns.values()))
        if skip or limit:
            assert query.order
            query.clauses.append(Page(query.order, self._count(skip) or 0, self._count(limit)))
        if where:
            query.filter(self._bound(where.children[1], is_sorting=False))
        query.scope = query.outer | columns
        return columns

    def _items(self, tree: Any) -> Iterator[tuple[str, Expression, Any]]:
        names, binder = set[str](), self._binder
        for item in tree.children:
            if isinstance(item, Token):
                if self._is_return and not self._query.scope:
                    raise binder.error(item, "there is no variable to return")
                names.update(self._query.scope)
                yield from ((name, self._query.scope[name], item) for name in sorted(names))
                continue
            value, alias = item.children
            alias = alias or (value if getattr(value, "type", None) == "WORD" else None)
            expression = binder.bind_aggregating(value)
            if not (alias or self._is_return):
                raise binder.error(value, "an expression in WITH needs a name; add AS and one")
            if (name := unquoted(alias) if alias else text_of(binder.text, value)) in names:
                raise binder.error(alias or value, f"two columns are named {quoted(name)}")
            names.add(name)
            yield name, expression, value

    def _grouped(self, written: list[tuple[str, Expression, Any]]) -> dict[str, Expression]:
        query, aggregates = self._query, dict[Expression, Expression]()
        keys = {v: query.let(name, v) for name, v, _ in written if not _aggregates_in(v)}
        self._stand_ins = dict(keys)
        for name, value, _ in written:
            for aggregate in _aggregates_in(value):
                if aggregate not in self._stand_ins:
                    kind = kind_of(aggregate, {})
                    variable = query.variables.new(name if aggregate == value else "", kind)
                    self._stand_ins[aggregate], aggregates[variable] = variable, aggregate
        self._group(list(keys.values()), aggregates)
        columns = {name: query.let(name, self._after(value, at)) for name, value, at in written}
        assert self._kept is not None
        self._kept.update(columns.values())
        return columns

    def _group(self, keys: list[Expression], aggregates: dict[Expression, Expression]) -> None:
        """A group comes where its first row did."""
        query, slots = self._query, [identity(key) for key in keys if key.operator != "value"]
        query.key, query.is_single = slots if aggregates else None, not slots
        self._kept = {*keys, *aggregates, *slots_in(*query.outer.values())}
        first, query.order = (
            query.order,
            query.variables.new("order") if query.order and slots else None,
        )
        if first and query.order:
            aggregates = aggregates | {query.order: least(first)}
        query.clauses.append(Group(slots, aggregates, is_total=bool(aggregates) and not keys))

    def _bound(self, tree: Any, is_sorting: bool) -> Expression:
        binder, count = self._binder, len(self._query.clauses)
        bind: Callable[[Any], Expression] = (
            binder.bind_aggregating if is_sorting else binder.bind_test
        )
        expression, subqueries = bind(tree), self._query.clauses[count:]
        if self._kept is not None:
            self._kept |= defined_by(subqueries)
            self._check_kept(imported_by(subqueries), tree)
        return self._after(expression, tree)

    def _after(self, expression: Expression, tree: Any) -> Expression:
        """The same value, from what the columns have left."""
        expression = replaced(expression, self._stand_ins)
        if _aggregates_in(expression):
            raise self._binder.error(tree, "an aggregate in ORDER BY has to be a column too")
        self._check_kept(slots_in(expression), tree)
        return expression

    def _check_kept(self, slots: list[Expression], tree: Any) -> None:
        for slot in slots:
            if self._kept is not None and self._kept.isdisjoint((slot, slot.owner)):
                name = quoted(slot.owner.detail.partition("#")[0])
                cause = f"this reads {name}, which is gone once the rows are grouped or DISTINCT"
                raise self._binder.error(tree, f"{cause}; make it a column, or aggregate it")

    def _count(self, tree: Any) -> int | None:
        if tree is None:
            return None
        expression = self._binder.bind(tree)
        is_fixed = not (variables_in(expression) or reads_clock(expression))
        context = Bounded(_STEPS_OF_A_CONSTANT, EvaluationError)
        count = evaluator(expression, (), context)(()) if is_fixed else None
        if type(count) is not int or count < 0:
            cause = "SKIP and LIMIT take a whole number from 0, which cannot depend on a variable"
            raise self._binder.error(tree, cause)
        return count


def _aggregates_in(expression: Expression) -> list[Expression]:
    return [part for part in parts_of(expression) if part.operator == "aggregate"]
