"""Tells which changes a join has a match for, to give or to take back.

It calls the joins' kernel by its address, so that a graph without statements never compiles that.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, Record, address_of, call_at, helper, kernel, record_type
from stream_gpm.matching.joins.kernel import SIFTING
from stream_gpm.matching.joins.matcher import Matcher
from stream_gpm.matching.joins.state import DONE
from stream_gpm.storage.graph import Graph

JOIN = record_type(kernel=np.int64, matches=np.int64, space=np.int64, most_steps=np.int64)
_STEPS_OF_A_CHANGE = 4_000  # too few to use up a new workspace's frames


class Probe(NamedTuple):
    """A join, and the steps after which a look at it gives up and counts as a match."""

    matcher: Matcher
    most_steps: int

    def entry(self) -> tuple[int, ...]:
        return *self.matcher.addresses(), self.most_steps


def sifted(graph: Graph, joins: Array, changes: Array) -> Array:
    """The changes that concern some of these joins, which have been renumbered."""
    kept = np.empty_like(changes)
    return kept[: _sift(joins, address_of(graph.view()), graph.naming, changes, kept)]


@helper
def may_change(join: Record, view: int, naming: int, changes: Array, manner: int) -> bool:
    most = min(join.most_steps, _STEPS_OF_A_CHANGE) if manner == SIFTING else join.most_steps
    arguments = view, join.matches, join.space, changes, manner, naming, most
    return call_at(join.kernel, arguments)[0] != DONE


@kernel
def _sift(joins: Array, view: int, naming: int, changes: Array, kept: Array) -> int:
    count = 0
    for index, change in enumerate(changes):
        for join in joins:
            if may_change(join, view, naming, changes[index : index + 1], SIFTING):
                kept[count] = change
                count += 1
                break
    return count
