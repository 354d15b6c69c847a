"""Turns changes into *seeds*: every centre within `reach` of a seed's node is affected.

A ball changes when a watched node in it does, when an edge between two of those does, or when one
enters or leaves. For the last, take the first changed edge (u, v) on the path from the centre to
that node: the centre reaches u in the graph as it is now, and has to spare the edge itself and the
way on from v. This is Lemma 4.2 of Li 2018, narrowed to watched nodes.
"""

import numpy as np

from stream_gpm.jit import Array, fixed_kernel, helper, record_type
from stream_gpm.matching import subgraph as subgraphs
from stream_gpm.matching.density import LEVELS_PER_UNIT, UNBOUNDED, balance
from stream_gpm.matching.subgraph import Subgraph
from stream_gpm.queries.team.region import Region, distance
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import ADD_EDGE, REMOVE_EDGE, is_edge
from stream_gpm.storage.rows import Rows

# Affected centres raise their bound to `level`. None is reached by way of the neighbour `not_via`.
SEED = record_type(node=np.int32, reach=np.int32, level=np.int32, not_via=np.int32)
SHRINKS = 0  # the level of a change that can only take from a ball
MAY_GROW = 1  # that of one which adds no density, but may let a simulation grow
_SEVERAL = -1


def around(nodes: Array, reach: int, levels: Array | int) -> Array:
    seeds = np.zeros(len(nodes), SEED)
    seeds["node"], seeds["reach"], seeds["level"] = nodes, reach, levels
    return seeds


@fixed_kernel
def of_changes(
    edges: Rows, region: Region, journal: Array, refitted: Array, lost_to: Array, seeds: Array
) -> int:
    """Fill `seeds`, at most two a change, and return their number. `lost_to` is all zeros."""
    for change in journal:
        if change.kind == REMOVE_EDGE:
            for node, other in ((change.src, change.dst), (change.dst, change.src)):
                lost_to[node] = _SEVERAL if lost_to[node] and lost_to[node] != other else other
    count = 0
    for change in journal:
        if not is_edge(change):
            continue
        level = UNBOUNDED if change.kind == ADD_EDGE else SHRINKS
        small, large = change.src, change.dst
        if edges.heads[small].size > edges.heads[large].size:
            small, large = large, small
        for node, other in ((small, large), (large, small)):
            reach = region.radius - 1 - _way_on(edges, region, other, node, lost_to)
            if node == small and distance(region, small) == distance(region, large) == 0:
                count = _sow(seeds, count, node, region.radius, level, 0)
            elif reach >= 0:
                count = _sow(seeds, count, node, reach, level, other)
    for change in journal:
        lost_to[change.src] = lost_to[change.dst] = 0
    for node in refitted:
        if distance(region, node) == 0:
            count = _sow(seeds, count, node, region.radius, MAY_GROW, 0)
    return count


@fixed_kernel
def bound_newcomers(region: Region, subgraph: Subgraph, seeds: Array) -> bool:
    """Give the seeds of newly watched nodes their levels. False if the subgraph lacks room.

    Newcomers share the pairs among them, and bear all of their pairs with other watched nodes.
    A set with newcomers in it is then no denser than the rest of it, or than one of their loads.
    """
    for seed in seeds:
        subgraphs.include(subgraph, seed.node)
    has_room = subgraphs.induce(subgraph, region.ties, region.place)
    if has_room:
        for position in subgraphs.positions(subgraph):
            contacts = region.contacts.heads[region.place[subgraph.members[position]]].size
            subgraph.spare[position] = contacts * LEVELS_PER_UNIT
        for index in range(-subgraph.counts[0].repeats, subgraph.counts[0].pairs):
            subgraph.spare[subgraph.pairs[index].first] -= LEVELS_PER_UNIT
            subgraph.spare[subgraph.pairs[index].second] -= LEVELS_PER_UNIT
        balance(subgraph, 0)
        for position in subgraphs.positions(subgraph):
            seeds[position - 1].level = min(max(subgraph.spare[position], MAY_GROW), UNBOUNDED)
    subgraphs.forget(subgraph)
    return has_room


@helper
def _way_on(edges: Rows, region: Region, node: int, came_from: int, lost_to: Array) -> int:
    """No way from a node to a watched one is shorter, now or before, unless it turns back."""
    steps = distance(region, node)
    if steps == 0 or steps >= region.radius or edges.heads[node].span > rows.LONGEST_LIST:
        return steps
    if lost_to[node] and lost_to[node] != came_from:
        return steps
    steps = region.radius
    for slot in rows.slots_of(edges, node):
        if edges.slots[slot].item != came_from:
            steps = min(steps, 1 + distance(region, edges.slots[slot].item))
    return steps


@helper
def _sow(seeds: Array, count: int, node: int, reach: int, level: int, not_via: int) -> int:
    seed = seeds[count]
    seed.node, seed.reach, seed.level, seed.not_via = node, reach, level, not_via
    return count + 1
