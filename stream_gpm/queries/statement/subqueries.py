"""The operators that run other pipelines."""

from collections.abc import Sequence
from typing import Any

from stream_gpm.language.expressions.evaluator import evaluator
from stream_gpm.language.expressions.tree import Expression
from stream_gpm.language.expressions.values import exact
from stream_gpm.matching.joins.matcher import Delta
from stream_gpm.queries.statement.hash_join import HashJoin
from stream_gpm.queries.statement.run import Operator, Run, Slots, picker

# A subquery runs once for all the rows that give it the same values. This tells its runs apart.
CALL = Expression("variable", (), "#call")


def applying(run: Run, inner: Operator, imported: Slots, slots: Slots, join: HashJoin) -> Operator:
    """The inner rows begin with `CALL`, which is the encoding of the imported slots that follow."""
    take, counts = picker(imported, slots), dict[bytes, int]()

    def apply(delta: Delta) -> Delta:
        net: dict[bytes, list[Any]] = {}
        for row, weight in run.paced(delta):
            values = take(row)
            net.setdefault(exact(values), [values, 0])[1] += weight
        calls = []
        for call, (values, weight) in net.items():
            before = counts.pop(call, 0)
            if before + weight:
                counts[call] = before + weight
            if bool(before) != bool(before + weight):
                calls.append(((call, *values), -1 if before else 1))
        answers = inner(calls)
        return join(delta, answers) if delta or answers else []

    return apply


def uniting(run: Run, branches: Sequence[tuple[Operator, Slots, Sequence[Expression]]]) -> Operator:
    """Each branch comes with the slots of its rows, and the values to take from them."""
    parts = [
        (branch, [evaluator(value, slots, run) for value in values])
        for branch, slots, values in branches
    ]
    return lambda delta: [
        (tuple([value(row) for value in values]), weight)
        for branch, values in parts
        for row, weight in run.paced(branch(delta))
    ]
