"""Lists a role's choices: the places that the index joins to the nodes of some earlier roles.

These loops are the hottest of a search. They use slices and unsigned numbers, since numba tests any
other index for its sign.
"""

import numpy as np

from stream_gpm.jit import Array, helper, lowest_bit
from stream_gpm.matching.embedding.index import Index, row_of
from stream_gpm.matching.embedding.orders import SearchPlan
from stream_gpm.matching.embedding.walk import (
    IN_ROW,
    MARKS_A_PROBE,
    STEPS_OF_A_PROBE,
    STEPS_OF_A_ROW,
    Walk,
)
from stream_gpm.storage import rows


@helper
def list_choices(
    index: Index, plan: SearchPlan, walk: Walk, order: Array, depth: int, back: int
) -> None:
    """Copy the shortest of the rows that they must be in, and sift it through the others."""
    facts, choices = index.facts, walk.choices[depth]
    shortest, count = shortest_row(index, plan, walk, order, depth, back), 0
    slots = rows.slots_of(facts, shortest)
    for entry in facts.slots[slots.start : slots.stop]:
        choices[np.uint32(count)] = entry.item
        count += entry.item != 0
    steps = STEPS_OF_A_ROW + count
    while back:
        row = _row_toward(index, plan, walk, order, lowest_bit(back), depth)
        back ^= 1 << lowest_bit(back)
        if row != shortest:
            steps += STEPS_OF_A_ROW + STEPS_OF_A_PROBE * count
            count = _sift(facts, row, choices[:count], walk.marks)
    walk.levels[depth].choices = count
    walk.tally[0].steps += steps


@helper
def shortest_row(
    index: Index, plan: SearchPlan, walk: Walk, order: Array, depth: int, back: int
) -> int:
    shortest, heads = 0, index.facts.heads
    while back:
        row = _row_toward(index, plan, walk, order, lowest_bit(back), depth)
        back ^= 1 << lowest_bit(back)
        if shortest == 0 or heads[row].size < heads[shortest].size:
            shortest = row
    return shortest


@helper
def _sift(facts: rows.Rows, row: int, choices: Array, marks: Array) -> int:
    """Move the choices that a row has to the front, and count them."""
    count = 0
    if facts.heads[row].span > MARKS_A_PROBE * len(choices):
        for place in choices:
            choices[count] = place
            count += rows.has_item(facts, row, place)
        return count
    slots = rows.slots_of(facts, row)
    entries = facts.slots[slots.start : slots.stop]
    for entry in entries:
        marks[np.uint32(entry.item)] |= IN_ROW
    for place in choices:
        choices[np.uint32(count)] = place
        count += marks[place] & IN_ROW != 0
    for entry in entries:
        marks[np.uint32(entry.item)] &= IN_ROW - 1
    return count


@helper
def _row_toward(
    index: Index, plan: SearchPlan, walk: Walk, order: Array, earlier: int, depth: int
) -> int:
    arc = plan.arc_between[order[earlier].column, order[depth].column]
    return row_of(index, walk.levels[earlier].place, arc)
