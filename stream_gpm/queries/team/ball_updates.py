"""What each kind of change does to one ball: a repair if it is stored, or else a new visit.

Each function tells whether the change may have reached the ball.
"""

from stream_gpm.jit import Record, helper
from stream_gpm.matching.masks import EVERY_ROLE, union
from stream_gpm.matching.simulation import doubt
from stream_gpm.queries.team import partial_matches as store
from stream_gpm.queries.team.ball_extraction import NO, PERHAPS, YES, is_within
from stream_gpm.queries.team.ball_repair import admit, afford, grow, patience, restrict, shrink
from stream_gpm.queries.team.ball_storage import judge_entry
from stream_gpm.queries.team.lost_edges import Changes, far_end
from stream_gpm.queries.team.partial_matches import MEMBERS, PAIRS, STAMP
from stream_gpm.queries.team.state import State, spend, spent, surviving_roles
from stream_gpm.queries.team.verdicts import (
    EXCUSED,
    NO_FIT,
    NO_MATCH,
    NOTHING,
    TOO_MANY,
    WHOLE,
    forget,
    is_short,
)
from stream_gpm.storage import rows


@helper
def gain_edge(state: State, centre: int, radius: int, near: int, far: int, is_exact: bool) -> bool:
    """An edge between two watched places is new, and `near` is in the ball."""
    matches, ball = state.matches, _current(state, centre, radius)
    if ball.kept != WHOLE:
        if ball.verdict == NO_FIT or _outlasts_gains(ball):
            return True
        if is_within(state, centre, far, radius) == NO:
            return False
        forget(ball)
        return True
    first = matches.words[store.find(matches, ball.entry, near)]
    second = matches.words[store.find(matches, ball.entry, far)]
    if not (first and second):  # one that is about to enter brings its edges with it
        return False
    mask = (1 << matches.shift) - 1
    if first & mask and second & mask:
        matches.words[ball.entry + PAIRS] += 1
        judge_entry(state, ball)
    end, dependants = 0, state.plan.links.dependants
    for place, word, other in ((near, first, far), (far, second, near)):
        unfilled = surviving_roles(state, place) & ~word
        if unfilled and unfilled & union(dependants, surviving_roles(state, other)):
            end = doubt(state.space.work, end, place, EVERY_ROLE)
    if end:
        _grow(state, ball, end, is_exact)
    return True


@helper
def lose_edge(
    state: State, centre: int, radius: int, near: int, far: int, pairs: int, is_exact: bool
) -> bool:
    """As `gain_edge`. `pairs` is 1 if the two are sure to have been adjacent and not to be now."""
    matches, ball = state.matches, _current(state, centre, radius)
    if not ball.kept:
        if _outlasts_losses(ball) or is_within(state, centre, far, radius) == NO:
            return False
        forget(ball)
        return True
    cells = store.find(matches, ball.entry, near), store.find(matches, ball.entry, far)
    if not (matches.words[cells[0]] and matches.words[cells[1]]):
        return False
    first, second = store.roles_in(matches, cells[0]), store.roles_in(matches, cells[1])
    if not ((first and second) if is_exact else (first or second)):
        return False
    matches.words[ball.entry + PAIRS] -= pairs
    end = 0
    for place, own, other in ((near, first, second), (far, second, first)):
        if own:  # an earlier change may have taken the roles that the other had
            end = doubt(state.space.work, end, place, other if is_exact else EVERY_ROLE)
    if not shrink(state, ball, end, patience(state, ball.entry), is_exact) and first and second:
        judge_entry(state, ball)
    return True


@helper
def gain_nodes(
    state: State, centre: int, radius: int, place: int, with_contacts: bool, is_exact: bool
) -> bool:
    """A place is in the ball now, perhaps with all of its contacts."""
    matches, contacts, ball = state.matches, state.region.contacts, _current(state, centre, radius)
    most = 1 + with_contacts * contacts.heads[place].size
    if ball.kept != WHOLE or most > matches.words[ball.entry + MEMBERS] + 8:
        if ball.kept == WHOLE or not _outlasts_gains(ball):
            forget(ball)
        return True
    end = _enter(state, ball, place, 0) if state.region.centres[place].watched else 0
    for slot in rows.slots_of(contacts, place) if with_contacts else range(0):
        if contacts.slots[slot].item:
            end = _enter(state, ball, contacts.slots[slot].item, end)
    if end:
        _grow(state, ball, end, is_exact)
    return bool(end or not ball.kept)


