"""Answers a team query from its survivors alone, where no ball can make a difference.

If no role has two survivors, any ball holds either all of them or no match. If one of them also
reaches the others within the radius, by their own edges, then some ball always holds them all.
"""

from itertools import combinations

import numpy as np

from stream_gpm.jit import Array, kernel
from stream_gpm.matching.masks import union
from stream_gpm.matching.survivors import Survivors
from stream_gpm.queries.protocol import Definition, Vicinity, team_id
from stream_gpm.results import Team
from stream_gpm.storage import rows
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.rows import Rows

_MOST_WATCHED = 256


class Enclosure:
    """It stands in for a query's region. A node that stops surviving stays watched."""

    def __init__(self) -> None:
        self._watched: set[int] = set()

    @property
    def is_worn(self) -> bool:
        return len(self._watched) > _MOST_WATCHED

    def teams(
        self, graph: Graph, survivors: Survivors, definition: Definition
    ) -> list[Team] | None:
        """None if the answer depends on the balls."""
        if survivors.count == 0:
            return []
        if survivors.count > len(bits := survivors.bits):
            return None
        nodes, masks = survivors.nodes(), survivors.masks().view(np.uint64).tolist()
        if sum(map(int.bit_count, masks)) > len(bits):
            return None
        self._watched.update(nodes.tolist())
        roles, around = definition.pattern.roles, np.empty(len(nodes), np.int64)
        ids = graph.ids.spell(nodes)
        if any(role.min > 1 for role in roles.values()) or not {*definition.include} <= {*ids}:
            return []
        if not _has_centre(graph.edges, nodes, definition.radius, around):
            return None
        members, neighbours = sorted(zip(ids, range(len(ids)), strict=True)), around.tolist()
        edges = [(a, b) for (a, i), (b, j) in combinations(members, 2) if neighbours[i] >> j & 1]
        filling = {role: [m for m, i in members if masks[i] >> bits[role] & 1] for role in roles}
        return [Team(team_id(sorted(ids)), len(edges) / len(ids), filling, edges)]

    def vicinity(self, can_wait: bool) -> Vicinity:
        size = 1 + len(self._watched)  # as a region counts its places
        return Vicinity(self, size, size, self._nodes, can_wait, is_enclosed=True)

    def _nodes(self) -> tuple[Array, Array]:
        nodes = np.fromiter(self._watched, np.int32)
        return nodes, nodes


@kernel
def _has_centre(edges: Rows, nodes: Array, radius: int, around: Array) -> bool:
    """Gives each node a bit in `around` for itself and for each other that it is adjacent to."""
    everyone = 0
    for index, node in enumerate(nodes):
        around[index] = 1 << index
        everyone |= 1 << index
        for other in range(len(nodes)):
            around[index] |= rows.has_item(edges, node, nodes[other]) << other
    for reached in around:
        for _ in range(radius - 1):
            reached = union(around, reached)
        if reached == everyone:
            return True
    return False
