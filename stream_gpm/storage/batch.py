"""The graph events of one message, checked and laid out in columns. Nothing is applied here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress
from math import nan
from typing import Any, NamedTuple, TypeAlias, get_args

import numpy as np

from stream_gpm.errors import MessageError
from stream_gpm.event_checks import check_graph, check_removal, check_setting, joint_probabilities
from stream_gpm.events import (
    AddEdge,
    AddGraph,
    AddNode,
    AddSubclass,
    Correlate,
    DropGraph,
    Event,
    Name,
    QueryEvent,
    RemoveEdge,
    RemoveGraph,
    RemoveNode,
    RemoveSubclass,
    SetProps,
    SetWindow,
    Tick,
)
from stream_gpm.jit import Array
from stream_gpm.messages import check_props
from stream_gpm.storage.adjacency import (
    ADD_EDGE,
    ADD_NODE,
    REMOVE_EDGE,
    REMOVE_NODE,
    SET_EDGE,
    SET_NODE,
    UPDATE,
)
from stream_gpm.storage.cells import ABSENT, NULL, Cells
from stream_gpm.storage.ids import Joined
from stream_gpm.storage.taxonomy import Parents, Taxonomy
from stream_gpm.storage.updates import DetailArrays
from stream_gpm.storage.vocabulary import Vocabulary

NO_VALUES = np.zeros((0, 2))
_EDGE_KINDS: dict[type, int] = {AddEdge: ADD_EDGE, RemoveEdge: REMOVE_EDGE}
_ONLY_ADDITIONS = bytes(kind == ADD_EDGE for kind in range(256))
_ADDITIONS = bytes([ADD_NODE, ADD_EDGE])
_NO_TIME_AND_CERTAIN = np.array([nan, 1.0])
_FEW = 16


class Joints(NamedTuple):
    """The last so many updates are correlated edges."""

    edges: int
    probabilities: list[float]


Mark: TypeAlias = SetWindow | Tick | Joints


@dataclass(slots=True)
class Details:
    """Edge ids and properties.

    Attributes:
        edge_ids: An update's `edge` is a place here, from 1; or minus a row of the edge table.
        spans: For each update, where its cells start and stop.
    """

    edge_ids: list[bytes] = field(default_factory=list)
    node_cells: Cells = field(default_factory=Cells)
    edge_cells: Cells = field(default_factory=Cells)
    spans: Array = field(default_factory=lambda: np.zeros((0, 2), np.int64))


class NumberedDetails(NamedTuple):
    """The same, with the graph's own numbers for the names of properties."""

    arrays: DetailArrays
    node_texts: list[str] | Joined
    edge_texts: list[str] | Joined


@dataclass(slots=True)
class Batch:
    """Nodes are named by their position in `ids`, and edge types by their number in `types`.

    If `types` is empty, the updates have the graph's own tags.
    """

    ids: Sequence[Name] | Joined
    updates: Array
    types: Vocabulary
    values: Array = field(default_factory=lambda: NO_VALUES)  # (ts, p) for each update
    relabelled: Sequence[int] = ()  # distinct nodes, with what each has after the batch:
    labels: Sequence[Sequence[Name]] = ()
    details: Details | NumberedDetails | None = None
    removes: bool = False  # or may name a node that does not exist afterwards
    marks: Sequence[tuple[int, Mark]] = ()  # each with the updates before it
    graphs: Sequence[AddGraph | RemoveGraph] = ()
    parents: Parents | None = None  # see `Taxonomy.amended`

    @property
    def has_events(self) -> bool:
        return bool(len(self.updates) or self.marks or self.graphs or self.parents)


def from_events(
    events: list[Event], taxonomy: Taxonomy, pending: Parents | None = None
) -> tuple[Batch, list[tuple[int, QueryEvent]]]:
    """The batch of a message, and its other events with their places."""
    if len(events) > _FEW and (plain := _of_edges(events)):
        plain.parents = pending
        return plain, []
    layout = _Layout()
    for place, event in enumerate(events, 1):
        _TAKE[type(event)](layout, event, place)
    batch, subclasses = layout.batch(), layout.subclasses
    batch.parents = taxonomy.amended(subclasses, pending or {}) if subclasses else pending
    return batch, layout.query_events


