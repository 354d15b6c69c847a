"""Turns pieces into messages, for an engine with standing queries or for a server."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import groupby, repeat, starmap
from math import isnan
from typing import TypeAlias

import msgspec

from stream_gpm.events import AddEdge, AddNode, Event
from stream_gpm.io.files.pieces import BY_ENDS, Edges, Message, Nodes, Piece, Shuffled

_EVENTS_A_MESSAGE = 10_000
_PROPS_A_MESSAGE = 4 * 1024 * 1024
_Digests: TypeAlias = "dict[str, array[int]]"  # of what identifies each row's edge


def messages_of(pieces: Iterable[Piece], warn: Callable[[str], None]) -> Iterator[Message]:
    """Rows share a message while they have the same time, so a replay passes through each."""
    digests: _Digests = defaultdict(partial(array, "q"))
    for kind, run in groupby(
        pieces, lambda piece: Edges if type(piece) is Shuffled else type(piece)
    ):
        if kind is Message:
            yield from run  # type: ignore[misc]
        elif kind is Nodes:
            for nodes in run:
                yield from _messages("a table of nodes", _node_events(nodes))  # type: ignore[arg-type]
        else:
            edges = (event for piece in run for event in _edge_events(piece, digests))  # type: ignore[arg-type]
            for _, events in groupby(edges, lambda edge: edge.ts):
                yield from _messages("a table of edges", map(_with_size, events))
    for merges_by, some in digests.items():
        import numpy as np

        ordered = np.sort(np.frombuffer(some, np.int64))
        warn_of_merged(int((ordered[1:] == ordered[:-1]).sum()), len(some), merges_by, warn)


def warn_of_merged(merged: int, rows: int, merges_by: str, warn: Callable[[str], None]) -> None:
    if merged:
        warn(
            f"{merged:,} of {rows:,} edges have the {merges_by} of an earlier one, "
            "and take its place" + "; --parallel keeps them all" * (merges_by == BY_ENDS)
        )


def _messages(place: str, sized: Iterable[tuple[Event, int]]) -> Iterator[Message]:
    events, size = list[Event](), 0
    for event, own in sized:
        events.append(event)
        size += own
        if len(events) == _EVENTS_A_MESSAGE or size > _PROPS_A_MESSAGE:
            yield Message(place, events)
            events, size = [], 0
    if events:
        yield Message(place, events)


def _with_size(edge: AddEdge) -> tuple[Event, int]:
    return edge, len(msgspec.json.encode(edge.props)) if edge.props else 0


def _node_events(nodes: Nodes) -> Iterator[tuple[Event, int]]:
    """Each with its size."""
    for node, labels, props in zip(*nodes, strict=True):
        event = AddNode(node, labels, msgspec.json.decode(props) if props else None)
        yield event, len(props or b"") + sum(map(len, labels))


def _edge_events(edges: Edges | Shuffled, digests: _Digests) -> Iterator[AddEdge]:
    if isinstance(edges, Shuffled):
        parts = [_edge_events(part, digests) for part in edges.parts]
        yield from (next(parts[turn]) for turn in edges.turns)
        return
    types = repeat(None) if edges.types is None else (t or None for t in edges.types.to_pylist())
    times = (
        repeat(None) if edges.ts is None else (None if isnan(t) else t for t in edges.ts.tolist())
    )
    chances = repeat(1) if edges.p is None else edges.p.tolist()
    ends = edges.src.to_pylist(), edges.dst.to_pylist()
    ids = repeat(None) if edges.ids is None else edges.ids.to_pylist()
    props = (
        starmap(edges.props.edge_cells.decoded, edges.props.spans.tolist())
        if edges.props
        else repeat(None)
    )
    for src, dst, kind, p, ts, name, own in zip(
        *ends, types, chances, times, ids, props, strict=False
    ):
        if edges.merges_by:
            digests[edges.merges_by].append(hash((src, dst, kind) if name is None else name))
        edge = AddEdge(src, dst, kind, ts=ts, id=name, props=own or None)
        # msgspec leaves out a default only if it is the very same object.
        yield edge if p == 1 else msgspec.structs.replace(edge, p=p)
