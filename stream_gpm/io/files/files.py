"""The one reader: tells each file's format from its start, and reads it into pieces."""

import re
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import PurePath

from stream_gpm import limits
from stream_gpm.errors import InputError
from stream_gpm.io.files.containers import Unpacker, is_archive, is_container
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.headers import is_known
from stream_gpm.io.files.layout import File, Reading, stored_files, where
from stream_gpm.io.files.lookalikes import Lookalikes
from stream_gpm.io.files.merging import Merger
from stream_gpm.io.files.ordering import by_time
from stream_gpm.io.files.pieces import Edges, Message, Nodes, Piece, taken
from stream_gpm.io.files.sources import Source
from stream_gpm.io.files.taxonomies import read_taxonomy

_SIGNS = {
    "gexf": re.compile(r"(\s*+<[?!][^>]*+>)*+\s*<gexf"),
    "graphml": re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?graphml)"),
    "pajek": re.compile(r"(\s*+%.*+)*+\s*\*(network|vertices)\b", re.I),
    "gml": re.compile(r"(\s*+(#.*+|\w++ +(\"[^\"]*+\"|[\d.]++)))*\s*graph\s*\["),
}
_COLUMNAR = {"parquet": b"PAR1\x15", "feather": b"ARROW1\0\0"}
_MOST_NESTED = 8
_TVE_LINE = re.compile(r"t(\s+[#\d].*)?|-?v\s+\d+(\s.*)?|-?e\s+\d+\s+\d+(\s.*)?")
_GRAPH_KEY = re.compile(r'"(nodes|vertices|links|edges|elements|labels|source|start)"\s*:')
_EVENT_KEY = re.compile(r'"op"\s*:')


def read_pieces(files: Iterable[File], reading: Reading) -> Iterator[Piece]:
    """Raises `InputError` where a file cannot be read for certain."""
    pieces = _in_order(files, reading)
    return by_time(pieces) if reading.layout.sort_by_time else pieces


def _in_order(files: Iterable[File], reading: Reading) -> Iterator[Piece]:
    nodes, lookalikes, has_edges = Merger(reading), Lookalikes(reading), False
    for file in files:
        nodes.start(path := file.paths[0])
        piece, is_piped = None, not (path in reading.objects or stored_files(path))
        with Unpacker(reading) as unpacker:
            for piece in _read(file, reading, unpacker):
                if isinstance(piece, Nodes):
                    piece = nodes.merged(piece)
                elif isinstance(piece, Message):
                    nodes.forget()
                elif isinstance(piece, Edges) and reading.layout.both_ways:
                    piece = _both_ways(piece)
                lookalikes.note(piece, path)
                has_edges |= isinstance(piece, Edges)
                yield piece._replace(is_piped=True) if is_piped and type(piece) is Edges else piece
        if piece is None and file.paths != ["-"]:
            reading.warn(f"{path}: it has no node, edge or event")
    for space, name in reading.layout.spaces if has_edges else ():
        if name and name not in reading.spaced:
            reading.warn(
                f"--id-space {space}={name} does nothing: no ids were read from that column"
            )


def _read(file: File, reading: Reading, unpacker: Unpacker, outer: str = "") -> Iterator[Piece]:
    """`outer` is the container that it came from.

    A format's module is loaded on use, since most bring Arrow with them.
    """
    path, parts = file.paths[0], list[File]()
    if path in reading.objects:
        from stream_gpm.io.files.objects import read_object

        yield from read_object(reading.objects[path], file, reading)
        return
    if any(map(is_container, file.paths)) and not outer:
        parts = unpacker.files_at(file)
    else:
        with Source(path, reading) as source:
            if not is_archive(source.head):
                parts = yield from _read_source(source, file, reading)
            elif len(reading.unpacked) > len(file.paths) + _MOST_NESTED:
                raise InputError(f"{where(outer)}: it has archives within archives; unpack it")
            else:
                parts = unpacker.files_in(source, file._replace(paths=[path]))
                parts += _each(file, file.paths[1:])
    for part in parts:
        yield from _read(part, reading, unpacker, outer or path)


