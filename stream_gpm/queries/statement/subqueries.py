"""The operators that run other pipelines."""

from collections import Counter
from collections.abc import Sequence

from stream_gpm.language.expressions.evaluator import evaluator
from stream_gpm.language.expressions.tree import Expression
from stream_gpm.language.expressions.values import exact
from stream_gpm.matching.joins.matcher import Delta
from stream_gpm.queries.statement.hash_join import HashJoin
from stream_gpm.queries.statement.run import Operator, Run, Slots, flips, picker

# A subquery runs once for all the rows that give it the same values. This tells its runs apart.
CALL = Expression("variable", (), "#call")


def applying(run: Run, inner: Operator, imported: Slots, slots: Slots, join: HashJoin) -> Operator:
    """The inner rows begin with `CALL`, which is the encoding of the imported slots that follow."""
    take, counts = picker(imported, slots), Counter[bytes]()

    def apply(delta: Delta) -> Delta:
        taken = [(exact(own := take(row)), own, weight) for row, weight in run.paced(delta)]
        new, old = flips(counts, ((call, weight) for call, _, weight in taken))
        signs = dict.fromkeys(new, 1) | dict.fromkeys(old, -1)
        calls: Delta = [((call, *row), signs.pop(call)) for call, row, _ in taken if call in signs]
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
