"""Counts the ways to fill the last roles, which have no links among them, without trying each.

A place is marked with a bit for each of those roles that it suits. The numbers of places with each
mark give the ways to pick distinct ones, by inclusion and exclusion.
"""

import numpy as np

from stream_gpm.jit import Array, helper, lowest_bit
from stream_gpm.matching.embedding.choices import list_choices, shortest_row
from stream_gpm.matching.embedding.index import Index, row_of
from stream_gpm.matching.embedding.orders import MOST_COUNTED, SearchPlan
from stream_gpm.matching.embedding.walk import (
    IN_ROW,
    MARKS_A_PROBE,
    MOST_FOUND,
    STEPS_OF_A_PROBE,
    STEPS_OF_A_ROW,
    TAKEN,
    Walk,
)
from stream_gpm.storage import rows

_FIELD, _MOST_IN_A_FIELD = 15, 2**15 - 1
_MARKS_A_CHOICE = 64  # beyond that, marking a row for a sweep costs more than it saves


def _packed(mark: int, last: int, needed: int) -> int:
    """Four counts in one word: of a place, and of its suiting the other roles, or both."""
    first, second = (mark >> (last + turn) % MOST_COUNTED & 1 for turn in (1, 2))
    counts = 1, first, second, first & second
    is_choice = mark & (TAKEN | needed) == needed
    return is_choice * sum(count << _FIELD * field for field, count in enumerate(counts))


_PACKED = np.array(
    [
        [_packed(mark, last, needed) for mark in range(2 * IN_ROW)]
        for needed in (0, IN_ROW)
        for last in range(MOST_COUNTED)
    ]
)


@helper
def flip_marks(walk: Walk, depth: int, bit: int) -> None:
    for place in walk.choices[depth, : walk.levels[depth].choices if bit else 0]:
        mark = walk.marks[place]
        walk.marks[place] = mark ^ bit
        walk.marked[mark & TAKEN - 1] -= 1
        walk.marked[(mark ^ bit) & TAKEN - 1] += 1


@helper
def count(walk: Walk, chosen: int, counted: int) -> None:
    """Once all the counted roles' choices are marked."""
    _set_aside(walk, chosen, -1)
    a, b, c = _suiting(walk, 1), _suiting(walk, 2), _suiting(walk, 4)
    ab, ac, bc, abc = _suiting(walk, 3), _suiting(walk, 5), _suiting(walk, 6), _suiting(walk, 7)
    _set_aside(walk, chosen, 1)
    walk.tally[0].steps += chosen
    _add_ways(walk, (a, ab, ac, abc), (b if counted > 1 else 1, c if counted > 2 else 1, bc))


@helper
def sweep(index: Index, plan: SearchPlan, walk: Walk, order: Array, depth: int) -> bool:
    """Go through the choices of the last role that is tried, if just one counted role awaits it.

    That role's own choices are then only looked at, and not listed. False if it has done nothing.
    """
    level, last, tally = walk.levels[depth], lowest_bit(order[depth].ready), walk.tally[0]
    back = order[last].back ^ 1 << depth
    if back:
        size = index.facts.heads[shortest_row(index, plan, walk, order, last, back)].size
        if size > _MARKS_A_CHOICE * (level.choices - level.tried):
            return False
    flip_marks(walk, last, order[last].counted)
    walk.levels[last].choices, steps = 0, tally.steps
    if back:
        list_choices(index, plan, walk, order, last, back)
        tally.steps = steps if level.tried else tally.steps  # so that a pause costs no steps
    listed = walk.choices[last, : walk.levels[last].choices]
    for place in listed:
        walk.marks[place] |= IN_ROW
    walk.marks[0] = TAKEN  # for the holes in a row
    _set_aside(walk, depth, -1)
    _sweep_choices(index, plan, walk, order, depth, last, listed)
    _set_aside(walk, depth, 1)
    walk.marks[0] = walk.levels[last].choices = 0
    for place in listed:
        walk.marks[place] ^= IN_ROW
    return True


