"""Feeds an engine from pieces: in bulk while their order does not matter, or else as messages."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from tempfile import SpooledTemporaryFile
from typing import IO

import numpy as np

from stream_gpm.engine.facade import Engine, core_of
from stream_gpm.errors import InputError, MessageError, quoted
from stream_gpm.io.files.ordering import by_time, minding_order
from stream_gpm.io.files.pieces import Edges, Message, Nodes, Piece, Shuffled
from stream_gpm.io.files.streaming import messages_of, warn_of_merged
from stream_gpm.jit import Array
from stream_gpm.results import Result
from stream_gpm.storage import bulk
from stream_gpm.storage.batch import NO_VALUES, Details
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.ids import SEPARATOR

_SHELF_BYTES = 4 * 1024 * 1024  # beyond which it moves from memory to disk


def feed(
    engine: Engine, pieces: Iterable[Piece], warn: Callable[[str], None]
) -> Iterator[Result | InputError]:
    """Every result and rejection, in order. What is loaded in bulk counts as one message."""
    run: Iterator[Piece]
    for is_message, run in groupby(pieces, lambda piece: isinstance(piece, Message)):
        if not is_message and _takes_bulk(engine):
            _load(core_of(engine).graph, run, warn)
            engine.apply([])
            continue
        if engine.window and not is_message:
            run = minding_order(by_time(_minding_times(run, warn), spares_pipes=True), warn)
        for place, content in messages_of(run, warn):
            try:
                yield from engine.stream(content)
            except MessageError as error:
                yield InputError(f"{place}: {error}")


def feed_as_one(engine: Engine, pieces: list[Piece], warn: Callable[[str], None]) -> list[Result]:
    if any(isinstance(piece, Message) for piece in pieces):
        raise InputError("this is a file of events; apply those that `read_events` gives")
    if _takes_bulk(engine):
        _load(core_of(engine).graph, pieces, warn)
        return engine.apply([])
    messages = messages_of(by_time(pieces) if engine.window else pieces, warn)
    return engine.apply([event for _, events in messages for event in events])  # type: ignore[misc]


def has_node(engine: Engine, name: str) -> bool:
    graph = core_of(engine).graph
    return bool(graph.topology.exists[graph.ids.look_up([name])[0]])


def _takes_bulk(engine: Engine) -> bool:
    return not (engine.queries or engine.window or core_of(engine).graph.correlations)


def _minding_times(pieces: Iterable[Piece], warn: Callable[[str], None]) -> Iterator[Piece]:
    has_warned = False
    for piece in pieces:
        if (
            isinstance(piece, Edges)
            and not has_warned
            and (piece.ts is None or np.isnan(piece.ts).all())
        ):
            has_warned = True
            warn("these edges have no times, so they will not expire; give --time-column")
        yield piece


def _load(graph: Graph, pieces: Iterable[Piece], warn: Callable[[str], None]) -> None:
    before, listed, edges_before, sizes = graph.node_count, [], graph.edge_count, []

    def edge_blocks() -> Iterator[bulk.EdgeBlock]:
        for piece in pieces:
            if isinstance(piece, Nodes):
                listed.append(graph.apply(bulk.of_nodes(*piece)).changes["src"].copy())
                continue
            for edges in piece.parts if isinstance(piece, Shuffled) else [piece]:
                assert isinstance(edges, Edges)
                sizes.append((len(edges.src), edges.merges_by))
                yield _block(edges)

    try:
        with SpooledTemporaryFile(_SHELF_BYTES) as file:
            graph.add_in_bulk(edge_blocks(), _Shelf(file))
    except OSError as error:
        raise InputError(f"cannot use a temporary file: {error.strerror}; set TMPDIR") from None
    if merges_by := next((each for _, each in sizes if each), None):
        rows = sum(size for size, _ in sizes)
        warn_of_merged(rows - (graph.edge_count - edges_before), rows, merges_by, warn)
    if listed and not before:
        unlisted = graph.topology.exists.copy()
        unlisted[np.concatenate(listed)] = False
        if len(nodes := np.flatnonzero(unlisted)):
            warn(
                f"the edges name {len(nodes):,} of {graph.node_count:,} nodes that are not listed, "
                f"such as {quoted(graph.ids.spell(nodes[:1])[0])}; those have no labels"
            )


class _Shelf:
    """In a file that has no name, since the waiting edges take half the room of the graph's own."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._count = 0

    def append(self, numbered: tuple[Array, bulk.EdgeBlock]) -> None:
        pickle.dump(numbered, self._file)
        self._count += 1

    def __iter__(self) -> Iterator[tuple[Array, bulk.EdgeBlock]]:
        import pyarrow as pa

        pa.default_memory_pool().release_unused()  # parsing is over, and the graph is about to grow
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))


def _block(edges: Edges) -> bulk.EdgeBlock:
    import pyarrow as pa
    import pyarrow.compute as pc

    count, ends = len(edges.src), (column.cast(pa.binary()) for column in edges[:2])
    joined = pc.binary_join_element_wise(*ends, b"", SEPARATOR)
    _, offsets, data = joined.buffers()
    text = data[: np.frombuffer(offsets, np.int32)[count]].to_pybytes()
    types, codes, values = [], None, NO_VALUES
    if edges.types is not None:
        encoded = pc.if_else(pc.equal(edges.types, ""), None, edges.types).dictionary_encode()
        if types := encoded.dictionary.to_pylist():
            codes = encoded.indices.fill_null(-1).to_numpy() + 1
    ts, p = (np.nan if edges.ts is None else edges.ts), (1.0 if edges.p is None else edges.p)
    if not np.all(np.isnan(ts) & (p == 1)):
        values = np.empty((count, 2))
        values[:, 0], values[:, 1] = ts, p
    details = edges.props
    if edges.ids is not None:
        details = details or Details(spans=np.zeros((count, 2), np.int64))
        details.edge_ids = edges.ids.cast(pa.binary()).to_pylist()
    return bulk.EdgeBlock(text, count, types, codes, values, details)
