"""Rules a waiting centre out by a bound on the density of its ball, without matching it.

That pays where balls overlap little and few are dense, so that a batch shares no work and most of
it is in vain. Where every ball holds one dense core it does not. The query keeps count of both
costs, and goes on trying a few balls in case things change.
"""

from stream_gpm.jit import helper
from stream_gpm.matching import subgraph as subgraphs
from stream_gpm.matching.density import LEVELS_PER_UNIT, density_bound
from stream_gpm.queries.team.ball_extraction import (
    CROWDED,
    enlist,
    find_inside,
    gather,
    note_inside,
)
from stream_gpm.queries.team.schedule import regroup
from stream_gpm.queries.team.state import LANES, State, spend, spent
from stream_gpm.queries.team.verdicts import UNKNOWN

_MOST_CONTACTS = 4_096
_MEMORY = 512  # balls, after which the counts are halved


@helper
def screen_batch(state: State, floor: int) -> bool:
    """Take from the batch the centres whose bound falls below the floor. False if room ran out."""
    region, space, costs = state.region, state.space, state.schedule.costs[0]
    count = space.counts[0]
    while count.screened < count.batch:
        place = space.batch[count.screened]
        centre, ball = region.centres[place], region.balls[place, region.radius - 1]
        pays = costs.screening_steps * costs.matched < costs.dismissed * costs.matching_steps
        is_trial = count.screened + count.dismissed == 0 and 2 * count.batch > LANES
        if ball.verdict == UNKNOWN and not ball.kept and (pays or is_trial):
            steps = spent(state)
            if not induce_ball(state, place):
                spend(state, steps - spent(state))
                return False
            tighten_bound(state, place, floor)
            costs.screening_steps += spent(state) - steps
            costs.dismissed += centre.bound < floor
            costs.screened += 1
            if costs.screened == _MEMORY // 8:
                costs.screened, costs.dismissed = _MEMORY // 16, costs.dismissed // 2
                costs.screening_steps //= 2
        if centre.bound < floor and ball.verdict == UNKNOWN:
            count.batch -= 1
            count.dismissed += 1
            space.batch[count.screened] = space.batch[count.batch]
            regroup(state, place)
        else:
            count.screened += 1
    return True


@helper
def note_matching(state: State, balls: int, steps: int) -> None:
    costs = state.schedule.costs[0]
    costs.matched += balls
    costs.matching_steps += steps
    if costs.matched > _MEMORY:
        costs.matched //= 2
        costs.matching_steps //= 2


@helper
def induce_ball(state: State, place: int) -> bool:
    """Leaves the widest ball in the subgraph, unless it is large. False if room ran out."""
    region, subgraph, centre = state.region, state.space.subgraph, state.region.centres[place]
    inside = find_inside(state, place, region.radius)
    if inside == CROWDED or contacts_inside(state, inside) > _MOST_CONTACTS:
        return True
    gather(state, note_inside(state, inside, 0, 0))
    if centre.watched:
        enlist(state, place, 1)
    if not subgraphs.induce(subgraph, region.ties):
        subgraphs.forget(subgraph)
        return False
    return True


@helper
def tighten_bound(state: State, place: int, floor: int) -> None:
    """By the ball that is in the subgraph, if any, which is then let go."""
    subgraph, centre = state.space.subgraph, state.region.centres[place]
    if subgraph.counts[0].members:
        centre.bound = min(centre.bound, density_bound(subgraph, floor))
    subgraphs.forget(subgraph)


@helper
def contacts_inside(state: State, inside: int) -> int:
    """A ball has no more members than this, besides its centre."""
    contacts = 0
    for index in range(inside):
        contacts += state.region.contacts.heads[state.space.trail[index]].size
    return contacts


@helper
def level_of_a_clique(others: int) -> int:
    return others * LEVELS_PER_UNIT // 2
