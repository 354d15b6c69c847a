"""The graph: takes a batch, and tells the queries what changed."""

from collections.abc import Iterable
from operator import is_

import numpy as np

from stream_gpm.events import Name, SetWindow, Tick
from stream_gpm.jit import Array, Binding, grown
from stream_gpm.storage import adjacency, edge_table, rows
from stream_gpm.storage import clock as clocks
from stream_gpm.storage.adjacency import INCOMING, Topology
from stream_gpm.storage.batch import Batch, Joints, update_array
from stream_gpm.storage.bulk import EdgeBlock, Shelf
from stream_gpm.storage.collection import Collection
from stream_gpm.storage.correlations import Correlations, Group
from stream_gpm.storage.ids import Ids
from stream_gpm.storage.journal import NO_CHANGES, NO_LABELS, Journal
from stream_gpm.storage.labels import Labels
from stream_gpm.storage.properties import Properties
from stream_gpm.storage.rows import Rows
from stream_gpm.storage.view import GraphView
from stream_gpm.storage.vocabulary import Vocabulary
from stream_gpm.storage.window import Window, catch_up
from stream_gpm.storage.writer import Writer

_NODES_LIKE_AN_EDGE = 16
_SPARE_NAMES = 1_024
_EDGES_A_SPARE_NAME = 64  # to find the unused types is a pass over the edges
_NO_TABLE = edge_table.empty_table()  # it has no room, so nothing writes to it


