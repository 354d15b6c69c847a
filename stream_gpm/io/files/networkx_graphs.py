"""Reads NetworkX's graphs, and through that library GEXF and Pajek files."""

import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import msgspec

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.layout import File, Reading, where
from stream_gpm.io.files.pieces import Piece
from stream_gpm.io.files.records import Edge, Node, Records
from stream_gpm.io.frames.networkx import names_of
from stream_gpm.storage.bulk import is_missing

_PADDED = re.compile(r"^0*(\d+)\s+0*(\d+)")
_SECTION = re.compile(r"\*(network\b.*|vertices\s+(\d+).*|arcs|edges|matrix)", re.I)


def read_through_networkx(form: str, text: Text, file: File, reading: Reading) -> Iterator[Piece]:
    try:
        import networkx as nx
    except ImportError:
        raise InputError(f"{where(text.path)}: to read {form}, pip install networkx") from None
    content = b"".join(text.chunks()).decode()
    if "<!ENTITY" in content and form == "gexf":
        cause = "an entity could expand without limit; write its text out"
        raise InputError(f"{where(text.path)}: {cause}")
    try:
        graph = _gexf(nx, content) if form == "gexf" else _pajek(nx, content, text.path, reading)
    except InputError:
        raise
    except Exception as error:  # NetworkX lets any kind out
        raise InputError(f"{where(text.path)}: it cannot be read as {form}: {error!r}") from None
    return _pieces(graph, file, reading)


def read_networkx(graph: Any, file: File, reading: Reading) -> Iterator[Piece]:
    """The parallel edges of a multigraph stay apart."""
    layout = replace(reading.layout, parallel=reading.layout.parallel or graph.is_multigraph())
    return _pieces(graph, file, replace(reading, layout=layout))


def _pieces(graph: Any, file: File, reading: Reading) -> Iterator[Piece]:
    def records() -> Iterator[Node | Edge]:
        names = names_of(graph)
        for node, attributes in graph.nodes(data=True):
            yield Node(f": node {quoted(names[node])}", names[node], _plain(attributes))
        for number, (src, dst, attributes) in enumerate(graph.edges(data=True), 1):
            yield Edge(f": edge {number}", names[src], names[dst], _plain(attributes))

    if not graph.is_directed():
        reading.undirected.append(file.paths[0])
    return Records(file, reading).pieces(records())


def _plain(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    own = {str(name): value for name, value in attributes.items() if not is_missing(value)}
    plain: dict[str, Any] = msgspec.to_builtins(own, str_keys=True, enc_hook=_builtin)
    return {name: list(v) if isinstance(v, tuple) else v for name, v in plain.items()}


def _builtin(value: Any) -> object:
    if hasattr(value, "isoformat"):
        return value.isoformat()
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _gexf(nx: Any, content: str) -> Any:
    """With what NetworkX leaves out: the attributes' defaults, and the edges' kinds."""
    reader = nx.readwrite.gexf.GEXFReader()
    decode = reader.decode_attr_elements

    def attributes_of(keys: Any, element: Any) -> Any:
        kind = element.get("kind") or element.get("type")
        is_kind = kind not in (None, "directed", "undirected", "mutual")
        return ({"type": kind} if is_kind else {}) | decode(keys, element)

    reader.decode_attr_elements = attributes_of
    known = re.sub(r"//(www\.)?gexf\.net/1\.2(draft)?", "//www.gexf.net/1.2draft", content)
    graph = reader(io.StringIO(known.lstrip()))
    for kind, items in ("node", graph.nodes(data=True)), ("edge", graph.edges(data=True)):
        defaults = graph.graph.get(f"{kind}_default", {})
        for *_, attributes in items:
            attributes.update(defaults | attributes)
            attributes.pop("viz", None)
    return graph


def _pajek(nx: Any, content: str, path: str, reading: Reading) -> Any:
    """NetworkX is given only what it reads rightly: every vertex listed, and one list of arcs."""
    vertices: dict[str, str] = {}
    count, section, rows, kinds = 0, "", [], set()
    for number, line in enumerate(map(str.strip, content.split("\n")), 1):
        if line.startswith("*"):
            if not (heading := _SECTION.fullmatch(line)):
                cause = f"{quoted(line)} is not read; save it with plain *Arcs or *Edges"
                raise InputError(f"{where(path, number)}: {cause}")
            section, count = heading[1].split()[0].lower(), int(heading[2] or count)
        elif line and not line.startswith("%") and section == "vertices":
            own, *rest = line.split(None, 1)
            vertices[str(int(own))] = f"{int(own)} {rest[0] if rest else own}"
        elif line and not line.startswith("%"):
            rows.append(line if section == "matrix" else _PADDED.sub(r"\1 \2", line))
            kinds.add(section)
    if count > len(content) + 100_000 or ("matrix" in kinds and len(kinds) > 1):
        raise InputError(f"{where(path)}: its sections do not fit each other; save it as GraphML")
    reading.undirected += [path] * ("edges" in kinds)
    first = 0 if "0" in vertices else 1
    listed = (vertices.get(str(n), f"{n} {n}") for n in range(first, first + count))
    start = "*matrix" if "matrix" in kinds else "*arcs"
    graph = nx.parse_pajek([f"*vertices {count}", *listed, start, *rows])
    if sum("id" in own for _, own in graph.nodes(data=True)) < count:
        raise InputError(f"{where(path)}: two vertices have the same name; rename one")
    for _, attributes in graph.nodes(data=True):
        attributes.pop("id", None)
    return graph
