"""Reads JSON and JSON Lines: messages, whole graphs, or lists of nodes or edges."""

import json
import re
from collections.abc import Iterator
from typing import Any

from stream_gpm.errors import InputError
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.headers import Column, holds_nodes, pairs_in, plain
from stream_gpm.io.files.layout import Content, Reading, where
from stream_gpm.io.files.pieces import Message
from stream_gpm.io.files.records import Edge, Node

_NOT_SPACE = re.compile(r"\S")
_NESTED = ("data", "properties", "props", "attributes", "metadata")
_TYPE_KEYS: tuple[str, ...] = ("type", "relation")
_APOC_ENDS = ("start", "end")


def read_json(
    text: Text, content: Content, reading: Reading, is_indented: bool
) -> Iterator[Node | Edge | Message]:
    pieces = [(1, b"".join(text.chunks()))] if is_indented else text.lines()
    walk, maps = _Walk(text.path, reading), 0  # from ids to labels, of which a file has one
    for start, piece in pieces:
        for line, source, value in _values(piece.decode(), text.path, start):
            walk.line = line
            first = value[0] if isinstance(value, list) and value else value
            if content == "events" or value == [] or (isinstance(first, dict) and "op" in first):
                yield Message(where(text.path, line), source.encode())
            else:
                is_map = (
                    content == "nodes" and isinstance(value, dict) and not walk.is_record(value)
                )
                maps += is_map and not _graph_in(value)
                if maps > 1 or (is_map and _is_by_column(value)):
                    cause = "expected an `id` in each node; for pandas, use orient='records'"
                    raise InputError(f"{where(text.path, line)}: {cause}, or give --id-column")
                yield from walk.records(value, content)


def _values(text: str, path: str, line: int) -> Iterator[tuple[int, str, Any]]:
    """Each value with its first line and its text."""
    decoder, first, counted, end = json.JSONDecoder(), line, 0, 0
    while found := _NOT_SPACE.search(text, end):
        line, counted = line + text.count("\n", counted, found.start()), found.start()
        try:
            value, end = decoder.raw_decode(text, counted)
        except json.JSONDecodeError as error:
            place = where(path, first + error.lineno - 1)
            raise InputError(
                f"{place}: not valid JSON: {error.msg}, column {error.colno}"
            ) from None
        except (RecursionError, ValueError):
            raise InputError(
                f"{where(path, line)}: nested too deep, or a number is too long"
            ) from None
        yield line, text[counted:end], value


