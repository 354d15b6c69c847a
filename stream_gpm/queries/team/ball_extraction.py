"""Collects the watched nodes around a centre, and spots centres that see the same ones."""

from stream_gpm.jit import Array, helper, prefetch
from stream_gpm.matching.subgraph import Subgraph, include
from stream_gpm.queries.team.region import Region, distance
from stream_gpm.storage import rows
from stream_gpm.storage.rows import Rows


@helper
def gather(
    edges: Rows,
    region: Region,
    subgraph: Subgraph,
    trail: Array,
    ends: Array,
    place: int,
    radius: int,
) -> int:
    """Include the watched nodes of a ball, nearest first: those within t end at `ends[t]`.

    Returns the radius reached, which is less than was asked if a crowded node is in the way.
    """
    centres = region.centres
    if centres[place].watched:
        include(subgraph, centres[place].node)
    trail[0], centres[place].queued = place, True
    start, end, depth = 0, 1, 0
    while depth < radius and not _any_crowded(centres, trail[start:end]):
        depth += 1
        layer, start = trail[start:end], end
        for step in layer:
            prefetch(region.contacts.slots, region.contacts.heads[step].start)
        for step in layer:
            subgraph.counts[0].steps += region.contacts.heads[step].size
            for slot in rows.slots_of(region.contacts, step):
                include(subgraph, region.contacts.slots[slot].item)
            if depth < radius:
                subgraph.counts[0].steps += edges.heads[centres[step].node].size
                end = _step_outward(edges, region, trail, end, centres[step].node, radius - depth)
        ends[depth] = subgraph.counts[0].members
    for step in trail[:end]:
        centres[step].queued = False
    return depth


@helper
def outlook(edges: Rows, region: Region, node: int) -> int:
    """A hash of the neighbours through which a centre sees watched nodes.

    Centres that agree in those are *twins*, such as the leaves of a hub: their balls of radius 2
    and more hold the same watched nodes.
    """
    digest = 0
    for slot in rows.slots_of(edges, node):
        if _leads_on(region, node, edges.slots[slot].item):
            digest += rows.scrambled(edges.slots[slot].item)
            # Gathering comes next, and reads these.
            prefetch(region.centres, region.place[edges.slots[slot].item])
            prefetch(region.contacts.heads, region.place[edges.slots[slot].item])
    return digest


@helper
def are_twins(edges: Rows, region: Region, first: int, second: int) -> bool:
    for node, other in ((first, second), (second, first)):
        for slot in rows.slots_of(edges, node):
            neighbour = edges.slots[slot].item
            if _leads_on(region, node, neighbour) and (
                neighbour == other or not rows.has_item(edges, other, neighbour)
            ):
                return False
    return True


@helper
def _leads_on(region: Region, node: int, neighbour: int) -> bool:
    return bool(distance(region, neighbour) < region.radius and neighbour != node)


@helper
def _any_crowded(centres: Array, places: Array) -> bool:
    crowded = False
    for place in places:
        crowded |= centres[place].crowded
    return crowded


@helper
def _step_outward(edges: Rows, region: Region, trail: Array, end: int, node: int, left: int) -> int:
    for slot in rows.slots_of(edges, node):
        neighbour = edges.slots[slot].item
        if distance(region, neighbour) <= left:
            centre = region.centres[region.place[neighbour]]
            if not centre.queued:
                centre.queued = True
                trail[end] = region.place[neighbour]
                end += 1
    return end
