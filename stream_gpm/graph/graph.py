"""The graph: takes a batch, and tells the queries what changed."""

from typing import NamedTuple

import numpy as np

from stream_gpm.graph import edges, rows
from stream_gpm.graph.batch import Batch
from stream_gpm.graph.edges import Topology
from stream_gpm.graph.ids import Ids
from stream_gpm.graph.labels import Labels, Vocabulary
from stream_gpm.graph.rows import Rows
from stream_gpm.jit import Array, grown

_SPARSEST_POOL = 8  # slots for each one in use, beyond which memory is given back


class Journalled(NamedTuple):
    journal: Array  # what changed, in order: see `edges.UPDATE`
    mentioned: Array  # the nodes that may be gone


class Graph:
    """Node numbers are below `capacity`, which only `apply` raises."""

    def __init__(self) -> None:
        self.ids = Ids()
        self.labels = Labels()
        self.types = Vocabulary()
        self.props: dict[int, bytes] = {}  # as JSON, for the nodes that have any
        self.topology = Topology(rows.empty_rows(), np.zeros(1, bool), np.zeros(1, edges.COUNTS))
        self._grow()

    @property
    def capacity(self) -> int:
        return len(self.topology.exists)

    @property
    def edges(self) -> Rows:
        return self.topology.edges

    @property
    def node_count(self) -> int:
        return int(self.topology.counts.item()[0])

    @property
    def edge_count(self) -> int:
        return int(self.topology.counts.item()[1])

    def apply(self, batch: Batch) -> Journalled:
        """Change the graph. Call `release` once the queries have seen the changes."""
        numbers = self.ids.intern(batch.ids)
        if self.ids.capacity > self.capacity:
            self._grow()
        if batch.types:
            tags = np.array([0, *(2 * self.types[name] for name in batch.types)])
            batch.updates["tag"] = tags[batch.updates["tag"]]
        if len(batch.values) and not len(self.edges.values):
            self._start_keeping_values()
        journal = self._update_topology(batch, numbers)
        if batch.relabelled:
            nodes = numbers[list(batch.relabelled)]
            self.labels.replace(nodes, batch.labels)
            if self.props or any(batch.props):
                self._replace_props(nodes, batch)
        return Journalled(journal, numbers if batch.removes else numbers[:0])

    def release(self, changes: Journalled) -> None:
        """Free what was removed. Until now, queries could still sort their teams by its ids."""
        if not len(changes.mentioned):
            return
        gone = changes.mentioned[~self.topology.exists[changes.mentioned]]
        if len(gone):
            self.ids.release(gone)
        if len(self.edges.slots) > _SPARSEST_POOL * 2 * self.edge_count + self.capacity + 4096:
            self._set_edges(rows.repacked(self.edges))

    def _update_topology(self, batch: Batch, numbers: Array) -> Array:
        journal = np.empty(len(batch.updates) + 4, edges.UPDATE)
        self.topology.counts["changes"] = done = 0
        while True:
            done, length = edges.apply_updates(
                self.topology, batch.updates, numbers, batch.values, journal, done
            )
            if done == len(batch.updates):
                return journal[: self.topology.counts.item()[2]]
            if length:
                journal = grown(journal, length)
            else:
                added = batch.updates[done:][batch.updates["kind"][done:] == edges.ADD_EDGE]
                ends = numbers[np.concatenate([added["src"], added["dst"]])]
                self._set_edges(rows.repacked(self.edges, ends))

    def _replace_props(self, nodes: Array, batch: Batch) -> None:
        for node, props in zip(nodes.tolist(), batch.props, strict=True):
            if props:
                self.props[node] = props
            else:
                self.props.pop(node, None)

    def _start_keeping_values(self) -> None:
        packed = rows.repacked(self.edges)
        defaults = np.where(packed.slots["tag"] & edges.INCOMING, 1.0, np.nan)
        self._set_edges(packed._replace(values=defaults))

    def _set_edges(self, half_edges: Rows) -> None:
        self.topology = self.topology._replace(edges=half_edges)

    def _grow(self) -> None:
        capacity = self.ids.capacity
        self.labels.grow(capacity)
        self.topology = self.topology._replace(
            edges=rows.with_rows(self.edges, capacity), exists=grown(self.topology.exists, capacity)
        )
