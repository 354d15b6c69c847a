"""Every centre that has a ball is in one group, a linked list, which says what is left to do.

    waiting, by density bound   its balls have to be visited if that bound reaches the top k
    reserve, by density         it was visited, and has a team too sparse to be worth storing
    settled, by type code       it was visited, and all of its teams are stored

The settled groups are the fragment-ball index (FBM in Li 2018). A type code has a bit for each
fragment that matches in the centre's outermost ball, and one more if they match across the cut.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, helper, kernel, record_type
from stream_gpm.matching.density import UNBOUNDED
from stream_gpm.queries.team.plan import MOST_FRAGMENTS

WAITING = 1
RESERVE = WAITING + UNBOUNDED + 1
SETTLED = RESERVE + UNBOUNDED + 1
_GROUPS = SETTLED + (2 << MOST_FRAGMENTS)
_COUNTS = record_type(waiting=np.int64, highest=np.int64)  # no level above `highest` has a centre


class Schedule(NamedTuple):
    first: Array  # by group
    ball_filter: Array  # by type code: bits that edits may have turned on (BF in Li 2018)
    counts: Array


def empty_schedule(fragments: int) -> Schedule:
    return Schedule(
        np.zeros(_GROUPS, np.int32), np.zeros(2 << fragments, np.int64), np.zeros(1, _COUNTS)
    )


@helper
def regroup(schedule: Schedule, centres: Array, place: int, group: int) -> None:
    centre, count = centres[place], schedule.counts[0]
    if centre.group == group:
        return
    if centre.previous:
        centres[centre.previous].next = centre.next
    else:
        schedule.first[centre.group] = centre.next
    centres[centre.next].previous = centre.previous
    count.waiting += (group < RESERVE) - (WAITING <= centre.group < RESERVE)
    centre.group, centre.previous, centre.next = group, 0, schedule.first[group]
    centres[centre.next].previous = place
    schedule.first[group] = place
    if group < SETTLED:
        count.highest = max(count.highest, group - (WAITING if group < RESERVE else RESERVE))


@helper
def most_promising(schedule: Schedule, floor: int, is_idle: bool) -> int:
    """The centre to visit next, or 0. Below level `floor`, only idle time is spent on one."""
    count = schedule.counts[0]
    while count.highest >= floor:
        place: int = (
            schedule.first[WAITING + count.highest] or schedule.first[RESERVE + count.highest]
        )
        if place:
            return place
        count.highest -= 1
    if is_idle and count.waiting:
        for level in range(count.highest, -1, -1):
            if schedule.first[WAITING + level]:
                return int(schedule.first[WAITING + level])
    return 0


@kernel
def wake_after_edit(schedule: Schedule, centres: Array, loosened: int) -> int:
    """Make the centres that may have a team now wait, and return how many did not before.

    The others sleep on, with their partial matches out of date, until they may have one too.
    """
    before = schedule.counts[0].waiting
    full_code = len(schedule.ball_filter) - 1
    for code in range(full_code + 1):
        schedule.ball_filter[code] |= loosened
        if code | schedule.ball_filter[code] == full_code:
            _wake(schedule, centres, SETTLED + code)
        if schedule.first[SETTLED + code] == 0:
            schedule.ball_filter[code] = 0
    for group in range(RESERVE, SETTLED):
        if schedule.first[group]:
            _wake(schedule, centres, group)
    return int(schedule.counts[0].waiting - before)


@helper
def _wake(schedule: Schedule, centres: Array, group: int) -> None:
    while schedule.first[group]:
        place = schedule.first[group]
        regroup(schedule, centres, place, WAITING + centres[place].bound)
