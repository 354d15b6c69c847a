"""Cuts a simulation down for a stricter pattern of the same shape."""

from typing import NamedTuple

from stream_gpm.jit import Array, kernel
from stream_gpm.matching.incremental_simulation import Relation
from stream_gpm.matching.links import Links
from stream_gpm.matching.masks import union
from stream_gpm.matching.simulation import Worklist, doubt, doubt_neighbours, refine
from stream_gpm.storage.rows import Rows


class Part(NamedTuple):
    nodes: Array
    masks: Array


@kernel
def narrow(
    edges: Rows,
    links: Links,
    relation: Relation,
    work: Worklist,
    above: Part,
    classes: Array,
    allowed: Array,
    part: Part,
) -> int:
    """Fills `part` and returns its length. No node outside `above` may have a role."""
    roles, end, lost, losers, doubters, count = relation.roles, 0, 0, 0, 0, 0
    for position, node in enumerate(above.nodes):
        roles[node] = above.masks[position] & allowed[classes[node]]
        lost |= above.masks[position] ^ roles[node]
        losers += above.masks[position] != roles[node]
    dependants = union(links.dependants, lost)
    for node in above.nodes:
        doubters += roles[node] & dependants != 0
    for position, node in enumerate(above.nodes):  # from whichever side has fewer nodes
        if doubters < losers:
            if roles[node] & dependants:
                end = doubt(work, end, node, lost)
        elif above.masks[position] != roles[node]:
            gone = above.masks[position] ^ roles[node]
            end = doubt_neighbours(edges, links, roles, work, end, node, gone)
    refine(edges, links, roles, relation.blockers, work, end)
    for node in above.nodes:
        part.nodes[count], part.masks[count] = node, roles[node]
        count += roles[node] != 0
    return count
