"""A small copy of the subgraph that some nodes induce, such as a ball, to compute on.

Members have *positions* from 1, in the order in which they were included. `edges`, `roles` and
`pairs` speak of positions.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.graph import rows
from stream_gpm.graph.rows import Rows
from stream_gpm.jit import Array, helper, record_type
from stream_gpm.matching.links import Links
from stream_gpm.matching.simulation import Worklist, doubt, empty_worklist, refine

_PAIR = record_type(first=np.int32, second=np.int32, share=np.int32)
_COUNTS = record_type(members=np.int64, pairs=np.int64)
_PROBE_COST = 4  # looking one member up in a hub's row costs about as much as reading four slots


class Subgraph(NamedTuple):
    position: Array  # by node; 0 for all but the members
    members: Array
    edges: Rows
    pairs: Array  # adjacent members, each pair once
    roles: Array
    spare: Array  # a number for each member, for any one step's use
    work: Worklist
    counts: Array


def empty_subgraph(nodes: int, members: int, half_edges: int) -> Subgraph:
    return Subgraph(
        np.zeros(nodes, np.int32),
        np.zeros(members, np.int32),
        rows.empty_rows(members, half_edges),
        np.zeros(half_edges // 2, _PAIR),
        np.zeros(members, np.int64),
        np.zeros(members, np.int64),
        empty_worklist(members),
        np.zeros(1, _COUNTS),
    )


@helper
def positions(subgraph: Subgraph) -> range:
    return range(1, subgraph.counts[0].members + 1)


@helper
def include(subgraph: Subgraph, node: int) -> None:
    """Make a node a member, unless it is one already or is node 0."""
    if node != 0 and subgraph.position[node] == 0:
        subgraph.counts[0].members += 1
        subgraph.position[node] = subgraph.counts[0].members
        subgraph.members[subgraph.counts[0].members] = node


@helper
def forget(subgraph: Subgraph) -> None:
    """Leave the subgraph empty, for its next use."""
    for position in positions(subgraph):
        subgraph.position[subgraph.members[position]] = 0
    subgraph.counts[0].members = 0


@helper
def induce(subgraph: Subgraph, source: Rows, row_of: Array) -> bool:
    """Copy the members' edges from their rows, which hold no self-loop. False if room ran out."""
    edges, size, end = subgraph.edges, subgraph.counts[0].members, 0
    for position in positions(subgraph):
        row = row_of[subgraph.members[position]]
        if end + source.heads[row].size >= len(edges.slots):
            return False
        edges.heads[position].start = end
        if source.heads[row].span <= max(rows.LONGEST_LIST, _PROBE_COST * size):
            for slot in rows.slots_of(source, row):
                half = source.slots[slot]
                edges.slots[end].item = subgraph.position[half.item]
                edges.slots[end].tag = half.tag
                end += edges.slots[end].item != 0
        else:
            for other in positions(subgraph):
                end = _copy_edges_to(source, row, subgraph.members[other], edges.slots, end, other)
        edges.heads[position].span = end - edges.heads[position].start
    _list_pairs(subgraph)
    return True


@helper
def simulate(subgraph: Subgraph, links: Links, doubts: int) -> int:
    """Cut `roles` down to a simulation, given doubts about some. Returns the roles still filled."""
    end = filled = 0
    for position in positions(subgraph):
        if subgraph.roles[position] and doubts:
            end = doubt(subgraph.work, end, position, doubts)
    refine(subgraph.edges, links, subgraph.roles, subgraph.spare, subgraph.work, end)
    for position in positions(subgraph):
        filled |= subgraph.roles[position]
    return filled


@helper
def _copy_edges_to(source: Rows, row: int, node: int, slots: Array, end: int, position: int) -> int:
    for step in rows.slots_near(source, row, node):
        half = source.slots[rows.slot_at(source, row, step)]
        if half.item == 0:
            break
        if half.item == node:
            slots[end].item, slots[end].tag = position, half.tag
            end += 1
    return end


@helper
def _list_pairs(subgraph: Subgraph) -> None:
    count, last_partner = 0, subgraph.spare
    for position in positions(subgraph):
        last_partner[position] = 0
        for slot in rows.slots_of(subgraph.edges, position):
            other = subgraph.edges.slots[slot].item
            if other < position and last_partner[other] != position:
                last_partner[other] = position
                subgraph.pairs[count].first, subgraph.pairs[count].second = other, position
                count += 1
    subgraph.counts[0].pairs = count
