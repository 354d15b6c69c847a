"""Keeps, for each frame of the search, the list of survivors that are adjacent to some member.

While some role is *open*, a later member may be adjacent to none of the present ones. The list then
keeps even those that are ruled out, so that they are not taken for new when they are met again.
"""

from stream_gpm.jit import helper, lowest_bit
from stream_gpm.queries.roster.state import State
from stream_gpm.storage import rows
from stream_gpm.storage.ids import precedes

_SLOTS_A_PROBE = 6


@helper
def extend(state: State, depth: int, roles: int, most_gaps: int) -> None:
    """Make the list of a frame from that of the one before, and its newest member's edges."""
    stack, edges, node = state.stack, state.edges, state.stack.members[depth - 1]
    before, frame, candidates = stack.frames[depth - 1], stack.frames[depth], stack.candidates
    frame.start = end = before.end
    keeps_all = frame.open != 0 or depth < stack.task[0].required
    for index in range(before.start, before.end):
        candidates[end] = candidates[index]
        candidates[end].roles &= roles
        candidates[end].gaps += 1
        end += keeps_all or (candidates[end].roles != 0 and candidates[end].gaps <= most_gaps + 1)
    listed, bit = end, 1 << (depth - 1)
    stack.task[0].steps += 2 * (before.end - before.start)
    if not before.open and (listed - frame.start) * _SLOTS_A_PROBE < edges.heads[node].span:
        for index in range(frame.start, listed):
            is_adjacent = rows.has_item(edges, node, candidates[index].node)
            candidates[index].adjacent |= bit * is_adjacent
            candidates[index].gaps -= is_adjacent
        stack.task[0].steps += _SLOTS_A_PROBE * (listed - frame.start)
    else:
        end = _go_through_edges(state, depth, end, roles & before.open)
    frame.end = end


@helper
def _go_through_edges(state: State, depth: int, end: int, open_roles: int) -> int:
    stack, edges, node = state.stack, state.edges, state.stack.members[depth - 1]
    candidates, marks, start, bit = (
        stack.candidates,
        stack.marks,
        stack.frames[depth].start,
        1 << (depth - 1),
    )
    for index in range(start, end):
        marks[candidates[index].node] = index + 1
    if stack.frames[depth].open == 0:  # some that were ruled out have been left off
        for index in range(stack.frames[depth - 1].start, start if open_roles else 0):
            marks[candidates[index].node] = marks[candidates[index].node] or -1
    for slot in rows.slots_of(edges, node):
        other = edges.slots[slot].item
        if marks[other] > 0:
            candidate = candidates[marks[other] - 1]
            candidate.gaps -= candidate.adjacent & bit == 0
            candidate.adjacent |= bit
        elif open_roles and state.survivors[other] and not marks[other]:
            candidate = candidates[end]
            candidate.node, candidate.gaps, candidate.adjacent = other, depth - 1, bit
            is_past = stack.task[0].is_rooted and precedes(state.texts, other, stack.members[0])
            candidate.roles = state.survivors[other] & open_roles
            end += not is_past
            marks[other] = end * (not is_past)
    for index in range(stack.frames[depth - 1].start, end):
        marks[candidates[index].node] = 0
    stack.task[0].steps += edges.heads[node].span + 2 * (end - start)
    return end


@helper
def restrict(state: State, depth: int, full: int, most_gaps: int) -> None:
    """Take from the candidates the roles that they cannot have, and fill in `stack.reach`."""
    stack, shape, frame = state.stack, state.shape, state.stack.frames[depth]
    keeps_all, end = frame.open != 0 or depth < stack.task[0].required, frame.start
    for role in shape.order:
        stack.reach[role] = 0
    for index in range(frame.start, frame.end):
        candidate = stack.candidates[index]
        roles = candidate.roles = candidate.roles & ~full * (candidate.gaps <= most_gaps)
        while roles:
            role = lowest_bit(roles)
            roles ^= 1 << role
            needed = shape.roles[role].needs & full
            while needed and candidate.adjacent & stack.holders[lowest_bit(needed)]:
                needed &= needed - 1
            candidate.roles ^= (needed != 0) << role
            stack.reach[role] |= candidate.adjacent * (needed == 0)
        stack.candidates[end] = stack.candidates[index]
        end += keeps_all or candidate.roles != 0
    stack.task[0].steps += 4 * (frame.end - frame.start)
    frame.end = end


@helper
def open_roles(state: State, roles: int, full: int) -> int:
    """Those of some roles for which a node needs no present member."""
    for role in state.shape.order:
        if full >> role & 1 or state.shape.roles[role].needs & full:
            roles &= ~(1 << role)
    return roles
