"""Finds the centres that seeds affect, drops what is stored for them, and makes them wait.

The search runs outward in rounds, from the seeds that reach furthest. It stops at crowded nodes:
a ball that holds a change by way of one holds that node's whole neighbourhood, and has no team.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, fixed_kernel, helper, prefetch, record_type
from stream_gpm.matching.density import UNBOUNDED
from stream_gpm.queries.team import node_sets
from stream_gpm.queries.team import ranking as rankings
from stream_gpm.queries.team.node_sets import NodeSets
from stream_gpm.queries.team.ranking import Ranking
from stream_gpm.queries.team.region import Region
from stream_gpm.queries.team.schedule import SETTLED, WAITING, Schedule, regroup
from stream_gpm.queries.team.seeds import SHRINKS
from stream_gpm.storage import rows
from stream_gpm.storage.rows import Rows

_STEP = record_type(node=np.int32, level=np.int32, not_via=np.int32)
_QUEUED = 0x4000


class Traversal(NamedTuple):
    offers: Array  # by node: one more than the highest level passed to it, and perhaps _QUEUED
    frontier: Array
    upcoming: Array  # nodes for the next round
    marked: Array  # places


def empty_search(offers: Array, places: int, seeds: int) -> Traversal:
    upcoming, marked = np.empty((2, places), np.int32)
    return Traversal(offers, np.empty(places + seeds, _STEP), upcoming, marked)


@fixed_kernel
def mark(edges: Rows, region: Region, seeds: Array, search: Traversal) -> int:
    """List the affected centres in `search.marked`, and return their number.

    A centre is left `suspect` if its own neighbourhood may have changed.
    """
    centres, place, frontier = region.centres, region.place, search.frontier
    upcoming = marked = 0
    for reach in range(region.radius, -1, -1):
        size = _start_round(edges, place, seeds, search, upcoming, reach)
        upcoming = 0
        for index in range(size):
            ahead = frontier[min(index + rows.LOOK_AHEAD, size - 1)].node
            prefetch(centres, place[ahead])
            if reach:
                rows.expect(
                    edges, ahead, frontier[min(index + rows.LOOK_AHEAD // 2, size - 1)].node
                )
            step = frontier[index]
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
                    upcoming = _offer(search, place, upcoming, neighbour, step.level)
    return marked


@fixed_kernel
def unsettle(
    region: Region,
    schedule: Schedule,
    balls: NodeSets,
    ranking: Ranking,
    search: Traversal,
    count: int,
    is_tightening: bool,
    hub_size: int,
) -> int:
    """Drop what is stored for the marked centres, and make those wait that may have a team.

    Leaves in `search.marked` the nodes that need a test for crowding, and returns their number.
    """
    full_code = len(schedule.ball_filter) - 1
    hubs = 0
    for index in range(count):
        prefetch(region.centres, search.marked[min(index + rows.LOOK_AHEAD, count - 1)])
        place = search.marked[index]
        centre = region.centres[place]
        # What is known of a ball that was cut short says nothing of the larger ones.
        level = UNBOUNDED if centre.cut_short else centre.marked - 1
        centre.bound = max(centre.bound, level)
        group = WAITING + centre.bound
        if centre.group == 0 or SETTLED <= centre.group < SETTLED + full_code:  # no simulation
            if level == SHRINKS:
                group = centre.group or SETTLED
            elif is_tightening and not centre.cut_short:
                group = SETTLED + full_code // 2  # a fragment may match now, but not all together
        regroup(schedule, region.centres, place, group)

        if centre.ball:
            node_sets.let_go(balls, centre.ball)
        for radius in range(region.radius):
            if region.teams[place, radius]:
                rankings.let_go(ranking, region.teams[place, radius])
                region.teams[place, radius] = 0
        if centre.suspect and (centre.crowded or region.contacts.heads[place].size >= hub_size):
            search.marked[hubs] = centre.node
            hubs += 1
        centre.ball = centre.depth = centre.marked = search.offers[centre.node] = 0
        centre.cut_short = centre.suspect = False
    return hubs


@helper
def _start_round(
    edges: Rows, place: Array, seeds: Array, search: Traversal, upcoming: int, reach: int
) -> int:
    """Fill the frontier with the upcoming nodes and this round's seeds. Returns its size."""
    size = 0
    for seed in seeds:
        if seed.reach != reach:
            continue
        if edges.heads[seed.node].span > rows.LONGEST_LIST:  # search from a hub only once
            upcoming = _offer(search, place, upcoming, seed.node, seed.level)
        elif place[seed.node]:
            step = search.frontier[size]
            step.node, step.level, step.not_via = seed.node, seed.level, seed.not_via
            size += 1
    for node in search.upcoming[:upcoming]:
        search.offers[node] ^= _QUEUED
        step = search.frontier[size]
        step.node, step.level, step.not_via = node, search.offers[node] - 1, 0
        size += 1
    return size


@helper
def _offer(search: Traversal, place: Array, upcoming: int, node: int, level: int) -> int:
    """Take a node into the next round, unless it was passed as high a level already."""
    offer = search.offers[node]
    if level >= offer & ~_QUEUED and place[node] != 0:
        search.offers[node] = (level + 1) | _QUEUED
        if offer < _QUEUED:
            search.upcoming[upcoming] = node
            return upcoming + 1
    return upcoming