class _Layout:
    """Takes events one at a time. What few updates have is kept by their index."""

    def __init__(self) -> None:
        self.query_events: list[tuple[int, QueryEvent]] = []
        self.subclasses: list[tuple[int, AddSubclass | RemoveSubclass]] = []
        self._ids: list[Any] = []
        self._kinds = bytearray()
        self._types = Vocabulary()
        self._typed: dict[int, int] = {}
        self._named: dict[int, int] = {}
        self._valued: dict[int, tuple[float, float]] = {}
        self._spans: dict[int, tuple[int, int]] = {}
        self._nodes: dict[str, tuple[int, Sequence[Name]]] = {}
        self._marks: list[tuple[int, Mark]] = []
        self._graphs: list[AddGraph | RemoveGraph] = []
        self._details: Details | None = None

    def add_edge(self, event: AddEdge, place: int) -> None:
        if event.ts is not None or event.p != 1.0:
            self._valued[len(self._kinds)] = (nan if event.ts is None else event.ts, event.p)
        if event.props:
            check_props(event, place)
            self._write(self._detailed().edge_cells, event.props, NULL)
        self._update(ADD_EDGE, event.src, event.dst, event.type, event.id)

    def remove_edge(self, event: RemoveEdge, place: int) -> None:
        check_removal(event, place)
        self._update(REMOVE_EDGE, event.src, event.dst, event.type, event.id)

    def add_node(self, event: AddNode, place: int) -> None:
        if event.props:
            check_props(event, place)
            self._write(self._detailed().node_cells, event.props, NULL)
        self._nodes[str(event.id)] = (len(self._ids), event.labels)
        self._update(ADD_NODE, event.id, event.id)

    def remove_node(self, event: RemoveNode, _: int) -> None:
        self._nodes[str(event.id)] = (len(self._ids), ())
        self._update(REMOVE_NODE, event.id, event.id)

    def set_props(self, event: SetProps, place: int) -> None:
        check_setting(event, place)
        details, is_edge = self._detailed(), event.node is None
        self._write(details.edge_cells if is_edge else details.node_cells, event.props, ABSENT)
        self._update(SET_EDGE if is_edge else SET_NODE, event.node, event.node, None, event.edge)

    def correlate(self, event: Correlate, place: int) -> None:
        for edge in event.edges:
            self.add_edge(AddEdge(edge.src, edge.dst, edge.type, edge.p, edge.ts), place)
        self.mark(Joints(len(event.edges), joint_probabilities(event, place)), place)

    def mark(self, mark: Mark, _: int) -> None:
        self._marks.append((len(self._kinds), mark))

    def small_graph(self, event: AddGraph | RemoveGraph, place: int) -> None:
        if type(event) is AddGraph:
            check_graph(event, place)
        self._graphs.append(event)

    def subclass(self, event: AddSubclass | RemoveSubclass, place: int) -> None:
        self.subclasses.append((place, event))

    def drop_graph(self, _: DropGraph, place: int) -> None:
        raise MessageError("it has to be alone in its message", place, "op")

    def query_event(self, event: QueryEvent, place: int) -> None:
        self.query_events.append((place, event))

    def batch(self) -> Batch:
        kinds = self._kinds
        numbers = _few_in_turn(bytes(kinds)).copy() if len(kinds) <= _FEW else _in_turn(kinds)
        updates = numbers.view(UPDATE)
        batch = Batch(self._ids, updates, self._types, marks=self._marks, graphs=self._graphs)
        batch.removes = bool(kinds.translate(None, _ADDITIONS))
        for column, sparse in (("tag", self._typed), ("edge", self._named)):
            if sparse:
                updates[column][list(sparse)] = list(sparse.values())
        if self._valued:
            batch.values = np.full((len(kinds), 2), _NO_TIME_AND_CERTAIN)
            batch.values[list(self._valued)] = list(self._valued.values())
        if self._nodes:
            batch.relabelled, batch.labels = zip(*self._nodes.values(), strict=True)
        if details := self._details:
            batch.details, details.spans = details, np.zeros((len(kinds), 2), np.int64)
            if self._spans:
                details.spans[list(self._spans)] = list(self._spans.values())
        return batch

    def _update(
        self,
        kind: int,
        src: Name | None,
        dst: Name | None,
        type: Name | None = None,
        edge: Name | None = None,
    ) -> None:
        """An update that names no node has some ids all the same, which are freed afterwards."""
        if type is not None:
            self._typed[len(self._kinds)] = self._types[type]
        if edge is not None:
            (edge_ids := self._detailed().edge_ids).append(str(edge).encode())
            self._named[len(self._kinds)] = len(edge_ids)
        self._ids += ("", "") if src is None else (src, dst)
        self._kinds.append(kind)

    def _detailed(self) -> Details:
        self._details = self._details or Details()
        return self._details

    def _write(self, cells: Cells, props: dict[str, Any], null: int) -> None:
        start = len(cells)
        cells.add(props, null)
        self._spans[len(self._kinds)] = start, len(cells)


