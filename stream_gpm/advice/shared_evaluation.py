"""Evaluates relaxations together, over a pairing tree (evalPR in Li 2018).

The root lets each role take what any relaxation lets it. Its simulation is the only one that is
computed on the graph; each child's is cut down from its parent's.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from stream_gpm.advice.evaluation import Evaluation, Evaluator, fills, pairs_of
from stream_gpm.advice.ranking import Change, relaxed
from stream_gpm.jit import Array
from stream_gpm.language.pattern import Pattern
from stream_gpm.matching import candidates
from stream_gpm.matching.budget import OverBudgetError
from stream_gpm.matching.masks import RoleBits
from stream_gpm.matching.refinement import Part


class _Branch(NamedTuple):
    allowed: Array  # for each class of nodes, the roles that it may fill
    change: Change | None
    children: tuple["_Branch", ...] = ()


def answers(evaluator: Evaluator, changes: Sequence[Change]) -> dict[Change, Evaluation | None]:
    """None for one that is over the budget."""
    pattern = evaluator.definition.pattern
    patterns = {change: relaxed(pattern, change) for change in changes}
    fits = _fits(evaluator, patterns.values())
    classes, examples = _classes(list(fits.values()))

    def allowed(own: Pattern) -> Array:
        table = np.array([fits[role.labels, role.where][examples] for role in own.roles.values()])
        masks: Array = (np.int64(1) << np.arange(len(own.roles))) @ table
        return masks

    leaves = [_Branch(allowed(own), change) for change, own in patterns.items()]
    tree = _paired(leaves, np.bincount(classes))
    hopefuls = np.flatnonzero((tree.allowed != 0).take(classes))
    root = evaluator.survivors(pattern, (hopefuls, tree.allowed.take(classes.take(hopefuls))))

    def descend(branch: _Branch, part: Part) -> Iterator[tuple[Change, Part]]:
        if branch.change is not None:
            yield branch.change, part
        for child in branch.children:
            yield from descend(child, root.narrowed(part, classes, child.allowed))

    parts = dict(descend(tree, Part(root.nodes(), root.relation.roles.take(root.nodes()))))
    # In the caller's order, so that those that matter most come before the deadline.
    return {change: _answer(evaluator, own, *parts[change]) for change, own in patterns.items()}


def _fits(evaluator: Evaluator, patterns: Iterable[Pattern]) -> dict[object, Array]:
    """Which nodes fit a role, by its labels and condition."""
    graph, fit = evaluator.graph, np.zeros(evaluator.graph.capacity, np.int64)
    fits: dict[object, Array] = {}
    for role in (role for pattern in patterns for role in pattern.roles.values()):
        if (role.labels, role.where) not in fits:
            alone = Pattern({"role": role}, ())
            demands = candidates.compile_demands(graph, alone, RoleBits(role=0))
            fit.fill(0)
            candidates.admit(graph, demands, 1, role.where, fit)
            fits[role.labels, role.where] = fit != 0
    return fits


def _classes(fits: list[Array]) -> tuple[Array, Array]:
    """A number for each node, shared by those that fit alike, and a node for each number."""
    classes = np.zeros(len(fits[0]), np.int64)
    for start in range(0, len(fits), 8):
        byte = np.zeros(len(classes), np.uint8)
        for fit in fits[start : start + 8]:
            byte += byte + fit
        classes = classes * 256 + byte
        classes = (np.cumsum(np.bincount(classes) != 0) - 1).take(classes)
    examples = np.zeros(classes.max() + 1, np.int64)
    examples[classes] = np.arange(len(classes))
    return classes, examples


def _paired(branches: list[_Branch], sizes: Array) -> _Branch:
    """Level by level, those that differ on the fewest nodes go together."""
    while len(branches) > 1:
        table = np.array([branch.allowed for branch in branches])
        apart = [((row != table) @ sizes).tolist() for row in table]
        single, parents = set(range(len(branches))), []
        pairs = combinations(range(len(branches)), 2)
        for a, b in sorted(pairs, key=lambda pair: apart[pair[0]][pair[1]]):
            if single >= {a, b}:
                single -= {a, b}
                allowed = branches[a].allowed | branches[b].allowed
                parents.append(_Branch(allowed, None, (branches[a], branches[b])))
        branches = parents + [branches[number] for number in single]
    return branches[0]


def _answer(
    evaluator: Evaluator, pattern: Pattern, nodes: Array, masks: Array
) -> Evaluation | None:
    if evaluator.definition.semantics in ("simulation", "dual") or not fills(pattern, masks):
        return pairs_of(pattern, nodes, masks)
    try:
        return evaluator.answer(pattern, (nodes, masks))
    except OverBudgetError:
        return None
