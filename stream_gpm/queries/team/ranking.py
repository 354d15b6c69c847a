"""Keeps the stored teams in order: density descending, then sorted member ids ascending.

Two heaps meet at rank k. The *leaders* are the best k, with the worst on top; the *runners-up* are
the rest, with the best on top.

With `max_shared`, the answer is those of the leaders that are *taken*: going down the ranking, each
that shares few enough members with all taken before it. There are then more leaders than places.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, grown, helper, record_type
from stream_gpm.matching.density import level_of
from stream_gpm.queries.team import team_sets
from stream_gpm.queries.team.team_sets import TeamSets
from stream_gpm.storage.ids import Ids, IdTexts, precedes

LEADERS, RUNNERS_UP = 0, 1
_COUNTS = record_type(k=np.int64, serial=np.int64, max_shared=np.int64, leaders_changed=np.bool_)
_NO_SPELLINGS = IdTexts(*(array[:0].copy() for array in Ids().id_texts))


class Ranking(NamedTuple):
    teams: TeamSets
    heaps: Array  # [index, heap]; row 0 has the sizes, and the children of i are 2i and 2i + 1
    taken: Array  # their number, and then the teams that sparser ones are passed over for
    counts: Array
    id_texts: IdTexts  # lent for a kernel's call: a query that kept them would keep old ones


def empty_ranking(k: int, max_shared: int | None = None) -> Ranking:
    counts = np.array([(k, 0, max_shared or 0, True)], _COUNTS)
    taken = np.zeros(1 + k * (max_shared is not None), np.int32)
    return Ranking(team_sets.empty_sets(), np.zeros((1, 2), np.int32), taken, counts, _NO_SPELLINGS)


def with_room(ranking: Ranking, members: int) -> Ranking:
    roomier = team_sets.with_room(ranking.teams, members)
    return ranking._replace(teams=roomier, heaps=grown(ranking.heaps, len(roomier.entries)))


@helper
def floor_level(ranking: Ranking) -> int:
    """A ball whose bound is below this level cannot enter the top k, nor tie with it."""
    if ranking.heaps[0, LEADERS] < ranking.counts[0].k:
        return 0
    last = ranking.teams.entries[ranking.heaps[1, LEADERS]]
    return level_of(last.pairs, last.size)


@helper
def is_passed_over(ranking: Ranking, place: Array, held: Array, size: int, pairs: int) -> bool:
    """Whether the team in `held` shares too many members with a denser one that is taken."""
    for index in range(1, ranking.taken[0] + 1):
        entry = ranking.teams.entries[ranking.taken[index]]
        if entry.pairs * size > pairs * entry.size:
            shared = team_sets.count_shared(ranking.teams, ranking.taken[index], place, held)
            if shared > ranking.counts[0].max_shared:
                return True
    return False


@helper
def set_leaders(ranking: Ranking, k: int) -> None:
    heaps = ranking.heaps
    ranking.counts[0].k = k
    while heaps[0, LEADERS] > k or (heaps[0, LEADERS] < k and heaps[0, RUNNERS_UP]):
        source = LEADERS if heaps[0, LEADERS] > k else RUNNERS_UP
        _push(ranking, 1 - source, _pull(ranking, source, 1))


@helper
def list_leaders(ranking: Ranking, order: Array) -> None:
    """Best first."""
    count = ranking.heaps[0, LEADERS]
    for index in range(count - 1, -1, -1):
        order[index] = _pull(ranking, LEADERS, 1)
    for index in range(count):  # a list with the worst first is a heap
        team = ranking.heaps[count - index, LEADERS] = order[index]
        ranking.teams.entries[team].rank = count - index
    ranking.heaps[0, LEADERS] = count


@helper
def enter(ranking: Ranking, team: int) -> None:
    """Rank a team that was just added to the store."""
    entry, count, heaps = ranking.teams.entries[team], ranking.counts[0], ranking.heaps
    count.serial += 1
    entry.serial = count.serial
    _sort_members(ranking, entry.start, entry.size)
    if heaps[0, LEADERS] == count.k and _is_better(ranking, heaps[1, LEADERS], team):
        _push(ranking, RUNNERS_UP, team)
        return
    if heaps[0, LEADERS] == count.k:
        _push(ranking, RUNNERS_UP, _pull(ranking, LEADERS, 1))
    _push(ranking, LEADERS, team)
    count.leaders_changed = True


@helper
def let_go(ranking: Ranking, team: int) -> None:
    """Take one holder from a team, and with the last take it out of the ranking."""
    entry, heaps = ranking.teams.entries[team], ranking.heaps
    if entry.holders == 1:
        leads = entry.rank <= heaps[0, LEADERS] and heaps[entry.rank, LEADERS] == team
        _pull(ranking, LEADERS if leads else RUNNERS_UP, entry.rank)
        if leads and heaps[0, RUNNERS_UP]:
            _push(ranking, LEADERS, _pull(ranking, RUNNERS_UP, 1))
        ranking.counts[0].leaders_changed |= leads
    team_sets.let_go(ranking.teams, team)


@helper
def _is_better(ranking: Ranking, team: int, rival: int) -> bool:
    a, b, members = ranking.teams.entries[team], ranking.teams.entries[rival], ranking.teams.members
    if a.pairs * b.size != b.pairs * a.size:
        return bool(a.pairs * b.size > b.pairs * a.size)
    for offset in range(min(a.size, b.size)):
        if members[a.start + offset] != members[b.start + offset]:
            return precedes(ranking.id_texts, members[a.start + offset], members[b.start + offset])
    return bool(a.size < b.size)


@helper
def _sort_members(ranking: Ranking, start: int, size: int) -> None:
    """Shell sort: it needs no memory, and is quick for ten members and for a million."""
    members, roles = ranking.teams.members, ranking.teams.roles
    gap = size
    while gap > 1:
        gap = gap * 4 // 9 | 1
        for index in range(start + gap, start + size):
            node, held, hole = members[index], roles[index], index
            while hole - gap >= start and precedes(ranking.id_texts, node, members[hole - gap]):
                members[hole], roles[hole] = members[hole - gap], roles[hole - gap]
                hole -= gap
            members[hole], roles[hole] = node, held


@helper
def _push(ranking: Ranking, heap: int, team: int) -> None:
    ranking.heaps[0, heap] += 1
    _sift(ranking, heap, ranking.heaps[0, heap], team)


@helper
def _pull(ranking: Ranking, heap: int, index: int) -> int:
    heaps = ranking.heaps
    team: int = heaps[index, heap]
    heaps[0, heap] -= 1
    if index <= heaps[0, heap]:
        _sift(ranking, heap, index, heaps[heaps[0, heap] + 1, heap])
    return team


@helper
def _sift(ranking: Ranking, heap: int, hole: int, team: int) -> None:
    """Fill a hole in a heap with a team, moving the hole up or down to where the team belongs."""
    heaps, best_on_top = ranking.heaps, heap == RUNNERS_UP
    while True:
        swap = hole // 2
        if swap == 0 or _is_better(ranking, team, heaps[swap, heap]) != best_on_top:
            swap = 2 * hole
            if swap < heaps[0, heap]:
                swap += _is_better(ranking, heaps[swap + 1, heap], heaps[swap, heap]) == best_on_top
            if swap > heaps[0, heap] or _is_better(ranking, team, heaps[swap, heap]) == best_on_top:
                break
        heaps[hole, heap] = heaps[swap, heap]
        ranking.teams.entries[heaps[hole, heap]].rank = hole
        hole = swap
    heaps[hole, heap] = team
    ranking.teams.entries[team].rank = hole
