"""Turns pieces into messages, for an engine with standing queries or for a server."""

from collections.abc import Iterable, Iterator
from itertools import groupby, islice, repeat
from math import isnan

import msgspec

from stream_gpm.events import AddEdge, AddNode, Event
from stream_gpm.io.files.pieces import Edges, Message, Nodes, Piece

_EVENTS_A_MESSAGE = 10_000
_PROPS_A_MESSAGE = 4 * 1024 * 1024


def messages_of(pieces: Iterable[Piece]) -> Iterator[Message]:
    """Rows share a message while they have the same time, so a replay passes through each."""
    for kind, run in groupby(pieces, type):
        if kind is Message:
            yield from run  # type: ignore[misc]
        elif kind is Nodes:
            yield from (message for nodes in run for message in _node_messages(nodes))  # type: ignore[arg-type]
        else:
            edges = (event for piece in run for event in _edge_events(piece))  # type: ignore[arg-type]
            for _, events in groupby(edges, lambda edge: edge.ts):
                while some := list[Event](islice(events, _EVENTS_A_MESSAGE)):
                    yield Message("a table of edges", some)


def _node_messages(nodes: Nodes) -> Iterator[Message]:
    events, size = list[Event](), 0
    for node, labels, props in zip(*nodes, strict=True):
        events.append(AddNode(node, labels, msgspec.json.decode(props) if props else None))
        size += len(props or b"") + sum(map(len, labels))
        if len(events) == _EVENTS_A_MESSAGE or size > _PROPS_A_MESSAGE:
            yield Message("a table of nodes", events)
            events, size = [], 0
    if events:
        yield Message("a table of nodes", events)


def _edge_events(edges: Edges) -> Iterator[AddEdge]:
    types = repeat(None) if edges.types is None else (t or None for t in edges.types.to_pylist())
    times = (
        repeat(None) if edges.ts is None else (None if isnan(t) else t for t in edges.ts.tolist())
    )
    chances = repeat(1) if edges.p is None else edges.p.tolist()
    ends = edges.src.to_pylist(), edges.dst.to_pylist()
    for src, dst, kind, p, ts in zip(*ends, types, chances, times, strict=False):
        # msgspec leaves out a default only if it is the very same object.
        yield AddEdge(src, dst, kind, ts=ts) if p == 1 else AddEdge(src, dst, kind, p, ts)
