"""The graph events of one message, checked and laid out in columns. Nothing is applied here."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress
from math import nan
from typing import Any, NamedTuple

import msgspec
import numpy as np

from stream_gpm.event_checks import check_graph, joint_probabilities
from stream_gpm.events import (
    AddEdge,
    AddGraph,
    AddNode,
    AddSubclass,
    Correlate,
    Event,
    Name,
    QueryEvent,
    RemoveEdge,
    RemoveGraph,
    RemoveNode,
    RemoveSubclass,
    SetWindow,
)
from stream_gpm.jit import Array
from stream_gpm.messages import check_props
from stream_gpm.storage.adjacency import ADD_EDGE, ADD_NODE, REMOVE_EDGE, REMOVE_NODE, UPDATE
from stream_gpm.storage.labels import Vocabulary
from stream_gpm.storage.taxonomy import Parents, Taxonomy

NO_VALUES = np.zeros((0, 2))
_EDGE_KINDS: dict[type, int] = {AddEdge: ADD_EDGE, RemoveEdge: REMOVE_EDGE}
_ONLY_ADDITIONS = bytes(kind == ADD_EDGE for kind in range(256))
_FEW = 16


class Joints(NamedTuple):
    """The last so many updates are correlated edges."""

    edges: int
    probabilities: list[float]


@dataclass(slots=True)
class Batch:
    """Nodes are named by their position in `ids`, and edge types by their number in `types`."""

    ids: Sequence[Name]
    updates: Array
    types: Vocabulary
    values: Array = field(default_factory=lambda: NO_VALUES)  # (ts, p) for each update
    relabelled: Sequence[int] = ()  # distinct nodes, with what each has after the batch:
    labels: Sequence[Sequence[Name]] = ()
    props: Sequence[bytes | None] = ()
    removed: Sequence[int] = ()  # those of them whose last event removes them
    removes: bool = False
    marks: Sequence[tuple[int, SetWindow | Joints]] = ()  # each with the updates before it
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
    ids: list[Any] = []
    kinds = bytearray()
    typed: dict[int, int] = {}
    valued: dict[int, tuple[float, float]] = {}
    nodes: dict[str, tuple[int, Sequence[Name], bytes | None]] = {}
    types = Vocabulary()
    others: list[tuple[int, QueryEvent]] = []
    marks: list[tuple[int, SetWindow | Joints]] = []
    graphs: list[AddGraph | RemoveGraph] = []
    subclasses: list[tuple[int, AddSubclass | RemoveSubclass]] = []
    for place, event in enumerate(events, 1):
        if type(event) is AddEdge:
            if event.type is not None:
                typed[len(kinds)] = types[event.type]
            if event.ts is not None or event.p != 1.0:
                valued[len(kinds)] = (nan if event.ts is None else event.ts, event.p)
            ids += event.src, event.dst
            kinds.append(ADD_EDGE)
        elif type(event) is RemoveEdge:
            if event.type is not None:
                typed[len(kinds)] = types[event.type]
            ids += event.src, event.dst
            kinds.append(REMOVE_EDGE)
        elif type(event) is AddNode:
            props = _packed(event, place) if event.props else None
            nodes[str(event.id)] = (len(ids), event.labels, props)
            ids += event.id, event.id
            kinds.append(ADD_NODE)
        elif type(event) is RemoveNode:
            nodes[str(event.id)] = (len(ids), (), None)
            ids += event.id, event.id
            kinds.append(REMOVE_NODE)
        elif type(event) is SetWindow:
            marks.append((len(kinds), event))
        elif type(event) is Correlate:
            for edge in event.edges:
                typed[len(kinds)] = 0 if edge.type is None else types[edge.type]
                valued[len(kinds)] = (nan if edge.ts is None else edge.ts, edge.p)
                ids += edge.src, edge.dst
                kinds.append(ADD_EDGE)
            marks.append((len(kinds), Joints(len(event.edges), joint_probabilities(event, place))))
        elif type(event) is AddGraph or type(event) is RemoveGraph:
            if type(event) is AddGraph:
                check_graph(event, place)
            graphs.append(event)
        elif type(event) is AddSubclass or type(event) is RemoveSubclass:
            subclasses.append((place, event))
        else:
            others.append((place, event))  # type: ignore[arg-type]

    numbers = _few_in_turn(bytes(kinds)).copy() if len(kinds) <= _FEW else _in_turn(kinds)
    updates = numbers.view(UPDATE)
    batch = Batch(ids, updates, types, marks=marks, graphs=graphs)
    batch.removes = REMOVE_EDGE in kinds or REMOVE_NODE in kinds
    batch.parents = taxonomy.amended(subclasses, pending or {}) if subclasses else pending
    if typed:
        updates["tag"][list(typed)] = list(typed.values())
    if valued:
        batch.values = np.tile([nan, 1.0], (len(kinds), 1))
        batch.values[list(valued)] = list(valued.values())
    if nodes:
        batch.relabelled, batch.labels, batch.props = zip(*nodes.values(), strict=True)
        if REMOVE_NODE in kinds:
            batch.removed = [at for at in batch.relabelled if kinds[at // 2] == REMOVE_NODE]
    return batch, others


def _in_turn(kinds: bytes | bytearray) -> Array:
    """Updates whose ends follow each other, as plain numbers."""
    positions = np.arange(2 * len(kinds), dtype=np.int32)
    updates = update_array(np.frombuffer(kinds, np.uint8), positions[::2], positions[1::2])
    return updates.view(np.int32)


_few_in_turn = lru_cache(256)(_in_turn)  # or it would be a fifth of a small message's cost


def _of_edges(events: list[Any]) -> Batch | None:
    """A column at a time, which takes a third as long. None if not all are about an edge."""
    try:
        kinds = bytes(map(_EDGE_KINDS.__getitem__, map(type, events)))
    except KeyError:
        return None
    count, types = len(events), Vocabulary()
    ids: list[Any] = [None] * (2 * count)
    ids[::2], ids[1::2] = [event.src for event in events], [event.dst for event in events]
    updates = _in_turn(kinds).view(UPDATE)
    batch = Batch(ids, updates, types, removes=REMOVE_EDGE in kinds)
    if (names := [event.type for event in events]).count(None) < count:
        updates["tag"] = [0 if name is None else types[name] for name in names]
    added = list(compress(events, kinds.translate(_ONLY_ADDITIONS))) if batch.removes else events
    times, odds = [event.ts for event in added], [event.p for event in added]
    if times.count(None) < len(added) or odds.count(1.0) < len(added):
        batch.values = np.tile([nan, 1.0], (count, 1))
        batch.values[updates["kind"] == ADD_EDGE] = np.array([times, odds], float).T
    return batch


def update_array(kinds: Array | int, src: Array, dst: Array) -> Array:
    """Updates without types."""
    updates = np.zeros(len(src), UPDATE)
    updates["kind"], updates["src"], updates["dst"] = kinds, src, dst
    return updates


def _packed(event: AddNode, place: int) -> bytes:
    check_props(event, place)
    return msgspec.json.encode(event.props)
