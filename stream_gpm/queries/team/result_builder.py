"""Spells out the leading teams: numbers to ids, masks to role names."""

import hashlib
from typing import NamedTuple

import msgspec

from stream_gpm.jit import Array, helper, kernel, lowest_bit
from stream_gpm.language.pattern import Pattern
from stream_gpm.matching import subgraph as subgraphs
from stream_gpm.matching.masks import RoleBits
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.subgraph import Subgraph
from stream_gpm.queries.team.ranking import LEADERS, Ranking, leaders
from stream_gpm.queries.team.region import Region
from stream_gpm.results import Team
from stream_gpm.storage.graph import Graph

_BYTES_OF_A_NAME = 4  # in JSON, besides the id itself
_FEW_BYTES = 1 << 20
_NO_ROOM = -1


class _Spelled(NamedTuple):
    sparseness: int  # orders as density does, reversed, and exactly
    members: list[str]
    team: Team


class ResultBuilder:
    """Serves one ranking, and spells each of its teams only once while it leads."""

    def __init__(self, graph: Graph, scratch: Scratch, pattern: Pattern, bits: RoleBits) -> None:
        self._graph = graph
        self._scratch = scratch
        self._bits = [(role, bits[role]) for role in pattern.roles]
        self._by_serial: dict[int, _Spelled] = {}

    def size(self, ranking: Ranking, region: Region, most: int) -> int:
        """The leading teams' bytes as JSON, roughly; 0 if few. It stops counting past `most`."""
        scratch = self._scratch
        while (
            size := _measure(region, scratch.subgraph, ranking, min(_FEW_BYTES, most), most)
        ) == _NO_ROOM:
            scratch.fit_more_edges()
        return size

    def forget(self) -> None:
        self._by_serial = {}

    def leading_teams(self, ranking: Ranking, region: Region) -> list[Team]:
        teams, known = ranking.teams, self._by_serial
        self._by_serial = {
            serial: known.get(serial)
            or self._spell(region, teams.members[start:][:size], teams.roles[start:][:size])
            for start, size, serial in leaders(ranking)[["start", "size", "stamp"]].tolist()
        }
        return [spelled.team for spelled in sorted(self._by_serial.values())]

    def _spell(self, region: Region, nodes: Array, roles: Array) -> _Spelled:
        self._scratch.check(0)
        members = self._graph.ids.spell(nodes)
        while (count := _list_pairs(region, self._scratch.subgraph, nodes)) == _NO_ROOM:
            self._scratch.fit_more_edges()
        pairs = sorted(
            (min(a, b), max(a, b)) for a, b, _, _ in self._scratch.subgraph.pairs[:count].tolist()
        )
        filling = list(zip(members, roles.tolist(), strict=True))
        team = Team(
            id=hashlib.blake2b(msgspec.msgpack.encode(members), digest_size=12).hexdigest(),
            score=count / len(members),
            nodes={role: [m for m, held in filling if held >> bit & 1] for role, bit in self._bits},
            edges=[(members[first - 1], members[second - 1]) for first, second in pairs],
        )
        return _Spelled(-(count << 64) // len(members), members, team)


@kernel
def _list_pairs(region: Region, subgraph: Subgraph, nodes: Array) -> int:
    return _induce(region, subgraph, nodes)


@kernel
def _measure(
    region: Region, subgraph: Subgraph, ranking: Ranking, negligible: int, most: int
) -> int:
    teams, of_node = ranking.teams, ranking.id_texts.of_node
    size = ceiling = 0
    for rank in range(1, ranking.heaps[0, LEADERS] + 1):
        entry, longest = teams.entries[ranking.heaps[rank, LEADERS]], 0
        for index in range(entry.start, entry.start + entry.size):
            length, roles = of_node[teams.members[index]].length, teams.roles[index]
            longest = max(longest, length)
            while roles:
                size += length + _BYTES_OF_A_NAME
                roles ^= 1 << lowest_bit(roles)
        ceiling += 2 * entry.pairs * (longest + _BYTES_OF_A_NAME)
    if size + ceiling <= negligible:
        return 0
    for rank in range(1, ranking.heaps[0, LEADERS] + 1):
        if size > most:
            break
        entry = teams.entries[ranking.heaps[rank, LEADERS]]
        count = _induce(region, subgraph, teams.members[entry.start : entry.start + entry.size])
        if count == _NO_ROOM:
            return _NO_ROOM
        for pair in subgraph.pairs[:count]:
            for position in (pair.first, pair.second):
                size += of_node[subgraph.members[position]].length + _BYTES_OF_A_NAME
    return size


@helper
def _induce(region: Region, subgraph: Subgraph, nodes: Array) -> int:
    """Leave the nodes' adjacent pairs in the subgraph. Returns how many, if it has room."""
    for node in nodes:
        subgraphs.include(subgraph, node)
    has_room = subgraphs.induce(subgraph, region.ties, region.place)
    subgraphs.forget(subgraph)
    return int(subgraph.counts[0].pairs) if has_room else _NO_ROOM
