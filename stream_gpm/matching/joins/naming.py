"""Turns the cells that `row_writer` gives as numbers and lists into values."""

from collections.abc import Callable
from typing import Any

from stream_gpm.language.expressions.tree import Expression
from stream_gpm.language.expressions.values import (
    Edge,
    Node,
    Path,
    path_through,
    unnamed,
)
from stream_gpm.storage.graph import Graph


class Namer:
    def __init__(self, graph: Graph, has_ends: bool) -> None:
        self._graph = graph
        self._has_ends = has_ends

    def for_column(self, slot: Expression) -> Callable[[Any], Any] | None:
        """None for one that is a value as it is."""
        finishers: dict[tuple[str, str], Callable[[Any], Any]] = {
            ("node", "node"): self._node,
            ("edge", "edge"): self._edge,
            ("edge", "identity"): self._identity,
            ("edge", "type"): lambda number: self._graph.types.names[number],
            ("trail", "trail"): self._path,
            ("trail", "edges"): self._edges,
            ("trail", "identity"): lambda cells: list(map(self._identity, cells)),
        }
        return finishers.get((slot.owner.operator, slot.operator))

    def _node(self, cell: list[Any]) -> Node:
        labels, names = self._graph.labels.numbers.names, self._graph.node_props.names.names
        own = sorted([str(labels[number]) for number in cell[1]])
        return Node(cell[0], own, {str(names[n]): value for n, value in cell[2].items()})

    def _edge(self, cell: list[Any]) -> Edge:
        name, src, dst, kind, ts, p, cells = cell
        props = {str(self._graph.edge_props.names.names[n]): value for n, value in cells.items()}
        return Edge(name, src, dst, self._graph.types.names[kind], ts, p, props)

    def _identity(self, cell: Any) -> Any:
        return (
            cell
            if type(cell) is str
            else unnamed(cell[0], cell[1], self._graph.types.names[cell[2]])
        )

    def _edges(self, cells: list[Any]) -> list[Edge]:
        return self._path(cells).edges if self._has_ends else list(map(self._edge, cells))

    def _path(self, cells: list[Any]) -> Path:
        nodes, edges = list(map(self._node, cells[::2])), list(map(self._edge, cells[1::2]))
        return path_through(nodes, edges, self._has_ends)
