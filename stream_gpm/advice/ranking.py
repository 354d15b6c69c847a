"""Ranks the ways to generalise a pattern's labels (Li 2018, sections 5.3 and 5.4)."""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from math import exp, fsum
from typing import TypeAlias

import numpy as np

from stream_gpm.language.pattern import Pattern, needs_of
from stream_gpm.storage.labels import Labels

Change: TypeAlias = tuple[tuple[str, str], ...]  # labels and what they become, sorted
Costed: TypeAlias = tuple[float, Change]
_POOL_FOR_EACH, _LEAST_POOL = 10, 200


def relaxed(pattern: Pattern, change: Change) -> Pattern:
    broader = dict(change)
    roles = {
        name: replace(role, labels=frozenset(broader.get(label, label) for label in role.labels))
        for name, role in pattern.roles.items()
    }
    return replace(pattern, roles=roles)


def step_costs(pattern: Pattern, labels: Labels, max_distance: int) -> dict[str, dict[str, float]]:
    """For each label and ancestor: the ranks of its roles, times e to the distance, times the share
    of the ancestor's nodes that the label has.
    """
    ranks, costs = _ranks(pattern), {}
    for label in sorted({label for role in pattern.roles.values() for label in role.labels}):
        rank = sum(ranks[name] for name, role in pattern.roles.items() if label in role.labels)
        costs[label] = {
            ancestor: rank * exp(distance) * _share(labels.count(label), labels.count(ancestor))
            for ancestor, distance in labels.taxonomy.ancestors(label).items()
            if distance <= max_distance
        }
    return costs


def cheapest(costs: dict[str, dict[str, float]]) -> Iterator[Costed]:
    """relTF: all relaxations by cost, size and name. Lawler's procedure reaches each once."""
    options: list[list[Costed]] = [
        [(0.0, ()), *sorted((cost, ((label, other),)) for other, cost in steps.items())]
        for label, steps in costs.items()
    ]

    def entry(
        choices: tuple[int, ...], first_free: int
    ) -> tuple[float, int, Change, tuple[int, ...], int]:
        chosen = [each[choice] for each, choice in zip(options, choices, strict=True)]
        change = tuple(step for _, steps in chosen for step in steps)
        return round(fsum(cost for cost, _ in chosen), 9), len(change), change, choices, first_free

    heap = [entry((0,) * len(options), 0)]
    while heap:
        cost, _, change, choices, first_free = heapq.heappop(heap)
        if change:
            yield cost, change
        for at in range(first_free, len(options)):
            if choices[at] + 1 < len(options[at]):
                heapq.heappush(
                    heap, entry((*choices[:at], choices[at] + 1, *choices[at + 1 :]), at)
                )


def diversified(
    pattern: Pattern, costs: dict[str, dict[str, float]], k: int, balance: float, max_distance: int
) -> list[Costed]:
    """relDF, on a pool of the cheapest: the best pair, grown greedily, then mended by swaps."""
    pool = list(islice(cheapest(costs), max(_POOL_FOR_EACH * k, _LEAST_POOL)))
    if k == 1 or len(pool) <= k:
        return pool[:k]
    label_sets = [{dict(change).get(label, label) for label in costs} for _, change in pool]
    every_label = sorted(set().union(*label_sets))
    has = np.array([[label in own for label in every_label] for own in label_sets], float)
    shared, sizes = has @ has.T, has.sum(axis=1)
    normal = np.array([cost for cost, _ in pool]) / (
        len(pattern.roles) * len(costs) * exp(max_distance)
    )
    overlaps = shared / (np.add.outer(sizes, sizes) - shared)
    losses = balance * np.add.outer(normal, normal) + 2 * (1 - balance) * overlaps
    np.fill_diagonal(losses, np.inf)
    chosen = list(divmod(int(losses.argmin()), len(pool)))
    while len(chosen) < k:
        chosen.append(int(losses[chosen].sum(axis=0).argmin()))
    for at in [*range(k)] * 3:
        added = losses[chosen[:at] + chosen[at + 1 :]].sum(axis=0)
        chosen[at] = int(added.argmin()) if added.min() < added[chosen[at]] else chosen[at]
    return [pool[number] for number in sorted(chosen)]


def _share(part: int, whole: int) -> float:
    return part / whole if whole else 1.0


def _ranks(pattern: Pattern) -> dict[str, int]:
    """How many roles reach each one, itself included. An undirected link leads both ways."""
    ranks, dependants = {}, {role: set[str]() for role in pattern.roles}
    for need in needs_of(pattern.links, is_dual=False):
        dependants[need.other].add(need.role)
    for role in pattern.roles:
        reached = [role]
        for other in reached:
            reached += dependants[other].difference(reached)
        ranks[role] = len(reached)
    return ranks
