"""A centre's match, in strong simulation."""

from typing import NamedTuple

from stream_gpm.jit import Array, helper, kernel
from stream_gpm.matching.links import Links, sought
from stream_gpm.matching.masks import EVERY_ROLE
from stream_gpm.matching.simulation import Worklist, doubt, refine
from stream_gpm.queries.changes.affected_centres import (
    STEPS_OF_AN_EDGE,
    Flood,
    drain,
    enqueue,
    spread,
)
from stream_gpm.storage import rows
from stream_gpm.storage.rows import Rows

_STEPS_OF_A_MEMBER = 30  # for sorting and storing it
_UNLIMITED = -1


class Space(NamedTuple):
    core: Flood  # a ball without its rim, which is by far its largest part
    part: Flood
    roles: Array  # in the ball; zeros between centres
    simulated: Array  # the nodes that have been given some
    blockers: Array  # not read
    work: Worklist


class Output(NamedTuple):
    nodes: Array
    masks: Array
    ends: Array  # for each centre, of its match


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
    end, steps = 0, space.part.steps
    for position, centre in enumerate(centres):
        # A part of the whole graph's simulation that lies inside the ball is the ball's own.
        masks, simulated = roles, 0
        size = _gather(edges, links, roles, space, centre, radius + 1, False)
        if size < 0:
            masks, simulated = space.roles, _simulate(edges, links, roles, space, centre, radius)
            size = _gather(edges, links, masks, space, centre, _UNLIMITED, False)
        fits = end + size <= len(output.nodes)
        for node in space.part.queue[: size * fits]:
            output.nodes[end], output.masks[end] = node, masks[node]
            end += 1
        for node in space.simulated[:simulated]:
            space.roles[node] = 0
        output.ends[position] = end
        steps[0] += size * _STEPS_OF_A_MEMBER
        if not fits or steps[0] > most_steps:
            return position + fits
    return len(centres)


@helper
def _gather(
    edges: Rows, links: Links, roles: Array, space: Space, centre: int, reach: int, in_ball: bool
) -> int:
    """Queue what edges that match links join to the centre, and return how many nodes that is.

    That is -1 if they go beyond `reach`.
    """
    part = space.part
    count = enqueue(part, 0, centre, reach) if roles[centre] else 0
    done, is_cut, outside = 0, False, len(part.queue)  # those outside are listed from its end
    while done < count and not is_cut:
        node = part.queue[done]
        done += 1
        part.steps[0] += STEPS_OF_AN_EDGE * edges.heads[node].size
        left = part.reach[node] - (reach != _UNLIMITED)
        for slot in rows.slots_of(edges, node):
            other, tag = edges.slots[slot].item, edges.slots[slot].tag
            if not (roles[other] and part.reach[other] == 0):
                continue
            if roles[other] & sought(links, roles[node], node, other, tag) == 0:
                continue
            if in_ball and _is_outside(edges, space.core, other):
                outside -= 1
                part.queue[outside], part.reach[other] = other, 1
            else:
                is_cut |= left == 0
                count = enqueue(part, count, other, left)
    drain(part, count)
    for node in part.queue[outside:]:
        part.reach[node] = 0
    return -1 if is_cut else count


@helper
def _is_outside(edges: Rows, core: Flood, node: int) -> bool:
    if core.reach[node]:
        return False
    core.steps[0] += STEPS_OF_AN_EDGE * edges.heads[node].size
    for slot in rows.slots_of(edges, node):  # noqa: SIM110
        if core.reach[edges.slots[slot].item]:
            return False
    return True


@helper
def _simulate(
    edges: Rows, links: Links, roles: Array, space: Space, centre: int, radius: int
) -> int:
    """Leave the ball's simulation around the centre in `space.roles`, of so many `simulated`."""
    done, count = 0, enqueue(space.core, 0, centre, radius)
    while done < count:
        done, count = count, spread(edges, space.core, done, count)
    size, end = _gather(edges, links, roles, space, centre, _UNLIMITED, True), 0
    drain(space.core, count)
    for position, node in enumerate(space.part.queue[:size]):
        space.roles[node], space.simulated[position] = roles[node], node
        end = doubt(space.work, end, node, EVERY_ROLE)
    refine(edges, links, space.roles, space.blockers, space.work, end)
    return size
