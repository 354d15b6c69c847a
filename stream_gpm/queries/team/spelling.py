"""Spells out the leading teams: numbers to ids, masks to role names."""

import hashlib
from typing import NamedTuple

import msgspec

from stream_gpm.graph.graph import Graph
from stream_gpm.jit import Array, kernel
from stream_gpm.matching import subgraph as subgraphs
from stream_gpm.matching.masks import RoleBits
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.subgraph import Subgraph
from stream_gpm.pattern.model import Pattern
from stream_gpm.queries.team.ranking import Ranking, leaders
from stream_gpm.queries.team.region import Region
from stream_gpm.results import Team


class _Spelled(NamedTuple):
    sparseness: int  # orders as density does, reversed, and exactly
    members: list[str]
    team: Team


class Speller:
    """Serves one ranking, and spells each of its teams only once while it leads."""

    def __init__(self, graph: Graph, scratch: Scratch, pattern: Pattern, bits: RoleBits) -> None:
        self._graph = graph
        self._scratch = scratch
        self._bits = [(role, bits[role]) for role in pattern.roles]
        self._by_serial: dict[int, _Spelled] = {}

    def leading_teams(self, ranking: Ranking, region: Region) -> list[Team]:
        teams, known = ranking.teams, self._by_serial
        self._by_serial = {
            serial: known.get(serial)
            or self._spell(region, teams.members[start:][:size], teams.roles[start:][:size])
            for start, size, serial in leaders(ranking)[["start", "size", "stamp"]].tolist()
        }
        return [spelled.team for spelled in sorted(self._by_serial.values())]

    def _spell(self, region: Region, nodes: Array, roles: Array) -> _Spelled:
        members = self._graph.ids.spell(nodes)
        while (count := _list_pairs(region, self._scratch.subgraph, nodes)) < 0:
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
    """Leave the nodes' adjacent pairs in the subgraph. Returns how many; -1 if it lacks room."""
    for node in nodes:
        subgraphs.include(subgraph, node)
    has_room = subgraphs.induce(subgraph, region.ties, region.place)
    subgraphs.forget(subgraph)
    return int(subgraph.counts[0].pairs) if has_room else -1
