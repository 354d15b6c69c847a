"""Gives balls that have been worked out their verdicts, stores them, and ranks their teams."""

from stream_gpm.jit import Record, helper, lowest_bit
from stream_gpm.matching.density import level_of
from stream_gpm.queries.team import ball_counts, ball_storage, team_sets
from stream_gpm.queries.team import ranking as rankings
from stream_gpm.queries.team.ball_matching import row_of
from stream_gpm.queries.team.partial_matches import MEMBERS, PAIRS, SIZE, TALLIES
from stream_gpm.queries.team.plan import judge, type_code
from stream_gpm.queries.team.state import LANE_WORDS, State, spend
from stream_gpm.queries.team.verdicts import (
    NO_FIT,
    NO_MATCH,
    PASSED,
    RANKED,
    RESERVED,
    TOO_FEW,
    TOO_MANY,
    WHOLE,
    WITNESS,
    forget,
)

DONE, PAUSED, NEEDS_EDGES, NEEDS_WORDS, NEEDS_TEAMS = range(5)
_STEPS_OF_A_RANKED_MEMBER = 30
_FEW_MEMBERS = 32


@helper
def judge_lanes(state: State, radius: int, lanes: int, partial: int, level: int) -> int:
    """The `partial` lanes lack members who have no role. Returns what room is lacking."""
    plan, space, complete = state.plan, state.space, -1
    ball_counts.count_all(state, space.counts[0].batch)
    knows_fits = False
    for place in plan.included:
        complete &= state.space.masks[row_of(state, plan.width + 1)][space.subgraph.position[place]]
    while lanes:
        lane = lowest_bit(lanes)
        lanes ^= 1 << lane
        verdict = judge(plan, space.tallies, lane * LANE_WORDS + TALLIES)
        if verdict == RESERVED and not complete >> lane & 1:
            verdict = TOO_FEW
        elif verdict == NO_MATCH and not partial >> lane & 1:
            if not knows_fits:
                ball_counts.find_fitted(state)
                knows_fits = True
            verdict = _why_no_match(state, lane, radius)
        may_store = verdict == TOO_MANY or not partial >> lane & 1
        status = _conclude(state, lane, radius, verdict, may_store, level)
        if status:
            return status
    return DONE


@helper
def rank_stored(state: State, ball: Record, level: int) -> int:
    """Its count of pairs may have been too high, and it then goes back into reserve."""
    size, status = ball_storage.load(state, ball.entry), DONE
    pairs = state.matches.words[ball.entry + PAIRS] = ball_storage.count_pairs(state, size)
    ball.level = level_of(pairs, size)
    if ball.level >= level:
        status = _rank(state, ball, size, pairs)
    ball_storage.unload(state, size)
    return status


@helper
def _why_no_match(state: State, lane: int, radius: int) -> int:
    fitted = 0
    for role in range(state.plan.width):
        fitted |= (state.space.fitted[role] >> lane & 1) << role
    if fitted == state.plan.roles:
        return NO_MATCH
    if radius == state.region.radius:
        state.region.centres[state.space.batch[lane]].code = type_code(state.plan.fragments, fitted)
    return NO_FIT


@helper
def _conclude(
    state: State, lane: int, radius: int, verdict: int, may_store: bool, level: int
) -> int:
    region, place, tallies = state.region, state.space.batch[lane], state.space.tallies
    ball, header = region.balls[place, radius - 1], lane * LANE_WORDS
    if (
        may_store
        and state.matches.counts[0].budget
        and (tallies[header + MEMBERS] >= state.plan.least_stored or region.centres[place].visited)
    ):
        count = ball_counts.list_lane(state, lane, verdict != TOO_MANY)
        owner, kept = place * region.radius + radius - 1, WITNESS if verdict == TOO_MANY else WHOLE
        has_room = ball_storage.save(state, ball, owner, lane, count, kept)
        ball_storage.unload(state, count)
        if not has_room:
            return NEEDS_WORDS
    ball.verdict, status = verdict, DONE
    if verdict == RESERVED:
        size, pairs = int(tallies[header + SIZE]), int(tallies[header + PAIRS])
        ball.level = level_of(pairs, size)
        if ball.level >= (rankings.floor_level(state.ranking) if size <= _FEW_MEMBERS else level):
            ball_counts.list_lane(state, lane, False)
            status = _rank(state, ball, size, pairs)
            ball_storage.unload(state, size)
    if status:  # the batch is resumed with it
        forget(ball)
    return status


@helper
def _rank(state: State, ball: Record, size: int, pairs: int) -> int:
    """Rank the team in the trail."""
    region, space, teams = state.region, state.space, state.ranking.teams
    if rankings.is_passed_over(state.ranking, region.place, space.held, size, pairs):
        ball.verdict = PASSED
        return DONE
    digest = team_sets.fingerprint(space.trail[:size])
    team = team_sets.look_up(teams, region.place, space.held, size, digest)
    if team == 0:
        if not team_sets.has_room(teams, size):
            space.counts[0].wanted = size
            return NEEDS_TEAMS
        team = team_sets.add(teams, space.trail[:size], region.nodes, space.held, digest)
        teams.entries[team].pairs = pairs
        rankings.enter(state.ranking, team)
        spend(state, _STEPS_OF_A_RANKED_MEMBER * size)
    teams.entries[team].holders += 1
    ball.verdict, ball.team = RANKED, team
    return DONE
