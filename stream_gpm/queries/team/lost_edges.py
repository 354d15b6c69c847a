"""Lists, for each node, the neighbours that a journal has taken from it.

The ends of the journal's changes are numbered from 1, two to a change. `space.losses` has each
node's last end that was removed, and `earlier` the one before each.
"""

from typing import NamedTuple

from stream_gpm.jit import Array, helper
from stream_gpm.storage.adjacency import REMOVE_EDGE, is_edge


class Changes(NamedTuple):
    journal: Array
    earlier: Array
    is_single: bool  # at most one edge has changed, so that pairs can be counted exactly


@helper
def link_losses(losses: Array, journal: Array, earlier: Array) -> Changes:
    edges = 0
    for index, change in enumerate(journal):
        edges += is_edge(change)
        if change.kind == REMOVE_EDGE and is_edge(change):
            earlier[2 * index + 1], losses[change.src] = losses[change.src], 2 * index + 1
            earlier[2 * index + 2], losses[change.dst] = losses[change.dst], 2 * index + 2
    return Changes(journal, earlier, edges <= 1)


@helper
def unlink_losses(losses: Array, journal: Array) -> None:
    for change in journal:
        losses[change.src] = losses[change.dst] = 0


@helper
def far_end(changes: Changes, end: int) -> int:
    change = changes.journal[(end - 1) // 2]
    return int(change.dst if end & 1 else change.src)
