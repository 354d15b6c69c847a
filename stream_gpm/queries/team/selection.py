"""Chooses an answer's teams from the ranking: the best k, or those that `max_shared` allows."""

import numpy as np

from stream_gpm.jit import Array, bound_kernel
from stream_gpm.queries.team import ranking as rankings
from stream_gpm.queries.team import schedule, team_sets
from stream_gpm.queries.team.balls import Balls
from stream_gpm.queries.team.state import State


def best(balls: Balls) -> Array:
    """The leaders, in order."""
    order = np.empty(balls.ranking.heaps[0, rankings.LEADERS], np.int32)
    list_leaders(balls.state(), order)
    return order


class Spread:
    """Finds k teams that share few members, by letting ever more teams lead.

    Balls that share too many with a team that is taken are passed over without being ranked. That
    holds for as long as all those teams stay taken.
    """

    def __init__(self, k: int) -> None:
        self._k = k
        self._serials: list[int] = []

    def check(self, balls: Balls) -> None:
        """Before visits: a team that was taken may have changed."""
        ranking = balls.ranking
        taken = ranking.taken[1 : ranking.taken[0] + 1]
        if ranking.teams.entries["serial"][taken].tolist() != self._serials:
            self._start_over(balls)

    def choose(self, balls: Balls) -> Array | None:
        """After visits: the answer's teams in order, or None if more visits are needed first."""
        ranking, order = balls.ranking, best(balls)
        taken = order[: _take(balls.state(), order, self._k)]
        serials = ranking.teams.entries["serial"][taken].tolist()
        if not set(serials).issuperset(self._serials):
            self._start_over(balls)
            return None
        ranking.taken[0], ranking.taken[1 : len(taken) + 1] = len(taken), taken
        self._serials, leaders = serials, ranking.counts["k"].item()
        if len(taken) == self._k or len(order) < leaders:
            return taken
        _set_leaders(balls.state(), leaders + max(self._k - len(taken), leaders // 4))
        return None

    def _start_over(self, balls: Balls) -> None:
        self._serials, balls.ranking.taken[0] = [], 0
        schedule.reconsider_passed(balls.state(), balls.builder.places)
        _set_leaders(balls.state(), self._k)


@bound_kernel
def list_leaders(state: State, order: Array) -> None:
    rankings.list_leaders(state.ranking, order)


@bound_kernel
def _set_leaders(state: State, count: int) -> None:
    rankings.set_leaders(state.ranking, count)


@bound_kernel
def _take(state: State, order: Array, k: int) -> int:
    """Move the teams that are taken to the front. Returns their number."""
    teams, place, held, count = state.ranking.teams, state.region.place, state.space.held, 0
    for team in order:
        if count == k:
            break
        members = range(
            teams.entries[team].start, teams.entries[team].start + teams.entries[team].size
        )
        for index in members:
            held[place[teams.members[index]]] = 1
        shared = 0
        for other in order[:count]:
            shared = max(shared, team_sets.count_shared(teams, other, place, held))
        for index in members:
            held[place[teams.members[index]]] = 0
        if shared <= state.ranking.counts[0].max_shared:
            order[count] = team
            count += 1
    return count
