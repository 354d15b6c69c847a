"""Which roles the members of a partial roster may still have, and who gets which in the end.

The search picks people and leaves their roles open, since someone with many skills would otherwise
be tried once for each. A member's *domain* is the mask of the roles that are left to it.
"""

from stream_gpm.jit import Array, bit_count, helper, lowest_bit
from stream_gpm.matching.links import serves
from stream_gpm.queries.roster.state import State
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import INCOMING

IMPOSSIBLE = -1


@helper
def note_edges(state: State, new: int, adjacent: int) -> None:
    """Fill in what joins the newest member to the earlier ones."""
    stack, links, edges, node = (
        state.stack,
        state.shape.links,
        state.edges,
        state.stack.members[new],
    )
    for member in range(new):
        stack.adjacent[member] = (
            stack.adjacent[member] & ~(-1 << new) | (adjacent >> member & 1) << new
        )
    stack.adjacent[new] = adjacent
    for kind in range(len(links.kinds)):
        asked, stack.served[kind, new] = links.kinds[kind], 0
        for member in range(new):
            forth = back = adjacent >> member & 1
            if forth and (asked.mask or asked.filter):
                forth, back, other = 0, 0, stack.members[member]
                for step in rows.slots_near(edges, node, other):
                    half = edges.slots[rows.slot_at(edges, node, step)]
                    if half.item == 0:
                        break
                    if half.item == other:
                        forth |= serves(asked, links.passing, node, other, half.tag)
                        back |= serves(asked, links.passing, other, node, half.tag ^ INCOMING)
            stack.served[kind, new] |= forth << member
            stack.served[kind, member] = stack.served[kind, member] & ~(-1 << new) | back << new


@helper
def narrow(state: State, domains: Array, members: int, left: int) -> int:
    """Cut the domains down, given `stack.reach` and how many members are to come.

    Returns the roles that have no room for those, or IMPOSSIBLE. Fills in `stack.holders`.
    """
    stack, shape = state.stack, state.shape
    while True:
        stack.task[0].steps += 8 * members
        lacking, is_changed = 0, False
        for role in shape.order:
            stack.holders[role] = 0
            for member in range(members):
                stack.holders[role] |= (domains[member] >> role & 1) << member
            lacking += max(shape.roles[role].min - bit_count(stack.holders[role]), 0)
        full = _share_out(state, domains, members)
        if lacking > left or full == IMPOSSIBLE:
            return IMPOSSIBLE
        for member in range(members):
            roles = domains[member]
            while roles:
                role = lowest_bit(roles)
                roles ^= 1 << role
                if not _has_partners(state, member, role, full if left else -1):
                    domains[member] ^= 1 << role
            if domains[member] == 0:
                return IMPOSSIBLE
            for role in shape.order:
                is_changed |= domains[member] >> role & 1 != stack.holders[role] >> member & 1
        if not is_changed:
            return full


@helper
def _share_out(state: State, domains: Array, members: int) -> int:
    """Where some members fill all the room of their roles, take those from the others."""
    full = 0
    for member in range(members):
        roles, room, inside = domains[member], 0, 0
        for role in state.shape.order:
            room += (roles >> role & 1) * state.shape.roles[role].max
        for other in range(members):
            inside += domains[other] & ~roles == 0
        if inside > room:
            return IMPOSSIBLE
        for other in range(members if inside == room else 0):
            full |= roles
            if domains[other] & ~roles:
                domains[other] &= ~roles
    return full


@helper
def _has_partners(state: State, member: int, role: int, full: int) -> bool:
    stack, links = state.stack, state.shape.links
    for kind in range(len(links.kinds)):
        needed = links.needs[kind, role]
        while needed:
            other = lowest_bit(needed)
            needed ^= 1 << other
            may_come = stack.reach[other] >> member & ~full >> other & 1
            if not (may_come or stack.served[kind, member] & stack.holders[other]):
                return False
    return True


@helper
def assign(state: State, size: int) -> bool:
    """Leave in the last row of choices the first assignment that makes the members a roster.

    Members go by id and roles as the pattern names them, so it depends on the graph alone.
    """
    stack, choices, order = state.stack, state.stack.choices, state.shape.order
    for member in range(size):
        choices[0, member] = stack.domains[size, member]
    level = 0
    while level >= 0:
        member, role = stack.by_id[level], 0
        if choices[level, member] == 0:
            level -= 1
            continue
        for index in range(len(order) - 1, -1, -1):
            role = order[index] if choices[level, member] >> order[index] & 1 else role
        choices[level, member] ^= 1 << role
        for other in range(size):
            choices[level + 1, other] = choices[level, other]
        choices[level + 1, member] = 1 << role
        if narrow(state, choices[level + 1], size, 0) == IMPOSSIBLE:
            continue
        if level + 1 < size:
            level += 1
        elif _is_connected(state, size):
            return True
    return False


@helper
def _is_connected(state: State, size: int) -> bool:
    """By the edges that serve links."""
    stack, links = state.stack, state.shape.links
    reached, done = 1, 0
    while reached != done:
        member = lowest_bit(reached & ~done)
        done |= 1 << member
        for kind in range(len(links.kinds)):
            needed = links.needs[kind, lowest_bit(stack.choices[size, member])]
            while needed:
                reached |= stack.served[kind, member] & stack.holders[lowest_bit(needed)]
                needed &= needed - 1
    return reached == (1 << size) - 1
