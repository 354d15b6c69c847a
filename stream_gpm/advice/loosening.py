"""Relaxations that need no taxonomy: a link is dropped, or capacities are widened."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from stream_gpm import limits
from stream_gpm.advice.evaluation import Evaluation, Evaluator
from stream_gpm.errors import InputError
from stream_gpm.language.pattern import Pattern, Role
from stream_gpm.matching.budget import OverBudgetError


class Loosening(NamedTuple):
    steps: int  # one for a link, and one for each member by which a capacity moves
    edits: list[dict[str, Any]]
    pattern: Pattern
    answer: Evaluation | None  # None if it passed the budget or the deadline


def loosenings(evaluator: Evaluator, base: Evaluation) -> Iterator[Loosening]:
    """Those that gain something, and the dropped links of which that could not be found out."""
    pattern = evaluator.definition.pattern
    if evaluator.definition.semantics in ("team", "roster"):
        names = [name for name, role in pattern.roles.items() if role.min > 1 or role.max]
        singles = [each for name in names if (each := _widened(evaluator, base, [name]))]
        yield from singles
        if not singles and len(names) > 1 and (together := _widened(evaluator, base, names)):
            yield together
    for edit, looser in _without_a_link(pattern, may_drop_roles=not base.total):
        try:
            if gain(answer := evaluator.answer(looser), base) > 0:
                yield Loosening(1, [edit], looser, answer)
        except OverBudgetError:
            yield Loosening(1, [edit], looser, None)


def gain(answer: Evaluation, base: Evaluation) -> int:
    teams = {team.id for team in answer.teams} - {team.id for team in base.teams}
    return len(teams) if answer.teams or base.teams else answer.total - base.total


def _gaining(evaluator: Evaluator, base: Evaluation, pattern: Pattern) -> Evaluation | None:
    try:
        answer = evaluator.answer(pattern)
    except OverBudgetError:
        return None
    return answer if gain(answer, base) > 0 else None


def _without_a_link(
    pattern: Pattern, may_drop_roles: bool
) -> Iterator[tuple[dict[str, Any], Pattern]]:
    """A role that hangs by that link alone goes with it."""
    neighbours = pattern.neighbours()
    for src, dst in dict.fromkeys(link[:2] for link in pattern.links):
        links = tuple(
            link
            for link in pattern.links
            if link[:2] != (src, dst) and link[:3] != (dst, src, False)
        )
        try:
            yield {"op": "remove_link", "src": src, "dst": dst}, replace(pattern, links=links)
        except InputError:  # it would fall apart
            for name in (dst, src) if may_drop_roles and len(pattern.roles) > 2 else ():
                if len(neighbours[name]) == len(pattern.links) - len(links):
                    roles = {other: role for other, role in pattern.roles.items() if other != name}
                    yield (
                        {"op": "remove_role", "role": name},
                        Pattern(roles, links, pattern.similarity),
                    )


def _widened(evaluator: Evaluator, base: Evaluation, names: list[str]) -> Loosening | None:
    """By one member at either end; or if that gains nothing, as far as some team needs."""
    pattern, is_roster = evaluator.definition.pattern, evaluator.definition.semantics == "roster"
    own, known = {name: pattern.roles[name] for name in names}, {team.id for team in base.teams}
    slightly = {
        name: replace(role, min=max(role.min - 1, 1), max=role.max and role.max + 1)
        for name, role in own.items()
    }
    fully = {name: replace(r, min=1, max=r.max if is_roster else None) for name, r in own.items()}
    for wider in (slightly, fully):
        roles = pattern.roles | wider
        if is_roster and sum(role.max or 1 for role in roles.values()) > limits.ROSTER_MEMBERS:
            continue
        answer = _gaining(evaluator, base, replace(pattern, roles=roles))
        fitted = (
            _fitted(own, t.nodes) for t in (answer.teams if answer else ()) if t.id not in known
        )
        steps, needed = min(fitted, key=lambda each: each[0], default=(0, {}))
        looser = replace(pattern, roles=pattern.roles | needed)
        if steps and (answer := _gaining(evaluator, base, looser)):
            edits = [
                {"op": "set_capacity", "role": name, "min": role.min, "max": role.max}
                for name, role in needed.items()
            ]
            return Loosening(steps, edits, looser, answer)
    return None


def _fitted(roles: dict[str, Role], team: Mapping[str, list[str]]) -> tuple[int, dict[str, Role]]:
    """The roles that are too narrow for a team, made just wide enough, and by how many members."""
    steps, wider = 0, {}
    for name, role in roles.items():
        count = len(team[name])
        if beyond := max(role.min - count, count - (role.max or count), 0):
            wider[name] = replace(
                role, min=min(role.min, count), max=role.max and max(role.max, count)
            )
            steps += beyond
    return steps, wider
