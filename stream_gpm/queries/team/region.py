"""The part of the graph where teams can be: the watched nodes, and the centres near them.

Every survivor is *watched*. A node that stops surviving stays watched until the region is built
anew, so losses cost nothing here. A ball is only ever seen as the watched nodes in it.

Each node within `radius` of a watched one has a *place*: the index of its record and its rows.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, fixed_kernel, helper, record_type
from stream_gpm.matching.simulation import Worklist, doubt
from stream_gpm.queries.team.verdicts import BALL
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import ADD_EDGE
from stream_gpm.storage.rows import Rows

CENTRE = record_type(
    previous=np.int32,  # its neighbours in its group: see `schedule`
    next=np.int32,
    group=np.int16,
    bound=np.int16,  # no team of its balls is denser than this level
    code=np.int8,  # the fragments that may match in its outermost ball
    watched=np.bool_,
    crowded=np.bool_,  # see `hub_pruning`
    visited=np.bool_,
    surveyed=np.bool_,  # see `survey`
    queued=np.bool_,  # this and the next are false between kernels
    touched=np.bool_,
)


class Region(NamedTuple):
    closeness: Array  # by node: radius + 1 less its distance from a watched node, or more than that
    place: Array  # by node; 0 if it has none
    nodes: Array  # by place, as is the rest
    centres: Array
    balls: Array  # [place, radius of a ball - 1]: see `verdicts`
    contacts: Rows  # each node's half-edges to watched nodes, as places
    ties: Rows  # each edge between two watched nodes once, at the end that had the lower degree
    radius: int


def empty_region(nodes: int, radius: int) -> Region:
    return Region(
        np.zeros(nodes, np.int8),
        np.zeros(nodes, np.int32),
        np.zeros(1, np.int32),
        np.zeros(1, CENTRE),
        np.zeros((1, radius), BALL),
        rows.empty_rows(),
        rows.empty_rows(),
        radius,
    )


@helper
def distance(region: Region, node: int) -> int:
    """No watched node is nearer than this."""
    steps: int = region.radius + 1 - region.closeness[node]
    return steps


@fixed_kernel
def come_closer(
    edges: Rows, region: Region, work: Worklist, journal: Array, newcomers: Array, found: Array
) -> int:
    """Raise closeness from new edges and watched nodes. Lists in `found` those that had none."""
    closeness = region.closeness
    start = end = count = 0
    for node in newcomers:
        end, count = _raise(closeness, work, found, end, count, node, region.radius + 1)
    for change in journal:
        if change.kind == ADD_EDGE:
            for node, other in ((change.src, change.dst), (change.dst, change.src)):
                end, count = _raise(closeness, work, found, end, count, node, closeness[other] - 1)
    while start != end:
        rows.expect_queued(edges, work.queue, start)
        node = work.queue[start]
        start = start + 1 if start + 1 < len(work.queue) else 0
        work.doubts[node] = 0
        passed_on = closeness[node] - 1
        for slot in rows.slots_of(edges, node):
            neighbour = edges.slots[slot].item
            if closeness[neighbour] < passed_on and neighbour != 0:
                end, count = _raise(closeness, work, found, end, count, neighbour, passed_on)
    return count


@helper
def _raise(
    closeness: Array, work: Worklist, found: Array, end: int, count: int, node: int, level: int
) -> tuple[int, int]:
    if level > closeness[node]:
        if closeness[node] == 0:
            found[count] = node
            count += 1
        closeness[node] = level
        if level > 1:
            end = doubt(work, end, node, 1)
    return end, count
