"""Searches around a centre: for the watched nodes in its ball, and for the centres near it.

Up to 64 balls are gathered at once, so that a neighbour whom many of their centres share is gone
through only once. Each has a *lane*, which is one bit of a word.
"""

from stream_gpm.jit import helper, prefetch
from stream_gpm.matching.subgraph import include
from stream_gpm.queries.team.region import distance
from stream_gpm.queries.team.state import State, spend
from stream_gpm.storage import rows

CROWDED = -1
NO, PERHAPS, YES = range(3)


@helper
def find_inside(state: State, place: int, radius: int) -> int:
    """List in the trail the places whose contacts make up a ball, nearest first.

    Returns their number, or CROWDED if one of them is and the ball is wider than its own.
    """
    region, edges, trail = state.region, state.edges, state.space.trail
    centres = region.centres
    trail[0] = place
    if radius == 1:
        return 1
    is_crowded = centres[place].crowded
    centres[place].queued, start, end = True, 0, 1
    for left in range(radius - 1, 0, -1):
        layer, start = range(start, end), end
        for index in layer:
            if is_crowded:
                break
            for slot in rows.slots_of(edges, region.nodes[trail[index]]):
                neighbour = edges.slots[slot].item
                if distance(region, neighbour) <= left:
                    centre = centres[region.place[neighbour]]
                    if not centre.queued:
                        centre.queued, trail[end] = True, region.place[neighbour]
                        prefetch(region.contacts.heads, trail[end])
                        is_crowded |= centre.crowded
                        end += 1
    for index in range(end):
        centres[trail[index]].queued = False
    return CROWDED if is_crowded else end


@helper
def note_inside(state: State, inside: int, lane: int, count: int) -> int:
    """Give the places in the trail a lane, and list those that had none in `space.touched`."""
    space = state.space
    spend(state, 4 * inside)
    for index in range(inside):
        place = space.touched[count] = space.trail[index]
        count += space.lanes[place] == 0
        space.lanes[place] |= 1 << lane
    return count


@helper
def enlist(state: State, place: int, lanes: int) -> None:
    """Make a watched place a member of some balls. The subgraph's `roles` hold their lanes."""
    subgraph = state.space.subgraph
    if not subgraph.position[place]:
        include(subgraph, place)
        subgraph.roles[subgraph.position[place]] = 0
    subgraph.roles[subgraph.position[place]] |= lanes


@helper
def gather(state: State, inside: int) -> None:
    """Enlist the contacts of the places that `note_inside` has listed."""
    contacts, space, subgraph = state.region.contacts, state.space, state.space.subgraph
    position, members, count = subgraph.position, subgraph.members, subgraph.counts[0].members
    position[0] = len(members) - 1  # the holes in a row then pass for a member
    for index in range(inside):
        prefetch(contacts.slots, contacts.heads[space.touched[min(index + 4, inside - 1)]].start)
        place = space.touched[index]
        lanes, space.lanes[place] = space.lanes[place], 0
        spend(state, contacts.heads[place].size)
        for slot in rows.slots_of(contacts, place):
            contact = contacts.slots[slot].item
            is_new = position[contact] == 0  # with no branch, which would often be guessed wrong
            members[count + 1], subgraph.roles[count + 1] = contact, 0
            count += is_new
            position[contact] += count * is_new
            subgraph.roles[position[contact]] |= lanes
    position[0], subgraph.counts[0].members = 0, count


@helper
def find_around(state: State, place: int, reach: int, not_via: int) -> int:
    """List in the trail the centres within reach of one, with their depths. Returns their number.

    The search stops at crowded nodes, since a ball beyond one is excused. That holds for the first
    too, except for the balls that have it at their rim.
    """
    region, edges, trail, depths = state.region, state.edges, state.space.trail, state.space.depths
    seen = state.space.marks
    seen[0] = seen[not_via] = seen[place] = 1
    trail[0], depths[0], start, end = place, 0, 0, 1
    while start < end and depths[start] < reach:
        if not region.centres[trail[start]].crowded or (start == 0 and reach == region.radius):
            node = region.nodes[trail[start]]
            spend(state, edges.heads[node].size)
            for slot in rows.slots_of(edges, node):
                centre = region.place[edges.slots[slot].item]
                if not seen[centre]:
                    seen[centre], trail[end], depths[end] = 1, centre, depths[start] + 1
                    end += 1
        start += 1
    for index in range(end):
        seen[trail[index]] = 0
    seen[0] = seen[not_via] = 0
    return end


@helper
def is_within(state: State, centre: int, place: int, radius: int) -> int:
    """Whether a place is in a centre's ball. Beyond two edges it would cost too much to know."""
    edges, near, far = state.edges, state.region.nodes[centre], state.region.nodes[place]
    if edges.heads[near].size > edges.heads[far].size:
        near, far = far, near
    if near == far or rows.has_item(edges, near, far):
        return YES
    if radius == 1:
        return NO
    for slot in rows.slots_of(edges, near):
        spend(state, 2)
        if edges.slots[slot].item and rows.has_item(edges, far, edges.slots[slot].item):
            return YES
    return NO if radius == 2 else PERHAPS
