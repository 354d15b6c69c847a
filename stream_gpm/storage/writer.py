"""Runs a batch's updates through the kernels, and makes the room that they ask for."""

from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from stream_gpm.jit import Array, grown
from stream_gpm.storage import adjacency, edge_table, rows
from stream_gpm.storage import updates as detailed
from stream_gpm.storage.adjacency import ADD_EDGE, NEEDS_EDGES, NEEDS_JOURNAL
from stream_gpm.storage.batch import NO_VALUES, Batch, Details, update_array
from stream_gpm.storage.cells import CELL

if TYPE_CHECKING:
    from stream_gpm.storage.graph import Graph

_NO_CELLS = np.zeros(0, CELL)
_NO_DETAILS = detailed.DetailArrays(
    np.zeros(0, np.uint8), np.zeros(2, np.int64), _NO_CELLS, _NO_CELLS, np.zeros((0, 2), np.int64)
)


class Writer:
    """For one batch. A graph that has no properties and no edge table needs only `adjacency`."""

    def __init__(self, graph: "Graph", batch: Batch, numbers: Array) -> None:
        self.journal = np.empty(len(batch.updates) + adjacency.MOST_CHANGES, adjacency.UPDATE)
        self._graph = graph
        self._batch = batch
        self._numbers = numbers
        self._details = _NO_DETAILS
        self._texts: tuple[Array, Array] | None = None
        graph.topology.counts["changes"] = 0
        if batch.details:
            self._prepare(batch.details)
        if len(batch.values):
            self._keep_values()

    @property
    def length(self) -> int:
        return int(self._graph.topology.counts.item()[2])

    def update(self, start: int, stop: int) -> None:
        batch, details = self._batch, self._details
        if batch.details:
            details = details._replace(spans=details.spans[start:stop])
        self._run(batch.updates[start:stop], self._numbers, batch.values[start:stop], details)

    def remove(self, expired: Array) -> None:
        if len(expired):
            positions = np.arange(len(expired))
            updates = update_array(adjacency.REMOVE_EDGE, positions, positions + len(expired))
            updates["tag"], updates["edge"] = expired["tag"], -expired["edge"]
            ends = np.concatenate([expired["src"], expired["dst"]])
            self._run(updates, ends, NO_VALUES, _NO_DETAILS)

    def remove_bare_ends(self, suspects: Array) -> Array:
        """Returns the nodes that went."""
        end = self.length
        self.journal = grown(self.journal, end + 2 * len(suspects))
        adjacency.remove_bare_ends(self._graph.topology, suspects, self.journal)
        return self.journal["src"][end : self.length]

    def note(self, changes: Array) -> None:
        end = self.length
        self.journal = grown(self.journal, end + len(changes))
        self.journal[end : end + len(changes)] = changes
        self._graph.topology.counts["changes"] += len(changes)

    def close(self) -> Array:
        """Returns the changes."""
        if self._texts:
            self._graph.node_props.let_go(self._texts[0])
            self._graph.edge_props.let_go(self._texts[1])
        return self.journal[: self.length]

    def _prepare(self, details: Details) -> None:
        graph = self._graph
        node_cells, node_texts = graph.node_props.number(details.node_cells)
        edge_cells, edge_texts = graph.edge_props.number(details.edge_cells)
        self._texts = node_texts, edge_texts
        text = np.frombuffer(bytearray().join(details.edge_ids), np.uint8)
        ends = np.array([0, *accumulate(map(len, details.edge_ids)), len(text)])
        self._details = detailed.DetailArrays(text, ends, node_cells, edge_cells, details.spans)
        if (details.edge_ids or len(edge_cells)) and not graph.has_table:
            graph.table = edge_table.with_room(edge_table.empty_table(), 1, 0)
            if _has_uncertain(graph.edges):
                self._keep_probabilities()
        graph.node_props.fit(graph.capacity)
        graph.edge_props.fit(len(graph.table.rows))

    def _keep_values(self) -> None:
        """The edge table has times of its own, and probabilities once some edge is uncertain."""
        graph, batch = self._graph, self._batch
        if len(graph.edges.values) and (len(graph.table.p) or not graph.has_table):
            return
        is_uncertain = (batch.values[:, 1] != 1).any()
        if not len(graph.edges.values) and (
            is_uncertain or not np.isnan(batch.values[batch.updates["edge"] == 0, 0]).all()
        ):
            graph.keep_values()
        if is_uncertain:
            self._keep_probabilities()

    def _keep_probabilities(self) -> None:
        table = self._graph.table
        if self._graph.has_table and not len(table.p):
            self._graph.table = table._replace(p=np.ones(len(table.rows)))

    def _run(
        self, updates: Array, numbers: Array, values: Array, details: detailed.DetailArrays
    ) -> None:
        graph, done = self._graph, 0
        is_plain = not (
            graph.has_table or self._batch.details or (graph.node_props and self._batch.relabelled)
        )
        if not (is_plain or len(details.spans)):
            details = details._replace(spans=np.zeros((len(updates), 2), np.int64))
        while True:
            if is_plain:
                done, need = adjacency.apply_updates(
                    graph.topology, updates, numbers, values, self.journal, done
                )
            else:
                props = graph.node_props.columns(), graph.edge_props.columns()
                tables = detailed.Tables(graph.topology, graph.table, *props, self.journal)
                done, need = detailed.apply_updates(tables, updates, numbers, values, details, done)
            if done == len(updates):
                return
            self._make_room(need, updates[done:], numbers, details, done)

    def _make_room(
        self, need: int, rest: Array, numbers: Array, details: detailed.DetailArrays, done: int
    ) -> None:
        graph = self._graph
        if need == NEEDS_JOURNAL:
            degree = int(graph.edges.heads["size"][numbers[rest["src"][0]]])
            self.journal = grown(self.journal, self.length + degree + adjacency.MOST_CHANGES)
        elif need == NEEDS_EDGES:
            added = rest[rest["kind"] == ADD_EDGE]
            ends = numbers[np.concatenate([added["src"], added["dst"]])]
            graph.set_edges(rows.repacked(graph.edges, ends))
        elif need == detailed.NEEDS_TABLE:
            added = int(np.count_nonzero(rest["kind"] == ADD_EDGE))
            graph.table = edge_table.with_room(graph.table, added, len(details.edge_ids))
            graph.edge_props.fit(len(graph.table.rows))
        else:
            props = graph.node_props if need == detailed.NEEDS_NODE_CELLS else graph.edge_props
            props.make_room(int(np.diff(details.spans[done])[0]))


def _has_uncertain(edges: rows.Rows) -> bool:
    if not len(edges.values):
        return False
    _, slots = rows.every_entry(edges)
    return bool(
        (edges.values[slots[edges.slots["tag"][slots] & adjacency.INCOMING != 0]] < 1).any()
    )
