"""Which centres a message affects, in strong simulation.

A ball's simulation depends only on the survivors in it, of before or after the message. So an edge
with another node at an end matters only if it lies on a short path from a centre to a survivor.
"""

from typing import NamedTuple

from stream_gpm.jit import Array, helper, kernel
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import REMOVE_EDGE, is_edge
from stream_gpm.storage.rows import Rows

STEPS_OF_AN_EDGE = 4
_LONGEST_PROBE = 500  # edges; a probe only saves work, so it gives up early
_CHANGED = 1  # in a node's news, which also counts two for each edge that it lost


class Flood(NamedTuple):
    """A breadth-first search."""

    reach: Array  # by node: 1 more than the edges that may still be followed; zeros between uses
    queue: Array
    steps: Array


@kernel
def list_affected(
    edges: Rows,
    roles: Array,
    changed: Array,
    refitted: Array,
    journal: Array,
    radius: int,
    flood: Flood,
    news: Array,
    reaches: Array,
) -> int:
    """Fill the queue with the centres whose matches may have changed, and return their number.

    `changed` has the nodes whose roles did. `reaches` has room for each end of each change.
    """
    for node in changed:
        news[node] = _CHANGED
    _count_losses(journal, news, 2)
    for number, change in enumerate(journal):
        ends, own = (change.src, change.dst), 2 * (change.kind == REMOVE_EDGE)
        for end in range(2 if is_edge(change) else 0):
            near, far = ends[end], ends[1 - end]
            if _is_survivor(roles, news, near) and _is_survivor(roles, news, far):
                reaches[number, end] = radius + end  # a ball that has the edge has each end
            else:
                beyond = _least_distance(edges, roles, news, flood, far, near, own, radius)
                reaches[number, end] = radius - beyond

    count = done = 0
    for node in refitted:
        if _is_survivor(roles, news, node):
            count = enqueue(flood, count, node, radius + 1)
    for reach in range(radius + 1, 0, -1):
        for number, change in enumerate(journal):
            count = enqueue(flood, count, change.src, reach * (reaches[number, 0] == reach))
            count = enqueue(flood, count, change.dst, reach * (reaches[number, 1] == reach))
        done, count = count, spread(edges, flood, done, count)
    _count_losses(journal, news, -2)
    for node in changed:
        news[node] = 0
    drain(flood, count)
    return count


@helper
def enqueue(flood: Flood, count: int, node: int, reach: int) -> int:
    if flood.reach[node] or node == 0 or reach == 0:
        return count
    flood.reach[node], flood.queue[count] = reach, node
    return count + 1


@helper
def spread(edges: Rows, flood: Flood, start: int, end: int) -> int:
    """Follow the edges of a stretch at the queue's end, and return its new length."""
    count = end
    for index in range(start, end):
        rows.expect_queued(edges, flood.queue, index)
        node = flood.queue[index]
        if flood.reach[node] > 1:
            flood.steps[0] += STEPS_OF_AN_EDGE * edges.heads[node].size
            for slot in rows.slots_of(edges, node):
                count = enqueue(flood, count, edges.slots[slot].item, flood.reach[node] - 1)
    return count


@helper
def drain(flood: Flood, count: int) -> None:
    for node in flood.queue[:count]:
        flood.reach[node] = 0


@helper
def _is_survivor(roles: Array, news: Array, node: int) -> bool:
    return bool(roles[node] != 0 or news[node] & _CHANGED != 0)


@helper
def _count_losses(journal: Array, news: Array, amount: int) -> None:
    for change in journal:
        if change.kind == REMOVE_EDGE:
            news[change.src] += amount
            news[change.dst] += amount


@helper
def _least_distance(
    edges: Rows,
    roles: Array,
    news: Array,
    flood: Flood,
    start: int,
    avoided: int,
    own: int,
    most: int,
) -> int:
    """A lower bound on the edges to a survivor, before or after the message, not past `avoided`."""
    count = enqueue(flood, enqueue(flood, 0, avoided, 1), start, most + 1)
    done, distance, work, is_found = 1, 0, 0, False
    while distance < most and not is_found:
        has_lost = False  # a path of the old graph may have gone on from there
        for node in flood.queue[done:count]:
            is_found |= _is_survivor(roles, news, node)
            has_lost |= news[node] > own * (node == start)
            work += edges.heads[node].size
        distance += not is_found
        is_found |= has_lost or work > _LONGEST_PROBE
        if not is_found and distance < most:
            done, count = count, spread(edges, flood, done, count)
    drain(flood, count)
    return distance
