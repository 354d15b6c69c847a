"""The stored simulations of balls, which updates change in place.

Each has an *entry* in one pool of 32-bit words:

    room | owner | stamp | members | size | pairs | a tally for each role | `room` cells

The cells are a hash table of the ball's watched nodes, each as `place << shift | roles`. `size`
counts those with a role, and `pairs` is at least the number of adjacent pairs among them. The stamp
is the last edit of the pattern that the entry has seen.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, Record, helper, kernel, prefetch, record_type
from stream_gpm.queries.team.verdicts import NOTHING

ROOM, OWNER, STAMP, MEMBERS, SIZE, PAIRS, TALLIES = range(7)
WORD_BITS = 32
_COUNTS = record_type(used=np.int64, live=np.int64, budget=np.int64)  # in words
_GOLDEN = 2_654_435_761
_SPARE_CELLS = 6


class PartialMatches(NamedTuple):
    words: Array
    counts: Array
    shift: int


def empty_store(shift: int, budget: int) -> PartialMatches:
    return PartialMatches(np.zeros(1, np.uint32), np.array([(1, 0, budget)], _COUNTS), shift)


def with_room(store: PartialMatches, balls: Array, words: int) -> PartialMatches:
    """The same entries without gaps, in a pool that has so many words free."""
    _, live, budget = store.counts.item()
    length = min(6 * (live + words) + 1024, max(budget * 9 // 8, live + words) + 1)
    pool = (
        store.words
        if length <= len(store.words) * 3 // 2 and ((live + words) * 17 // 16 < len(store.words))
        else np.empty(length, np.uint32)
    )
    store.counts["used"] = _compact(store, balls.reshape(-1), pool)
    return store._replace(words=pool)


@helper
def words_for(store: PartialMatches, members: int) -> int:
    return TALLIES + store.shift + members * 4 // 3 + _SPARE_CELLS


@helper
def has_room(store: PartialMatches, entry: int, members: int) -> bool:
    return bool(members * 8 < store.words[entry + ROOM] * 7)


@helper
def allot(store: PartialMatches, ball: Record, owner: int, words: int) -> None:
    """`owner` is the ball's index among all balls."""
    count = store.counts[0]
    ball.entry = count.used
    store.words[ball.entry + ROOM] = words - TALLIES - store.shift
    store.words[ball.entry + OWNER] = owner
    count.used += words
    count.live += words


@helper
def take_over(store: PartialMatches, ball: Record, other: PartialMatches, known: Record) -> None:
    """Copy a ball's entry from another store, if the budget and the pool allow."""
    count, words = store.counts[0], other.words[known.entry : cells_of(other, known.entry).stop]
    if count.live + len(words) <= count.budget and count.used + len(words) <= len(store.words):
        allot(store, ball, words[OWNER], len(words))
        ball.kept, copy = known.kept, store.words[ball.entry :]
        for offset in range(len(words)):
            copy[offset] = words[offset]


@helper
def release(store: PartialMatches, ball: Record) -> None:
    if ball.entry:
        store.counts[0].live -= cells_of(store, ball.entry).stop - ball.entry
        store.words[ball.entry + OWNER] = 0
    ball.entry, ball.kept = 0, NOTHING


@helper
def cells_of(store: PartialMatches, entry: int) -> range:
    first = entry + TALLIES + store.shift
    return range(first, first + store.words[entry + ROOM])


@helper
def roles_in(store: PartialMatches, cell: int) -> int:
    return int(store.words[cell] & ((1 << store.shift) - 1))


@helper
def find(store: PartialMatches, entry: int, place: int) -> int:
    """The cell that has a place, or else the empty one where it would go."""
    cells = cells_of(store, entry)
    cell = _home(cells, place)
    while store.words[cell] and store.words[cell] >> store.shift != place:
        cell = cell + 1 if cell + 1 < cells.stop else cells.start
    return cell


@helper
def expect(store: PartialMatches, entry: int, place: int) -> None:
    prefetch(store.words, _home(cells_of(store, entry), place))


@helper
def remove(store: PartialMatches, entry: int, hole: int) -> None:
    """Empty a cell, and close the gap for the places that were pushed past it."""
    cells, cell = cells_of(store, entry), hole
    room = cells.stop - cells.start
    while True:
        cell = cell + 1 if cell + 1 < cells.stop else cells.start
        if store.words[cell] == 0:
            break
        home = _home(cells, store.words[cell] >> store.shift)
        if (cell - home) % room >= (cell - hole) % room:
            store.words[hole], hole = store.words[cell], cell
    store.words[hole] = 0
    store.words[entry + MEMBERS] -= 1


@helper
def _home(cells: range, place: int) -> int:
    return cells.start + ((place * _GOLDEN & 0xFFFFFFFF) * (cells.stop - cells.start) >> WORD_BITS)


@kernel
def _compact(store: PartialMatches, balls: Array, pool: Array) -> int:
    entry = written = 1
    while entry < store.counts[0].used:
        end, owner = cells_of(store, entry).stop, store.words[entry + OWNER]
        if owner:
            balls[owner].entry = written
            for offset in range(end - entry):
                pool[written + offset] = store.words[entry + offset]
            written += end - entry
        entry = end
    return written
