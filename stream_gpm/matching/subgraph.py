"""A small copy of the subgraph that some nodes induce, such as a ball, to compute on.

Members are numbers of the caller's choosing, below the graph's capacity. They have *positions* from
1, in the order in which they were included; all else speaks of positions. It is built in steps,
since many uses end early: `include` the members, `induce` the pairs, `connect` them into rows,
`simulate`, and in the end `forget`.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, helper, prefetch, record_type
from stream_gpm.matching.links import Links
from stream_gpm.matching.masks import EVERY_ROLE
from stream_gpm.matching.simulation import Worklist, doubt, empty_worklist, refine
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import INCOMING
from stream_gpm.storage.rows import Rows

_EDGE = record_type(first=np.int32, second=np.int32, tag=np.int32, share=np.int32)
_COUNTS = record_type(members=np.int64, pairs=np.int64, repeats=np.int64, steps=np.int64)
_STEPS_OF_A_PAIR = 4  # for all that is done with it afterwards


class Subgraph(NamedTuple):
    position: Array  # 0 for all but the members
    members: Array
    pairs: Array  # an edge for each adjacent pair from the front; their other edges from the back
    edges: Rows
    roles: Array
    spare: Array  # a number for each member, for any one step's use
    work: Worklist
    counts: Array


def empty_subgraph(nodes: int, members: int, edges: int) -> Subgraph:
    return Subgraph(
        np.zeros(nodes, np.int32),
        np.zeros(members, np.int32),
        np.zeros(edges, _EDGE),
        rows.empty_rows(members, 2 * edges),
        np.zeros(members, np.int64),
        np.zeros(members, np.int64),
        empty_worklist(members, is_subgraph=True),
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
    """Leave the subgraph without members, for its next use."""
    for position in positions(subgraph):
        subgraph.position[subgraph.members[position]] = 0
    subgraph.counts[0].members = 0


@helper
def induce(subgraph: Subgraph, source: Rows) -> bool:
    """Copy the edges among members whose `roles` have a bit in common. False if room ran out.

    `source` has no self-loop, and all the edges of a pair in the row of one and the same end.
    """
    last_partner, members, pairs, repeats = subgraph.spare, subgraph.counts[0].members, 0, 0
    subgraph.roles[0] = steps = 0
    for position in positions(subgraph):
        prefetch(source.heads, subgraph.members[position])
        last_partner[position] = 0
    for position in positions(subgraph):
        prefetch(source.slots, source.heads[subgraph.members[min(position + 6, members)]].start)
        row, own = subgraph.members[position], subgraph.roles[position]
        if pairs + repeats + source.heads[row].size >= len(subgraph.pairs):
            return False
        steps += source.heads[row].size + 2
        for slot in rows.slots_of(source, row) if own else range(0):
            other, edge = subgraph.position[source.slots[slot].item], subgraph.pairs[pairs]
            edge.first, edge.second, edge.tag = position, other, source.slots[slot].tag
            is_inside = subgraph.roles[other] & own != 0
            if is_inside & (last_partner[other] == position):
                repeats += 1
                subgraph.pairs[len(subgraph.pairs) - repeats] = subgraph.pairs[pairs]
                continue
            pairs += is_inside  # with no branch, which would often be guessed wrong
            last_partner[other] = position
    subgraph.counts[0].pairs, subgraph.counts[0].repeats = pairs, repeats
    subgraph.counts[0].steps += steps + _STEPS_OF_A_PAIR * (pairs + repeats)
    return True


@helper
def connect(subgraph: Subgraph, nodes: Array) -> None:
    """Give each member the row of its half-edges, and its node for the links' conditions."""
    heads, slots, count = subgraph.edges.heads, subgraph.edges.slots, subgraph.counts[0]
    for position in positions(subgraph):
        heads[position].span = 0
        subgraph.work.nodes[position] = nodes[subgraph.members[position]]
    for index in range(-count.repeats, count.pairs):
        heads[subgraph.pairs[index].first].span += 1
        heads[subgraph.pairs[index].second].span += 1
    end = 0
    for position in positions(subgraph):
        end += heads[position].span
        heads[position].start = end
    for index in range(-count.repeats, count.pairs):
        edge = subgraph.pairs[index]
        heads[edge.first].start -= 1
        heads[edge.second].start -= 1
        there, back = slots[heads[edge.first].start], slots[heads[edge.second].start]
        there.item, there.tag = edge.second, edge.tag
        back.item, back.tag = edge.first, edge.tag ^ INCOMING


@helper
def simulate(subgraph: Subgraph, links: Links) -> int:
    """Cut `roles` down to a simulation. Returns the roles that are still filled."""
    end = filled = 0
    for position in positions(subgraph):
        if subgraph.roles[position]:
            end = doubt(subgraph.work, end, position, EVERY_ROLE)
    refine(subgraph.edges, links, subgraph.roles, subgraph.spare, subgraph.work, end)
    for position in positions(subgraph):
        filled |= subgraph.roles[position]
    return filled
