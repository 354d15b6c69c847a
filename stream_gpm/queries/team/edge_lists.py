"""Spells a team's edges. A large team that has changed a little takes most from what it was."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from stream_gpm.jit import Array, kernel
from stream_gpm.results import Team

SharedPairs: TypeAlias = dict[tuple[str, str], tuple[str, str]]

_FEW_EDGES = 200
_EDGES_A_RUN = 16  # with shorter runs, to make every pair anew is as quick


class Spelled(NamedTuple):
    team: Team
    members: list[str]
    ends: Array  # [end, edge]: indexes into the members; empty in a huge answer


def spell_edges(members: list[str], ends: Array, known: Iterable[Spelled]) -> list[tuple[str, str]]:
    names, count = np.array(members, object), ends.shape[1]

    def difference(other: Spelled) -> int:
        more = len(other.members) - len(members)
        return int(abs(more) * count / len(members) + abs(other.ends.shape[1] - count))

    old = min(known, key=difference, default=None) if count > _FEW_EDGES else None
    runs = _shared_runs(old, members, ends) if old else None
    if not old or runs is None:
        return list(zip(*names[ends].tolist(), strict=True))
    edges: list[tuple[str, str]] = []
    for start, old_start, length in [*runs.tolist(), (count, 0, 0)]:
        if len(edges) < start:
            edges += zip(*names[ends[:, len(edges) : start]].tolist(), strict=True)
        edges += old.team.edges[old_start : old_start + length]
    return edges


def _shared_runs(old: Spelled, members: list[str], ends: Array) -> Array | None:
    if old.members == members:
        indexes = np.arange(len(members), dtype=np.int32)
    else:
        index_of = dict(zip(members, range(len(members)), strict=True))
        indexes = np.array([index_of.get(member, -1) for member in old.members], np.int32)
    runs = np.empty((ends.shape[1] // _EDGES_A_RUN, 3), np.int32)
    count = _find_runs(old.ends, indexes, ends, runs)
    return None if count < 0 else runs[:count]


@kernel
def _find_runs(old: Array, indexes: Array, new: Array, runs: Array) -> int:
    """Each stretch that two sorted lists share: its start in the new and the old, and its length.

    Returns how many there are, or -1 if they are too many.
    """
    count = at = 0
    is_running = False
    for index in range(old.shape[1]):
        pair = indexes[old[0, index]], indexes[old[1, index]]
        is_kept = min(pair) >= 0
        while is_kept and at < new.shape[1] and (new[0, at], new[1, at]) < pair:
            at, is_running = at + 1, False
        if not (is_kept and at < new.shape[1] and (new[0, at], new[1, at]) == pair):
            is_running = False
            continue
        if not is_running:
            if count == len(runs):
                return -1
            runs[count, 0], runs[count, 1], runs[count, 2] = at, index, 0
            count, is_running = count + 1, True
        runs[count - 1, 2] += 1
        at += 1
    return count


def spell_sharing(members: list[str], ends: Array, pairs: SharedPairs) -> list[tuple[str, str]]:
    """For a huge answer, whose teams mostly have the same edges: each pair is made only once."""
    edges = list(zip(*np.array(members, object)[ends].tolist(), strict=True))
    return list(map(pairs.setdefault, edges, edges))
