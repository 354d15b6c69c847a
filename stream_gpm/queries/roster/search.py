"""Branch and bound over sets of survivors, for rosters of one size after another.

A frame has some members and a list of candidates. It picks a few of those, of whom any roster has
to have one, and tries each in turn; one that has been tried is ruled out for those after it. So
each set comes up once. It gives up when even the best candidates would leave too many gaps for the
last roster found, or would only tie with that and come later by their ids.
"""

from stream_gpm.jit import Array, bound_kernel, helper, lowest_bit
from stream_gpm.queries.roster import bounds, candidates, roles
from stream_gpm.queries.roster import pool as pools
from stream_gpm.queries.roster.roles import IMPOSSIBLE
from stream_gpm.queries.roster.state import State
from stream_gpm.storage.ids import precedes

DONE, PAUSED, NEEDS_ROOM = range(3)
_STEPS_OF_A_FRAME = 20


@bound_kernel
def search(state: State, roots: Array, most_steps: int) -> int:
    """Go on with the task. Returns why it stopped."""
    stack, task = state.stack, state.stack.task[0]
    task.steps = 0
    while task.steps <= most_steps:
        if task.depth < 0:
            if not _begin(state, roots):
                return DONE
            continue
        frame = stack.frames[task.depth]
        index = _next_branch(state, task.depth)
        if index == frame.end:
            task.depth -= 1
            continue
        degree = state.edges.heads[stack.candidates[index].node].size
        if 2 * frame.end - frame.start + degree >= len(stack.candidates):
            return NEEDS_ROOM
        frame.cursor = frame.end if task.depth < task.required else index + 1
        task.depth += _add_member(state, task.depth + 1, index)
    return PAUSED


@helper
def _begin(state: State, roots: Array) -> bool:
    """Lay out the first frame for the next root, or the next size. False if there is none."""
    stack, task = state.stack, state.stack.task[0]
    if task.root == len(roots):
        task.size, task.root = task.size - 1, 0
    if task.size < task.last_size:
        return False
    task.required = 1 if task.is_rooted else len(roots)
    for index in range(task.required):
        candidate, node = stack.candidates[index], roots[task.root + index]
        candidate.node, candidate.roles = node, state.survivors[node]
        candidate.gaps = candidate.adjacent = 0
    task.root += task.required
    stack.members[0] = stack.candidates[0].node
    if _affordable_gaps(state)[0] < 0 or task.required > task.size:
        task.root = len(roots)  # later roots can only do worse
        return True
    frame, task.depth = stack.frames[0], 0
    frame.start = frame.cursor = frame.gaps = 0
    frame.end, frame.open = task.required, state.shape.every_role
    return True


@helper
def _next_branch(state: State, depth: int) -> int:
    frame, index = state.stack.frames[depth], state.stack.frames[depth].cursor
    while index < frame.end and depth >= state.stack.task[0].required:
        candidate = state.stack.candidates[index]
        is_adjacent = frame.branch_members == 0 or candidate.adjacent & frame.branch_members != 0
        if candidate.roles & frame.branch_roles and is_adjacent:
            break
        index += 1
    return int(index)


