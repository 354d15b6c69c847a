"""Finds the centres that seeds affect, drops what is stored for them, and makes them wait.

The search runs outward in rounds, from the seeds that reach furthest. It stops at crowded nodes:
a ball that holds a change by way of one holds that node's whole neighbourhood, and has no team.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.graph import rows
from stream_gpm.graph.rows import Rows
from stream_gpm.jit import Array, helper, kernel, record_type
from stream_gpm.matching.density import UNBOUNDED
from stream_gpm.queries.team import ranking as rankings
from stream_gpm.queries.team import store
from stream_gpm.queries.team.ranking import Ranking
from stream_gpm.queries.team.region import Region
from stream_gpm.queries.team.schedule import WAITING, Schedule, regroup
from stream_gpm.queries.team.store import Store

_STEP = record_type(node=np.int32, level=np.int32, not_via=np.int32)


class Search(NamedTuple):
    frontier: Array
    upcoming: Array  # places for the next round
    marked: Array  # places


def empty_search(places: int, seeds: int) -> Search:
    return Search(
        np.empty(places + seeds, _STEP), np.empty(places, np.int32), np.empty(places, np.int32)
    )


@kernel
def mark(edges: Rows, region: Region, seeds: Array, search: Search) -> int:
    """List the affected centres in `search.marked`, and return their number.

    A centre is left `suspect` if its own neighbourhood may have changed.
    """
    centres, place = region.centres, region.place
    upcoming = marked = 0
    for reach in range(region.radius, -1, -1):
        size = 0
        for seed in seeds:
            if seed.reach != reach:
                continue
            if edges.heads[seed.node].span > rows.LONGEST_LIST:  # search from a hub only once
                upcoming = _offer(centres, search, upcoming, place[seed.node], seed.level)
            elif place[seed.node]:
                step = search.frontier[size]
                step.node, step.level, step.not_via = seed.node, seed.level, seed.not_via
                size += 1
        for index in range(upcoming):
            centre, step = centres[search.upcoming[index]], search.frontier[size + index]
            step.node, step.level, step.not_via = centre.node, centre.passed_on - 1, 0
            centre.queued = False
        size, upcoming = size + upcoming, 0

        for step in search.frontier[:size]:
            centre = centres[place[step.node]]
            if not centre.marked:
                search.marked[marked] = place[step.node]
                marked += 1
            centre.marked = max(centre.marked, step.level + 1)
            centre.suspect |= reach >= region.radius - 1
            if reach == 0 or (centre.crowded and reach < region.radius):
                continue
            for slot in rows.slots_of(edges, step.node):
                neighbour = edges.slots[slot].item
                if neighbour != step.not_via:
                    upcoming = _offer(centres, search, upcoming, place[neighbour], step.level)
    return marked


@kernel
def unsettle(
    region: Region, schedule: Schedule, balls: Store, ranking: Ranking, marked: Array, hub_size: int
) -> int:
    """Make marked centres wait. Leaves in `marked` the nodes that need a test for crowding, and
    returns their number.
    """
    hubs = 0
    for place in marked:
        centre = region.centres[place]
        # A bound taken from a ball that was cut short says nothing of the larger ones.
        centre.bound = UNBOUNDED if centre.cut_short else max(centre.bound, centre.marked - 1)
        if centre.ball:
            store.let_go(balls, centre.ball)
        for radius in range(region.radius):
            if region.teams[place, radius]:
                rankings.let_go(ranking, region.teams[place, radius])
                region.teams[place, radius] = 0
        regroup(schedule, region.centres, place, WAITING + centre.bound)
        if centre.suspect and (centre.crowded or region.contacts.heads[place].size >= hub_size):
            marked[hubs] = centre.node
            hubs += 1
        centre.ball = centre.depth = centre.marked = centre.passed_on = 0
        centre.cut_short = centre.suspect = False
    return hubs


@helper
def _offer(centres: Array, search: Search, upcoming: int, place: int, level: int) -> int:
    """Take a centre into the next round, unless it has passed on as high a level already."""
    centre = centres[place]
    if level >= centre.passed_on and place != 0:
        centre.passed_on = level + 1
        if not centre.queued:
            centre.queued = True
            search.upcoming[upcoming] = place
            return upcoming + 1
    return upcoming
