"""Idle work that makes later edits of the pattern quicker.

A visit only asks whether a ball has a team. A *survey* also tightens its centre's bound on density,
which holds for any pattern, and finds which fragments match in a ball where the whole does not.
"""

from stream_gpm.jit import bound_kernel, helper
from stream_gpm.matching import subgraph as subgraphs
from stream_gpm.queries.team import ranking as rankings
from stream_gpm.queries.team.plan import type_code
from stream_gpm.queries.team.schedule import RESERVE, regroup
from stream_gpm.queries.team.screening import induce_ball, tighten_bound
from stream_gpm.queries.team.state import State, spent
from stream_gpm.queries.team.verdicts import NO_MATCH


@bound_kernel
def survey(state: State, place: int, places: int, most: int, most_steps: int) -> tuple[int, int]:
    """Go through the centres from a place on. Returns the next, and how many were surveyed.

    The place comes back negative if the subgraph lacks room.
    """
    subgraph, floor = state.space.subgraph, rankings.floor_level(state.ranking)
    subgraph.counts[0].steps = done = 0
    while place < places and done < most and spent(state) <= most_steps:
        centre = state.region.centres[place]
        if centre.group >= RESERVE and not centre.surveyed:
            if not induce_ball(state, place):
                return -place, done
            verdict = state.region.balls[place, state.region.radius - 1].verdict
            if verdict == NO_MATCH and subgraph.counts[0].members:
                _match_fragments(state, place)
            tighten_bound(state, place, floor)
            centre.surveyed = True
            done += 1
        place += 1
    return place, done


@helper
def _match_fragments(state: State, place: int) -> None:
    subgraph = state.space.subgraph
    subgraphs.connect(subgraph, state.region.nodes)
    for position in subgraphs.positions(subgraph):
        subgraph.roles[position] = state.fit[subgraph.work.nodes[position]]
    filled = subgraphs.simulate(subgraph, state.plan.inner_links)
    state.region.centres[place].code = type_code(state.plan.fragments, filled)
    regroup(state, place)
