"""Writes the certificate of a team query that has few survivors: see `dispatch.certificates`."""

import numpy as np

from stream_gpm.jit import Array, helper, kernel
from stream_gpm.matching.survivors import Survivors
from stream_gpm.queries.dispatch.certificates import ENTRY, MOST_ENTRIES
from stream_gpm.queries.team.balls import Balls


def certificate_of(balls: Balls, survivors: Survivors, teams: Array) -> Array | None:
    """`teams` are the answer's, in the ranking."""
    if max(survivors.count, len(teams)) > MOST_ENTRIES:
        return None
    certificate, count = np.zeros(MOST_ENTRIES + 1, ENTRY), survivors.count
    certificate["survivor"][:count] = survivors.nodes()
    certificate["roles"][:count] = survivors.masks()
    region, store = balls.builder.region, balls.ranking.teams
    _add_teams(certificate, teams, store.entries, store.members, region.balls, region.nodes)
    return certificate


@kernel
def _add_teams(
    certificate: Array, teams: Array, entries: Array, members: Array, balls: Array, nodes: Array
) -> None:
    for number, team in enumerate(teams):
        own, start = certificate[number], entries[team].start
        for member in members[start : start + entries[team].size]:
            for index, other in enumerate(certificate):
                own.members |= (other.survivor == member) << index
        place, own.radius = _ball_with(balls, team)
        own.centre = nodes[place]


@helper
def _ball_with(balls: Array, team: int) -> tuple[int, int]:
    """A team is ranked only while it has one. Watched nodes come first, and theirs change least."""
    place, radius = 1, 1
    while balls[place, radius - 1].team != team:
        place, radius = (place, radius + 1) if radius < balls.shape[1] else (place + 1, 1)
    return place, radius
