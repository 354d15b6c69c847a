"""The graph: takes a batch, and tells the queries what changed."""

from collections.abc import Iterable

import numpy as np

from stream_gpm.events import Name, SetWindow
from stream_gpm.jit import Array, grown
from stream_gpm.storage import adjacency, rows
from stream_gpm.storage.adjacency import Topology
from stream_gpm.storage.batch import NO_VALUES, Batch, Joints, update_array
from stream_gpm.storage.bulk import EdgeBlock, Shelf
from stream_gpm.storage.collection import Collection
from stream_gpm.storage.correlations import Correlations, Group
from stream_gpm.storage.ids import Ids
from stream_gpm.storage.journal import NO_CHANGES, NO_LABELS, Journal
from stream_gpm.storage.labels import Labels, Vocabulary
from stream_gpm.storage.rows import Rows
from stream_gpm.storage.window import Window

_SPARSEST_POOL = 8  # slots for each one in use, beyond which memory is given back
_NODES_LIKE_AN_EDGE = 16


class Graph:
    """Node numbers are below `capacity`, which only `apply` raises."""

    def __init__(self) -> None:
        self.ids = Ids()
        self.labels = Labels()
        self.types = Vocabulary()
        self.props: dict[int, bytes] = {}  # as JSON, for the nodes that have any
        self.topology = Topology(
            rows.empty_rows(), np.zeros(1, bool), np.zeros(1, adjacency.COUNTS)
        )
        self.is_declared = np.zeros(1, bool)  # by node: whether `add_node` has added it
        self.window: Window | None = None
        self.correlations = Correlations()
        self.collection = Collection()
        self.edition = 0  # grows with each change to the nodes or the adjacency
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

    @property
    def extent(self) -> int:
        """The cost of a pass over the whole graph, in edges."""
        return self.edge_count + self.capacity // _NODES_LIKE_AN_EDGE

    def apply(self, batch: Batch) -> Journal:
        """Change the graph. Call `release` once the queries have seen the changes."""
        numbers = self.ids.intern(batch.ids)
        if self.ids.capacity > self.capacity:
            self._grow()
        if batch.types:
            batch.updates["tag"] = self._tags(batch.types)[batch.updates["tag"]]
        if len(batch.values) and not len(self.edges.values):
            self._start_keeping_values()
        journal = self._new_journal(len(batch.updates))
        small_graphs = self.collection.apply(batch.graphs) if batch.graphs else ()
        if self.window or batch.marks or self.correlations:
            journal = self._update_in_stretches(journal, batch, numbers)
        else:
            journal = self._update(journal, batch.updates, numbers, batch.values)
        stripped = NO_LABELS
        if batch.relabelled:
            nodes = numbers[list(batch.relabelled)]
            stripped = self.labels.replace(nodes, batch.labels)
            if self.props or any(batch.props):
                self._replace_props(nodes, batch)
            self.is_declared[nodes] = True
            if batch.removed:
                self.is_declared[numbers[batch.removed]] = False
        mentioned = numbers if batch.removes else numbers[:0]
        if self.window and self.window.expires_nodes:
            journal, gone = self._expire_nodes(journal, batch)
            mentioned = np.concatenate([mentioned, gone])
        changes = journal[: self.topology.counts.item()[2]]
        if batch.parents:
            nodes = self.labels.reclassify(batch.parents)
            inherited = self.labels.replace(nodes, self.labels.own(nodes))
            stripped = np.concatenate([stripped, inherited])
            changes = np.concatenate([changes, update_array(adjacency.ADD_NODE, nodes, nodes)])
        self.edition += bool(len(changes))
        reweighed = NO_CHANGES
        if len(self.edges.values) and (is_new := changes["kind"] == adjacency.REWEIGH_EDGE).any():
            reweighed, changes = changes[is_new], changes[~is_new]
        return Journal(changes, reweighed, small_graphs, stripped, mentioned)

    def release(self, journal: Journal) -> None:
        """Free what was removed. Until now, queries could still sort their teams by its ids."""
        if len(journal.mentioned):
            gone = journal.mentioned[~self.topology.exists[journal.mentioned]]
            if len(gone):
                self.ids.release(gone)
        if len(journal.mentioned) or self.window:
            self._shrink_if_sparse()

    def add_in_bulk(self, blocks: Iterable[EdgeBlock], shelf: Shelf) -> None:
        """For a graph that has no window, no correlations, and no query to tell.

        All ends get their numbers first, so that the rows are laid out once, at their final size.
        """
        self.edition += 1
        if not self._make_room_for(blocks, shelf):
            return
        for numbers, block in shelf:
            positions = np.arange(len(numbers), dtype=np.int32)
            updates = update_array(adjacency.ADD_EDGE, positions[::2], positions[1::2])
            if block.codes is not None:
                updates["tag"] = self._tags(block.types)[block.codes]
            self._update(self._new_journal(len(updates)), updates, numbers, block.values)
        self._shrink_if_sparse()

    def _make_room_for(self, blocks: Iterable[EdgeBlock], shelf: Shelf) -> bool:
        """False if there are none."""
        degrees, has_values = np.zeros(0, np.int32), False
        for block in blocks:
            numbers = self.ids.intern_joined(block.ends, 2 * block.rows)
            degrees = grown(degrees, self.ids.capacity)
            np.add.at(degrees, numbers, np.int32(1))
            has_values |= bool(len(block.values))
            shelf.append((numbers, block._replace(ends=b"")))
        if not len(degrees):
            return False
        self._grow()
        if has_values and not len(self.edges.values):
            self._start_keeping_values()
        count = len(self.edges.heads)
        self._set_edges(rows.with_room(self.edges, grown(degrees, count)[:count]))
        return True

    def _tags(self, types: Iterable[Name]) -> Array:
        return np.array([0, *(2 * self.types[name] for name in types)])

    def _new_journal(self, updates: int) -> Array:
        self.topology.counts["changes"] = 0
        return np.empty(updates + 4, adjacency.UPDATE)

    def _update(self, journal: Array, updates: Array, numbers: Array, values: Array) -> Array:
        """Returns the journal, which may have grown."""
        done = 0
        while True:
            done, length = adjacency.apply_updates(
                self.topology, updates, numbers, values, journal, done
            )
            if done == len(updates):
                return journal
            if length:
                journal = grown(journal, length)
            else:
                added = updates[done:][updates["kind"][done:] == adjacency.ADD_EDGE]
                ends = numbers[np.concatenate([added["src"], added["dst"]])]
                self._set_edges(rows.repacked(self.edges, ends))

    def _update_in_stretches(self, journal: Array, batch: Batch, numbers: Array) -> Array:
        """Edges expire before each mark too, as if a message ended there."""
        start = seen = 0
        for stop, mark in [*batch.marks, (len(batch.updates), None)]:
            updates, values = batch.updates[start:stop], batch.values[start:stop]
            journal, start = self._update(journal, updates, numbers, values), stop
            if isinstance(mark, Joints):
                seen = self._loosen_correlations(journal, seen)
                journal = self._correlate(journal, updates[-mark.edges :], numbers, mark)
                seen += mark.edges
            if self.window:
                self.window.observe(updates, numbers, values)
                journal = self._remove(journal, self.window.expired(self.edges, self.edge_count))
            seen = self._loosen_correlations(journal, seen)
            if isinstance(mark, SetWindow) and mark.seconds:
                self.window = self.window or Window(self.edges)
                self.window.set(mark, mark.seconds, self.edges)
            elif isinstance(mark, SetWindow):
                self.window = None
        return journal

    def _loosen_correlations(self, journal: Array, seen: int) -> int:
        end: int = self.topology.counts.item()[2]
        if self.correlations and end > seen:
            self.correlations.follow(journal[seen:end])
        return end

    def _correlate(self, journal: Array, updates: Array, numbers: Array, mark: Joints) -> Array:
        changes = update_array(
            adjacency.REWEIGH_EDGE, numbers[updates["src"]], numbers[updates["dst"]]
        )
        changes["tag"], end = updates["tag"], self.topology.counts.item()[2]
        self.correlations.add(
            Group([change[1:] for change in changes.tolist()], mark.probabilities)
        )
        journal = grown(journal, end + len(changes))
        journal[end : end + len(changes)] = changes
        self.topology.counts["changes"] += len(changes)
        return journal

    def _remove(self, journal: Array, expired: Array) -> Array:
        if not len(expired):
            return journal
        positions = np.arange(len(expired))
        updates = update_array(adjacency.REMOVE_EDGE, positions, positions + len(expired))
        updates["tag"] = expired["tag"]
        return self._update(
            journal, updates, np.concatenate([expired["src"], expired["dst"]]), NO_VALUES
        )

    def _expire_nodes(self, journal: Array, batch: Batch) -> tuple[Array, Array]:
        """Returns the journal, and the nodes that went."""
        end: int = self.topology.counts.item()[2]
        suspects = journal[:end]
        if any(isinstance(mark, SetWindow) for _, mark in batch.marks):
            nodes = np.flatnonzero(self.topology.exists & ~self.is_declared)
            suspects = update_array(adjacency.REMOVE_NODE, nodes, nodes)
        journal = grown(journal, end + 2 * len(suspects))
        adjacency.remove_bare_ends(self.topology, self.is_declared, suspects, journal)
        return journal, journal["src"][end : self.topology.counts.item()[2]]

    def _shrink_if_sparse(self) -> None:
        if len(self.edges.slots) > _SPARSEST_POOL * 2 * self.edge_count + self.capacity + 4096:
            self._set_edges(rows.repacked(self.edges))

    def _replace_props(self, nodes: Array, batch: Batch) -> None:
        for node, props in zip(nodes.tolist(), batch.props, strict=True):
            if props:
                self.props[node] = props
            else:
                self.props.pop(node, None)

    def _start_keeping_values(self) -> None:
        packed = rows.repacked(self.edges)
        defaults = np.where(packed.slots["tag"] & adjacency.INCOMING, 1.0, np.nan)
        self._set_edges(packed._replace(values=defaults))

    def _set_edges(self, half_edges: Rows) -> None:
        self.topology = self.topology._replace(edges=half_edges)

    def _grow(self) -> None:
        capacity = self.ids.capacity
        self.labels.grow(capacity)
        self.correlations.grow(capacity)
        self.topology = self.topology._replace(
            edges=rows.with_rows(self.edges, capacity), exists=grown(self.topology.exists, capacity)
        )
        self.is_declared = grown(self.is_declared, self.capacity)[: self.capacity]