def _read_source(
    source: Source, file: File, reading: Reading
) -> Generator[Piece, None, list[File]]:
    """Returns the file's parts that it has left."""
    stated = "events" if file.content == "events" else reading.layout.format
    if (unpacked := reading.unpacked.get(source.path)) and unpacked.is_sheet:
        mark = reading.layout.decimal or "."  # with which its numbers were written
        layout = replace(reading.layout, delimiter=",", encoding="utf-8", decimal=mark)
        reading, stated = replace(reading, layout=layout), "table"
    if file.content == "taxonomy":
        yield from read_taxonomy(Text(source, reading), reading)
        return []
    form = stated or next((f for f, sign in _COLUMNAR.items() if source.head.startswith(sign)), "")
    if form in _COLUMNAR:
        from stream_gpm.io.files.columnar import read_columnar

        yield from read_columnar(form, source, file, reading)
        return []
    text = Text(source, reading)
    if file.paths[1:] and not text.head.strip():
        return [file._replace(paths=file.paths[1:])]
    form = form or _format_of(text, file)
    yield from _read_text(text, form, file, reading)
    return [] if form == "table" else _each(file, file.paths[1:])


def _each(file: File, paths: list[str]) -> list[File]:
    return [file._replace(paths=[path]) for path in paths]


def _read_text(text: Text, form: str, file: File, reading: Reading) -> Iterator[Piece]:
    if form == "events" and not _is_indented(text.head):
        lines = text.lines(limits.MESSAGE_BYTES)
        return (Message(where(text.path, number), line) for number, line in lines)
    from stream_gpm.io.files import adjacency, documents, gml, graphml, records, tables, tve

    if form == "table":
        return tables.read_text(text, file, reading)
    pieces = records.Records(file, reading).pieces
    if form in ("graphml", "gml"):
        return pieces((gml.read_gml if form == "gml" else graphml.read_graphml)(text, reading))
    if form == "adjlist":
        return pieces(adjacency.read_adjacency_list(text))
    if form in ("gexf", "pajek"):
        from stream_gpm.io.files.networkx_graphs import read_through_networkx

        return read_through_networkx(form, text, file, reading)
    if form == "collection":
        return (Message(where(text.path), [graph]) for graph in tve.small_graphs_in(text))
    if form == "tve":
        return tve.read_tve(text, file)
    content = "events" if form == "events" else file.content
    return pieces(documents.read_json(text, content, reading, _is_indented(text.head)))


def _format_of(text: Text, file: File) -> str:
    for form, sign in _SIGNS.items():
        if sign.match(text.head):
            return form
    if ".adjlist" in PurePath(text.path.lower()).suffixes:
        return "adjlist"
    lines = [line.strip() for line in text.head.split("\n", 200)[:200] if line.strip()]
    rows = list(islice((line for line in lines if line[0] not in "#%"), 20))
    tve_rows = [row for row in rows[: max(len(rows) - 1, 2)] if _TVE_LINE.fullmatch(row)]
    if 2 * len(tve_rows) > len(rows[:-1]) and any(len(row.split()) > 2 for row in tve_rows):
        return "tve"
    if lines and re.match(r'\{\s*("|\}|$)|\[\s*([\[\]{"]|\d+\s*,|$)', lines[0]):
        first = text.head if _is_indented(text.head) else lines[0]
        is_graph = file.content or _GRAPH_KEY.search(first)
        # An event that has lost its `op` does not make the others into something else.
        return "json" if is_graph and not _EVENT_KEY.search(text.head) else "events"
    is_named_so = {".json", ".jsonl", ".ndjson"} & {*PurePath(text.path.lower()).suffixes}
    is_piped = text.path == "-" and not (lines and is_known(re.split("[,;\t|]", lines[0]), True))
    if not file.content and (is_piped or is_named_so or _EVENT_KEY.search(text.head)):
        return "events"
    if is_named_so and lines:
        raise InputError(
            f"{where(text.path, 1)}: this is not JSON; for a table, give --format table"
        )
    return "table"


def _is_indented(head: str) -> bool:
    """Whether the first value goes on in the next line, and is not just a line that was cut."""
    first, end, rest = head.lstrip().partition("\n")
    first = first.rstrip()
    goes_on = first.startswith("[") or rest.startswith((" ", "\t", '"'))
    return bool(end) and (first in ("[", "{") or (first.endswith(tuple(",:[{")) and goes_on))


def _both_ways(edges: Edges) -> Edges:
    """Each edge is followed by its reverse, so that times stay in order."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc

    count = len(edges.src)
    rows, is_reversed = np.divmod(np.arange(2 * count), 2)
    ends = pa.concat_arrays([edges.src, edges.dst])
    src, dst = (ends.take(rows + count * side) for side in (is_reversed, 1 - is_reversed))
    both = taken(edges, rows)._replace(src=src, dst=dst)
    if both.ids is not None:
        marks = pa.array(["", ":reverse"]).take(is_reversed)
        return both._replace(ids=pc.binary_join_element_wise(both.ids, marks, ""))
    # A file may well list both directions, and then nothing is lost unless its rows differ.
    return both if both.props else both._replace(merges_by=None)
