"""What a message really changed. It is all that queries are told of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array
from stream_gpm.storage.adjacency import UPDATE

NO_CHANGES = np.zeros(0, UPDATE)
NO_LABELS = np.zeros((0, 2), np.int32)


class Journal(NamedTuple):
    """
    Attributes:
        changes: To nodes and to the adjacency, in order. See `adjacency.UPDATE`.
        edge_changes: To edges between nodes that are adjacent before and after.
        small_graphs: The ids of the collection's graphs that came, went or changed.
        stripped: A row for each node and label that it had before it was labelled anew.
        mentioned: The nodes that may be gone.
    """

    changes: Array = NO_CHANGES
    edge_changes: Array = NO_CHANGES
    small_graphs: Sequence[str] = ()
    stripped: Array = NO_LABELS
    mentioned: Array = np.zeros(0, np.int32)

    @property
    def has_news(self) -> bool:
        return bool(len(self.changes) or len(self.edge_changes) or self.small_graphs)


NO_NEWS = Journal()


def joined_changes(first: Array, second: Array) -> Array:
    """Quicker than `np.concatenate`, which compares the fields of records one by one."""
    if not (len(first) and len(second)):
        return first if len(first) else second
    return np.frombuffer(bytearray(first.tobytes() + second.tobytes()), UPDATE)
