"""Relaxations of a pattern with what they gain, and the explanation of a gained node."""

from collections.abc import Callable, Mapping
from itertools import combinations, islice

import numpy as np
from msgspec.structs import replace

from stream_gpm.advice import ranking, shared_evaluation
from stream_gpm.advice.evaluation import Evaluation, Evaluator
from stream_gpm.advice.loosening import gain, loosenings
from stream_gpm.advice.ranking import Change, Costed, relaxed
from stream_gpm.advice.reports import Explanation, Relaxation, Search
from stream_gpm.errors import InputError, quoted
from stream_gpm.language.formatting import to_text
from stream_gpm.language.pattern import Pattern
from stream_gpm.matching.budget import OverBudgetError

_LISTED_NODES = 100
_MOST_LABELS = 64
_TOO_MUCH = "it has too many matches, or takes too long"


def relaxations(evaluator: Evaluator, search: Search, loosen: bool) -> list[Relaxation]:
    ranked = best(evaluator, search)
    answers = shared_evaluation.answers(evaluator, [(), *(change for _, change in ranked)])
    if (base := answers[()]) is None:
        raise OverBudgetError(_TOO_MUCH)
    pattern = evaluator.definition.pattern

    def report(
        change: Change, cost: float, looser: Pattern, answer: Evaluation | None
    ) -> Relaxation:
        heading = dict(change), cost, to_text(looser)
        if answer is None:
            return Relaxation(*heading, None, None, [])
        nodes = evaluator.ids(np.setdiff1d(answer.nodes, base.nodes, assume_unique=True))
        return Relaxation(*heading, answer.total, gain(answer, base), nodes[:_LISTED_NODES])

    reports = [report(c, cost, relaxed(pattern, c), answers[c]) for cost, c in ranked]
    if loosen or not reports:
        dearest = max((each.cost for each in reports), default=0.0)
        others = [
            replace(report((), dearest + steps, looser, answer), edits=edits)
            for steps, edits, looser, answer in loosenings(evaluator, base)
        ]
        reports += sorted(others, key=lambda each: (each.cost, -(each.gained or 0)))[: search.k]
    return reports


def best(evaluator: Evaluator, search: Search) -> list[Costed]:
    pattern = evaluator.definition.pattern
    costs = ranking.step_costs(pattern, evaluator.graph.labels, search.max_distance)
    if len(costs) > _MOST_LABELS:
        raise InputError(f"a pattern to relax has at most {_MOST_LABELS} different labels")
    if search.balance == 1:
        return list(islice(ranking.cheapest(costs), search.k))
    return ranking.diversified(pattern, costs, search.k, search.balance, search.max_distance)


def explanation(
    evaluator: Evaluator, search: Search, node: str, within: Mapping[str, str] | None, tries: int
) -> Explanation:
    """Without a relaxation to stay `within`, any of the k best will do."""
    pattern, labels = evaluator.definition.pattern, evaluator.graph.labels
    changes = [(), *(change for _, change in best(evaluator, search))]
    if within is not None:
        for label, other in within.items():
            is_asked = any(label in role.labels for role in pattern.roles.values())
            if not (is_asked and other in labels.taxonomy.ancestors(label)):
                raise InputError(
                    f"{quoted(other)} is not above a label {quoted(label)} of the pattern"
                )
        whole = tuple(sorted(within.items()))
        changes = [whole, *(change for change in changes if {*change} < {*whole})]

    def holds(answer: Evaluation | None) -> bool | None:
        return None if answer is None else node in evaluator.graph.ids.spell(answer.nodes)

    def evaluate(change: Change) -> bool | None:
        return holds(shared_evaluation.answers(evaluator, [change])[change])

    known = {
        change: holds(answer)
        for change, answer in shared_evaluation.answers(evaluator, changes).items()
    }
    if not (holding := [change for change in changes if known[change]]):
        if None in known.values():
            raise OverBudgetError(_TOO_MUCH)
        raise InputError(f"{quoted(node)} is in no match of the pattern or of these relaxations")
    smallest, is_minimal = pared(
        min(holding, key=len), within, known, evaluate, tries, labels.count
    )
    return Explanation(node, dict(smallest), is_minimal)


def pared(
    change: Change,
    within: Mapping[str, str] | None,
    known: dict[Change, bool | None],
    evaluate: Callable[[Change], bool | None],
    tries: int,
    count: Callable[[str], int],
) -> tuple[Change, bool]:
    """expTF has chosen `change` among the known answers. expDF drops what it can do without, and
    with the tries that are left, all smaller parts are checked. Tells whether they all were.
    """
    most = len(known) + tries

    def suffices(part: Change) -> bool | None:
        if part not in known and len(known) < most:
            known[part] = evaluate(part)
        return known.get(part)

    whole = change if within is None else tuple(sorted(within.items()))
    for step in sorted(change, key=lambda step: -count(step[1])):
        if suffices(rest := tuple(other for other in change if other != step)):
            change = rest
    for part in (part for size in range(len(change)) for part in combinations(whole, size)):
        if (verdict := suffices(part)) is not False:
            return (part, True) if verdict else (change, False)
    return change, True