class Graph:
    """Node numbers are below `capacity`, which only `apply` and `add_in_bulk` raise.

    Attributes:
        edition: Grows with each change to the nodes or the adjacency.
        kept_names: How many labels and types `forget_names` left when it last ran.
    """

    def __init__(self) -> None:
        self.ids = Ids()
        self.labels = Labels()
        self.types = Vocabulary()
        flags, counts = (np.zeros(1, bool) for _ in range(2)), np.zeros(1, adjacency.COUNTS)
        self.topology = Topology._make([rows.empty_rows(), *flags, counts])
        self.table = _NO_TABLE
        self.node_props = Properties()
        self.edge_props = Properties()
        self.clock = clocks.unwindowed()
        self.window: Window | None = None
        self.correlations = Correlations()
        self.collection = Collection()
        self.edition = self.kept_names = 0
        self._view: GraphView | None = None
        self._grow()

    @property
    def capacity(self) -> int:
        return len(self.topology.exists)

    @property
    def edges(self) -> Rows:
        return self.topology.edges

    @property
    def has_table(self) -> bool:
        """Whether an edge has ever had an id or properties."""
        return len(self.table.rows) > 1

    @property
    def node_count(self) -> int:
        return int(self.topology.counts.item()[0])

    @property
    def edge_count(self) -> int:
        """Parallel edges included."""
        _, _, edges, rings, _, _ = self.table.counts.item()
        return int(self.topology.counts.item()[1] + edges - rings)

    @property
    def extent(self) -> int:
        """The cost of a pass over the adjacency, in edges."""
        return int(self.topology.counts.item()[1]) + self.capacity // _NODES_LIKE_AN_EDGE

    @property
    def has_spare_names(self) -> bool:
        """Whether so many labels and types have come that `forget_names` is due."""
        spare = len(self.labels.numbers) + len(self.types) - 2 * self.kept_names - _SPARE_NAMES
        return spare > 0 and spare > self.extent // _EDGES_A_SPARE_NAME

    @property
    def naming(self) -> int:
        """Grows whenever a label, a type or the name of a property gets or loses its number."""
        of_props = self.node_props.names.edition + self.edge_props.names.edition
        return self.labels.numbers.edition + self.types.edition + of_props

    def view(self) -> GraphView:
        """For a `bound_kernel`, until the next batch."""
        if not self._view:
            self._viewed, props = self._parts(), (self.node_props, self.edge_props)
            structure = self.edges, self.topology.exists, self.table, self.labels.of_node
            view = GraphView(*structure, self.ids.id_texts, props[0].columns(), props[1].columns())
            self._view = Binding(view).as_state()
        return self._view

    def apply(self, batch: Batch) -> Journal:
        """Change the graph. Call `release` once the queries have seen the changes."""
        numbers = self.ids.intern(batch.ids)
        if self.ids.capacity > self.capacity:
            self._grow()
        if batch.types:
            batch.updates["tag"] = self._tags(batch.types)[batch.updates["tag"]]
        small_graphs = self.collection.apply(batch.graphs) if batch.graphs else ()
        writer = Writer(self, batch, numbers)
        if self.window or batch.marks or self.correlations:
            self._update_in_stretches(writer, batch, numbers)
        else:
            writer.update(0, len(batch.updates))
            if len(batch.values):
                clocks.observe_all(self.clock, batch.updates, batch.values)
        stripped = NO_LABELS
        if batch.relabelled:
            stripped = self.labels.replace(nodes := numbers[list(batch.relabelled)], batch.labels)
            self.labels.note_changes(nodes, stripped, writer.journal[: writer.length])
        journal = self._journal(writer, batch, stripped, numbers if batch.removes else numbers[:0])
        return journal._replace(small_graphs=small_graphs) if small_graphs else journal

    def complete(self, changes: Array, mentioned: Array) -> Journal:
        """For a message whose events the compiled step has applied, and no more."""
        batch = Batch((), NO_CHANGES, Vocabulary())
        writer = Writer(self, batch, mentioned)
        writer.note(changes)
        self._update_in_stretches(writer, batch, mentioned)
        return self._journal(writer, batch, NO_LABELS, mentioned)

    def release(self, journal: Journal) -> None:
        """Free what was removed. Until now, queries could still sort their teams by its ids."""
        if len(journal.mentioned):
            self.ids.release(journal.mentioned, self.topology.exists)
        self._shrink_if_sparse()

    def has_type(self, name: str) -> bool:
        """Whether some edge has it. `types` also has those of queries, and of edges that went."""
        return name in self.types and adjacency.has_type(self.edges, self.types[name])

    def has_uncertain_edge(self) -> bool:
        """The adjacency has only the highest `p` of parallel edges."""
        table = self.table
        is_in_table = len(table.p) and (table.p[table.rows["src"] != 0] < 1).any()
        return bool(is_in_table or adjacency.has_uncertain(self.edges))

    def forget_names(self, labels: set[str], types: set[str]) -> None:
        """Free the labels and types that the graph does not use, apart from these."""
        taxonomy = self.labels.taxonomy.parents
        labels = labels.union(self.labels.held(), taxonomy, *taxonomy.values())
        self.labels.numbers.forget(self.labels.numbers.keys() - labels)
        _, slots = rows.every_entry(self.edges)
        used = np.unique(self.edges.slots["tag"][slots] >> 1).tolist()
        self.types.forget(self.types.keys() - types - {self.types.names[n] for n in used})
        self.kept_names = len(self.labels.numbers) + len(self.types)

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
            if block.details and block.details.edge_ids:
                updates["edge"] = positions[1 : len(updates) + 1]
            batch = Batch((), updates, Vocabulary(), block.values, details=block.details)
            writer = Writer(self, batch, numbers)
            writer.update(0, len(updates))
            writer.close()
            if len(block.values):
                clocks.observe_all(self.clock, updates, block.values)
        self._shrink_if_sparse()
        self._end_batch()

    def start_clock(self) -> None:
        """For a graph that was stored without one."""
        catch_up(self.clock, self.edges, self.table)

    def set_edges(self, half_edges: Rows) -> None:
        self.topology, self._view = self.topology._replace(edges=half_edges), None

    def keep_values(self) -> None:
        """From now on each half-edge has a `ts` or a `p`."""
        if not len(self.edges.values):
            packed = rows.repacked(self.edges)
            defaults = np.where(packed.slots["tag"] & INCOMING, 1.0, np.nan)
            self.set_edges(packed._replace(values=defaults))

    def _journal(self, writer: Writer, batch: Batch, stripped: Array, mentioned: Array) -> Journal:
        if self.window and self.window.expires_nodes:
            mentioned = np.concatenate([mentioned, self._expire_nodes(writer, batch)])
        changes, edge_changes = writer.close(), NO_CHANGES
        if batch.parents:
            nodes = self.labels.reclassify(batch.parents)
            inherited = self.labels.replace(nodes, self.labels.own(nodes))
            stripped = np.concatenate([stripped, inherited])
            changes = np.concatenate([changes, update_array(adjacency.ADD_NODE, nodes, nodes)])
        may_have_more = self.has_table or len(self.edges.values) or batch.marks  # a correlation
        if may_have_more and (is_within := changes["kind"] >= adjacency.REWEIGH_EDGE).any():
            edge_changes, changes = changes[is_within], changes[~is_within]
        self.edition += bool(len(changes))
        self._end_batch()
        return Journal(changes, edge_changes, (), stripped, mentioned)

    def _parts(self) -> list[object]:
        structure = self.topology, self.table, self.labels.of_node, self.ids.id_texts
        return [*structure, *self.node_props.arrays(), *self.edge_props.arrays()]

    def _end_batch(self) -> None:
        if self._view and not all(map(is_, self._parts(), self._viewed)):
            self._view = None

    def _make_room_for(self, blocks: Iterable[EdgeBlock], shelf: Shelf) -> bool:
        """False if there are none."""
        degrees, has_values = np.zeros(0, np.int32), False
        for block in blocks:
            numbers = self.ids.intern_joined(block.ends, 2 * block.rows)
            degrees = grown(degrees, self.ids.capacity)
            np.add.at(degrees, numbers, np.int32(1))
            has_values |= bool(len(block.values)) and not block.details
            shelf.append((numbers, block._replace(ends=b"")))
        if not len(degrees):
            return False
        self._grow()
        if has_values:
            self.keep_values()
        count = len(self.edges.heads)
        self.set_edges(rows.with_room(self.edges, grown(degrees, count)[:count]))
        return True

    def _tags(self, types: Iterable[Name]) -> Array:
        return np.array([0, *(2 * self.types[name] for name in types)])

    def _update_in_stretches(self, writer: Writer, batch: Batch, numbers: Array) -> None:
        """Edges expire before each mark too, as if a message ended there."""
        start = seen = 0
        for stop, mark in [*batch.marks, (len(batch.updates), None)]:
            writer.update(start, stop)
            updates, values, start = batch.updates[start:stop], batch.values[start:stop], stop
            if isinstance(mark, Joints):
                self._loosen_correlations(writer, seen)
                self._correlate(writer, updates[-mark.edges :], numbers, mark)
                seen = writer.length
            if self.window:
                self.window.observe(updates, numbers, values)
                writer.remove(self.window.expired(self.edges, self.table, self.edge_count))
            elif len(values):
                clocks.observe_all(self.clock, updates, values)
            seen = self._loosen_correlations(writer, seen)
            if isinstance(mark, SetWindow):
                self._set_window(mark)
            elif isinstance(mark, Tick) and mark.now > self.clock["now"][0]:
                clocks.move(self.clock, mark.now)

    def _set_window(self, event: SetWindow) -> None:
        if event.seconds:
            self.window = self.window or Window(self.clock, self.edges, self.table)
            self.window.set(event, event.seconds, self.edges, self.table)
            return
        self.window, self.clock[:] = None, clocks.unwindowed(*self.clock.item()[2:4])
        if event.now is not None:
            clocks.move(self.clock, event.now)

    def _loosen_correlations(self, writer: Writer, seen: int) -> int:
        if self.correlations and writer.length > seen:
            self.correlations.follow(writer.journal[seen : writer.length])
        return writer.length

    def _correlate(self, writer: Writer, updates: Array, numbers: Array, mark: Joints) -> None:
        src, dst = numbers[updates["src"]], numbers[updates["dst"]]
        changes = update_array(adjacency.REWEIGH_EDGE, src, dst)
        changes["tag"] = updates["tag"]
        self.correlations.add(Group([each[1:4] for each in changes.tolist()], mark.probabilities))
        writer.note(changes)

    def _expire_nodes(self, writer: Writer, batch: Batch) -> Array:
        """Returns the nodes that went."""
        suspects = writer.journal[: writer.length]
        if any(isinstance(mark, SetWindow) for _, mark in batch.marks):
            nodes = np.flatnonzero(self.topology.exists & ~self.topology.is_declared)
            suspects = update_array(adjacency.REMOVE_NODE, nodes, nodes)
        return writer.remove_bare_ends(suspects)

    def _shrink_if_sparse(self) -> None:
        edges = self.edges
        if adjacency.is_sparse(len(edges.slots), self.topology.counts.item()[1], len(edges.heads)):
            self.set_edges(rows.repacked(self.edges))

    def _grow(self) -> None:
        capacity, (edges, exists, is_declared, counts) = self.ids.capacity, self.topology
        self.labels.grow(capacity)
        self.correlations.grow(capacity)
        exists = grown(exists, capacity)
        is_declared = grown(is_declared, len(exists))[: len(exists)]
        self.topology = Topology(rows.with_rows(edges, capacity), exists, is_declared, counts)
        self.node_props.fit(self.capacity)
