"""Finds the nodes whose labels are similar to a role's, without scoring every node.

**The lattice.** Its first level is the label index; a deeper pattern's list is an intersection,
which is made when it is needed. A node must share enough weight, so it is in the list of one of
the role's rarest labels; and by the anti-monotone bound it cannot have too many labels of its own.

**The dominating set.** Every other role is linked to one of these, so only the neighbours of their
nodes can fill it. For a first answer the other nodes are left unscored.

**Signatures** rule out a node whose neighbours lack the labels of a linked role.
"""

import numpy as np

from stream_gpm.jit import Array
from stream_gpm.language.pattern import Pattern
from stream_gpm.matching import label_similarity
from stream_gpm.matching.label_similarity import Scale
from stream_gpm.matching.masks import RoleBits
from stream_gpm.matching.scratch import Scratch
from stream_gpm.storage import rows
from stream_gpm.storage.graph import Graph

_NO_NODES = np.zeros(0, np.int32)


class LabelSearch:
    """Gives each node that it scores all the roles that it fits, whatever their conditions."""

    def __init__(
        self, graph: Graph, scratch: Scratch, pattern: Pattern, bits: RoleBits, scale: Scale
    ) -> None:
        self._graph = graph
        self._scratch = scratch
        self._pattern = pattern
        self._bits = bits
        self._scale = scale
        self._rarest = {role: self._rarest_labels(role) for role in pattern.roles}

    def scored(self, nodes: Array) -> tuple[Array, Array]:
        """Those of some nodes that fit a role, and their fits."""
        nodes, fits = np.ascontiguousarray(nodes, np.int32), np.zeros(len(nodes), np.int64)
        label_similarity.score(self._graph.labels.of_node, self._scale, nodes, fits)
        return nodes[fits != 0], fits[fits != 0]

    def hopefuls_of(self, roles: list[str]) -> Array:
        if not self._scratch.switches.lattice:
            return self.hopefuls(roles[0])
        return _distinct(list(map(self.hopefuls, roles)))

    def hopefuls(self, role: str) -> Array:
        """At least the nodes that fit a role."""
        if not (self._pattern.roles[role].labels and self._scratch.switches.lattice):
            return np.flatnonzero(self._graph.topology.exists)
        labels, scale = self._graph.labels, self._scale
        lists = [rows.entries_of(labels.holders, label)["item"] for label in self._rarest[role]]
        nodes = _distinct(lists)
        if labels.taxonomy.parents:  # then the number of a node's labels tells nothing
            return nodes
        # Each label that is not the role's adds to the union, and to nothing else.
        lightest, total = scale.labels["weight"].min(), scale.totals[self._bits[role]]
        foreign = labels.of_node.heads["size"][nodes] - len(self._pattern.roles[role].labels)
        within: Array = nodes[scale.threshold * (total + foreign * lightest) <= total]
        return within

    def from_dominators(self) -> tuple[Array, Array] | None:
        """The fits of at least the nodes of the largest simulation; None if that saves nothing."""
        links, roles = self._pattern.neighbours(), self._pattern.roles
        costs = {role: self._cost(role) for role in roles}
        dominated: dict[str, list[str]] = {}
        left = set(roles)
        while left:
            gains = {role: left & {role, *links[role]} for role in roles if role not in dominated}
            role = min(sorted(gains), key=lambda r: (costs[r] + 1) / (len(gains[r]) + 1e-9))
            dominated[role], left = sorted(gains[role]), left - gains[role]
        if len(dominated) == len(roles) or not self._scratch.switches.dominating_set:
            return None
        found, around = [], list[Array]()
        for role, others in dominated.items():
            nodes, fits = self.scored(self._signed(role, self.hopefuls(role)))
            found.append((nodes, fits))
            if others := [other for other in others if other not in dominated]:
                nodes = nodes[fits & self._bits.mask([role]) != 0]
                is_near = self._graph.edges.heads["size"][nodes].sum() < sum(
                    map(costs.__getitem__, others)
                )
                around += (
                    [rows.items_of(self._graph.edges, nodes)]
                    if is_near
                    else map(self.hopefuls, others)
                )
        found.append(self.scored(_distinct(around)))
        nodes, fits = map(np.concatenate, zip(*found, strict=True))
        return nodes, fits

    def _rarest_labels(self, role: str) -> list[int]:
        """So many of the role's labels that the others alone weigh too little."""
        labels, scale = self._graph.labels, self._scale
        own = labels.number_all(sorted(self._pattern.roles[role].labels))
        own = own[scale.labels["weight"][own] > 0]
        own = own[(labels.holders.heads["size"][own] / scale.labels["weight"][own]).argsort()]
        remaining = scale.labels["weight"][own][::-1].cumsum()[::-1]
        rarest: list[int] = own[remaining >= scale.threshold * remaining[:1]].tolist()
        return rarest

    def _cost(self, role: str) -> int:
        if not (self._pattern.roles[role].labels and self._scratch.switches.lattice):
            return self._graph.node_count
        return int(self._graph.labels.holders.heads["size"][self._rarest[role]].sum())

    def _signed(self, role: str, nodes: Array) -> Array:
        if not (self._pattern.similarity and self._pattern.similarity.uses_signatures):
            return nodes
        graph, scale = self._graph, self._scale
        edition, signatures = self._scratch.signatures or (-1, nodes)
        if edition != graph.edition:
            own, signatures = np.zeros((2, graph.capacity), np.int64)
            label_similarity.sign(graph.edges, graph.labels.of_node, own, signatures)
            self._scratch.signatures = graph.edition, signatures
        for other in set(self._pattern.neighbours()[role]):
            labels = graph.labels.number_all(self._pattern.roles[other].labels)
            present = signatures[nodes, np.newaxis] >> (labels & 63) & 1
            weight = present @ scale.labels["weight"][labels]
            nodes = nodes[weight >= scale.threshold * scale.totals[self._bits[other]]]
        return nodes


def _distinct(lists: list[Array]) -> Array:
    nodes = np.sort(np.concatenate([_NO_NODES, *lists]))
    distinct: Array = nodes[np.diff(nodes, prepend=0) != 0]
    return distinct
