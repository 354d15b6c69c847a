"""Works out the simulations of up to 64 gathered balls at once, one in each bit of a word.

On real graphs the balls overlap, so most of the work for one serves the others too. A simulation in
a ball lies within that of the whole graph, and starts from there. By position in the subgraph:

    subgraph.roles      the lanes in whose ball it is; then only those in which it may have a role
    subgraph.spare      the roles that it has in any lane
    space.masks         for each role, the lanes in which it has that role
"""

from stream_gpm.jit import helper, lowest_bit
from stream_gpm.matching import subgraph as subgraphs
from stream_gpm.matching.links import serves
from stream_gpm.matching.masks import EVERY_ROLE, union
from stream_gpm.matching.simulation import doubt
from stream_gpm.matching.subgraph import positions
from stream_gpm.queries.team.state import State, spend, surviving_roles
from stream_gpm.storage import rows

_STEPS_OF_A_MEMBER, _STEPS_OF_A_PAIR = 24, 8
_LONG_ROW = 128


@helper
def simulate(state: State) -> bool:
    """False if the workspace lacks room."""
    subgraph, masks = state.space.subgraph, state.space.masks
    count, length = subgraph.counts[0], subgraph.counts[0].members + 1
    if (state.plan.width + 2) * length > len(masks):
        return False
    _start_from_survivors(state)
    if not subgraphs.induce(subgraph, state.region.ties):
        return False
    subgraphs.connect(subgraph, state.region.nodes)
    subgraph.spare[0] = 0
    for position in positions(subgraph):
        roles = surviving_roles(state, subgraph.members[position])
        subgraph.spare[position] = roles * (subgraph.roles[position] != 0)
    _refine(state)
    spend(state, _STEPS_OF_A_MEMBER * length + _STEPS_OF_A_PAIR * count.pairs)
    return True


@helper
def row_of(state: State, role: int) -> slice:
    """Of `space.masks`. After the roles' rows come those of membership, and of any role."""
    length = state.space.subgraph.counts[0].members + 1
    return slice(role * length, (role + 1) * length)


@helper
def _start_from_survivors(state: State) -> None:
    """A ball in which some role has no survivor is given up at once."""
    subgraph, viable = state.space.subgraph, -1
    for position in positions(subgraph):
        subgraph.spare[position] = surviving_roles(state, subgraph.members[position])
    for role in range(state.plan.width):
        masks, filled = state.space.masks[row_of(state, role)], 0
        for position in positions(subgraph):
            masks[position] = subgraph.roles[position] & -(subgraph.spare[position] >> role & 1)
            filled |= masks[position]
        if state.plan.roles >> role & 1:
            viable &= filled
    for index in range(state.plan.width * (subgraph.counts[0].members + 1)):
        state.space.masks[index] &= viable
    membership = state.space.masks[row_of(state, state.plan.width)]
    for position in positions(subgraph):
        membership[position] = subgraph.roles[position]
        subgraph.roles[position] &= viable * (subgraph.spare[position] != 0)


@helper
def _refine(state: State) -> None:
    """As `simulation.refine`. A member with many neighbours waits until no other is in doubt."""
    subgraph, postponed = state.space.subgraph, state.space.touched
    work, edges = subgraph.work, subgraph.edges
    start = end = hubs = 0
    for position in positions(subgraph):
        if subgraph.spare[position]:
            end = doubt(work, end, position, EVERY_ROLE)
    while start != end or hubs:
        if start == end:
            hubs -= 1
            position = postponed[hubs]
        else:
            position = work.queue[start]
            start = start + 1 if start + 1 < len(work.queue) else 0
            if edges.heads[position].span > _LONG_ROW:
                postponed[hubs] = position
                hubs += 1
                continue
        doubts, work.doubts[position] = work.doubts[position], 0
        lost = _cut_down(state, position, doubts)
        dependants = union(state.plan.links.dependants, lost)
        for slot in rows.slots_of(edges, position) if lost else range(0):
            other = work.queue[end] = edges.slots[slot].item
            is_concerned = subgraph.spare[other] & dependants != 0
            end += is_concerned & (work.doubts[other] == 0)
            end *= end < len(work.queue)
            work.doubts[other] |= lost * is_concerned


@helper
def _cut_down(state: State, position: int, doubts: int) -> int:
    """Take from a member the lanes in which it lacks a neighbour. Returns the roles that lost."""
    subgraph, masks, links = state.space.subgraph, state.space.masks, state.plan.links
    length, roles, lost = subgraph.counts[0].members + 1, subgraph.spare[position], 0
    while roles:
        role = lowest_bit(roles)
        roles ^= 1 << role
        lanes = before = masks[role * length + position]
        for kind in range(len(links.kinds)):
            needed = links.needs[kind, role] & doubts
            while needed and lanes:
                lanes ^= _lacking(state, position, kind, lowest_bit(needed) * length, lanes)
                needed &= needed - 1
        masks[role * length + position] = lanes
        lost |= (lanes != before) << role
        subgraph.spare[position] ^= (lanes == 0) << role
    return lost


@helper
def _lacking(state: State, position: int, kind: int, row: int, lanes: int) -> int:
    """Those of some lanes in which no neighbour has the role whose masks start at `row`."""
    edges, nodes = state.space.subgraph.edges, state.space.subgraph.work.nodes
    asked, passing = state.plan.links.kinds[kind], state.plan.links.passing
    is_any = asked.mask == asked.filter == 0
    for slot in rows.slots_of(edges, position):
        half = edges.slots[slot]
        if is_any or serves(asked, passing, nodes[position], nodes[half.item], half.tag):
            lanes &= ~state.space.masks[row + half.item]
            if lanes == 0:
                break
    return lanes