@helper
def _affordable_gaps(state: State) -> tuple[int, bool]:
    """The most gaps that a roster may have, and whether with so many it only ties with the last."""
    task, found = state.stack.task[0], state.found
    pairs, size, is_tie = task.floor_pairs, task.floor_size, False
    if found.counts[0].is_cut:
        row = found.counts[0].rosters - 1
        if found.heads[row].pairs * size >= pairs * found.heads[row].size:
            pairs, size = found.heads[row].pairs, found.heads[row].size
            is_tie = pairs * task.size % size == 0
            first = found.members[row, 0].node
            if is_tie and task.is_rooted and precedes(state.texts, first, state.stack.members[0]):
                pairs, size, is_tie = pairs * task.size // size + 1, task.size, False
    least = (pairs * task.size + size - 1) // size
    return int(task.size * (task.size - 1) // 2 - least), is_tie


@helper
def _add_member(state: State, depth: int, index: int) -> bool:
    """Make a candidate the newest of `depth` members. Tells whether its frame has branches."""
    stack, task, chosen = state.stack, state.stack.task[0], state.stack.candidates[index]
    before, frame, left = stack.frames[depth - 1], stack.frames[depth], task.size - depth
    for member in range(depth - 1):
        stack.domains[depth, member] = stack.domains[depth - 1, member]
    stack.members[depth - 1], stack.domains[depth, depth - 1] = chosen.node, chosen.roles
    chosen.roles, frame.gaps = 0, before.gaps + chosen.gaps
    task.steps += _STEPS_OF_A_FRAME
    most, is_tie = _affordable_gaps(state)
    slack = most - frame.gaps
    if slack < 0 or stack.domains[depth, depth - 1] == 0:
        return False
    roles.note_edges(state, depth - 1, chosen.adjacent)
    for role in state.shape.order:
        stack.reach[role] = -1
    full = roles.narrow(state, stack.domains[depth], depth, left)
    if full == IMPOSSIBLE:
        return False
    if left == 0:
        _offer(state, depth)
        return False

    frame.open = candidates.open_roles(state, before.open, full) * (depth <= slack)
    candidates.extend(state, depth, ~full, slack)
    if not _keep_apart(state, depth):
        return False
    candidates.restrict(state, depth, full, slack)
    if roles.narrow(state, stack.domains[depth], depth, left) == IMPOSSIBLE:
        return False
    least, of_the_others = bounds.least_gaps(state, depth, left)
    if least > slack:
        return False
    if depth > slack - of_the_others:
        frame.open = 0
        candidates.restrict(state, depth, full, slack - of_the_others)
    if (
        is_tie
        and least == slack
        and not frame.open
        and not bounds.may_win_a_tie(state, depth, left)
    ):
        return False
    frame.cursor = frame.start + depth * (depth < task.required)
    if depth >= task.required:
        bounds.choose_branches(state, depth)
    return True


@helper
def _keep_apart(state: State, depth: int) -> bool:
    """Heed the rosters that are taken and sure to come first. False if it shares too many."""
    stack, taken, task, frame = (
        state.stack,
        state.taken,
        state.stack.task[0],
        state.stack.frames[depth],
    )
    pairs = task.size * (task.size - 1) // 2 - frame.gaps
    for row in range(taken.counts[0].rosters):
        head = taken.heads[row]
        if not task.is_next and head.pairs * task.size <= pairs * head.size:
            break
        shared = _count_shared(state, depth, row)
        if shared > task.max_shared:
            _unmark(state)
            return False
        for member in range(head.size if shared == task.max_shared else 0):
            stack.marks[taken.members[row, member].node] = 1
    for index in range(frame.start, frame.end if taken.counts[0].rosters else 0):
        stack.candidates[index].roles *= stack.marks[stack.candidates[index].node] == 0
    _unmark(state)
    return True


@helper
def _unmark(state: State) -> None:
    for row in range(state.taken.counts[0].rosters):
        for member in range(state.taken.heads[row].size):
            state.stack.marks[state.taken.members[row, member].node] = 0


@helper
def _count_shared(state: State, depth: int, row: int) -> int:
    shared = 0
    for member in range(state.taken.heads[row].size):
        for other in range(depth):
            shared += state.taken.members[row, member].node == state.stack.members[other]
    state.stack.task[0].steps += depth * state.taken.heads[row].size // 2
    return shared


@helper
def _offer(state: State, size: int) -> None:
    stack, found, by_id = state.stack, state.found, state.stack.by_id
    offered = len(found.heads) - 1
    for member in range(size):
        at = member
        while at and precedes(state.texts, stack.members[member], stack.members[by_id[at - 1]]):
            by_id[at], at = by_id[at - 1], at - 1
        by_id[at] = member
    for at in range(size):
        found.members[offered, at].node = stack.members[by_id[at]]
    found.heads[offered].size = size
    found.heads[offered].pairs = size * (size - 1) // 2 - stack.frames[size].gaps
    row = pools.place_for(state.texts, found)
    for rival in range(state.taken.counts[0].rosters if row >= 0 else 0):
        order = pools.compare(state.texts, found, offered, state.taken, rival)
        if order == 0 or (
            order > 0 and _count_shared(state, size, rival) > stack.task[0].max_shared
        ):
            return
    if row < 0 or not roles.assign(state, size):
        return
    for at in range(size):
        member = found.members[offered, at]
        member.role, member.adjacent = lowest_bit(stack.choices[size, by_id[at]]), 0
        for other in range(size):
            member.adjacent |= (stack.adjacent[by_id[at]] >> by_id[other] & 1) << other
    pools.insert(found, row)
