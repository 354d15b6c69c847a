"""Visits centres, highest bound first, until none can enter the top k (early return).

A *batch* of up to 64 centres from one group is visited at once. Waiting ones have their unknown
balls worked out. A team's members are listed and ranked only when nothing denser is left to do, or
at once if they are few; until then the ball stays in reserve.
"""

from stream_gpm.jit import Record, bound_kernel, helper
from stream_gpm.matching import subgraph as subgraphs
from stream_gpm.matching.density import UNBOUNDED
from stream_gpm.queries.team import ball_matching, hub_pruning, judging, twins
from stream_gpm.queries.team import ranking as rankings
from stream_gpm.queries.team.ball_extraction import (
    CROWDED,
    enlist,
    find_inside,
    gather,
    note_inside,
)
from stream_gpm.queries.team.ball_storage import judge_entry
from stream_gpm.queries.team.hub_skipping import list_without_hubs
from stream_gpm.queries.team.judging import DONE, NEEDS_EDGES, PAUSED
from stream_gpm.queries.team.partial_matches import STAMP, release
from stream_gpm.queries.team.plan import has_changed
from stream_gpm.queries.team.schedule import (
    HUB_TEST,
    RESERVE,
    WAITING,
    every_fragment,
    most_promising,
    regroup,
)
from stream_gpm.queries.team.screening import (
    contacts_inside,
    level_of_a_clique,
    note_matching,
    screen_batch,
)
from stream_gpm.queries.team.state import LANES, State, spend, spent
from stream_gpm.queries.team.verdicts import EXCUSED, NOTHING, RESERVED, UNKNOWN, WHOLE, is_short

_STEPS_OF_A_VISIT = 20
_NO_LEVEL = UNBOUNDED + 1
_LONGEST_WALK = 4 * LANES


@bound_kernel
def visit_centres(
    state: State, most: int, most_steps: int, is_idle: bool, is_resumed: bool
) -> tuple[int, int, int]:
    """Returns why it stopped, and the visits and steps done. It can resume after a lack of room."""
    space, centres, visits = state.space, state.region.centres, 0
    space.subgraph.counts[0].steps = 0
    count = space.counts[0]
    count.calls += 1
    while visits < most:
        if not is_resumed:
            if spent(state) > most_steps:
                return PAUSED, visits, spent(state)
            floor = rankings.floor_level(state.ranking)
            place = most_promising(state.schedule, floor, is_idle)
            if place == 0:
                break
            count.group, count.floor = centres[place].group, 0 if is_idle else floor
            _fill_batch(state, place, min(most - visits, LANES), floor > 0 or visits >= LANES)
        is_resumed, status = False, _visit_batch(state)
        if status:
            return status, visits, spent(state)
        visits += count.batch + count.dismissed
    return DONE, visits, spent(state)


@helper
def _level(state: State) -> int:
    """That of the teams in reserve which the batch is to rank."""
    group: int = state.space.counts[0].group
    return group - RESERVE if group >= RESERVE else _NO_LEVEL


@helper
def _is_due(ball: Record, level: int) -> bool:
    return bool(ball.verdict == UNKNOWN or (ball.verdict == RESERVED and ball.level >= level))


@helper
def _fill_batch(state: State, place: int, most: int, may_go_lower: bool) -> None:
    """Take the centres of a group and, if they are waiting, perhaps of the next ones."""
    centres, batch, count = state.region.centres, state.space.batch, state.space.counts[0]
    group = count.group
    count.batch = count.dismissed = walked = 0
    while place and count.batch + count.dismissed < most and walked < _LONGEST_WALK:
        following, chosen = centres[place].next, _stand_in(state, place)
        batch[count.batch] = chosen
        count.batch += chosen != 0 and not centres[chosen].queued
        count.dismissed += chosen == 0
        centres[chosen].queued = chosen != 0
        place, walked = following, walked + 1
        while place == 0 and may_go_lower and WAITING + count.floor < group < HUB_TEST:
            group -= 1
            place = state.schedule.first[group]
    for lane in range(count.batch):
        centres[batch[lane]].queued = False
    count.screened = 0 if count.floor and count.group < HUB_TEST else count.batch


