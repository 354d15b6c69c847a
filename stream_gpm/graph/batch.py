"""The graph events of one message, checked and laid out in columns. Nothing is applied here."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import nan
from typing import Any

import msgspec
import numpy as np

from stream_gpm.events import (
    AddEdge,
    AddNode,
    Event,
    Name,
    QueryEvent,
    RemoveEdge,
    RemoveNode,
    SetWindow,
)
from stream_gpm.graph.edges import ADD_EDGE, ADD_NODE, REMOVE_EDGE, REMOVE_NODE, UPDATE
from stream_gpm.graph.labels import Vocabulary
from stream_gpm.jit import Array
from stream_gpm.messages import check_props

NO_VALUES = np.zeros((0, 2))


@dataclass(slots=True)
class Batch:
    """Nodes are named by their position in `ids`, and edge types by their number in `types`."""

    ids: list[str]
    updates: Array
    types: Vocabulary
    values: Array = field(default_factory=lambda: NO_VALUES)  # (ts, p) for each update
    relabelled: Sequence[int] = ()  # distinct nodes, with what each has after the batch:
    labels: Sequence[Sequence[Name]] = ()
    props: Sequence[bytes | None] = ()
    removes: bool = False
    windows: Sequence[tuple[int, SetWindow]] = ()  # each with the number of updates before it


def from_events(events: list[Event]) -> tuple[Batch, list[tuple[int, QueryEvent]]]:
    """The batch of a message, and its other events with their places."""
    ids: list[Any] = []
    kinds = bytearray()
    typed: dict[int, int] = {}
    valued: dict[int, tuple[float, float]] = {}
    nodes: dict[str, tuple[int, Sequence[Name], bytes | None]] = {}
    types = Vocabulary()
    others: list[tuple[int, QueryEvent]] = []
    windows: list[tuple[int, SetWindow]] = []

    def place() -> int:
        return len(kinds) + len(others) + len(windows) + 1

    for event in events:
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
            props = _packed(event, place()) if event.props else None
            nodes[str(event.id)] = (len(ids), event.labels, props)
            ids += event.id, event.id
            kinds.append(ADD_NODE)
        elif type(event) is RemoveNode:
            nodes[str(event.id)] = (len(ids), (), None)
            ids += event.id, event.id
            kinds.append(REMOVE_NODE)
        elif type(event) is SetWindow:
            windows.append((len(kinds), event))
        else:
            others.append((place(), event))  # type: ignore[arg-type]

    positions = np.arange(len(ids), dtype=np.int32)
    updates = update_array(np.frombuffer(kinds, np.uint8), positions[::2], positions[1::2])
    batch = Batch(list(map(str, ids)), updates, types, windows=windows)
    batch.removes = REMOVE_EDGE in kinds or REMOVE_NODE in kinds
    if typed:
        updates["tag"][list(typed)] = list(typed.values())
    if valued:
        batch.values = np.tile([nan, 1.0], (len(kinds), 1))
        batch.values[list(valued)] = list(valued.values())
    if nodes:
        batch.relabelled, batch.labels, batch.props = zip(*nodes.values(), strict=True)
    return batch, others


def update_array(kinds: Array | int, src: Array, dst: Array) -> Array:
    """Updates without types."""
    updates = np.zeros(len(src), UPDATE)
    updates["kind"], updates["src"], updates["dst"] = kinds, src, dst
    return updates


def _packed(event: AddNode, place: int) -> bytes:
    check_props(event, place)
    return msgspec.json.encode(event.props)
