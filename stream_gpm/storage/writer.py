"""Runs a batch's updates through the kernels, and makes the room that they ask for."""

from itertools import accumulate
from math import isnan
from typing import TYPE_CHECKING

import numpy as np

from stream_gpm.jit import Array, Binding, grown, kernel
from stream_gpm.storage import adjacency, edge_table, rows
from stream_gpm.storage import updates as detailed
from stream_gpm.storage.adjacency import ADD_EDGE, NEEDS_EDGES, NEEDS_JOURNAL
from stream_gpm.storage.batch import NO_VALUES, Batch, Details, NumberedDetails, update_array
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
        self._tables: detailed.Tables | None = None  # until one of their arrays is replaced
        graph.topology.counts["changes"] = 0
        if details := batch.details:
            self._prepare(self._numbered(details) if isinstance(details, Details) else details)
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
        self.journal, self._tables = grown(self.journal, end + 2 * len(suspects)), None
        adjacency.remove_bare_ends(self._graph.topology, suspects, self.journal)
        return self.journal["src"][end : self.length]

    def note(self, changes: Array) -> None:
        end = self.length
        self.journal, self._tables = grown(self.journal, end + len(changes)), None
        self.journal[end : end + len(changes)] = changes
        self._graph.topology.counts["changes"] += len(changes)

    def close(self) -> Array:
        """Returns the changes."""
        if self._texts:
            self._graph.node_props.let_go(self._texts[0])
            self._graph.edge_props.let_go(self._texts[1])
        return self.journal[: self.length]

    def _numbered(self, details: Details) -> NumberedDetails:
        graph, nodes, edges = self._graph, details.node_cells, details.edge_cells
        text = np.frombuffer(bytearray().join(details.edge_ids), np.uint8)
        ends = np.array([0, *accumulate(map(len, details.edge_ids)), len(text)])
        cells = graph.node_props.named(nodes), graph.edge_props.named(edges)
        arrays = detailed.DetailArrays(text, ends, *cells, details.spans)
        return NumberedDetails(arrays, nodes.texts, edges.texts)

    def _prepare(self, details: NumberedDetails) -> None:
        graph = self._graph
        self._details = arrays = details.arrays
        self._texts = (
            graph.node_props.take_texts(arrays.node_cells, details.node_texts),
            graph.edge_props.take_texts(arrays.edge_cells, details.edge_texts),
        )
        if not graph.has_table and (len(arrays.id_ends) > 2 or len(arrays.edge_cells)):
            graph.table = edge_table.with_room(edge_table.empty_table(), 1, 0)
            if adjacency.has_uncertain(graph.edges):
                self._keep_probabilities()
        graph.node_props.fit(graph.capacity)
        graph.edge_props.fit(len(graph.table.rows))

    def _keep_values(self) -> None:
        """The edge table has times of its own, and probabilities once some edge is uncertain."""
        graph, batch = self._graph, self._batch
        if len(graph.edges.values) and (len(graph.table.p) or not graph.has_table):
            return
        is_uncertain, has_plain_times = _survey(batch.updates, batch.values)
        if is_uncertain or has_plain_times:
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
                tables = self._tables = self._tables or self._bound()
                done, need = detailed.apply_updates(tables, updates, numbers, values, details, done)
            if done == len(updates):
                return
            self._make_room(need, updates[done:], numbers, details, done)
            self._tables = None

    def _bound(self) -> detailed.Tables:
        graph = self._graph
        props = graph.node_props.columns(), graph.edge_props.columns()
        return Binding(
            detailed.Tables(graph.topology, graph.table, *props, self.journal)
        ).as_state()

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


@kernel
def _survey(updates: Array, values: Array) -> tuple[bool, bool]:
    """Whether some edge is uncertain, and whether one without an id has a time."""
    is_uncertain = has_plain_times = False
    for index in range(len(values)):
        is_uncertain |= values[index, 1] != 1
        has_plain_times |= updates[index].edge == 0 and not isnan(values[index, 0])
    return is_uncertain, has_plain_times
