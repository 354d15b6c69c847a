"""Spots *twins*: centres that see the watched nodes through the same neighbours.

The leaves of a hub are twins. Their balls of radius 2 and more hold the same watched nodes, so one
is visited and the others take its verdicts.
"""

from stream_gpm.jit import helper
from stream_gpm.queries.team import partial_matches
from stream_gpm.queries.team.region import Region, distance
from stream_gpm.queries.team.state import State, spend
from stream_gpm.queries.team.verdicts import EXCUSED, UNKNOWN
from stream_gpm.storage import rows


@helper
def twin_of(state: State, place: int, floor: int) -> int:
    """A twin whose outer balls are known, in the batch, or bound to be below the floor.

    If there is none it gives 0, and the centre stands for its twins from now on.
    """
    region, twins = state.region, state.schedule.twins
    if region.radius == 1 or region.centres[place].crowded:
        return 0
    digest = _outlook(state, region.nodes[place])
    if digest == 0:  # a node on its own
        return 0
    slot = rows.home_in(twins, rows.scrambled(digest))
    twin: int = twins[slot]
    is_known = twin != place and not region.centres[twin].crowded
    will_do = region.centres[twin].queued or (twin != 0 and region.centres[twin].bound < floor)
    for radius in range(1, region.radius):
        is_known &= region.balls[twin, radius].verdict != UNKNOWN or will_do
    if is_known and _are_twins(state, region.nodes[place], region.nodes[twin]):
        return twin
    twins[slot] = place
    return 0


@helper
def adopt(state: State, place: int, twin: int, radius: int) -> None:
    region = state.region
    ball, known = region.balls[place, radius - 1], region.balls[twin, radius - 1]
    partial_matches.release(state.matches, ball)
    ball.verdict, ball.level, ball.team = known.verdict, known.level, known.team
    state.ranking.teams.entries[ball.team].holders += ball.team != 0
    if radius == region.radius and ball.verdict != EXCUSED:
        centre = region.centres[place]
        centre.bound = min(centre.bound, region.centres[twin].bound)
        centre.code = region.centres[twin].code


@helper
def _outlook(state: State, node: int) -> int:
    digest, edges = 0, state.edges
    spend(state, edges.heads[node].size)
    for slot in rows.slots_of(edges, node):
        if _leads_on(state.region, node, edges.slots[slot].item):
            digest += rows.scrambled(edges.slots[slot].item)
    return digest


@helper
def _are_twins(state: State, first: int, second: int) -> bool:
    edges = state.edges
    for node, other in ((first, second), (second, first)):
        for slot in rows.slots_of(edges, node):
            neighbour = edges.slots[slot].item
            if _leads_on(state.region, node, neighbour) and (
                neighbour == other or not rows.has_item(edges, other, neighbour)
            ):
                return False
    return True


@helper
def _leads_on(region: Region, node: int, neighbour: int) -> bool:
    return bool(distance(region, neighbour) < region.radius and neighbour != node)
