"""The kernels of strong simulation: which centres a message affects, and a centre's match."""

from typing import NamedTuple

from stream_gpm.graph import rows
from stream_gpm.graph.edges import is_edge
from stream_gpm.graph.rows import Rows
from stream_gpm.jit import Array, helper, kernel
from stream_gpm.matching.links import Links, sought
from stream_gpm.matching.masks import EVERY_ROLE
from stream_gpm.matching.simulation import Worklist, doubt, refine

_STEPS_OF_A_MEMBER = 30  # for sorting and storing it


class Space(NamedTuple):
    """All by node, or long enough for every node."""

    reach: Array  # in a search, 1 more than the edges that may still be followed; else zeros
    ball: Array
    part: Array
    roles: Array  # in the ball; zeros between centres
    blockers: Array  # not read
    work: Worklist
    steps: Array


class Output(NamedTuple):
    nodes: Array
    masks: Array
    ends: Array  # for each centre, of its match


@kernel
def list_affected(
    edges: Rows, fit: Array, journal: Array, refitted: Array, radius: int, space: Space
) -> int:
    """Fill `space.ball` with the centres whose balls may have changed, and return their number."""
    count = 0
    for node in refitted:
        count = _enqueue(space.reach, space.ball, count, node, radius + 1)
    # An edge that cannot match only changes distances, which it does not do at a ball's rim.
    for reach in (radius + 1, radius):
        for change in journal:
            if is_edge(change) and (reach == radius or (fit[change.src] and fit[change.dst])):
                count = _enqueue(space.reach, space.ball, count, change.src, reach)
                count = _enqueue(space.reach, space.ball, count, change.dst, reach)
    return _flood(edges, space, count)


@kernel
def match_centres(
    edges: Rows,
    links: Links,
    roles: Array,
    centres: Array,
    radius: int,
    space: Space,
    output: Output,
    most_steps: int,
) -> int:
    """Returns how many centres are done. The output must have room for any one match."""
    end = 0
    for position, centre in enumerate(centres):
        # A part of the whole graph's simulation that lies inside the ball is the ball's own.
        masks, ball, size = roles, 0, _gather(edges, links, roles, space, centre, radius + 1)
        if size < 0:
            ball = _simulate_ball(edges, links, roles, space, centre, radius)
            masks, size = space.roles, _gather(edges, links, space.roles, space, centre, -1)
        fits = end + size <= len(output.nodes)
        for node in space.part[: size * fits]:
            output.nodes[end], output.masks[end] = node, masks[node]
            end += 1
        for node in space.ball[:ball]:
            space.roles[node] = 0
        output.ends[position] = end
        space.steps[0] += size * _STEPS_OF_A_MEMBER
        if not fits or space.steps[0] > most_steps:
            return position
    return len(centres)


@helper
def _enqueue(reaches: Array, queue: Array, count: int, node: int, reach: int) -> int:
    if reaches[node] or node == 0 or reach == 0:
        return count
    reaches[node], queue[count] = reach, node
    return count + 1


@helper
def _flood(edges: Rows, space: Space, count: int) -> int:
    """Add to `space.ball` all that its first nodes reach, and return its length."""
    done = 0
    while done < count and space.reach[space.ball[done]] > 1:
        node = space.ball[done]
        done += 1
        space.steps[0] += 2 * edges.heads[node].size
        for slot in rows.slots_of(edges, node):
            other = edges.slots[slot].item
            count = _enqueue(space.reach, space.ball, count, other, space.reach[node] - 1)
    for node in space.ball[:count]:
        space.reach[node] = 0
    return count


@helper
def _gather(edges: Rows, links: Links, roles: Array, space: Space, centre: int, reach: int) -> int:
    """Fill `space.part` with what edges that match links join to the centre, and return its size.

    That is -1 if it goes beyond `reach`, which is -1 for no limit.
    """
    count = _enqueue(space.reach, space.part, 0, centre, reach) if roles[centre] else 0
    done, is_cut = 0, False
    while done < count and not is_cut:
        node = space.part[done]
        done += 1
        space.steps[0] += 2 * edges.heads[node].size
        left = space.reach[node] - (reach > 0)
        for slot in rows.slots_of(edges, node):
            half = edges.slots[slot]
            is_new = roles[half.item] != 0 and space.reach[half.item] == 0
            if is_new and roles[half.item] & sought(links, roles[node], half.tag):
                is_cut |= left == 0
                count = _enqueue(space.reach, space.part, count, half.item, left)
    for node in space.part[:count]:
        space.reach[node] = 0
    return -1 if is_cut else count


@helper
def _simulate_ball(
    edges: Rows, links: Links, roles: Array, space: Space, centre: int, radius: int
) -> int:
    """Leave the simulation around the centre in `space.roles`. Returns the ball's size."""
    size = _flood(edges, space, _enqueue(space.reach, space.ball, 0, centre, radius + 1))
    for node in space.ball[:size]:
        space.roles[node] = roles[node]
    end = 0
    for node in space.part[: _gather(edges, links, space.roles, space, centre, -1)]:
        end = doubt(space.work, end, node, EVERY_ROLE)
    refine(edges, links, space.roles, space.blockers, space.work, end)
    return size
