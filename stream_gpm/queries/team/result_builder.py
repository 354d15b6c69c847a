"""Spells out the leading teams: numbers to ids, masks to role names."""

import numpy as np

from stream_gpm.jit import Array, bound_kernel, helper, lowest_bit
from stream_gpm.language.pattern import Pattern
from stream_gpm.matching import subgraph as subgraphs
from stream_gpm.matching.masks import RoleBits
from stream_gpm.matching.scratch import Scratch
from stream_gpm.queries.protocol import team_id
from stream_gpm.queries.team.balls import Balls
from stream_gpm.queries.team.edge_lists import SharedPairs, Spelled, spell_edges, spell_sharing
from stream_gpm.queries.team.state import State
from stream_gpm.results import Team
from stream_gpm.storage import rows
from stream_gpm.storage.graph import Graph

_BYTES_OF_A_NAME = 4  # in JSON, besides the id itself
_FEW_BYTES = 1 << 20
_MANY_EDGES = 1_000_000


class ResultBuilder:
    """Serves one ranking, and spells each of its teams only once while it leads."""

    def __init__(self, graph: Graph, scratch: Scratch, pattern: Pattern, bits: RoleBits) -> None:
        self._graph = graph
        self._scratch = scratch
        self._bits = [(role, bits[role]) for role in pattern.roles]
        self._by_serial: dict[int, Spelled] = {}

    def size(self, balls: Balls, teams: Array, most: int) -> int:
        """The teams' bytes as JSON, roughly; 0 if few. It stops counting past `most`."""
        return measure(balls.state(), teams, min(_FEW_BYTES, most), most)

    def forget(self) -> None:
        self._by_serial = {}

    def spell(self, balls: Balls, teams: Array) -> list[Team]:
        entries, known = balls.ranking.teams.entries[teams].tolist(), self._by_serial
        shared: SharedPairs | None = (
            {} if sum(entry[4] for entry in entries) > _MANY_EDGES else None
        )
        self._by_serial = {
            serial: known.get(serial) or self._spell(balls, start, size, pairs, shared)
            for start, size, _, _, pairs, _, serial in entries
        }
        return [spelled.team for spelled in self._by_serial.values()]

    def _spell(
        self, balls: Balls, start: int, size: int, pairs: int, shared: SharedPairs | None
    ) -> Spelled:
        self._scratch.check(0)
        teams, ends = balls.ranking.teams, np.empty((2, pairs), np.int32)
        nodes, roles = teams.members[start : start + size], teams.roles[start : start + size]
        members = self._graph.ids.spell(nodes)
        list_pairs(balls.state(), nodes, ends)
        filling = list(zip(members, roles.tolist(), strict=True))
        if shared is None:
            edges = spell_edges(members, ends, self._by_serial.values())
        else:
            edges, ends = spell_sharing(members, ends, shared), np.empty((2, 0), np.int32)
        team = Team(
            id=team_id(members),
            score=pairs / size,
            nodes={role: [m for m, held in filling if held >> bit & 1] for role, bit in self._bits},
            edges=edges,
        )
        return Spelled(team, members, ends)


@bound_kernel
def list_pairs(state: State, nodes: Array, ends: Array) -> None:
    """Each adjacent pair as two indexes into `nodes`, in order."""
    subgraph, ties, starts = state.space.subgraph, state.region.ties, state.space.subgraph.spare
    _include(state, nodes)
    for is_listing in range(2):  # the first round counts the pairs of each first end
        for position in subgraphs.positions(subgraph):
            place = subgraph.members[position]
            for slot in rows.slots_of(ties, place):
                other = subgraph.position[ties.slots[slot].item]
                if other and subgraph.roles[other] != position + is_listing * len(nodes):
                    subgraph.roles[other] = position + is_listing * len(nodes)
                    second = max(position, other)
                    if is_listing:
                        ends[1, starts[second]] = min(position, other)
                    starts[second] += 1
        if not is_listing:
            _to_starts(starts, len(nodes))
    # `ends[1]` now has the first ends, grouped by second end. Going through those sorts them.
    firsts, pair = subgraph.roles, 0
    for position in subgraphs.positions(subgraph):
        firsts[position] = 0
    for first in ends[1]:
        firsts[first] += 1
    _to_starts(firsts, len(nodes))
    for second in subgraphs.positions(subgraph):
        while pair < starts[second]:
            ends[0, firsts[ends[1, pair]]] = second - 1
            firsts[ends[1, pair]] += 1
            pair += 1
    pair = 0
    for first in subgraphs.positions(subgraph):
        while pair < firsts[first]:
            ends[0, pair], ends[1, pair] = first - 1, ends[0, pair]
            pair += 1
    subgraphs.forget(subgraph)


@helper
def _to_starts(counts: Array, members: int) -> None:
    total = 0
    for position in range(1, members + 1):
        counts[position], total = total, total + counts[position]


@helper
def _include(state: State, nodes: Array) -> None:
    subgraph = state.space.subgraph
    for index, node in enumerate(nodes):
        subgraphs.include(subgraph, state.region.place[node])
        subgraph.spare[index + 1] = subgraph.roles[index + 1] = 0


@bound_kernel
def measure(state: State, chosen: Array, negligible: int, most: int) -> int:
    teams, of_node = state.ranking.teams, state.ranking.id_texts.of_node
    size = ceiling = 0
    for team in chosen:
        entry, longest = teams.entries[team], 0
        for index in range(entry.start, entry.start + entry.size):
            length, roles = of_node[teams.members[index]].length, teams.roles[index]
            longest = max(longest, length)
            while roles:
                size += length + _BYTES_OF_A_NAME
                roles ^= 1 << lowest_bit(roles)
        ceiling += 2 * entry.pairs * (longest + _BYTES_OF_A_NAME)
    if size + ceiling <= negligible:
        return 0
    subgraph, ties, nodes = state.space.subgraph, state.region.ties, state.region.nodes
    for team in chosen:
        if size > most:
            break
        entry = teams.entries[team]
        _include(state, teams.members[entry.start : entry.start + entry.size])
        for position in subgraphs.positions(subgraph):
            place = subgraph.members[position]
            for slot in rows.slots_of(ties, place):
                other = subgraph.position[ties.slots[slot].item]
                if other and subgraph.roles[other] != position:
                    subgraph.roles[other] = position
                    size += of_node[nodes[place]].length + 2 * _BYTES_OF_A_NAME
                    size += of_node[nodes[ties.slots[slot].item]].length
        subgraphs.forget(subgraph)
    return size
