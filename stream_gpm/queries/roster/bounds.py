"""How dense a partial roster can become, and whom to add next.

A *gap* is a pair of members that are not adjacent. A roster of a given size that is to reach some
density can afford so many gaps, and each candidate brings at least those to the present members.
`stack.counts` has the number of candidates with each number of gaps: a row for all that may take a
role, a row for those that may take only that, and a last row for those with several.
"""

from stream_gpm.jit import bit_count, helper, lowest_bit
from stream_gpm.limits import ROLES
from stream_gpm.queries.roster.state import State
from stream_gpm.storage.ids import precedes

TOO_MANY_GAPS = 1 << 20
_ONLY, _SEVERAL = ROLES, 2 * ROLES


@helper
def least_gaps(state: State, depth: int, left: int) -> tuple[int, int]:
    """What `left` more members bring at the least, and what all but one of them do."""
    stack, shape, frame = state.stack, state.shape, state.stack.frames[depth]
    _count_candidates(state, depth)
    total = last = 0
    wanted = left
    for role in shape.order:  # `reach` is free now, and serves for the room in each role
        stack.reach[role] = _room(state, depth, role)
    for gaps in range(depth + 1):
        available = stack.counts[_SEVERAL, gaps] + left * (gaps == depth and frame.open != 0)
        for role in shape.order:
            taken = min(stack.counts[_ONLY + role, gaps], stack.reach[role])
            stack.reach[role] -= taken
            available += taken
        last = gaps if wanted and available else last
        total += gaps * min(available, wanted)
        wanted -= min(available, wanted)
    if wanted:
        return TOO_MANY_GAPS, 0
    return max(total, _gaps_of_those_lacking(state, depth)), total - last


@helper
def _count_candidates(state: State, depth: int) -> None:
    stack, counts, frame = state.stack, state.stack.counts, state.stack.frames[depth]
    for gaps in range(depth + 1):
        counts[_SEVERAL, gaps] = 0
        for role in state.shape.order:
            counts[role, gaps] = counts[_ONLY + role, gaps] = 0
    for index in range(frame.start, frame.end):
        roles, gaps = stack.candidates[index].roles, stack.candidates[index].gaps
        if roles:
            counts[_SEVERAL if roles & (roles - 1) else _ONLY + lowest_bit(roles), gaps] += 1
        while roles:
            counts[lowest_bit(roles), gaps] += 1
            roles &= roles - 1
    stack.task[0].steps += 2 * (frame.end - frame.start)


@helper
def _room(state: State, depth: int, role: int) -> int:
    room: int = state.shape.roles[role].max
    for member in range(depth):
        room -= state.stack.domains[depth, member] == 1 << role
    return room


@helper
def _gaps_of_those_lacking(state: State, depth: int) -> int:
    """Of the members that roles lack for their capacities' lower ends."""
    stack, total = state.stack, 0
    for role in state.shape.order:
        lacking = max(state.shape.roles[role].min - bit_count(stack.holders[role]), 0)
        for gaps in range(depth + 1):
            is_open = gaps == depth and stack.frames[depth].open >> role & 1 != 0
            taken = lacking if is_open else min(stack.counts[role, gaps], lacking)
            total, lacking = total + gaps * taken, lacking - taken
        total += TOO_MANY_GAPS * lacking
    return total


@helper
def choose_branches(state: State, depth: int) -> None:
    """Pick few candidates of whom any roster has one. Any has one who is adjacent to a member."""
    stack, shape, frame = state.stack, state.shape, state.stack.frames[depth]
    frame.branch_roles, frame.branch_members = shape.every_role, (1 << depth) - 1
    fewest = _count_branches(state, depth, frame.branch_roles, frame.branch_members)
    for role in shape.order:
        if bit_count(stack.holders[role]) < shape.roles[role].min and not frame.open >> role & 1:
            count = _count_branches(state, depth, 1 << role, 0)
            if count < fewest:
                fewest, frame.branch_roles, frame.branch_members = count, 1 << role, 0
    for member in range(depth):
        roles = _sought_by(state, depth, member)
        count = _count_branches(state, depth, roles, 1 << member) if roles else fewest
        if count < fewest:
            fewest, frame.branch_roles, frame.branch_members = count, roles, 1 << member


@helper
def _sought_by(state: State, depth: int, member: int) -> int:
    """Roles, in one of which a member has to get a new neighbour; 0 if it may do without."""
    stack, links, sought = state.stack, state.shape.links, 0
    roles = stack.domains[depth, member]
    while roles:
        role, rarest, fewest = lowest_bit(roles), 0, 1 << 62
        roles ^= 1 << role
        for kind in range(len(links.kinds)):
            needed = links.needs[kind, role]
            while needed:
                other, count = lowest_bit(needed), 0
                needed ^= 1 << other
                for gaps in range(depth):
                    count += stack.counts[other, gaps]
                if count < fewest and not stack.served[kind, member] & stack.holders[other]:
                    rarest, fewest = 1 << other, count
        if rarest == 0:
            return 0
        sought |= rarest
    return sought


@helper
def _count_branches(state: State, depth: int, roles: int, members: int) -> int:
    frame, count = state.stack.frames[depth], 0
    for index in range(frame.start, frame.end):
        candidate = state.stack.candidates[index]
        count += (candidate.roles & roles != 0) & (
            members == 0 or candidate.adjacent & members != 0
        )
    state.stack.task[0].steps += frame.end - frame.start
    return count


@helper
def may_win_a_tie(state: State, depth: int, left: int) -> bool:
    """Whether the members, with the candidates whose ids come first, precede the last one found."""
    stack, frame, found = state.stack, state.stack.frames[depth], state.found
    row, previous = found.counts[0].rosters - 1, 0
    for role in state.shape.order:
        stack.reach[role] = _room(state, depth, role)
    for index in range(min(depth + left, found.heads[row].size) + 1):
        if index == found.heads[row].size or index == stack.task[0].size:
            return bool(index < found.heads[row].size)
        first, only = 0, -1  # the role to which that one is bound; -2 for a member
        for member in range(depth):
            if _lies_between(state, previous, stack.members[member], first):
                first, only = stack.members[member], -2
        for at in range(frame.start, frame.end if left else 0):
            roles = stack.candidates[at].roles
            is_single = roles & (roles - 1) == 0
            has_room = roles != 0 and not (is_single and stack.reach[lowest_bit(roles)] == 0)
            if has_room and _lies_between(state, previous, stack.candidates[at].node, first):
                first, only = stack.candidates[at].node, lowest_bit(roles) if is_single else -1
        stack.task[0].steps += 4 * (frame.end - frame.start)
        if first != found.members[row, index].node:
            return first != 0 and precedes(state.texts, first, found.members[row, index].node)
        previous, left = first, left - (only != -2)
        if only >= 0:
            stack.reach[only] -= 1
    return False


@helper
def _lies_between(state: State, low: int, node: int, high: int) -> bool:
    """By id. Either end may be 0, for none."""
    if high and not precedes(state.texts, node, high):
        return False
    return low == 0 or precedes(state.texts, low, node)
