"""Spreads many visits over several cores.

Each further core gets a *share*: some waiting centres, in a copy of all that a visit writes to. The
verdicts and partial matches that it finds are taken back, and its teams go into reserve. The work
that this takes varies from run to run, so it is not for a query that counts its steps.
"""

import sys
from threading import Event
from typing import TYPE_CHECKING, cast

from stream_gpm.cores import map_at_once
from stream_gpm.jit import Binding, bound_kernel, helper
from stream_gpm.matching.budget import Budget
from stream_gpm.queries.team import partial_matches, schedule
from stream_gpm.queries.team.ranking import floor_level
from stream_gpm.queries.team.schedule import HUB_TEST, WAITING, is_hub, regroup
from stream_gpm.queries.team.state import LANES, State
from stream_gpm.queries.team.verdicts import RANKED, RESERVED

if TYPE_CHECKING:
    from stream_gpm.queries.team.balls import Balls


def visit_in_shares(balls: "Balls", cores: int, steps: int, budget: Budget) -> int:
    """In slices of so many steps, until one core has no more to do. Returns the visits."""
    if balls.schedule.first[HUB_TEST]:
        return 0
    shares, has_ended = [balls.share(cores) for _ in range(1, cores)], Event()
    for number, share in enumerate(shares):
        _deal(balls.state(), _as_argument(share), cores - number)

    def work(own: "Balls") -> tuple[int, int]:
        visits = spent = is_done = 0
        try:
            while not (is_done or has_ended.is_set()):
                is_done, more, taken = own.visit_slice(sys.maxsize, steps, is_idle=False)
                visits, spent = visits + more, spent + taken
                if own is balls:
                    budget.check(0)
        finally:
            has_ended.set()
        return visits, spent

    visits, spent = map(sum, zip(*map_at_once(work, [balls, *shares]), strict=True))
    for share in shares:
        _, live, most = balls.matches.counts.item()
        if words := min(share.matches.counts.item()[1], max(most - live, 0)):
            balls.make_room_for_words(words)
        _take_back(balls.state(), _as_argument(share))
    budget.spend(spent)
    return visits


def _as_argument(share: "Balls") -> State:
    return cast(Binding[State], share.state()).as_argument()


@bound_kernel
def _deal(state: State, share: State, among: int) -> None:
    """Give away one in so many batches of the centres that have to be visited."""
    centres, count = state.region.centres, 0
    for level in range(state.schedule.counts[0].highest, floor_level(state.ranking) - 1, -1):
        place = state.schedule.first[WAITING + level]
        while place:
            following = centres[place].next
            if count // LANES % among == 0 and _is_loose(state, place):
                schedule.move(state, place, 0)
                regroup(share, place)
            place, count = following, count + 1


@helper
def _is_loose(state: State, place: int) -> bool:
    """Whether it has nothing in the store or the ranking, and its visit affects no other."""
    for ball in state.region.balls[place]:
        if ball.entry or ball.team:
            return False
    return not (is_hub(state, place) or state.region.centres[place].crowded)


@bound_kernel
def _take_back(state: State, share: State) -> None:
    """A centre that has a group again was needed here meanwhile, as a twin or next to a hub."""
    for place, found in enumerate(share.region.centres):
        centre = state.region.centres[place]
        if place == 0 or centre.group or not found.group:
            continue
        centre.bound, centre.code, centre.visited = found.bound, found.code, found.visited
        for radius in range(state.region.radius):
            ball, known = state.region.balls[place, radius], share.region.balls[place, radius]
            ball.verdict = RESERVED if known.verdict == RANKED else known.verdict
            ball.level = known.level
            if known.kept:
                partial_matches.take_over(state.matches, ball, share.matches, known)
        regroup(state, place)
