"""Upper bounds on density, in whole *levels*.

Share each adjacent pair between its two members, and call the sum of a member's shares its load.
No subgraph is denser than its most loaded member, however the pairs are shared. Even loads give the
least bound, which is the density of the densest subgraph itself (Charikar 2000).
"""

from stream_gpm.jit import helper
from stream_gpm.matching.subgraph import Subgraph

LEVELS_PER_UNIT = 32
UNBOUNDED = 2047  # the highest level, which stands for any density from there up
_SWEEPS = 4


@helper
def level_of(pairs: int, members: int) -> int:
    """The lowest level that is not below a density."""
    return min((pairs * LEVELS_PER_UNIT + members - 1) // members, UNBOUNDED)


@helper
def balance(subgraph: Subgraph) -> None:
    """Add the pairs to the loads in `subgraph.spare`, evenly."""
    loads, pairs = subgraph.spare, subgraph.pairs[: subgraph.counts[0].pairs]
    for pair in pairs:
        pair.share = LEVELS_PER_UNIT // 2
        loads[pair.first] += pair.share
        loads[pair.second] += pair.share
    for _ in range(_SWEEPS):
        for pair in pairs:
            surplus = (loads[pair.first] - loads[pair.second]) >> 1
            moved = min(max(surplus, pair.share - LEVELS_PER_UNIT), pair.share)
            pair.share -= moved
            loads[pair.first] -= moved
            loads[pair.second] += moved


@helper
def density_bound(subgraph: Subgraph) -> int:
    """A level that no part of an induced subgraph exceeds."""
    size, highest = subgraph.counts[0].members, 0
    for position in range(1, size + 1):
        subgraph.spare[position] = 0
    balance(subgraph)
    for position in range(1, size + 1):
        highest = max(highest, subgraph.spare[position])
    return min(highest, UNBOUNDED)
