"""Reads JSON and JSON Lines: messages, whole graphs, or lists of nodes or edges."""

import json
import re
from collections.abc import Iterator
from typing import Any

from stream_gpm.errors import InputError
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.headers import holds_nodes, plain
from stream_gpm.io.files.layout import Content, Reading, where
from stream_gpm.io.files.pieces import Message
from stream_gpm.io.files.records import Edge, Node

_NOT_SPACE = re.compile(r"\S")
_NESTED = ("data", "properties", "props", "attributes", "metadata")


def read_json(
    text: Text, content: Content, reading: Reading, is_indented: bool
) -> Iterator[Node | Edge | Message]:
    pieces = [(1, b"".join(text.chunks()))] if is_indented else text.lines()
    maps = 0  # from ids to labels, of which a file has one
    for start, piece in pieces:
        for line, source, value in _values(piece.decode(), text.path, start):
            walk = _Walk(text.path, line, reading)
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
    def __init__(self, path: str, line: int, reading: Reading) -> None:
        self._path = path
        self._line = line
        self._reading = reading

    def records(self, value: Any, content: Content) -> Iterator[Node | Edge]:
        is_node = content == "nodes" and isinstance(value, dict) and self.is_record(value)
        if isinstance(value, dict) and not is_node and (graph := _graph_in(value)):
            yield from self._graph(graph)
        elif isinstance(value, dict) and content == "nodes" and not is_node:
            yield from self._nodes(value, "")
        elif isinstance(value, list) and isinstance(value[0], dict | list):
            for index, item in enumerate(value):
                yield self._record(item, content, f":{self._line}: [{index}]")
        else:
            yield self._record(value, content, self._line)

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
            cells = item if isinstance(item, list) else [item]
            if content == "nodes" and 1 <= len(cells) <= 2:
                more = (
                    cells[-1]
                    if isinstance(cells[-1], dict)
                    else {"labels": cells[1:2] and cells[1]}
                )
                return Node(place, cells[0], more)
            if content != "nodes" and len(cells) >= 2:
                return Edge(
                    place, cells[0], cells[1], cells[-1] if isinstance(cells[-1], dict) else {}
                )
            at = f":{place}" if isinstance(place, int) else place
            raise InputError(f"{where(self._path)}{at}: expected an object, for a node or an edge")
        if item.get("type") in ("node", "relationship") and ("start" in item or "labels" in item):
            item = dict(item)  # as Neo4j's APOC exports them
            content = "nodes" if item.pop("type") == "node" else "edges"
            item |= {
                end: item[end].get("id")
                for end in ("start", "end")
                if isinstance(item.get(end), dict)
            }
        attributes = _flat(item)
        if content == "nodes" or (not content and holds_nodes(list(attributes))):
            return Node(place, attributes.pop("id", None), attributes)
        return Edge(place, None, None, attributes)

    def _list(self, value: Any, name: str) -> list[Any]:
        if not isinstance(value, list):
            raise InputError(f"{where(self._path, self._line)}: {name!r} is not a list")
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


def _flat(item: dict[str, Any]) -> dict[str, Any]:
    nested = [name for name in _NESTED if isinstance(item.get(name), dict)]
    inner = {key: value for name in nested for key, value in item[name].items()}
    return inner | {key: value for key, value in item.items() if key not in nested}
