"""Works out from the last clause back which slots each step has to give, and drops the rest."""

from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple, TypeAlias, cast

from stream_gpm.language.expressions.tree import Expression, identity, slots_in, variables_in
from stream_gpm.language.statements.clauses import (
    Apply,
    Clause,
    Filter,
    Group,
    Let,
    Match,
    Page,
    Shortest,
    Statement,
    Union,
    Unwind,
    defined_by,
)
from stream_gpm.queries.statement.match_planner import Reach, Scan, steps_of
from stream_gpm.queries.statement.pushdown import measures_for, threshold_for
from stream_gpm.queries.statement.subqueries import CALL


class Subquery(NamedTuple):
    plan: "Plan"
    is_optional: bool


class Branches(NamedTuple):
    plans: list[tuple["Plan", list[Expression]]]  # each with its values for the slots to give


Step: TypeAlias = (
    Scan | Reach | Shortest | Let | Filter | Unwind | Group | Page | Subquery | Branches
)


class Plan(NamedTuple):
    takes: list[Expression]
    steps: list[tuple[Step, list[Expression]]]  # each with the slots that are needed after it
    gives: list[Expression]


def plan_of(statement: Statement) -> Plan:
    wanted = [*statement.columns.values(), *filter(None, [statement.order]), *(statement.key or ())]
    plan = _Planner(statement.reads_ends).plan(statement.clauses, slots_in(*wanted), counts=True)
    later = [step for step, _ in plan.steps[1:]]
    if later and isinstance(first := plan.steps[0][0], Scan) and isinstance(later[0], Group):
        component = first.component._replace(measures=measures_for(later[0]))
        if not any(
            isinstance(step, Scan | Reach | Shortest | Subquery) for step in later
        ):  # see `probing`
            filters = takewhile(lambda step: isinstance(step, Filter), later[1:])
            tests = [cast(Filter, step).condition for step in filters]
            component = component._replace(threshold=threshold_for(component, later[0], tests))
        plan.steps[0] = first._replace(component=component), plan.steps[0][1]
    return plan


class _Planner:
    def __init__(self, reads_ends: bool) -> None:
        self._reads_ends = reads_ends

    def plan(self, clauses: Sequence[Clause], gives: list[Expression], counts: bool) -> Plan:
        """`counts` is whether it matters how often a row comes."""
        steps, needed = list[tuple[Step, list[Expression]]](), gives
        for clause in clauses[::-1]:
            parts: list[Clause | Scan | Reach] = [clause]
            if isinstance(clause, Match):
                trails = {link.edge for link in clause.links if link.is_trail and not counts}
                parts = list(steps_of(clause, trails - variables_in(*needed)))
            for part in parts[::-1]:
                if planned := self._step(part, needed, counts):
                    steps.insert(0, (step := planned[0], needed))
                    needed = slots_in(*planned[1])
                    if isinstance(step, Group | Page):
                        counts = isinstance(step, Page) or any(
                            map(_counts, step.aggregates.values())
                        )
        return Plan(needed, steps, gives)

    def _step(
        self, clause: Clause | Scan | Reach, needed: list[Expression], counts: bool
    ) -> tuple[Step, list[Expression]] | None:
        """The step, and what it reads or passes on; None if nothing needs it."""
        match clause:
            case Scan():
                passed = _without(needed, clause.introduced)
                return self._scan(clause, needed), [*passed, *(outer for outer, _ in clause.keys)]
            case Reach():
                return clause, [*_without(needed, [clause.end]), clause.start]
            case Shortest():
                link = clause.link
                passed = _without(needed, [link.edge])
                is_listed = any(
                    slot.operator != "hops" for slot in needed if slot.owner == link.edge
                )
                return clause, [
                    *passed,
                    identity(link.src),
                    identity(link.dst),
                    *[link.src] * is_listed,
                ]
            case Let() if clause.variable in needed:
                return clause, [*_without(needed, [clause.variable]), clause.value]
            case Filter() | Page():
                return clause, [*needed, clause[0]]
            case Unwind():
                return clause, [*_without(needed, clause[:2]), clause.items]
            case Group():
                aggregates = {v: each for v, each in clause.aggregates.items() if v in needed}
                keys = slots_in(*clause.keys, *_without(needed, aggregates))
                return Group(keys, aggregates, clause.is_total), [*keys, *aggregates.values()]
            case Apply():
                passed = _without(needed, defined_by(clause.clauses))
                if len(passed) == len(needed) and not clause.is_optional:
                    return None
                inner = self.plan(
                    clause.clauses, [CALL, *(s for s in needed if s not in passed)], counts
                )
                return Subquery(inner, clause.is_optional), [
                    *passed,
                    *_without(inner.takes, [CALL]),
                ]
            case Union():
                plans = []
                for branch, values in clause.branches:
                    by_variable = dict(zip(clause.variables, values, strict=True))
                    given = [by_variable.get(slot, slot) for slot in needed]
                    plans.append((self.plan(branch, slots_in(*given), counts), given))
                return Branches(plans), [slot for plan, _ in plans for slot in plan.takes]
        return None

    def _scan(self, scan: Scan, needed: list[Expression]) -> Scan:
        own = [slot for slot in needed if slot.owner in scan.introduced]
        columns = slots_in(*own, *(key for _, key in scan.keys))
        links = [
            link
            for link in scan.component.links
            if self._reads_ends and link.edge in columns and not link.is_trail
        ]
        columns = slots_in(*columns, *(end for link in links for end in (link.src, link.dst)))
        return scan._replace(
            component=scan.component._replace(columns=columns, has_ends=self._reads_ends),
            with_ends=links,
        )


def _counts(aggregate: Expression) -> bool:
    name, is_distinct = aggregate.detail
    return not (is_distinct or name in ("min", "max", "exists"))


def _without(slots: list[Expression], variables: Iterable[Expression]) -> list[Expression]:
    gone = set(variables)
    return [slot for slot in slots if slot.owner not in gone]