@helper
def _sweep_choices(
    index: Index, plan: SearchPlan, walk: Walk, order: Array, depth: int, last: int, listed: Array
) -> None:
    level, tally, facts = walk.levels[depth], walk.tally[0], index.facts
    arc = plan.arc_between[order[depth].column, order[last].column]
    own, is_listed = lowest_bit(order[last].counted), order[last].back != 1 << depth
    first, second = 1 << (own + 1) % MOST_COUNTED, 1 << (own + 2) % MOST_COUNTED
    b, c, bc = _suiting(walk, first), _suiting(walk, second), _suiting(walk, first | second)
    counted = (1 << len(order) - depth - 1) - 1
    b, c = b if counted & first else 1, c if counted & second else 1
    packed = _PACKED[own + MOST_COUNTED * is_listed]
    if is_listed and not len(listed):
        level.tried = level.choices
    while level.tried < level.choices:
        place = walk.choices[depth, level.tried]
        mark, row = walk.marks[place], row_of(index, place, arc)
        level.tried += 1
        tally.steps += 1
        if mark & TAKEN:
            continue
        if is_listed and facts.heads[row].span > MARKS_A_PROBE * len(listed):
            tally.steps += STEPS_OF_A_ROW + STEPS_OF_A_PROBE * len(listed)
            counts = _count_probed(facts, row, listed, walk.marks, packed)
        else:
            tally.steps += STEPS_OF_A_ROW + facts.heads[row].size
            counts = _count_in_row(facts, row, walk.marks, packed)
        in_b, in_c = mark & first != 0, mark & second != 0
        _add_ways(walk, counts, (b - in_b, c - in_c, bc - (in_b & in_c)))
        if tally.steps > tally.slice_end or tally.found > tally.most_found:
            return


@helper
def _count_in_row(
    facts: rows.Rows, row: int, marks: Array, packed: Array
) -> tuple[int, int, int, int]:
    counts, slots = (0, 0, 0, 0), rows.slots_of(facts, row)
    entries = facts.slots[slots.start : slots.stop]
    while len(entries):
        word = 0
        for entry in entries[:_MOST_IN_A_FIELD]:
            word += packed[marks[np.uint32(entry.item)]]
        counts, entries = _plus(counts, word), entries[_MOST_IN_A_FIELD:]
    return counts


@helper
def _count_probed(
    facts: rows.Rows, row: int, listed: Array, marks: Array, packed: Array
) -> tuple[int, int, int, int]:
    counts = 0, 0, 0, 0
    for place in listed:
        if rows.has_item(facts, row, place):
            counts = _plus(counts, packed[marks[place]])
    return counts


@helper
def _plus(counts: tuple[int, int, int, int], word: int) -> tuple[int, int, int, int]:
    a, ab, ac, abc = counts
    most = _MOST_IN_A_FIELD
    ab, ac = ab + (word >> _FIELD & most), ac + (word >> 2 * _FIELD & most)
    return a + (word & most), ab, ac, abc + (word >> 3 * _FIELD)


@helper
def _add_ways(walk: Walk, with_a: tuple[int, int, int, int], others: tuple[int, int, int]) -> None:
    """`ab` places suit the roles a and b, and so on. An absent role has a place to itself."""
    (a, ab, ac, abc), (b, c, bc) = with_a, others
    if float(a) * b * c < 2 * MOST_FOUND:
        walk.tally[0].found += a * b * c - ab * c - ac * b - bc * a + 2 * abc
    else:
        walk.tally[0].found = MOST_FOUND + 1


@helper
def _suiting(walk: Walk, roles: int) -> int:
    places = 0
    for mark in range(TAKEN):
        places += walk.marked[mark] * (mark & roles == roles)
    return places


@helper
def _set_aside(walk: Walk, chosen: int, change: int) -> None:
    for level in walk.levels[:chosen]:
        walk.marked[walk.marks[level.place] % TAKEN] += change
