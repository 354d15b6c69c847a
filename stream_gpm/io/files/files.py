"""The one reader: tells each file's format from its start, and reads it into pieces."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import PurePath

from stream_gpm import limits
from stream_gpm.errors import InputError
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.headers import is_known
from stream_gpm.io.files.layout import File, Reading
from stream_gpm.io.files.merging import Merger
from stream_gpm.io.files.pieces import Edges, Message, Nodes, Piece
from stream_gpm.io.files.sources import Source, where
from stream_gpm.io.files.taxonomies import read_taxonomy

_SIGNS = {
    "graphml": re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?graphml|gexf)"),
    "gml": re.compile(r"(\s*+(#.*+|\w++ +(\"[^\"]*+\"|[\d.]++)))*\s*graph\s*\["),
}
_TVE_LINE = re.compile(r"t(\s+[#\d].*)?|-?v\s+\d+(\s.*)?|-?e\s+\d+\s+\d+(\s.*)?")
_GRAPH_KEY = re.compile(r'"(nodes|vertices|links|edges|elements|labels|source|start)"\s*:')
_EVENT_KEY = re.compile(r'"op"\s*:')


def read_pieces(files: Iterable[File], reading: Reading) -> Iterator[Piece]:
    """Raises `InputError` where a file cannot be read for certain."""
    nodes = Merger(reading)
    for file in files:
        nodes.start(file.paths[0])
        piece = None
        for piece in _read(file, reading):
            if isinstance(piece, Nodes):
                yield nodes.merged(piece)
            elif isinstance(piece, Edges) and reading.layout.both_ways:
                yield _both_ways(piece)
            else:
                if isinstance(piece, Message):
                    nodes.forget()
                yield piece
        if piece is None and file.paths != ["-"]:
            reading.warn(f"{file.paths[0]}: it has no node, edge or event")


def _read(file: File, reading: Reading) -> Iterator[Piece]:
    """A format's module is loaded on use, since most bring Arrow with them."""
    with Source(file.paths[0], reading) as source:
        stated = "events" if file.content == "events" else reading.layout.format
        if file.content == "taxonomy":
            yield from read_taxonomy(Text(source, reading), reading)
            return
        if stated == "parquet" or (not stated and source.head.startswith(b"PAR1\x15")):
            from stream_gpm.io.files.parquet import read_parquet

            form, pieces = "parquet", read_parquet(source, file, reading)
        else:
            text = Text(source, reading)
            form = stated or _format_of(text, file)
            pieces = _read_text(text, form, file, reading)
        yield from pieces
    for path in file.paths[1:] if form != "table" else ():
        yield from _read(file._replace(paths=[path]), reading)


def _read_text(text: Text, form: str, file: File, reading: Reading) -> Iterator[Piece]:
    if form == "events" and not _is_indented(text.head):
        lines = text.lines(limits.MESSAGE_BYTES)
        return (Message(where(text.path, number), line) for number, line in lines)
    from stream_gpm.io.files import documents, gml, graphml, records, tables, tve

    if form == "table":
        return tables.read_text(text, file, reading)
    pieces = records.Records(file, reading).pieces
    if form in ("graphml", "gml"):
        return pieces((gml.read_gml if form == "gml" else graphml.read_graphml)(text, reading))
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
    types, ts, p, ids = (None if column is None else column.take(rows) for column in edges[2:6])
    if ids is not None:
        ids = pc.binary_join_element_wise(ids, pa.array(["", ":reverse"]).take(is_reversed), "")
    props = edges.props and replace(edges.props, spans=edges.props.spans[rows])
    # A file may well list both directions, and then nothing is lost unless its rows differ.
    return Edges(
        src, dst, types, ts, p, ids, props, edges.merges_by if props or ids is not None else None
    )
