"""`dual` and `simulation`: a match is one role and node of the survivors' relation.

In the terms of Zhang et al. 2015, a node's `fit` holds its roles in *cand* and `roles` those in
*mat*; those on trial during a gain are *sim*.
"""

import numpy as np

from stream_gpm.jit import Array
from stream_gpm.language.pattern import Pattern
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.masks import RoleBits
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivor_changes import Tracker
from stream_gpm.queries.changes.listings import Delta, Mappings
from stream_gpm.queries.changes.matcher import Matcher
from stream_gpm.queries.protocol import Definition, Parkable, ViewNodes
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import Journal


class SimulationMatcher(Matcher):
    def __init__(self, graph: Graph, scratch: Scratch, definition: Definition) -> None:
        self._total = 0
        self._tracker = Tracker(graph, scratch, is_dual=definition.semantics == "dual")
        self._lists = definition.emit == "matches"
        self._sizes: dict[str, int] = {}  # of each role, even while another has no node

    @property
    def total(self) -> int:
        return self._total

    def follow(
        self, journal: Journal, pattern: Pattern, is_sweeping: bool, budget: Budget
    ) -> Delta:
        nodes, before, old_bits, refitted, _ = self._tracker.follow(journal, pattern, is_sweeping)
        if refitted is not None and not len(nodes):
            return Delta()
        roles, bits = self._tracker.roles, self._tracker.survivors.bits
        after, was_shown = roles[nodes], self.total > 0
        self._sizes = {
            role: self._sizes.get(role, 0)
            + int(np.count_nonzero(_holding(after, bits, role)))
            - int(np.count_nonzero(_holding(before, old_bits, role)))
            for role in pattern.roles
        }
        self._total = sum(self._sizes.values()) if all(self._sizes.values()) else 0
        if not (self._lists and (was_shown or self.total)):
            return Delta()
        budget.hold(self.total)
        if not was_shown:
            return Delta(added=self.everything())
        if not self.total:  # the nodes that keep their roles leave too
            others = np.setdiff1d(self._tracker.survivors.nodes(), nodes, assume_unique=True)
            nodes, before = np.concatenate([nodes, others]), np.concatenate([before, roles[others]])
            after = np.zeros(len(nodes), np.int64)
        return Delta(
            _pairs(nodes, before, old_bits, after, bits),
            _pairs(nodes, after, bits, before, old_bits),
        )

    def as_view(self) -> ViewNodes:
        return self._tracker.by_role

    def parts(self) -> list[Parkable]:
        return [self._tracker]

    def nodes_used(self) -> int:
        return self._tracker.nodes_used()

    def everything(self) -> list[Mappings]:
        if not (self._lists and self.total):
            return []
        survivors = self._tracker.survivors
        nodes, masks = survivors.nodes(), survivors.masks()
        return _pairs(nodes, masks, survivors.bits, masks, RoleBits())


def _holding(masks: Array, bits: RoleBits, role: str) -> Array:
    holding: Array = masks & (bits.mask([role]) if role in bits else 0) != 0
    return holding


def _pairs(
    nodes: Array, masks: Array, bits: RoleBits, excepted: Array, excepted_bits: RoleBits
) -> list[Mappings]:
    """The pairs that one set of masks has and another lacks."""
    chosen = (
        (role, nodes[_holding(masks, bits, role) & ~_holding(excepted, excepted_bits, role)])
        for role in sorted(bits)
    )
    return [Mappings([role], held[:, np.newaxis]) for role, held in chosen if len(held)]
