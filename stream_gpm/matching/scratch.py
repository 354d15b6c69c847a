"""Working memory, which the queries of one graph share because they run one at a time."""

import numpy as np

from stream_gpm.matching.simulation import empty_worklist
from stream_gpm.matching.subgraph import empty_subgraph


class Scratch:
    def __init__(self) -> None:
        self._allocate(1)

    def fit_graph(self, capacity: int) -> None:
        """Make room for this many node numbers."""
        if capacity > len(self.found):
            self._allocate(capacity)

    def fit_members(self, members: int) -> None:
        """Make room for a subgraph with this many members."""
        if members >= len(self.subgraph.members):
            half_edges = len(self.subgraph.edges.slots)
            self.subgraph = empty_subgraph(len(self.found), members * 3 // 2 + 1, half_edges)

    def fit_more_edges(self) -> None:
        """Make room for a subgraph that turned out to have too many edges."""
        half_edges = 4 * len(self.subgraph.edges.slots)
        self.subgraph = empty_subgraph(len(self.found), len(self.subgraph.members), half_edges)

    def _allocate(self, capacity: int) -> None:
        self.work = empty_worklist(capacity)
        self.found = np.zeros(capacity, np.int32)
        self.subgraph = empty_subgraph(capacity, 16, 64)
