"""The operators that hold nothing."""

from typing import Any

from stream_gpm.language.expressions.evaluator import evaluator, predicate
from stream_gpm.language.expressions.tree import Expression
from stream_gpm.language.expressions.values import exact
from stream_gpm.language.statements.clauses import Unwind
from stream_gpm.matching.joins.matcher import Delta
from stream_gpm.queries.statement.run import Operator, Run, Slots, picker


def computing(run: Run, value: Expression, slots: Slots, kept: Slots) -> Operator:
    """Its rows have the kept slots, and then the value."""
    evaluate, keep, failures = evaluator(value, slots, run), picker(kept, slots), run.failures

    def compute(delta: Delta) -> Delta:
        made = []
        for row, weight in run.paced(delta):
            made.append(((*keep(row), evaluate(row)), weight))
            if failures:
                run.book(weight)
        return made

    return compute


def filtering(run: Run, condition: Expression, slots: Slots) -> Operator:
    holds, failures = predicate(condition, slots, run), run.failures

    def keep(delta: Delta) -> Delta:
        kept = []
        for change in run.paced(delta):
            if holds(change[0]):
                kept.append(change)
            if failures:
                run.book(change[1])
        return kept

    return keep


def unwinding(run: Run, unwind: Unwind, slots: Slots, kept: Slots) -> Operator:
    """Its rows have the kept slots, the item and its place."""
    evaluate, keep = evaluator(unwind.items, slots, run), picker(kept, slots)

    def unwound(delta: Delta) -> Delta:
        made: Delta = []
        for row, weight in delta:
            items, own = evaluate(row), keep(row)
            if run.failures:
                run.book(weight)
            items = items if type(items) is list else [] if items is None else [items]
            run.expect(len(items), len(made))
            made += [((*own, item, place), weight) for place, item in enumerate(items)]
        return made

    return unwound


def consolidating(run: Run) -> Operator:
    """Gives each row once, and none whose weights cancel."""

    def consolidate(delta: Delta) -> Delta:
        if len(delta) == 1:
            return delta
        net: dict[bytes, list[Any]] = {}
        for row, weight in run.paced(delta):
            net.setdefault(exact(row), [row, 0])[1] += weight
        return [(row, weight) for row, weight in net.values() if weight]

    return consolidate


class Pipeline:
    """
    Attributes:
        origin: The rows that it was given for the message at hand.
    """

    def __init__(self) -> None:
        self.origin: Delta = []
        self._operators: list[tuple[Operator, bool]] = []

    def add(self, operator: Operator, is_source: bool = False) -> None:
        """One that `is_source` may give rows when it gets none."""
        self._operators.append((operator, is_source))

    def __call__(self, delta: Delta) -> Delta:
        self.origin = delta
        for operator, is_source in self._operators:
            if delta or is_source:
                delta = operator(delta)
        return delta