@helper
def _stand_in(state: State, place: int) -> int:
    """Whom to visit for a centre: itself, a twin that has to go first, or nobody."""
    region, count, level = state.region, state.space.counts[0], _level(state)
    outer = region.balls[place, region.radius - 1]
    if (
        not state.plan.has_twins
        or count.group == HUB_TEST
        or outer.kept
        or not _is_due(outer, level)
    ):
        return place
    twin = twins.twin_of(state, place, count.floor * (count.group < HUB_TEST))
    for radius in range(1, region.radius if twin else 0):
        if not _is_due(region.balls[twin, radius], level):
            continue
        if count.group > HUB_TEST or region.centres[twin].bound >= count.floor:
            return twin
        region.centres[place].bound = region.centres[twin].bound
        regroup(state, place)
        return 0
    for radius in range(2, region.radius + 1 if twin else 0):
        if _is_due(region.balls[place, radius - 1], level):
            twins.adopt(state, place, twin, radius)
    return place


@helper
def _visit_batch(state: State) -> int:
    region, space = state.region, state.space
    is_hub_test = space.counts[0].group == HUB_TEST
    if not screen_batch(state, space.counts[0].floor):
        return NEEDS_EDGES
    for radius in range(1 if is_hub_test else region.radius, 0, -1):
        status = _use_what_is_known(state, radius) or _work_out(state, radius)
        if status:
            return status
    for lane in range(space.counts[0].batch):
        spend(state, _STEPS_OF_A_VISIT)
        if is_hub_test:
            hub_pruning.follow_verdict(state, space.batch[lane])
        else:
            region.centres[space.batch[lane]].visited = True
        regroup(state, space.batch[lane])
    return DONE


@helper
def _use_what_is_known(state: State, radius: int) -> int:
    """Settle the balls that are stored, or that lie in one with too few members."""
    region, words, level = state.region, state.matches.words, _level(state)
    for lane in range(state.space.counts[0].batch):
        place = state.space.batch[lane]
        ball = region.balls[place, radius - 1]
        if not _is_due(ball, level):
            continue
        if radius == region.radius:
            region.centres[place].code = every_fragment(state)
        if radius < region.radius and is_short(region.balls[place, radius]):
            ball.verdict, ball.kept = region.balls[place, radius].verdict, NOTHING
        elif ball.kept != WHOLE or has_changed(state.plan.fragments, words[ball.entry + STAMP]):
            ball.kept = NOTHING
        elif ball.verdict == UNKNOWN:  # edits have changed only capacities or options
            words[ball.entry + STAMP] = state.plan.edit
            judge_entry(state, ball)
        else:
            status = judging.rank_stored(state, ball, level)
            if status:
                return status
    return DONE


@helper
def _work_out(state: State, radius: int) -> int:
    """Gather, match and judge the other balls. Returns what room is lacking."""
    region, space, level, steps = state.region, state.space, _level(state), spent(state)
    lanes = partial = inside = balls = 0
    for lane in range(space.counts[0].batch):
        place = space.batch[lane]
        ball = region.balls[place, radius - 1]
        if ball.kept or not _is_due(ball, level):
            continue
        count = find_inside(state, place, radius)
        if count == CROWDED:
            ball.verdict = EXCUSED
            release(state.matches, ball)
            continue
        clique = level_of_a_clique(contacts_inside(state, count))
        if clique < space.counts[0].floor and space.counts[0].group < HUB_TEST:
            ball.verdict, ball.level = RESERVED, clique
            continue
        lanes |= 1 << lane
        balls += 1
        listed = list_without_hubs(state, count)
        for index in range(listed):
            enlist(state, space.spare[index], 1 << lane)
        if listed >= 0:
            partial |= 1 << lane
            continue
        inside = note_inside(state, count, lane, inside)
        if region.centres[place].watched:
            enlist(state, place, 1 << lane)
    if lanes == 0:
        return DONE
    gather(state, inside)
    status = NEEDS_EDGES
    if ball_matching.simulate(state):
        status = judging.judge_lanes(state, radius, lanes, partial, level)
        if radius == region.radius:
            note_matching(state, balls, spent(state) - steps)
    else:  # this depends on the scratch, and must not count against the query's budget
        spend(state, steps - spent(state))
    subgraphs.forget(space.subgraph)
    return status
