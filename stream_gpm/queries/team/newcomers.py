"""Takes in many newly watched nodes at once, as for a new region or after an edit.

Newcomers share the pairs among them, and bear all of their pairs with other watched nodes. A set
with newcomers in it is then no denser than the rest of it, or than one of their loads. So each
centre's bound rises to the highest load in its ball, and its balls are visited anew.
"""

from stream_gpm.jit import Array, bound_kernel, helper
from stream_gpm.matching import subgraph as subgraphs
from stream_gpm.matching.density import LEVELS_PER_UNIT, UNBOUNDED, balance
from stream_gpm.queries.team.ball_extraction import enlist
from stream_gpm.queries.team.schedule import every_fragment, settle, touch
from stream_gpm.queries.team.state import State
from stream_gpm.queries.team.verdicts import (
    EXCUSED,
    NO_FIT,
    NO_MATCH,
    NOTHING,
    TOO_MANY,
    UNKNOWN,
    WITNESS,
)
from stream_gpm.storage import rows


@bound_kernel
def take_in(state: State, nodes: Array, is_tightening: bool) -> bool:
    """False if the subgraph lacks room. An edit that only tightens gives no ball a first match."""
    region, space = state.region, state.space
    if not _mark_loads(state, nodes):
        return False
    count = len(nodes)
    for depth in range(region.radius):
        count = _pass_on(state, count, depth == 0)
    for index in range(space.counts[0].touched):
        place = space.touched[index]
        centre = region.centres[place]
        centre.bound, space.marks[place] = max(centre.bound, space.marks[place] - 1), 0
        centre.code, centre.surveyed = every_fragment(state), False
        for radius in range(region.radius):
            ball = region.balls[place, radius]
            if ball.verdict == TOO_MANY:  # which newcomers cannot mend
                ball.kept = WITNESS if ball.kept else NOTHING
            elif ball.verdict != EXCUSED:
                sleeps = is_tightening and NO_FIT <= ball.verdict <= NO_MATCH
                ball.verdict, ball.kept = NO_MATCH if sleeps else UNKNOWN, NOTHING
    settle(state)
    return True


@helper
def _mark_loads(state: State, nodes: Array) -> bool:
    """Put the newcomers in the trail, each marked with one more than its load."""
    region, subgraph = state.region, state.space.subgraph
    for node in nodes:
        enlist(state, region.place[node], 1)
    has_room = subgraphs.induce(subgraph, region.ties)
    if has_room:
        for position in subgraphs.positions(subgraph):
            contacts = region.contacts.heads[subgraph.members[position]].size
            subgraph.spare[position] = contacts * LEVELS_PER_UNIT
        for index in range(-subgraph.counts[0].repeats, subgraph.counts[0].pairs):
            subgraph.spare[subgraph.pairs[index].first] -= LEVELS_PER_UNIT
            subgraph.spare[subgraph.pairs[index].second] -= LEVELS_PER_UNIT
        balance(subgraph, 0)
        for position in subgraphs.positions(subgraph):
            place = state.space.trail[position - 1] = subgraph.members[position]
            state.space.marks[place] = min(subgraph.spare[position], UNBOUNDED) + 1
            touch(state, place)
    subgraphs.forget(subgraph)
    return has_room


@helper
def _pass_on(state: State, count: int, is_first: bool) -> int:
    """Pass the marks in the trail on by one edge. Leaves there the places whose mark has risen."""
    region, edges, space, risen = state.region, state.edges, state.space, 0
    for index in range(count):
        place = space.trail[index]
        if region.centres[place].crowded and not is_first:
            continue
        mark = space.marks[place]
        for slot in rows.slots_of(edges, region.nodes[place]):
            other = region.place[edges.slots[slot].item]
            if mark > max(space.marks[other], space.held[other]) and other:
                space.spare[risen] = other
                risen += space.held[other] == 0
                space.held[other] = mark
    for index in range(risen):
        place = space.trail[index] = space.spare[index]
        space.marks[place], space.held[place] = space.held[place], 0
        touch(state, place)
    return risen
