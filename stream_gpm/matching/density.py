"""Upper bounds on density, in whole *levels*.

Share each adjacent pair between its two members, and call the sum of a member's shares its load.
No subgraph is denser than its most loaded member, however the pairs are shared. Even loads give the
least bound, which is the density of the densest subgraph itself (Charikar 2000).
"""

from stream_gpm.jit import helper
from stream_gpm.matching.subgraph import Subgraph, positions

LEVELS_PER_UNIT = 32
UNBOUNDED = 2047  # the highest level, which stands for any density from there up
_MOST_SWEEPS = 4


@helper
def level_of(pairs: int, members: int) -> int:
    """The lowest level that is not below a density."""
    return min((pairs * LEVELS_PER_UNIT + members - 1) // members, UNBOUNDED)


@helper
def balance(subgraph: Subgraph, good_enough: int) -> int:
    """Add the pairs to the loads in `subgraph.spare`, evenly. Returns the highest load."""
    loads, pairs = subgraph.spare, subgraph.pairs[: subgraph.counts[0].pairs]
    for pair in pairs:
        pair.share = LEVELS_PER_UNIT  # the first end has the lower degree, so this is a fair start
        loads[pair.first] += LEVELS_PER_UNIT
    highest = 0
    for _ in range(_MOST_SWEEPS):
        for pair in pairs:
            surplus = (loads[pair.first] - loads[pair.second]) >> 1
            moved = min(max(surplus, pair.share - LEVELS_PER_UNIT), pair.share)
            pair.share -= moved
            loads[pair.first] -= moved
            loads[pair.second] += moved
        highest = 0
        for position in positions(subgraph):
            highest = max(highest, loads[position])
        if highest < good_enough:
            break
    return highest


@helper
def density_bound(subgraph: Subgraph, floor: int) -> int:
    """A level that no part of an induced subgraph exceeds. Far below `floor`, it may be loose.

    It uses up the subgraph's pairs.
    """
    good_enough = floor * 3 // 4
    degree = good_enough // LEVELS_PER_UNIT
    _peel(subgraph, degree)
    for position in positions(subgraph):
        subgraph.spare[position] = 0
    return min(max(balance(subgraph, good_enough), degree * LEVELS_PER_UNIT), UNBOUNDED)


@helper
def _peel(subgraph: Subgraph, degree: int) -> None:
    """Drop the pairs of members with at most so many. Those make no part denser than that."""
    count, degrees, pairs = subgraph.counts[0], subgraph.spare, subgraph.pairs
    while degree and count.pairs:
        for position in positions(subgraph):
            degrees[position] = 0
        for index in range(count.pairs):
            degrees[pairs[index].first] += 1
            degrees[pairs[index].second] += 1
        before, kept = count.pairs, 0
        for index in range(before):
            first, second = pairs[index].first, pairs[index].second
            pairs[kept].first, pairs[kept].second = first, second
            kept += min(degrees[first], degrees[second]) > degree
        count.pairs = kept
        if 8 * kept > 7 * before:
            break