_TAKE: dict[type, Callable[[_Layout, Any, int], None]] = {
    AddEdge: _Layout.add_edge,
    RemoveEdge: _Layout.remove_edge,
    AddNode: _Layout.add_node,
    RemoveNode: _Layout.remove_node,
    SetProps: _Layout.set_props,
    Correlate: _Layout.correlate,
    DropGraph: _Layout.drop_graph,
    **dict.fromkeys((SetWindow, Tick), _Layout.mark),
    **dict.fromkeys((AddGraph, RemoveGraph), _Layout.small_graph),
    **dict.fromkeys((AddSubclass, RemoveSubclass), _Layout.subclass),
    **dict.fromkeys(get_args(QueryEvent), _Layout.query_event),
}


def _in_turn(kinds: bytes | bytearray) -> Array:
    """Updates whose ends follow each other, as plain numbers."""
    positions = np.arange(2 * len(kinds), dtype=np.int32)
    updates = update_array(np.frombuffer(kinds, np.uint8), positions[::2], positions[1::2])
    return updates.view(np.int32)


_few_in_turn = lru_cache(256)(_in_turn)  # or it would be a fifth of a small message's cost


def _of_edges(events: list[Any]) -> Batch | None:
    """A column at a time, which takes a third as long. None unless all are about plain edges."""
    try:
        kinds = bytes(map(_EDGE_KINDS.__getitem__, map(type, events)))
    except KeyError:
        return None
    added = (
        [*compress(events, kinds.translate(_ONLY_ADDITIONS))] if REMOVE_EDGE in kinds else events
    )
    valued = [e for e in added if e.ts is not None or e.p != 1.0 or e.props]
    special = [e for e in events if e.type is not None or e.id is not None]
    ids: list[Any] = [None] * (2 * len(events))
    ids[::2], ids[1::2] = [event.src for event in events], [event.dst for event in events]
    lacks_an_end = added is not events and not all(ids) and None in ids  # `all` is the quicker
    if lacks_an_end or [e for e in special if e.id is not None] or [e for e in valued if e.props]:
        return None
    count, types, updates = len(events), Vocabulary(), _in_turn(kinds).view(UPDATE)
    batch = Batch(ids, updates, types, removes=REMOVE_EDGE in kinds)
    if special:
        updates["tag"] = [0 if event.type is None else types[event.type] for event in events]
    if valued:
        times, chances = [event.ts for event in added], [event.p for event in added]
        batch.values = np.full((count, 2), _NO_TIME_AND_CERTAIN)
        batch.values[updates["kind"] == ADD_EDGE] = np.array([times, chances], float).T
    return batch


def update_array(kinds: Array | int, src: Array, dst: Array) -> Array:
    """Updates without types."""
    updates = np.zeros(len(src), UPDATE)
    updates["kind"], updates["src"], updates["dst"] = kinds, src, dst
    return updates
