"""The every-ball algorithm (`batch` in Li 2018, Table 10), compiled, over compact adjacency arrays.

It has both of the thesis's optimisations: inner balls from outer ones, and pruning by core. Two
changes are in its favour: a ball that lacks a label is dropped before its core is computed, and
the bound is the core number, which is tighter than twice the core's density.
"""

from fractions import Fraction

import numpy as np
from numba import njit

from benchmarks.graphs import Network
from benchmarks.patterns import Cutting


def top_teams(network: Network, pattern: Cutting, k: int, radius: int) -> list[list[str]]:
    """The members of the k densest teams."""
    bit = {role: index for index, role in enumerate(pattern.labels)}
    roles_of_label = np.zeros(network.labels.max() + 1, np.int64)
    needs = np.zeros(len(bit), np.int64)
    for role, label in pattern.labels.items():
        roles_of_label[label] |= 1 << bit[role]
    for a, b in pattern.links:
        needs[bit[a]] |= 1 << bit[b]
        needs[bit[b]] |= 1 << bit[a]
    maxima = np.array([pattern.maxima[role] for role in bit])
    found = _every_ball(network.adjacency, roles_of_label[network.labels], needs, maxima, k, radius)
    ranked = sorted((-Fraction(pairs, len(team)), sorted(map(str, team))) for pairs, team in found)
    return [members for _, members in ranked[:k]]


@njit(cache=True)
def _every_ball(adjacency, fit, needs, maxima, k, radius):
    starts, neighbours = adjacency
    position, ball = np.full(len(fit), -1, np.int32), np.empty(len(fit), np.int32)
    ends = np.ones(radius + 1, np.int64)
    best, seen, found = np.zeros(k), {np.int64(0)}, [(np.int64(0), ball[:0].copy())][:0]
    for centre in range(len(fit)):
        ball[0], position[centre] = centre, 0
        size, done, fitted = 1, 0, fit[centre]
        for depth in range(1, radius + 1):
            while done < ends[depth - 1]:
                for slot in range(starts[ball[done]], starts[ball[done] + 1]):
                    node = neighbours[slot]
                    if position[node] < 0:
                        ball[size], position[node] = node, size
                        fitted |= fit[node]
                        size += 1
                done += 1
            ends[depth] = size
        if fitted == (1 << len(needs)) - 1:
            local = _induced(adjacency, ball[:size], position)
            if best[0] == 0 or _has_core(local, best[0]):
                roles = fit[ball[:size]]
                for depth in range(radius, 0, -1):
                    roles[ends[depth] :] = 0
                    pairs = _simulate(local, roles, needs, maxima)
                    if pairs >= 0:
                        _record(ball[:size][roles != 0], pairs, best, seen, found)
        for index in range(size):
            position[ball[index]] = -1
    return found


@njit(cache=True)
def _induced(adjacency, ball, position):
    starts, neighbours = adjacency
    local_starts = np.zeros(len(ball) + 1, np.int64)
    local = np.empty((starts[ball + 1] - starts[ball]).sum() + 1, np.int32)
    end = 0
    for index, node in enumerate(ball):
        for slot in range(starts[node], starts[node + 1]):
            local[end] = position[neighbours[slot]]
            end += local[end] >= 0
        local_starts[index + 1] = end
    return local_starts, local


@njit(cache=True)
def _has_core(adjacency, degree):
    starts, neighbours = adjacency
    degrees = starts[1:] - starts[:-1]
    peeled = list(np.flatnonzero(degrees < degree))
    for node in peeled:  # the list grows on the way
        for other in neighbours[starts[node] : starts[node + 1]]:
            degrees[other] -= 1
            if degrees[other] < degree <= degrees[other] + 1:
                peeled.append(other)
    return len(peeled) < len(degrees)


@njit(cache=True)
def _simulate(adjacency, roles, needs, maxima):
    """Cut `roles` down to the largest simulation. Returns its pairs, or -1 if it is no team."""
    starts, neighbours = adjacency
    changed, half_edges = True, 0
    while changed:
        changed, half_edges = False, 0
        for node in np.flatnonzero(roles):
            around = 0
            for slot in range(starts[node], starts[node + 1]):
                around |= roles[neighbours[slot]]
                half_edges += roles[neighbours[slot]] != 0
            for role in range(len(needs)):
                if roles[node] >> role & 1 and needs[role] & ~around:
                    roles[node] ^= 1 << role
                    changed = True
    for role in range(len(needs)):
        if not 1 <= (roles >> role & 1).sum() <= maxima[role]:
            return -1
    return half_edges // 2


@njit(cache=True)
def _record(team, pairs, best, seen, found):
    """`best` holds the k highest densities so far, lowest first."""
    key = 0
    for node in team:
        key ^= hash((node, node))
    if pairs / len(team) >= best[0] and key not in seen:
        seen.add(key)
        found.append((pairs, team))
        best[0] = pairs / len(team)
        best.sort()
