"""The order in which a search gives nodes to roles, from the roles that it starts with.

Next comes the role with the most links to those before it. Roles all of whose links lead back come
last: their choices depend only on each other's, so a count need not try them one by one.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from stream_gpm import limits
from stream_gpm.errors import InputError
from stream_gpm.jit import Array, record_type
from stream_gpm.language.pattern import Pattern, needs_of
from stream_gpm.language.symmetry import alike_pairs
from stream_gpm.matching.embedding.index import arcs_of, linked_pairs
from stream_gpm.matching.masks import RoleBits

MOST_COUNTED = 3
_MOST_ALIKE_PAIRS = 31  # so that their arcs fit in a mask

# A role at its depth in an order. The masks are of depths.
_STEP = record_type(
    back=np.int64,  # earlier roles that are linked to it
    ready=np.int64,  # later roles whose choices are known once this one has its node
    below=np.int64,  # earlier roles whose nodes must sort before its own
    above=np.int64,  # and after it
    twins=np.int64,  # how many later roles take its other choices that sort after its own node
    column=np.int32,
    counted=np.int32,  # its bit among the roles that are only counted, or 0
    sweeps=np.int32,  # whether it is the last that is tried, and makes just one role ready
)


class SearchPlan(NamedTuple):
    steps: Array  # [order, depth]
    arc_between: Array  # [column, column]
    alike: Array  # by order: a mask of the other arcs whose facts a count takes along


def columns_of(pattern: Pattern) -> list[str]:
    """The roles, as an embedding's row has their nodes."""
    return sorted(pattern.roles)


def plan(
    pattern: Pattern,
    starts: Sequence[Sequence[str]],
    sizes: Mapping[str, int],
    peers: Mapping[str, list[str]],
    only_counts: bool,
) -> SearchPlan:
    """An order for each start."""
    column = {role: number for number, role in enumerate(columns_of(pattern))}
    arc_between = np.zeros((limits.ROLES, limits.ROLES), np.int32)
    for number, (role, other) in enumerate(arcs_of(pattern)):
        arc_between[column[role], column[other]] = number
    linked = {role: set(others) for role, others in pattern.neighbours().items()}
    needs: dict[str, set[object]] = {role: set() for role in column}
    for need in needs_of(pattern.links):
        needs[need.role].add(need[1:])

    steps = np.zeros((len(starts), len(column)), _STEP)
    for row, start in zip(steps, starts, strict=True):
        order, tail = _order(linked, start, sizes)
        depths = RoleBits({role: depth for depth, role in enumerate(order)})
        ready: dict[int, list[str]] = {}
        for role in order[len(start) :]:
            last = max(depths[other] for other in linked[role] if depths[other] < depths[role])
            ready.setdefault(max(last, len(start) - 1), []).append(role)
        counted = tail[-MOST_COUNTED:] if only_counts and not any(peers.values()) else []
        for depth, role in enumerate(order):
            earlier = order[:depth]
            later_peers = {*peers.get(role, ())}.difference(earlier) if depth >= len(start) else ()
            row[depth] = (
                depths.mask(linked[role].intersection(earlier)),
                depths.mask(ready.get(depth, ())),
                depths.mask(other for other in earlier if role in peers.get(other, ())),
                depths.mask(set(peers.get(role, ())).intersection(earlier)),
                sum(needs[role] == needs[peer] for peer in later_peers),
                column[role],
                1 << counted.index(role) if role in counted else 0,
                depth + 1 + len(counted) == len(order)
                and depth >= len(start)
                and len(ready.get(depth, ())) == 1,
            )
    return SearchPlan(steps, arc_between, np.zeros(len(starts), np.int64))


def alike_arcs(pattern: Pattern) -> Array:
    """For each even arc, a mask of those that a symmetry maps it to; none if that is hard."""
    pairs = linked_pairs(pattern)
    masks = np.zeros(len(pairs), np.int64)
    if len(pairs) <= _MOST_ALIKE_PAIRS:
        with suppress(InputError):
            alike = alike_pairs(pattern, arcs_of(pattern))
            masks[:] = [sum(1 << arc for arc in arcs) for arcs in alike[::2]]
    return masks


def _order(
    linked: dict[str, set[str]], start: Sequence[str], sizes: Mapping[str, int]
) -> tuple[list[str], list[str]]:
    """All roles in order, and those at its end that have no link to each other."""
    order, rest = list(start), set(linked).difference(start)

    def promise(role: str) -> tuple[int, int, int, str]:
        return -len(linked[role] - rest), -len(linked[role] & rest), sizes[role], role

    while leading_on := [role for role in rest if linked[role] & rest]:
        order.append(min(leading_on, key=promise))
        rest.remove(order[-1])
    tail = sorted(rest, key=promise)
    return order + tail, tail
