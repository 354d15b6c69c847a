"""Survivors, and which nodes' roles each message changed."""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, grown, helper, kernel
from stream_gpm.language.difference import difference
from stream_gpm.language.pattern import Pattern
from stream_gpm.matching.masks import RoleBits
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivors import UNCHANGED, Survivors
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import ADD_EDGE
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import NO_CHANGES, Journal
from stream_gpm.storage.rows import Rows


class Shift(NamedTuple):
    """Holds at least the nodes whose roles changed, until the scratch's next use."""

    nodes: Array
    before: Array  # their masks, in terms of `bits`
    bits: RoleBits
    refitted: Array | None  # None after an edit or a new start, when anything may have changed
    changes: Array = NO_CHANGES  # the message's, as the pattern sees them


# No node has changed, and no edge that could match.
STILL = Shift(UNCHANGED.gained, np.zeros(0, np.int64), RoleBits(), UNCHANGED.refitted)


class Tracker:
    survivors: Survivors

    def __init__(self, graph: Graph, scratch: Scratch, is_dual: bool = True) -> None:
        self._graph = graph
        self._scratch = scratch
        self._is_dual = is_dual
        self._pattern: Pattern | None = None
        self._seen: Array = np.zeros(1, np.int64)

    @property
    def roles(self) -> Array:
        return self.survivors.relation.roles

    def by_role(self) -> dict[str, Array]:
        nodes, masks, bits = self.survivors.nodes(), self.survivors.masks(), self.survivors.bits
        return {role: nodes.compress(masks & bits.mask([role]) != 0) for role in bits}

    def nodes_used(self) -> int:
        return len(self.survivors.fitting()) if self._pattern else 0

    def park(self) -> None:
        self._scratch.pool.park(self._seen, self.survivors.nodes())
        del self._seen  # between messages it is the same as the roles
        self.survivors.park()

    def unpark(self) -> None:
        seen = self.survivors.nodes(), self.survivors.masks()
        self._seen = self._scratch.pool.unpark(seen, 8, self._graph.capacity)
        self.survivors.unpark()

    def follow(self, journal: Journal, pattern: Pattern, is_sweeping: bool) -> Shift:
        graph, scratch, old = self._graph, self._scratch, self._pattern
        self._pattern, self._seen = pattern, grown(self._seen, graph.capacity)
        bits = self.survivors.bits if old else RoleBits()
        edit = difference(old, pattern) if old and old is not pattern else None
        if not old or is_sweeping or (edit and not edit.kept_roles):
            self.survivors = Survivors(graph, scratch, pattern, self._is_dual)
        else:
            changes = self.survivors.changes_in(journal)
            news = self.survivors.follow_changes(changes)
            if not (edit and any(edit[1:])):
                if news is UNCHANGED:
                    return STILL
                nodes, before = self._room()
                count = _spread(graph.edges, self.roles, self._seen, changes, nodes, before)
                if count < 0:
                    return STILL
                return Shift(nodes[:count], before[:count], bits, news.refitted, changes)
            self.survivors.follow_edit(pattern, edit)
        now = self.survivors.bits
        stable = bits.mask(role for role in bits if now.get(role) == bits[role])
        nodes, before = self._room()
        count = _scan(self.roles[: graph.capacity], self._seen, ~stable, nodes, before)
        return Shift(nodes[:count], before[:count], bits, None)

    def _room(self) -> tuple[Array, Array]:
        return self._scratch.found, self._scratch.array("masks", np.int64, self._graph.capacity)


@kernel
def _scan(roles: Array, seen: Array, renamed: int, nodes: Array, before: Array) -> int:
    count = 0
    for node in range(len(roles)):
        if roles[node] != seen[node] or roles[node] & renamed:
            nodes[count], before[count], seen[node] = node, seen[node], roles[node]
            count += 1
    return count


@kernel
def _spread(
    edges: Rows, roles: Array, seen: Array, journal: Array, nodes: Array, before: Array
) -> int:
    """A node's roles change only at a change to the graph, or next to another node whose do.

    Returns -1 if none did, and all changes are to edges that no two survivors share.
    """
    count, done, is_still = 0, 0, True
    for change in journal:
        is_still &= change.kind >= ADD_EDGE and not (roles[change.src] and roles[change.dst])
        count = _look(roles, seen, nodes, before, count, change.src)
        count = _look(roles, seen, nodes, before, count, change.dst)
    while done < count:
        for slot in rows.slots_of(edges, nodes[done]):
            count = _look(roles, seen, nodes, before, count, edges.slots[slot].item)
        done += 1
    return -1 if is_still and count == 0 else count


@helper
def _look(roles: Array, seen: Array, nodes: Array, before: Array, count: int, node: int) -> int:
    if roles[node] == seen[node]:
        return count
    nodes[count], before[count], seen[node] = node, seen[node], roles[node]
    return count + 1
