"""Moves a ball's simulation between the workspace and its entry among the partial matches."""

from stream_gpm.jit import Record, helper
from stream_gpm.matching.density import level_of
from stream_gpm.queries.team import partial_matches as store
from stream_gpm.queries.team.partial_matches import MEMBERS, PAIRS, ROOM, SIZE, STAMP, TALLIES
from stream_gpm.queries.team.plan import judge
from stream_gpm.queries.team.state import LANE_WORDS, State, spend
from stream_gpm.queries.team.verdicts import (
    RESERVED,
    TOO_FEW,
    TOO_MANY,
    WITNESS,
    forget,
)
from stream_gpm.storage import rows


@helper
def save(state: State, ball: Record, owner: int, lane: int, members: int, kept: int) -> bool:
    """Store the members in the trail, if the budget allows.

    False if the pool has to grow by `counts.wanted` first.
    """
    matches, space = state.matches, state.space
    count, words, wanted = matches.counts[0], matches.words, store.words_for(matches, members)
    if not (
        ball.entry
        and store.has_room(matches, ball.entry, members + members // 16 + 2)
        and words[ball.entry + ROOM] < 2 * wanted
    ):
        store.release(matches, ball)
        if count.live + wanted > count.budget:
            return True
        if count.used + wanted > len(words):
            space.counts[0].wanted = wanted
            return False
        store.allot(matches, ball, owner, wanted)
    entry, ball.kept = ball.entry, kept
    for field in range(SIZE, TALLIES + matches.shift):
        words[entry + field] = space.tallies[lane * LANE_WORDS + field]
    words[entry + STAMP], words[entry + MEMBERS] = state.plan.edit, members
    for cell in store.cells_of(matches, entry):
        words[cell] = 0
    for index in range(members):
        place = space.trail[index]
        words[store.find(matches, entry, place)] = place << matches.shift | space.held[place]
    spend(state, 2 * members)
    return True


@helper
def load(state: State, entry: int) -> int:
    """Put the members with a role in the trail, and those in `space.held`. Returns how many."""
    matches, space, count = state.matches, state.space, 0
    for cell in store.cells_of(matches, entry):
        place = space.trail[count] = matches.words[cell] >> matches.shift
        space.held[place] = store.roles_in(matches, cell)
        count += space.held[place] != 0
    spend(state, matches.words[entry + ROOM])
    return count


@helper
def count_pairs(state: State, size: int) -> int:
    """Among the members that are loaded."""
    ties, space, pairs = state.region.ties, state.space, 0
    for index in range(size):
        space.spare[space.trail[index]] = 0
    for index in range(size):
        place = space.trail[index]
        spend(state, ties.heads[place].size // 2)
        for slot in rows.slots_of(ties, place):
            other = ties.slots[slot].item
            pairs += (space.held[other] != 0) & (space.spare[other] != place)
            space.spare[other] = place  # a pair may have several edges
    return pairs


@helper
def unload(state: State, members: int) -> None:
    for index in range(members):
        state.space.held[state.space.trail[index]] = 0


@helper
def judge_entry(state: State, ball: Record) -> None:
    """Give a ball the verdict that the tallies in its entry call for."""
    matches, entry = state.matches, ball.entry
    ball.verdict = judge(state.plan, matches.words, entry + TALLIES)
    if ball.kept == WITNESS and ball.verdict != TOO_MANY:
        forget(ball)
    if ball.verdict == RESERVED:
        ball.level = level_of(matches.words[entry + PAIRS], matches.words[entry + SIZE])
        for place in state.plan.included:
            if not store.roles_in(matches, store.find(matches, entry, place)):
                ball.verdict = TOO_FEW
