"""The simulation kernel: cuts a relation down to the largest simulation inside it.

`roles[node]` is the mask of the roles that the node is related to. A node is *in doubt* about the
roles that a neighbour may have lost. It looks for those among its neighbours again, and gives up
whatever role of its own needs one that is gone; that puts its neighbours in doubt in turn.
The same code runs on the whole graph and on a ball.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, helper, lowest_bit
from stream_gpm.matching.edge_filters import passes
from stream_gpm.matching.links import Links
from stream_gpm.matching.masks import union
from stream_gpm.storage import rows
from stream_gpm.storage.rows import Rows

_HUB_SPAN = 128


class Worklist(NamedTuple):
    """A node is queued exactly while it has doubts. Between uses, none has."""

    queue: Array
    doubts: Array
    nodes: Array  # the node of each row; empty for the whole graph, whose rows are by node


def empty_worklist(length: int, is_subgraph: bool = False) -> Worklist:
    nodes = np.zeros(length * is_subgraph, np.int32)
    return Worklist(np.zeros(length, np.int32), np.zeros(length, np.int64), nodes)


@helper
def doubt(work: Worklist, end: int, node: int, roles: int) -> int:
    """Put a node in doubt about some roles. Takes and returns the end of the circular queue."""
    if work.doubts[node] == 0:
        work.queue[end] = node
        end = end + 1 if end + 1 < len(work.queue) else 0
    work.doubts[node] |= roles
    return end


@helper
def refine(
    edges: Rows, links: Links, roles: Array, blockers: Array, work: Worklist, end: int
) -> int:
    """Settle the doubts of `work.queue[:end]`, and return how many nodes lost their last role.

    For each role that a node loses, `blockers[node]` gains a role that it could not reach.
    """
    emptied = start = pause = passed = 0
    while start != end:  # node 0 is never queued, so the queue is never full
        rows.expect_queued(edges, work.queue, start)
        node = work.queue[start]
        start = start + 1 if start + 1 < len(work.queue) else 0
        # A hub is not looked through anew for each neighbour that loses a role: others go first.
        if edges.heads[node].span <= _HUB_SPAN:
            passed, pause = 0, pause - 1
        elif pause > 0 and passed < (end - start) % len(work.queue):
            work.queue[end] = node
            end = end + 1 if end + 1 < len(work.queue) else 0
            passed, pause = passed + 1, pause - 1
            continue
        else:
            pause = edges.heads[node].span // 8
        lost, missing = unsupported(
            edges, links, roles, work.nodes, node, roles[node], work.doubts[node]
        )
        work.doubts[node] = 0
        if lost:
            roles[node] ^= lost
            blockers[node] |= missing
            emptied += roles[node] == 0
            end = doubt_neighbours(edges, links, roles, work, end, node, lost)
    return emptied


@helper
def doubt_neighbours(
    edges: Rows, links: Links, roles: Array, work: Worklist, end: int, node: int, lost: int
) -> int:
    dependants = union(links.dependants, lost)
    for slot in rows.slots_of(edges, node):
        neighbour = edges.slots[slot].item
        if roles[neighbour] & dependants:
            end = doubt(work, end, neighbour, lost)
    return end


@helper
def unsupported(
    edges: Rows, links: Links, roles: Array, nodes: Array, node: int, held: int, doubts: int
) -> tuple[int, int]:
    """Those of a node's `held` roles that lack a neighbour, and for each a role that it lacks."""
    lost = missing = 0
    for kind in range(len(links.kinds)):
        unchecked = held & ~lost
        wanted = union(links.needs[kind], unchecked) & doubts
        mask, value = links.kinds[kind].mask, links.kinds[kind].value
        number = links.kinds[kind].filter
        for slot in rows.slots_of(edges, node):
            if wanted == 0:
                break
            half = edges.slots[slot]
            if half.tag & mask != value or half.item == node:
                continue
            if number and wanted & roles[half.item]:
                own, other = (nodes[node], nodes[half.item]) if len(nodes) else (node, half.item)
                if not passes(links.passing, number, own, other, half.tag):
                    continue
            wanted &= ~roles[half.item]
        while wanted and unchecked:
            role = lowest_bit(unchecked)
            unchecked ^= 1 << role
            if links.needs[kind, role] & wanted:
                lost |= 1 << role
                missing |= 1 << lowest_bit(links.needs[kind, role] & wanted)
    return lost, missing
