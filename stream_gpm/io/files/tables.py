"""Reads a table of nodes or of edges."""

from collections.abc import Iterable, Iterator
from itertools import chain

from stream_gpm.errors import InputError
from stream_gpm.io.files import delimited
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.dialects import Dialect, sniff
from stream_gpm.io.files.edge_tables import EdgeTable
from stream_gpm.io.files.headers import Column, holds_nodes
from stream_gpm.io.files.layout import File, Reading, column_lists
from stream_gpm.io.files.node_tables import nodes_of
from stream_gpm.io.files.numbers import Numerals
from stream_gpm.io.files.pieces import Cells, Piece
from stream_gpm.io.files.sources import Source, where


def read_text(text: Text, file: File, reading: Reading) -> Iterator[Piece]:
    """`text` is the first of the file's parts."""
    blocks = text.blocks(delimited.BLOCK_BYTES)
    if not (first := next(blocks, None)):
        return
    layout = reading.layout
    if not file.content and (stated := column_lists(layout.edge_columns or layout.node_columns)):
        file = file._replace(content="edges" if layout.edge_columns else "nodes", columns=stated[0])
    jobs = (
        ("id", "label")
        if file.content == "nodes"
        else ("source", "target", "type", "time", "p", "edge_id")
    )
    asked = [str(getattr(layout, f"{job}_column") or "none") for job in jobs]
    names = [name for name in asked if name != "none" and not name.isdecimal()]
    if not (dialect := sniff(first[1], text.path, reading, [*names, *file.columns])):
        return
    if not dialect.header:
        dialect = dialect._replace(width=max(dialect.width, len(file.columns)))
    cells = chain(
        delimited.Parser(text.path, dialect, reading).parse(chain([first], blocks)),
        *(_part(path, dialect, reading) for path in file.paths[1:]),
    )
    head = where(text.path, dialect.skipped + (not dialect.header))
    numerals = Numerals(layout.decimal, dialect.delimiter)
    yield from pieces_of(cells, dialect.header or dialect.width, file, reading, numerals, head)


def pieces_of(
    blocks: Iterable[Cells],
    header: list[str] | int,
    file: File,
    reading: Reading,
    numerals: Numerals,
    head: str,
) -> Iterator[Piece]:
    """`header` is the columns' names, or their number. `head` is its place."""
    width = header if isinstance(header, int) else len(header)
    if len(file.columns) > width:
        raise InputError(f"{head}: {len(file.columns)} columns are named, and there are {width}")
    names = [*file.columns] or ([] if isinstance(header, int) else header)
    columns = list(map(Column.of, names))
    columns += [Column("_", "ignore") if names else Column("")] * (width - len(names))
    if file.content == "nodes" or (not file.content and holds_nodes(names)):
        if everything := list(blocks):
            yield from nodes_of(everything, columns, file, reading, numerals, head)
    else:
        table = EdgeTable(columns, file, reading, numerals)
        yield from (table.edges(cells, head) for cells in blocks)


def _part(path: str, dialect: Dialect, reading: Reading) -> Iterator[Cells]:
    with Source(path, reading) as source:
        blocks = Text(source, reading).blocks(delimited.BLOCK_BYTES)
        yield from delimited.Parser(path, dialect._replace(skipped=0), reading).parse(blocks)
