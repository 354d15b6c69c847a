"""Every centre that has a ball is in one group, a linked list, which says what is left to do.

    waiting, by density bound   some ball is unknown, and is visited if that bound reaches the top k
    reserve, by density         all are known, and one has a team that is not in the ranking
    settled, by type code       nothing is left to do

The settled groups are the fragment-ball index (FBM in Li 2018). A type code has a bit for each
fragment that may match in the centre's outermost ball, and one more if the whole pattern may.
"""

import numpy as np

from stream_gpm.jit import bound_kernel, helper, prefetch, record_type
from stream_gpm.matching.density import UNBOUNDED
from stream_gpm.queries.team import partial_matches
from stream_gpm.queries.team import ranking as rankings
from stream_gpm.queries.team.plan import MOST_FRAGMENTS
from stream_gpm.queries.team.state import Schedule, State
from stream_gpm.queries.team.verdicts import (
    EXCUSED,
    NO_FIT,
    NO_MATCH,
    PASSED,
    RANKED,
    RESERVED,
    TOO_MANY,
    UNKNOWN,
)
from stream_gpm.storage import rows

WAITING = 1
HUB_TEST = WAITING + UNBOUNDED + 1  # these go first, since other visits rely on what is crowded
RESERVE = HUB_TEST + 1
SETTLED = RESERVE + UNBOUNDED + 2
_GROUPS = SETTLED + (2 << MOST_FRAGMENTS)
# No level above `highest` has a centre.
_COUNTS = record_type(waiting=np.int64, highest=np.int64, affected=np.int64)
_COSTS = record_type(
    screened=np.int64,
    dismissed=np.int64,
    screening_steps=np.int64,
    matched=np.int64,
    matching_steps=np.int64,
)


def empty_schedule(fragments: int, places: int) -> Schedule:
    return Schedule(
        np.zeros(_GROUPS, np.int32),
        np.zeros(2 << fragments, np.int64),
        np.zeros(places + 61, np.int32),
        np.zeros(1, _COSTS),
        np.zeros(1, _COUNTS),
    )


@helper
def every_fragment(state: State) -> int:
    return (1 << len(state.plan.fragments)) - 1


@helper
def touch(state: State, place: int) -> None:
    """Note that a centre's verdicts, bound or code have changed. `settle` has to follow."""
    centre, count = state.region.centres[place], state.space.counts[0]
    if not centre.touched:
        centre.touched = True
        state.space.touched[count.touched] = place
        count.touched += 1


@helper
def settle(state: State) -> None:
    """Take the touched centres' outdated teams out of the ranking, and regroup the centres."""
    region, touched, count = state.region, state.space.touched, state.space.counts[0]
    for index in range(count.touched):
        prefetch(region.centres, touched[min(index + rows.LOOK_AHEAD, count.touched - 1)])
        place = touched[index]
        region.centres[place].touched = False
        for radius in range(region.radius):
            ball = region.balls[place, radius]
            if ball.team and ball.verdict != RANKED:
                rankings.let_go(state.ranking, ball.team)
                ball.team = 0
            if ball.verdict == EXCUSED:
                partial_matches.release(state.matches, ball)
        regroup(state, place)
    state.schedule.counts[0].affected += count.touched
    count.touched = 0


@helper
def regroup(state: State, place: int) -> None:
    move(state, place, _group_of(state, place))


@helper
def move(state: State, place: int, group: int) -> None:
    """Group 0 is none."""
    schedule, centres = state.schedule, state.region.centres
    centre, count = centres[place], schedule.counts[0]
    if centre.group == group:
        return
    if centre.previous:
        centres[centre.previous].next = centre.next
    else:
        schedule.first[centre.group] = centre.next
    centres[centre.next].previous = centre.previous
    count.waiting += (WAITING <= group < RESERVE) - (WAITING <= centre.group < RESERVE)
    schedule.first[0] = 0
    centre.group, centre.previous, centre.next = group, 0, schedule.first[group]
    centres[centre.next].previous = place
    schedule.first[group] = place
    if group < SETTLED:
        count.highest = max(count.highest, group - (WAITING if group < RESERVE else RESERVE))


@helper
def _group_of(state: State, place: int) -> int:
    region, level = state.region, -1
    centre, verdict = region.centres[place], region.balls[place, 0].verdict
    if centre.crowded:
        if verdict != TOO_MANY:
            return HUB_TEST
    elif verdict in (UNKNOWN, TOO_MANY) and is_hub(state, place):
        return HUB_TEST
    for radius in range(region.radius):
        verdict = region.balls[place, radius].verdict
        if verdict == UNKNOWN:
            return WAITING + int(centre.bound)
        if verdict == RESERVED:
            level = max(level, region.balls[place, radius].level)
    if level >= 0:
        return RESERVE + level
    full_code = len(state.schedule.ball_filter) - 1
    return SETTLED + (int(centre.code) if NO_FIT <= verdict <= NO_MATCH else full_code)


@helper
def is_hub(state: State, place: int) -> bool:
    return bool(state.region.contacts.heads[place].size >= state.plan.hub_size)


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


@bound_kernel
def wake_after_edit(state: State, places: int, loosened: int) -> None:
    """Make the centres wait that may have a team now. The ranking is a new one.

    The others sleep on, with their partial matches out of date, until they may have one too.
    """
    region, schedule = state.region, state.schedule
    full_code, before = len(schedule.ball_filter) - 1, schedule.counts[0].waiting
    for code in range(full_code + 1):
        schedule.ball_filter[code] |= loosened
    for place in range(1, places):
        group = region.centres[place].group
        code = group - SETTLED
        sleeps = group == 0 or (code >= 0 and code | schedule.ball_filter[code] != full_code)
        for radius in range(region.radius):
            ball = region.balls[place, radius]
            if not sleeps and ball.verdict != EXCUSED:
                ball.verdict, ball.team = UNKNOWN, 0
            elif loosened and ball.verdict == NO_FIT:
                ball.verdict = NO_MATCH
        if not sleeps:
            regroup(state, place)
    for code in range(full_code + 1):
        if schedule.first[SETTLED + code] == 0:
            schedule.ball_filter[code] = 0
    schedule.counts[0].affected += schedule.counts[0].waiting - before


@bound_kernel
def reconsider_passed(state: State, places: int) -> None:
    """For when a team that others were passed over for is gone."""
    for place in range(1, places):
        for radius in range(state.region.radius):
            if state.region.balls[place, radius].verdict == PASSED:
                state.region.balls[place, radius].verdict = RESERVED
                regroup(state, place)
