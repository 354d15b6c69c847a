"""Reads the format of the graph matching literature.

    t # 7         a graph begins; also `t NODES EDGES`
    v 0 C 2       a node, its label, and perhaps its degree
    e 0 1 2       an edge, and perhaps its type
    -v 0, -e 0 1  a removal

Where a file has several graphs, node 0 of graph 7 is `7:0`.
"""

from collections.abc import Iterator
from itertools import chain

import pyarrow as pa

from stream_gpm import limits
from stream_gpm.errors import InputError, MessageError, quoted
from stream_gpm.event_checks import check_graph
from stream_gpm.events import AddGraph, Name, RemoveEdge, RemoveNode
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.layout import File, where
from stream_gpm.io.files.pieces import Edges, Message, Nodes, Piece

_BLOCK_BYTES = 256 * 1024
_CELLS_A_PIECE = 250_000
_LEAST_CELLS = {"t": 1, "v": 2, "-v": 2, "e": 3, "-e": 3}


def read_tve(text: Text, file: File) -> Iterator[Piece]:
    graphs = _rows_by_graph(text)
    opening = [graph for graph in (next(graphs, None), next(graphs, None)) if graph]
    gathered = _Gathered(file.name)
    for name, rows in chain(opening, graphs):
        prefix = f"{name}:" * (len(opening) > 1)
        for row in rows:
            kind, first, *rest = row.split()
            if kind == "v":
                gathered.nodes += prefix + first, rest[0] if rest else ""
            elif kind == "e":
                gathered.edges += prefix + first, prefix + rest[0], rest[1] if rest[1:] else ""
            else:
                yield from gathered.take()
                ends = [prefix + end for end in (first, *rest[:1])]
                edge_type = rest[1] if rest[1:] else file.name
                removal = (
                    RemoveNode(ends[0]) if kind == "-v" else RemoveEdge(ends[0], ends[1], edge_type)
                )
                yield Message(where(text.path), [removal])
        if len(gathered.nodes) + len(gathered.edges) > _CELLS_A_PIECE:
            yield from gathered.take()
    yield from gathered.take()


def small_graphs_in(text: Text) -> Iterator[AddGraph]:
    """Each graph as a member of a collection, checked."""
    for name, rows in _rows_by_graph(text):
        cells = list(map(str.split, rows))
        nodes: dict[str, Name | None] = {
            c[1]: c[2] if c[2:] else None for c in cells if c[0] == "v"
        }
        graph = AddGraph(name, nodes, [c[1:4] for c in cells if c[0] == "e"])
        try:
            if len(nodes) + len(graph.edges) < len(cells):
                raise MessageError("it has a removal, or a node twice")
            if len(nodes) > limits.SMALL_GRAPH_NODES or len(graph.edges) > limits.SMALL_GRAPH_EDGES:
                raise MessageError("it is too large for a collection")
            check_graph(graph, 0)
        except MessageError as error:
            raise InputError(f"{where(text.path)}: graph {quoted(name)}: {error}") from None
        yield graph


class _Gathered:
    """Cells in flat lists, which the garbage collector need not look into."""

    def __init__(self, name: str | None) -> None:
        self.nodes: list[str] = []
        self.edges: list[str] = []
        self._name = name

    def take(self) -> Iterator[Piece]:
        nodes, edges, self.nodes, self.edges = self.nodes, self.edges, [], []
        if nodes:
            labels = {x: tuple(filter(None, (self._name, x))) for x in set(nodes[1::2])}
            yield Nodes(nodes[::2], [labels[x] for x in nodes[1::2]], [None] * (len(nodes) // 2))
        if edges:
            types = [kind or self._name or "" for kind in edges[2::3]]
            src, dst, kinds = (pa.array(c, pa.string()) for c in (edges[::3], edges[1::3], types))
            yield Edges(src, dst, kinds, None, None)


def _rows_by_graph(text: Text) -> Iterator[tuple[str, list[str]]]:
    """Each graph's id, which by default is its place in the file from 0, and its rows."""
    name, rows, names = None, list[str](), set[str]()
    for start, block in text.blocks(_BLOCK_BYTES):
        for line, row in enumerate(block.decode().split("\n"), start):
            if not (cells := row.split()) or cells[0][0] in "#%":
                continue
            if len(cells) < _LEAST_CELLS.get(cells[0], len(cells) + 1):
                cause = f"expected `v id label` or `e id id`, got {quoted(row)}"
                raise InputError(f"{where(text.path, line)}: {cause}")
            if cells[0] != "t":
                rows.append(row)
                continue
            if name is not None or rows:
                yield name or "0", rows
                names.add(name or "0")
            name, rows = cells[2] if cells[1:2] == ["#"] and cells[2:] else str(len(names)), []
            if name in names:
                raise InputError(f"{where(text.path, line)}: a second graph is {quoted(name)}")
    if rows or name not in (None, "-1"):  # gSpan ends a file with `t # -1`
        yield name or "0", rows