class _Walk:
    def __init__(self, path: str, reading: Reading) -> None:
        self.line = 1  # where the value at hand starts
        self._path = path
        self._reading = reading
        self._has_cut = False

    def records(self, value: Any, content: Content) -> Iterator[Node | Edge]:
        is_node = content == "nodes" and isinstance(value, dict) and self.is_record(value)
        if isinstance(value, dict) and not is_node and (graph := _graph_in(value)):
            yield from self._graph(graph)
        elif isinstance(value, dict) and content == "nodes" and not is_node:
            yield from self._nodes(value, "")
        elif isinstance(value, list) and isinstance(value[0], dict | list):
            for index, item in enumerate(value):
                yield self._record(item, content, f":{self.line}: [{index}]")
        else:
            yield self._record(value, content, self.line)

    def is_record(self, value: dict[str, Any]) -> bool:
        """As opposed to a map from ids to labels."""
        return self._reading.layout.id_column in value or (
            holds_nodes(list(value)[:100]) and not _is_by_column(value)
        )

    def _graph(self, graph: dict[str, Any]) -> Iterator[Node | Edge]:
        if graph.get("directed") is False:
            self._reading.undirected.append(self._path)
        if isinstance(graph.get("elements"), list):
            yield from self.records(graph["elements"] or {"nodes": []}, None)
        if "adjacency" in graph:
            raise InputError(
                f"{where(self._path)}: adjacency lists are not read; save node-link data"
            )
        yield from self._nodes(graph.get("nodes") or graph.get("vertices") or [], "nodes")
        for name in ("links", "edges", "relationships"):
            for index, item in enumerate(self._list(graph.get(name) or [], name)):
                yield self._record(item, "edges", f": {name}[{index}]")

    def _nodes(self, nodes: Any, name: str) -> Iterator[Node | Edge]:
        """From a list, where a node without an id goes by its index, or from a map by id."""
        if isinstance(nodes, dict):
            for key, value in nodes.items():
                attributes = _flat(value) if isinstance(value, dict) else {"labels": value}
                yield Node(f": {name}[{json.dumps(key)}]", key, attributes)
            return
        for index, item in enumerate(self._list(nodes, name)):
            node = self._record(item, "nodes", f": {name}[{index}]")
            if isinstance(node, Node) and node.key is None:
                names = [n for n in node.attributes if plain(n) in ("id", "nodeid", "key")]
                node = node._replace(key=node.attributes.pop(names[0]) if names else index)
            yield node

    def _record(self, item: Any, content: Content, place: int | str) -> Node | Edge:
        if not isinstance(item, dict):
            return self._from_cells(item if isinstance(item, list) else [item], content, place)
        outer, inner = _parted(item)
        type_keys = _TYPE_KEYS
        if item.get("type") in ("node", "relationship") and ("start" in item or "labels" in item):
            # As Neo4j's APOC exports them.
            content, type_keys = "nodes" if outer.pop("type") == "node" else "edges", ("label",)
            outer |= {e: item[e].get("id") for e in _APOC_ENDS if isinstance(item.get(e), dict)}
        if content == "nodes" or (not content and holds_nodes(list(inner | outer))):
            key = outer.pop("id") if "id" in outer else inner.pop("id", None)
            return Node(place, key, inner | outer)
        if not inner:
            return Edge(place, None, None, outer)
        # What stands beside the properties outranks one of them that has a name for the same job.
        layout, names, ends, kind = self._reading.layout, list(outer), [None, None], None
        pairs = pairs_in(list(map(Column, names)))
        if pairs and layout.source_column is layout.target_column is None:
            ends = [outer.pop(names[index]) for index in pairs[0]]
        if layout.type_column is None:
            kind = next((outer.pop(key) for key in type_keys if key in outer), None)
        return Edge(place, ends[0], ends[1], inner | outer, kind)

    def _from_cells(self, cells: list[Any], content: Content, place: int | str) -> Node | Edge:
        at = where(self._path, place) if isinstance(place, int) else f"{where(self._path)}{place}"
        more = cells[-1] if cells and isinstance(cells[-1], dict) else None
        if content == "nodes" and 1 <= len(cells) <= 2:
            labels = {"labels": cells[1:2] and cells[1]}
            return Node(place, cells[0], labels if more is None else more)
        if content == "nodes" or len(cells) < 2:
            raise InputError(f"{at}: expected an object, for a node or an edge")
        if len(cells) > 2 + (more is not None) and not self._has_cut:
            self._has_cut = True
            self._reading.warn(
                f"{at}: taking the first two items for the source and the target, and leaving out "
                "the others; to keep them, write each edge as an object"
            )
        return Edge(place, cells[0], cells[1], more or {})

    def _list(self, value: Any, name: str) -> list[Any]:
        if not isinstance(value, list):
            raise InputError(f"{where(self._path, self.line)}: {name!r} is not a list")
        return value


def _graph_in(value: dict[str, Any]) -> dict[str, Any] | None:
    """Node-link data, as NetworkX and D3 have it, or as Cytoscape and JSON Graph Format wrap it."""
    for graph in (value, value.get("elements"), value.get("graph")):
        lists = ("nodes", "vertices", "links", "edges", "relationships")
        if isinstance(graph, dict) and any(isinstance(graph.get(n), list | dict) for n in lists):
            return {"directed": value.get("directed")} | graph
    return value if isinstance(value.get("elements"), list) else None


def _is_by_column(value: dict[str, Any]) -> bool:
    """As pandas writes a table by default: for each column, its values by row number."""
    return all(isinstance(column, dict) and "0" in column for column in value.values())


def _parted(item: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """An object's own entries, and those that it has under a key such as `properties`."""
    nested = [name for name in _NESTED if isinstance(item.get(name), dict)]
    inner = {key: value for name in nested for key, value in item[name].items()}
    return {key: value for key, value in item.items() if key not in nested}, inner


def _flat(item: dict[str, Any]) -> dict[str, Any]:
    outer, inner = _parted(item)
    return inner | outer
