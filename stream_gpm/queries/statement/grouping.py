"""The operator for aggregates and DISTINCT."""

from collections.abc import Hashable
from typing import Any

from stream_gpm.language.expressions.comparison import group_key
from stream_gpm.language.expressions.evaluator import Evaluator, Row, evaluator
from stream_gpm.language.expressions.failures import EvaluationError
from stream_gpm.language.expressions.functions import AGGREGATES
from stream_gpm.language.expressions.tree import Expression, literal
from stream_gpm.language.statements.clauses import Group
from stream_gpm.matching.joins.matcher import Delta
from stream_gpm.queries.statement.aggregates import Bag, maker
from stream_gpm.queries.statement.row_operators import Pipeline
from stream_gpm.queries.statement.run import BYTES_OF_A_ROW, Run, Slots, picker

_OWN_KEYS = frozenset([str, int, bytes, type(None)])
_OF_ANY_VALUES = ("count", "exists", "min", "max", "collect", "list")


class _Group:
    """
    Attributes:
        rows: How many there are whose keys are the group's own as they stand.
        variants: The keys of the others.
        given: Its last row, and the failures that are in it.
    """

    __slots__ = ("aggregates", "failures", "given", "rows", "variants")

    def __init__(self, aggregates: list[Any]) -> None:
        self.aggregates = aggregates
        self.rows = 0
        self.variants: Bag | None = None
        self.given: Row | None = None
        self.failures: list[str] | None = None


class Grouping:
    """Its rows have the keys and then the aggregates. A total has a group for each `origin` row."""

    def __init__(
        self, run: Run, group: Group, slots: Slots, measures: Slots, origin: tuple[Pipeline, Slots]
    ) -> None:
        self._run = run
        self._keys_of = picker(group.keys, slots)
        self._origin = (origin[0], picker(group.keys, origin[1])) if group.is_total else None
        aggregates = list(group.aggregates.values())
        self._makers = [maker(run, *each.detail) for each in aggregates]
        self._arguments = list(enumerate(_argument(run, each, slots) for each in aggregates))
        self._summed = [
            (place, measures.index(each.operands[0]))
            for place, each in enumerate(aggregates)
            if each.operands and each.operands[0] in measures
        ]
        self._groups: dict[Hashable, _Group] = {}

    def __call__(self, delta: Delta) -> Delta:
        run, keys_of, touched = self._run, self._keys_of, dict[Any, _Group]()
        if self._origin:
            for row, weight in self._origin[0].origin:
                self._count(self._origin[1](row), weight, touched)
        for row, weight in run.paced(delta):
            aggregates = self._count(keys_of(row), weight, touched).aggregates
            for place, argument in self._arguments:
                if (value := argument(row)) is not None:
                    aggregates[place].add(value, weight)
            for place, measure in self._summed:
                aggregates[place].merge(row[0][measure], 1 if weight > 0 else -1)
            if run.failures:
                run.book(weight)
        changes: Delta = []
        for key, group in run.paced(list(touched.items())):
            self._give(key, group, changes)
        return changes

    def _count(self, keys: Row, weight: int, touched: dict[Any, _Group]) -> _Group:
        is_own = _OWN_KEYS.issuperset(map(type, keys))
        key = keys if is_own else tuple(map(group_key, keys))
        if (group := self._groups.get(key)) is None:
            group = self._groups[key] = _Group([make() for make in self._makers])
            self._run.held += BYTES_OF_A_ROW
        touched[key] = group
        if is_own:
            group.rows += weight
        else:
            group.variants = group.variants or Bag()
            group.variants.change(self._run, keys, weight)
        return group

    def _give(self, key: Row, group: _Group, changes: Delta) -> None:
        run = self._run
        if group.failures:
            run.failures += group.failures
            run.book(-1)
        if group.given is not None:
            changes.append((group.given, -1))
        if not group.rows:
            if not group.variants:
                del self._groups[key]
                run.held -= BYTES_OF_A_ROW
                return
            key = group.variants.first()
        row, group.failures = list(key), None
        for aggregate in group.aggregates:
            try:
                row.append(aggregate.result())
            except EvaluationError as error:
                row.append(None)
                run.failures.append(str(error))
        if run.failures:
            group.failures = run.failures.copy()
            run.book(1)
        group.given = tuple(row)
        changes.append((group.given, 1))


def _argument(run: Run, aggregate: Expression, slots: Slots) -> Evaluator:
    """Gives None for a row that the aggregate passes over."""
    name, operands = aggregate.detail[0], aggregate.operands or (literal(True),)
    if name not in _OF_ANY_VALUES:
        operands = tuple(Expression("number", (each,), AGGREGATES[name][0]) for each in operands)
    first, second = (evaluator(each, slots, run) for each in (*operands, literal(None))[:2])
    if name == "list":
        return lambda row: (first(row), second(row))
    if name == "collect" or len(operands) == 2:
        return lambda row: None if (value := first(row)) is None else (value, second(row))
    return first
