"""Counts the members, roles and pairs of the balls that `ball_matching` has worked out.

Each lane's counts go to `space.tallies`, laid out as in the header of a partial match.
"""

import numpy as np

from stream_gpm.jit import Array, helper, lowest_bit
from stream_gpm.matching.subgraph import positions
from stream_gpm.queries.team.ball_matching import row_of
from stream_gpm.queries.team.partial_matches import MEMBERS, PAIRS, SIZE, TALLIES
from stream_gpm.queries.team.plan import judge
from stream_gpm.queries.team.state import LANE_WORDS, State, spend
from stream_gpm.queries.team.verdicts import TOO_MANY

_LOW_BITS = 0x0101010101010101
_MOST_IN_A_BYTE = 255


@helper
def count_all(state: State, lanes: int) -> None:
    """Also leaves in the last row of masks the lanes in which each member has any role."""
    plan, subgraph, tallies = state.plan, state.space.subgraph, state.space.tallies
    is_in, length = state.space.masks[row_of(state, plan.width + 1)], subgraph.counts[0].members + 1
    for lane in range(lanes):
        for field in range(TALLIES + plan.width):
            tallies[lane * LANE_WORDS + field] = 0
    for position in range(length):
        is_in[position] = 0
    for role in range(plan.width):
        masks = state.space.masks[row_of(state, role)]
        _add_up(tallies, TALLIES + role, lanes, masks[1:])
        for position in positions(subgraph):
            is_in[position] |= masks[position]
    _add_up(tallies, SIZE, lanes, is_in[1:])
    _add_up(tallies, MEMBERS, lanes, state.space.masks[row_of(state, plan.width)][1:])
    wanted = 0
    for lane in range(lanes):
        wanted |= (judge(plan, tallies, lane * LANE_WORDS + TALLIES) != TOO_MANY) << lane
    _count_pairs(state, lanes, wanted)


@helper
def find_fitted(state: State) -> None:
    subgraph, fitted = state.space.subgraph, state.space.fitted
    membership = state.space.masks[row_of(state, state.plan.width)]
    for role in range(state.plan.width):
        fitted[role] = 0
    for position in positions(subgraph):
        roles = state.fit[state.region.nodes[subgraph.members[position]]]
        while roles:
            fitted[lowest_bit(roles)] |= membership[position]
            roles &= roles - 1


@helper
def list_lane(state: State, lane: int, is_whole: bool) -> int:
    """Put a ball's members in the trail and their roles in `space.held`. Returns their number.

    Unless it `is_whole`, those without a role are left out.
    """
    space, subgraph, count = state.space, state.space.subgraph, 0
    length = subgraph.counts[0].members + 1
    lanes = space.masks[row_of(state, state.plan.width + (not is_whole))]
    for position in positions(subgraph):
        space.trail[count] = position
        count += lanes[position] >> lane & 1
    for index in range(count):
        position, roles = space.trail[index], 0
        for role in range(state.plan.width):
            roles |= (space.masks[role * length + position] >> lane & 1) << role
        space.trail[index] = subgraph.members[position]
        space.held[subgraph.members[position]] = roles
    spend(state, length // 4 + count)
    return count


@helper
def _count_pairs(state: State, lanes: int, wanted: int) -> None:
    subgraph, words = state.space.subgraph, state.space.spare
    is_in, pairs = state.space.masks[row_of(state, state.plan.width + 1)], subgraph.counts[0].pairs
    count, most = 0, min(len(words), _MOST_IN_A_BYTE)
    for index in range(pairs if wanted else 0):
        pair = subgraph.pairs[index]
        words[count] = is_in[pair.first] & is_in[pair.second] & wanted
        count += words[count] != 0
        if count == most:
            _add_up(state.space.tallies, PAIRS, lanes, words[:count])
            count = 0
    _add_up(state.space.tallies, PAIRS, lanes, words[:count])


@helper
def _add_up(tallies: Array, field: int, lanes: int, words: Array) -> None:
    """Count in how many words each lane's bit is set: eight lanes at a time, one to a byte."""
    for start in range(0, len(words), _MOST_IN_A_BYTE):
        some = words[start : start + _MOST_IN_A_BYTE]
        for bit in range(min(lanes, 8)):
            sums = np.uint64(0)
            for index in range(len(some)):
                sums += np.uint64(some[index] >> bit & _LOW_BITS)
            for lane in range(bit, lanes, 8):
                tallies[lane * LANE_WORDS + field] += np.int64(sums) >> (lane - bit) & 0xFF
