"""Rosters in order: density descending, then sorted member ids ascending."""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, helper, record_type
from stream_gpm.storage.ids import IdTexts, precedes

_HEAD = record_type(size=np.int64, pairs=np.int64)
_MEMBER = record_type(node=np.int32, role=np.int32, adjacent=np.int64)  # a mask of the members
_COUNTS = record_type(rosters=np.int64, is_cut=np.bool_)


class Pool(NamedTuple):
    """Holds every roster up to its last; and unless it `is_cut`, all that a search has allowed.

    The last row is for the roster that is being offered.
    """

    heads: Array
    members: Array  # [roster, member], in order of id
    counts: Array


def empty_pool(capacity: int, members: int) -> Pool:
    rows = capacity + 1
    return Pool(np.zeros(rows, _HEAD), np.zeros((rows, members), _MEMBER), np.zeros(1, _COUNTS))


def count_of(pool: Pool) -> int:
    return int(pool.counts.item()[0])


def keep(pool: Pool, rows: Array) -> None:
    pool.heads[: len(rows)], pool.members[: len(rows)] = pool.heads[rows], pool.members[rows]
    pool.counts["rosters"] = len(rows)


def put(pool: Pool, row: int, source: Pool, source_row: int) -> None:
    """Make a roster of another pool the last of this one."""
    pool.heads[row], pool.members[row] = source.heads[source_row], source.members[source_row]
    pool.counts["rosters"] = row + 1


@helper
def compare(texts: IdTexts, pool: Pool, row: int, rivals: Pool, rival: int) -> int:
    """Negative if the first roster comes first, and 0 if they have the same members."""
    own, other = pool.heads[row], rivals.heads[rival]
    if own.pairs * other.size != other.pairs * own.size:
        return int(other.pairs * own.size - own.pairs * other.size)
    for index in range(min(own.size, other.size)):
        first, second = pool.members[row, index].node, rivals.members[rival, index].node
        if first != second:
            return -1 if precedes(texts, first, second) else 1
    return int(own.size - other.size)


@helper
def place_for(texts: IdTexts, pool: Pool) -> int:
    """The row where the offered roster belongs; -1 if it is there already, or beyond the cut."""
    count, offered = pool.counts[0], len(pool.heads) - 1
    low, high = 0, count.rosters
    while low < high:
        middle = (low + high) // 2
        order = compare(texts, pool, offered, pool, middle)
        if order == 0:
            return -1
        low, high = (low, middle) if order < 0 else (middle + 1, high)
    return -1 if count.is_cut and low == count.rosters else low


@helper
def insert(pool: Pool, row: int) -> None:
    count, offered = pool.counts[0], len(pool.heads) - 1
    count.rosters = min(count.rosters + 1, offered)
    count.is_cut |= count.rosters == offered
    for target in range(count.rosters - 1, row - 1, -1):
        source = target - 1 if target > row else offered
        pool.heads[target] = pool.heads[source]
        for index in range(pool.heads[source].size):
            pool.members[target, index] = pool.members[source, index]
