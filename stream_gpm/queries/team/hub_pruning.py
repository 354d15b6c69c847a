"""Tells which hubs are *crowded*: the hub and its neighbours alone overfill some role.

Simulations grow with the ball, so no ball that holds a crowded hub's neighbourhood has a team.
The proof is kept as a *witness*, a few nodes that overfill the role by themselves. Checking a
witness again costs its size, not the hub's degree.
"""

import numpy as np

from stream_gpm.jit import Array, helper, kernel, lowest_bit
from stream_gpm.matching import subgraph as subgraphs
from stream_gpm.matching.links import Links, serves
from stream_gpm.matching.masks import EVERY_ROLE, union
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.subgraph import Subgraph
from stream_gpm.queries.team.plan import TeamPlan, beyond_capacity
from stream_gpm.queries.team.region import Region
from stream_gpm.storage import rows

_SPARE_WITNESSES = 8  # so that losing one does not call for a search
_NO_ROOM = -1


class HubPruner:
    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch
        self.witnesses: dict[int, Array] = {}

    def test(self, hub: int, region: Region, plan: TeamPlan, fit: Array) -> bool:
        """Whether a hub is crowded now."""
        self._scratch.check(0)
        witness = self.witnesses.pop(hub, None)
        if witness is not None:
            witness = self._witness_among(witness, hub, region, plan, fit)
        if witness is None:
            contacts = rows.entries_of(region.contacts, region.place[hub])["item"]
            witness = self._witness_among(
                np.append(contacts, np.int32(hub)), hub, region, plan, fit
            )
        if witness is not None:
            self.witnesses[hub] = witness
        return witness is not None

    def _witness_among(
        self, nodes: Array, hub: int, region: Region, plan: TeamPlan, fit: Array
    ) -> Array | None:
        scratch = self._scratch
        while (count := _find_witness(region, plan, fit, scratch.subgraph, hub, nodes)) == _NO_ROOM:
            scratch.fit_more_edges()
        return nodes[:count].copy() if count else None


@kernel
def _find_witness(
    region: Region, plan: TeamPlan, fit: Array, subgraph: Subgraph, hub: int, nodes: Array
) -> int:
    """Move a witness to the front of `nodes`, and return its size; 0 if they hold none."""
    for node in nodes:
        if region.centres[region.place[node]].watched and (
            node == hub or rows.has_item(region.contacts, region.place[hub], node)
        ):
            subgraphs.include(subgraph, node)
    count = _NO_ROOM
    if subgraphs.induce(subgraph, region.ties, region.place):
        for position in subgraphs.positions(subgraph):
            subgraph.roles[position] = fit[subgraph.members[position]]
        subgraphs.connect(subgraph)
        subgraphs.simulate(subgraph, plan.links, EVERY_ROLE)
        _, over = beyond_capacity(plan.capacities, plan.roles, subgraph)
        count = 0
        if over:
            role = lowest_bit(over)
            wanted = plan.capacities[role].max + 1 + _SPARE_WITNESSES
            count = _choose(subgraph, plan.links, 1 << role, wanted, nodes)
    subgraphs.forget(subgraph)
    return count


@helper
def _choose(subgraph: Subgraph, links: Links, role: int, wanted: int, chosen: Array) -> int:
    """Choose some members that fill a role, then whom they need, and so on."""
    count, is_chosen = 0, subgraph.spare
    for position in subgraphs.positions(subgraph):
        is_chosen[position] = count < wanted and subgraph.roles[position] & role != 0
        if is_chosen[position]:
            chosen[count] = subgraph.members[position]
            count += 1
    done = 0
    while done < count:
        position = subgraph.position[chosen[done]]
        done += 1
        for kind in range(len(links.kinds)):
            needed = union(links.needs[kind], subgraph.roles[position])
            for may_choose in range(2):  # first see what those already chosen provide
                for slot in rows.slots_of(subgraph.edges, position):
                    half = subgraph.edges.slots[slot]
                    node, other = subgraph.members[position], subgraph.members[half.item]
                    if not (
                        needed & subgraph.roles[half.item]
                        and serves(links.kinds[kind], links.passing, node, other, half.tag)
                    ):
                        continue
                    if may_choose and not is_chosen[half.item]:
                        is_chosen[half.item] = True
                        chosen[count] = subgraph.members[half.item]
                        count += 1
                    if is_chosen[half.item]:
                        needed &= ~subgraph.roles[half.item]
    return count
