"""A plan in words, a line for each step."""

from collections.abc import Iterable, Iterator

from stream_gpm.language.expressions.formatting import as_written
from stream_gpm.language.expressions.tree import Expression
from stream_gpm.language.statements.clauses import (
    Filter,
    Group,
    Let,
    Link,
    Page,
    Shortest,
    Statement,
    Unwind,
)
from stream_gpm.queries.statement.match_planner import Reach, Scan
from stream_gpm.queries.statement.planner import Branches, Plan, Step, Subquery, plan_of
from stream_gpm.queries.statement.subqueries import CALL
from stream_gpm.queries.statement.timing import comparisons_in


def description_of(statement: Statement) -> list[str]:
    values = {name: as_written(value) for name, value in statement.columns.items()}
    columns = (name if value == name else f"{value} AS {name}" for name, value in values.items())
    result = f"top_k by {as_written(statement.order)}" if statement.order else "changes"
    return [*_lines(plan_of(statement)), f"return {', '.join(columns)}, as {result}"]


def _lines(plan: Plan) -> Iterator[str]:
    for place, (step, _) in enumerate(plan.steps):
        first, *details = _step(step, place == 0 and not plan.takes)
        yield first
        yield from (f"  {line}" for line in details)


def _step(step: Step, is_first: bool) -> Iterator[str]:
    match step:
        case Scan():
            yield from _scan(step, is_first)
        case Reach():
            yield f"keep what is reachable by {_link(step.link)}, without listing paths"
            yield from (f"testing {as_written(test)}" for test in step.conditions)
        case Shortest():
            yield f"keep {'every' if step.is_all else 'one'} shortest path {_link(step.link)}"
            yield from (f"testing {as_written(test)}" for test in step.conditions)
        case Let():
            yield f"compute {as_written(step.variable)} = {as_written(step.value)}"
            yield from _timing(step.value)
        case Filter():
            yield f"keep rows where {as_written(step.condition)}"
            yield from _timing(step.condition)
        case Unwind():
            yield f"unwind {as_written(step.items)} AS {as_written(step.variable)}"
        case Group():
            keys = _listed(step.keys)
            yield f"group by {keys}" if keys else "group all rows"
            yield from (f"{as_written(v)} = {as_written(a)}" for v, a in step.aggregates.items())
        case Page():
            taken = "all" if step.limit is None else step.limit
            yield f"sort by {as_written(step.order)}; skip {step.skip}, take {taken}"
        case Subquery():
            taken, kind = _listed(step.plan.takes), "optional" if step.is_optional else "subquery"
            yield f"{kind}, for each {taken}" if taken else kind
            yield from _lines(step.plan)
        case Branches():
            yield "union"
            for plan, _ in step.plans:
                yield "branch"
                yield from (f"  {line}" for line in _lines(plan))


def _timing(expression: Expression) -> Iterator[str]:
    if comparisons := comparisons_in(expression):
        yield "again for a row when the clock passes its time"
    elif comparisons is None:
        yield "again for every row whenever the clock moves"


def _scan(scan: Scan, is_first: bool) -> Iterator[str]:
    component = scan.component
    yield f"search {', '.join(map(_link, component.links)) or f'({component.nodes[0].detail})'}"
    if component.demanded:
        yield f"only from the incoming {_listed(component.demanded)}"
    yield from (f"testing {as_written(test)}" for test in component.tests)
    if component.measures:
        yield f"summing {_listed(component.measures)}"
    if component.threshold:
        key, measure, least = component.threshold
        total = f"sum({as_written(measure)})" if measure else "count(*)"
        yield f"holding back each {as_written(key)} while its {total} is below {least:g}"
    pairs = [dict.fromkeys(map(as_written, key)) for key in scan.keys]
    if pairs:
        yield f"hash join on {', '.join(map(' = '.join, pairs))}"
    elif not is_first:
        yield "pair every match with every incoming row"


def _link(link: Link) -> str:
    types = f":{'|'.join(link.types)}" * bool(link.types)
    lengths = f"*{link.least}..{'' if link.most is None else link.most}" * link.is_trail
    left, right = "<" * link.is_against, ">" * (link.is_directed and not link.is_against)
    arrow = f"{left}-[{link.edge.detail}{types}{lengths}]-{right}"
    return f"({link.src.detail}){arrow}({link.dst.detail})"


def _listed(slots: Iterable[Expression]) -> str:
    return ", ".join(dict.fromkeys(as_written(slot) for slot in slots if slot != CALL))
