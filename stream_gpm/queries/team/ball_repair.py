"""Changes one stored simulation by a change to its ball, without looking at the rest of it.

A caller queues the members that the change concerns, and then lets the simulation `grow` or
`shrink`. Both are as in `incremental_simulation`: members take roles on trial, which may give their
neighbours hope, and then lose what no neighbour supports. A repair that comes to cost more than a
new visit is given up.

Meanwhile the subgraph lists the members whose roles were written, and `space.held` has those that
they had before.
"""

from stream_gpm.jit import Record, helper, lowest_bit
from stream_gpm.matching import subgraph as subgraphs
from stream_gpm.matching.links import serves
from stream_gpm.matching.masks import EVERY_ROLE, union
from stream_gpm.matching.simulation import doubt
from stream_gpm.matching.subgraph import include, positions
from stream_gpm.queries.team import partial_matches as store
from stream_gpm.queries.team.ball_storage import judge_entry
from stream_gpm.queries.team.partial_matches import MEMBERS, PAIRS, SIZE, TALLIES
from stream_gpm.queries.team.state import State, spend, spent, surviving_roles
from stream_gpm.queries.team.verdicts import forget
from stream_gpm.storage import rows

_STEPS_OF_A_LOOK_UP = 3


@helper
def patience(state: State, entry: int) -> int:
    """The count of steps at which a repair that starts now is given up."""
    return spent(state) + state.plan.repair_steps * (int(state.matches.words[entry + MEMBERS]) + 8)


@helper
def afford(state: State, steps: int, deadline: int) -> bool:
    """Spend them if the deadline allows, or else just pass it: work that is not done is free."""
    spend(state, min(steps, max(deadline + 1 - spent(state), 0)))
    return spent(state) <= deadline


@helper
def admit(state: State, entry: int, place: int) -> None:
    """Make a place a member without roles. The entry must have room for it."""
    cell = store.find(state.matches, entry, place)
    state.matches.words[cell] = place << state.matches.shift
    state.matches.words[entry + MEMBERS] += 1


@helper
def restrict(state: State, entry: int, place: int, roles: int, end: int, deadline: int) -> int:
    """Leave a member only some roles, and put its neighbours in doubt. Returns the queue's end."""
    matches, contacts = state.matches, state.region.contacts
    cell = store.find(matches, entry, place)
    lost = store.roles_in(matches, cell) & ~roles
    if lost == 0:
        return end
    _write(state, cell, place, store.roles_in(matches, cell) & roles)
    dependants = union(state.plan.links.dependants, lost)
    may_look = afford(state, contacts.heads[place].size * _STEPS_OF_A_LOOK_UP, deadline)
    for slot in rows.slots_of(contacts, place) if may_look else range(0):
        other = contacts.slots[slot].item
        if other and store.roles_in(matches, store.find(matches, entry, other)) & dependants:
            end = doubt(state.space.work, end, other, lost)
    return end


@helper
def grow(state: State, entry: int, end: int, deadline: int) -> int:
    """Reopen the queued members, and those that they may help. Queues those now on trial."""
    matches, contacts, work = state.matches, state.region.contacts, state.space.work
    start = 0
    while start < end and spent(state) <= deadline:
        place = work.queue[start]
        start += 1
        cell = store.find(matches, entry, place)
        unfilled = surviving_roles(state, place) & ~store.roles_in(matches, cell)
        on_trial = unfilled & ~_unsupported(
            state, entry, place, unfilled, EVERY_ROLE, True, deadline
        )
        if on_trial == 0:
            continue
        _write(state, cell, place, store.roles_in(matches, cell) | on_trial)
        dependants = union(state.plan.links.dependants, on_trial)
        may_look = afford(state, contacts.heads[place].size * _STEPS_OF_A_LOOK_UP, deadline)
        for slot in rows.slots_of(contacts, place) if may_look else range(0):
            other = contacts.slots[slot].item
            hopes = surviving_roles(state, other) & dependants
            if hopes:
                word = matches.words[store.find(matches, entry, other)]
                if word and hopes & ~word:
                    end = doubt(work, end, other, EVERY_ROLE)
    for index in range(end):
        work.doubts[work.queue[index]] = 0
    end = 0
    for position in positions(state.space.subgraph):
        end = doubt(work, end, state.space.subgraph.members[position], EVERY_ROLE)
    return end


