"""Tells when no change around the survivors can alter a team query's answer.

If no role has two survivors, any ball holds either all of them or no match. If one of them also
reaches the others within the radius, by their own edges, then some ball always holds them all.
"""

from stream_gpm.matching.survivors import Survivors
from stream_gpm.results import Team


def is_enclosed(survivors: Survivors, teams: list[Team], radius: int) -> bool:
    """`teams` are the current answer."""
    if survivors.count == 0:
        return True
    if len(teams) != 1 or survivors.count > len(survivors.bits):
        return False
    if sum(map(int.bit_count, survivors.masks().view("u8").tolist())) != len(survivors.bits):
        return False
    around = {member: {member} for members in teams[0].nodes.values() for member in members}
    for first, second in teams[0].edges:
        around[first].add(second)
        around[second].add(first)
    for reached in around.values():
        for _ in range(radius - 1):
            reached = set().union(*map(around.__getitem__, reached))
        if len(reached) == len(around):
            return True
    return False
