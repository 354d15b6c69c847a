"""Makes the operators of a plan."""

from stream_gpm.language.expressions.evaluator import may_spend
from stream_gpm.language.expressions.tree import Expression, reads_clock
from stream_gpm.language.expressions.values import exact
from stream_gpm.language.statements.clauses import (
    Filter,
    Group,
    Let,
    Page,
    Shortest,
    Unwind,
    read_by,
)
from stream_gpm.queries.statement import row_operators, subqueries
from stream_gpm.queries.statement.grouping import Grouping
from stream_gpm.queries.statement.hash_join import HashJoin, Side
from stream_gpm.queries.statement.match_planner import Reach, Scan
from stream_gpm.queries.statement.paging import Paging
from stream_gpm.queries.statement.planner import Branches, Plan, Step, Subquery
from stream_gpm.queries.statement.reaching import Reaching, ShortestPaths
from stream_gpm.queries.statement.row_operators import Pipeline
from stream_gpm.queries.statement.run import Operator, Run, Slots, picker
from stream_gpm.queries.statement.scanning import Joining, Source
from stream_gpm.queries.statement.subqueries import CALL
from stream_gpm.queries.statement.timing import Timing

_READING = Scan | Reach | Shortest | Subquery | Branches  # the graph


def assemble(run: Run, plan: Plan, origin: Slots) -> tuple[Pipeline, Slots]:
    """For rows with the slots of `origin`. Returns those of its own rows too."""
    pipeline, slots, measures = Pipeline(), origin, list[Expression]()
    operator: Operator
    for place, (step, needed) in enumerate(plan.steps):
        kept = [slot for slot in needed if slot in slots]
        is_timed = isinstance(step, Let | Filter) and reads_clock(step[-1])
        if is_timed or _spends(step):
            pipeline.add(row_operators.consolidating(run))
        match step:
            case Scan() if place == 0 and not origin and not step.keys:
                operator = source = Source(run, step)
                after, measures = source.slots, [*step.component.measures]
            case Scan():
                operator = joining = Joining(run, step, slots, needed)
                after = joining.slots
            case Reach():
                operator, after = Reaching(run, step, slots, kept), [*kept, step.end]
            case Shortest():
                given = [slot for slot in needed if slot.owner == step.link.edge]
                operator, after = ShortestPaths(run, step, slots, kept, given), [*kept, *given]
            case Let() | Filter() if is_timed:
                operator = Timing(run, step, slots)
                after = [*slots, step.variable] if isinstance(step, Let) else [*slots]
            case Let():
                operator = row_operators.computing(run, step.value, slots, kept)
                after = [*kept, step.variable]
            case Filter():
                operator, after = row_operators.filtering(run, step.condition, slots), [*slots]
            case Unwind():
                operator, after = (
                    row_operators.unwinding(run, step, slots, kept),
                    [*kept, *step[:2]],
                )
            case Group():
                operator = Grouping(run, step, slots, measures, (pipeline, origin))
                after, measures = [*step.keys, *step.aggregates], []
            case Page():
                operator, after = Paging(run, step, slots, kept), kept
            case Subquery():
                operator, after = _applying(run, step, slots, kept), [*kept, *step.plan.gives[1:]]
            case Branches():
                parts = [(*assemble(run, own, slots), values) for own, values in step.plans]
                operator, after = subqueries.uniting(run, parts), needed
        is_total = isinstance(step, Group) and step.is_total
        pipeline.add(operator, is_total or is_timed or isinstance(step, _READING))
        slots = after
    return pipeline, slots


def _applying(run: Run, subquery: Subquery, slots: Slots, kept: Slots) -> Operator:
    imported, given = (
        [slot for slot in subquery.plan.takes if slot != CALL],
        subquery.plan.gives[1:],
    )
    inner, inner_slots = assemble(run, subquery.plan, [CALL, *imported])
    take, call = picker(imported, slots), inner_slots.index(CALL)
    left = Side(lambda row: exact(take(row)), picker(kept, slots))
    right = Side(lambda row: row[call], picker(given, inner_slots))
    join = HashJoin(run, left, right, (None,) * len(given) if subquery.is_optional else None)
    return subqueries.applying(run, inner, imported, slots, join)


def _spends(step: Step) -> bool:
    """Whether its steps depend on the rows. They must not depend on how those are bundled."""
    if isinstance(step, Page | Unwind):
        return True
    if isinstance(step, Reach | Shortest | Subquery | Branches):
        return False
    read = [outer for outer, _ in step.keys] if isinstance(step, Scan) else read_by(step)
    return any(map(may_spend, read))