@helper
def lose_nodes(
    state: State, centre: int, radius: int, place: int, with_contacts: bool, changes: Changes
) -> bool:
    """A place may have left the ball, perhaps with the contacts that it has or had."""
    region, ball = state.region, _current(state, centre, radius)
    if not ball.kept:
        if _outlasts_losses(ball) or (
            not with_contacts and is_within(state, centre, place, radius) == YES
        ):
            return False
        forget(ball)
        return True
    deadline, members = patience(state, ball.entry), state.matches.words[ball.entry + MEMBERS]
    end = _leave(state, centre, radius, place, changes, 0, deadline)
    if with_contacts:
        may_look = afford(state, region.contacts.heads[place].size, deadline)
        for slot in rows.slots_of(region.contacts, place) if may_look else range(0):
            contact = region.contacts.slots[slot].item
            end = _leave(state, centre, radius, contact, changes, end, deadline)
        loss = state.space.losses[region.nodes[place]]
        while loss and spent(state) <= deadline:
            contact, loss = region.place[far_end(changes, loss)], changes.earlier[loss]
            end = _leave(state, centre, radius, contact, changes, end, deadline)
    is_changed = shrink(state, ball, end, deadline, changes.is_single)
    return bool(is_changed or members != state.matches.words[ball.entry + MEMBERS])


@helper
def refit(state: State, centre: int, radius: int, place: int, is_exact: bool) -> None:
    """A watched place in the ball fits other roles than it did."""
    ball = _current(state, centre, radius)
    if not ball.kept:
        if ball.verdict != EXCUSED:
            forget(ball)
        return
    deadline = patience(state, ball.entry)
    end = restrict(state, ball.entry, place, surviving_roles(state, place), 0, deadline)
    shrink(state, ball, end, deadline, is_exact)
    if ball.kept == WHOLE and state.matches.words[store.find(state.matches, ball.entry, place)]:
        ball.verdict = max(ball.verdict, NO_MATCH)
        _grow(state, ball, doubt(state.space.work, 0, place, EVERY_ROLE), is_exact)


@helper
def _current(state: State, centre: int, radius: int) -> Record:
    """A ball, which keeps nothing from before the last edit."""
    ball = state.region.balls[centre, radius - 1]
    spend(state, 8)
    if ball.kept and state.matches.words[ball.entry + STAMP] != state.plan.edit:
        ball.kept = NOTHING
    return ball


@helper
def _outlasts_gains(ball: Record) -> bool:
    return bool(ball.verdict <= EXCUSED or ball.verdict == TOO_MANY)


@helper
def _outlasts_losses(ball: Record) -> bool:
    return bool(ball.verdict <= EXCUSED or is_short(ball))


@helper
def _grow(state: State, ball: Record, end: int, is_exact: bool) -> None:
    deadline = patience(state, ball.entry) if ball.kept else -1
    shrink(state, ball, grow(state, ball.entry, end, deadline), deadline, is_exact)


@helper
def _enter(state: State, ball: Record, place: int, end: int) -> int:
    matches = state.matches
    if not ball.kept or matches.words[store.find(matches, ball.entry, place)]:
        return end
    if not store.has_room(matches, ball.entry, matches.words[ball.entry + MEMBERS] + 1):
        forget(ball)
        return end
    admit(state, ball.entry, place)
    ball.verdict = max(ball.verdict, NO_MATCH)  # it may fit what nobody did
    return doubt(state.space.work, end, place, EVERY_ROLE)


@helper
def _leave(
    state: State, centre: int, radius: int, place: int, changes: Changes, end: int, deadline: int
) -> int:
    """Take a place out of the ball if it is in its entry and out of reach."""
    matches, region, entry = (
        state.matches,
        state.region,
        state.region.balls[centre, radius - 1].entry,
    )
    spend(state, 1)
    cell = store.find(matches, entry, place)
    if place == 0 or matches.words[cell] == 0 or spent(state) > deadline:
        return end
    reach = is_within(state, centre, place, radius)
    if reach == PERHAPS:
        spend(state, max(deadline + 1 - spent(state), 0))
    if reach != NO:
        return end
    end = restrict(state, entry, place, 0, end, deadline)
    store.remove(matches, entry, cell)
    loss = state.space.losses[region.nodes[place]]
    while loss and spent(state) <= deadline:
        spend(state, 1)
        other, loss = region.place[far_end(changes, loss)], changes.earlier[loss]
        if other and store.roles_in(matches, store.find(matches, entry, other)):
            end = doubt(state.space.work, end, other, EVERY_ROLE)
    return end