@helper
def shrink(state: State, ball: Record, end: int, deadline: int, is_exact: bool) -> bool:
    """Settle the doubts, and end the repair. Tells whether the ball has a new verdict.

    Unless it `is_exact`, the count of pairs is only ever raised.
    """
    matches, work, entry, start = state.matches, state.space.work, ball.entry, 0
    while start != end:
        place = work.queue[start]
        start = start + 1 if start + 1 < len(work.queue) else 0
        doubts, work.doubts[place] = work.doubts[place], 0
        if spent(state) <= deadline:
            roles = store.roles_in(matches, store.find(matches, entry, place))
            lost = _unsupported(state, entry, place, roles, doubts, False, deadline)
            end = restrict(state, entry, place, ~lost, end, deadline) if lost else end
    is_changed = spent(state) > deadline
    if is_changed:
        forget(ball)
    elif _recount(state, entry, is_exact):
        is_changed = True
        judge_entry(state, ball)
    for position in positions(state.space.subgraph):
        state.space.held[state.space.subgraph.members[position]] = 0
    subgraphs.forget(state.space.subgraph)
    return is_changed


@helper
def _write(state: State, cell: int, place: int, roles: int) -> None:
    if not state.space.subgraph.position[place]:
        include(state.space.subgraph, place)
        state.space.held[place] = store.roles_in(state.matches, cell)
    state.matches.words[cell] = place << state.matches.shift | roles


@helper
def _unsupported(
    state: State, entry: int, place: int, roles: int, doubts: int, is_hopeful: bool, deadline: int
) -> int:
    """Those of some roles that lack a neighbour. If it `is_hopeful`, any surviving member does."""
    links, contacts, nodes = state.plan.links, state.region.contacts, state.region.nodes
    lost, steps, most = 0, 0, deadline - spent(state)
    for kind in range(len(links.kinds)):
        wanted = union(links.needs[kind], roles & ~lost) & doubts
        for slot in rows.slots_of(contacts, place):
            if wanted == 0 or steps > most:
                break
            steps += 1
            half = contacts.slots[slot]
            offered = wanted & surviving_roles(state, half.item)
            if offered and serves(
                links.kinds[kind], links.passing, nodes[place], nodes[half.item], half.tag
            ):
                steps += _STEPS_OF_A_LOOK_UP
                word = state.matches.words[store.find(state.matches, entry, half.item)]
                wanted &= ~(offered if is_hopeful and word else offered & word)
        unchecked = roles & ~lost
        while wanted and unchecked:
            role = lowest_bit(unchecked)
            unchecked ^= 1 << role
            lost |= (links.needs[kind, role] & wanted != 0) << role
    spend(state, steps)
    return lost


@helper
def _recount(state: State, entry: int, is_exact: bool) -> bool:
    """Bring the entry's counts up to date. Tells whether any member has other roles than before."""
    matches, subgraph, is_changed = state.matches, state.space.subgraph, False
    for position in positions(subgraph):
        place = subgraph.members[position]
        before = state.space.held[place]
        now = store.roles_in(matches, store.find(matches, entry, place))
        is_changed |= before != now
        for role in range(matches.shift):
            matches.words[entry + TALLIES + role] += (now >> role & 1) - (before >> role & 1)
        if now and not before:
            matches.words[entry + SIZE] += 1
            matches.words[entry + PAIRS] += _pairs_at(state, entry, place, True)
        elif before and not now:
            matches.words[entry + SIZE] -= 1
            matches.words[entry + PAIRS] -= is_exact and _pairs_at(state, entry, place, False)
    return is_changed


@helper
def _pairs_at(state: State, entry: int, place: int, has_joined: bool) -> int:
    """The pairs that a member has brought or taken. One of two that moved alike counts theirs."""
    matches, contacts, space, pairs = state.matches, state.region.contacts, state.space, 0
    for slot in rows.slots_of(contacts, place):
        other = contacts.slots[slot].item
        if other == 0 or space.marks[other]:
            continue
        space.marks[other] = 1
        is_in = store.roles_in(matches, store.find(matches, entry, other)) != 0
        was_in = space.held[other] != 0 if space.subgraph.position[other] else is_in
        pairs += (is_in if has_joined else was_in) and (is_in == was_in or other < place)
    for slot in rows.slots_of(contacts, place):
        space.marks[contacts.slots[slot].item] = 0
    return pairs
