"""Finds the few members that matter in a ball with a huge hub, without going through its contacts.

Take `(a)--(b)--(c)`, with a hub as `a` whose neighbours each have a `c` of their own. Every one of
their balls holds all the others, and no two are alike. But `b` is the only role that is *common*
among the hub's contacts, and a `b` counts only next to a `c`, of which the ball has one. So the
members in a common role are sought from those in a role that is linked to it.

`space.hubs` caches a summary of some hubs: the place, the kernel's call, the common roles, and a
count and list of the contacts that have another.
"""

from stream_gpm.jit import Array, helper, lowest_bit
from stream_gpm.queries.team.state import State, spend, surviving_roles
from stream_gpm.storage import rows

_PLACE, _CALL, _COMMON, _COUNT, _RARE = range(5)
_FEW = 12  # contacts in a role that is not common
_MOST_HUBS = 8


@helper
def list_without_hubs(state: State, inside: int) -> int:
    """Given a ball's inside in the trail, list in `space.spare` at least its simulation's members.

    Returns their number, or -1 if to gather the whole ball is as quick.
    """
    heads, trail = state.region.contacts.heads, state.space.trail
    hubs = at_hubs = elsewhere = 0
    for index in range(1, inside):
        size = heads[trail[index]].size
        if size >= state.plan.huge_size:
            hubs += 1
            trail[hubs], trail[index] = trail[index], trail[hubs]
            at_hubs += size
        else:
            elsewhere += size + 1
    most = at_hubs * state.plan.skipped_share >> 8
    if not 0 < hubs <= _MOST_HUBS or elsewhere + heads[trail[0]].size > most:
        return -1
    count, common = _list_the_rest(state, inside, hubs)
    reached = state.plan.roles & ~common
    for index in range(count):
        place = state.space.spare[index]
        state.space.held[place] = surviving_roles(state, place) & reached
    while reached != state.plan.roles:
        role, cost = _cheapest_way_on(state, count, reached)
        most -= cost
        if most < 0:
            break
        sought = state.plan.links.dependants[role] & ~reached
        count = _expand(state, hubs, count, role, sought)
        reached |= sought
        spend(state, 4 * cost)
    for index in range(count):
        state.space.held[state.space.spare[index]] = state.space.marks[state.space.spare[index]] = 0
    return count if most >= 0 else -1


@helper
def _list_the_rest(state: State, inside: int, hubs: int) -> tuple[int, int]:
    """All members but the hubs' contacts in common roles. Returns how many, and those roles."""
    contacts, trail, common = state.region.contacts, state.space.trail, 0
    count = _list(state, trail[0], 0)
    for index in range(inside):
        if 0 < index <= hubs:
            summary = state.space.hubs[trail[index] % len(state.space.hubs)]
            if summary[_PLACE] != trail[index] or summary[_CALL] != state.space.counts[0].calls:
                _summarise(state, trail[index], summary)
            common |= summary[_COMMON]
            for rare in range(_RARE, _RARE + summary[_COUNT]):
                count = _list(state, summary[rare], count)
        else:
            for slot in rows.slots_of(contacts, trail[index]):
                count = _list(state, contacts.slots[slot].item, count)
    spend(state, 4 * count)
    return count, common


@helper
def _list(state: State, place: int, count: int) -> int:
    if state.space.marks[place] or not surviving_roles(state, place):
        return count
    state.space.marks[place], state.space.spare[count] = 1, place
    return count + 1


@helper
def _cheapest_way_on(state: State, count: int, reached: int) -> tuple[int, int]:
    """A role that is linked to one not reached yet, and the contacts of those who have it."""
    best, least, roles = 0, 1 << 62, reached
    while roles:
        role, cost = lowest_bit(roles), 0
        roles ^= 1 << role
        for index in range(count):
            place = state.space.spare[index]
            cost += (state.space.held[place] >> role & 1) * state.region.contacts.heads[place].size
        if cost < least and state.plan.links.dependants[role] & ~reached:
            best, least = role, cost
    return best, least


@helper
def _expand(state: State, hubs: int, count: int, role: int, sought: int) -> int:
    contacts, space = state.region.contacts, state.space
    for index in range(count):
        if not space.held[space.spare[index]] >> role & 1:
            continue
        for slot in rows.slots_of(contacts, space.spare[index]):
            other = contacts.slots[slot].item
            roles, is_member = surviving_roles(state, other) & sought, space.marks[other] != 0
            for hub in range(1, hubs + 1 if roles else 0):
                is_member |= rows.has_item(contacts, space.trail[hub], other)
            if roles and is_member:
                count = _list(state, other, count)
                space.held[other] |= roles
    return count


@helper
def _summarise(state: State, hub: int, summary: Array) -> None:
    contacts = state.region.contacts
    common = count = 0
    for role in range(state.plan.width):
        before = count
        for slot in rows.slots_of(contacts, hub):
            if surviving_roles(state, contacts.slots[slot].item) >> role & 1:
                if count == min(before + min(_FEW, state.plan.huge_size), len(summary) - _RARE):
                    common, count = common | 1 << role, before
                    break
                summary[_RARE + count] = contacts.slots[slot].item
                count += 1
    summary[_PLACE], summary[_CALL] = hub, state.space.counts[0].calls
    summary[_COMMON], summary[_COUNT] = common, count
