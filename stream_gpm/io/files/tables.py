"""Reads a table of nodes or of edges."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import pyarrow.compute as pc

from stream_gpm.errors import InputError
from stream_gpm.io.files import delimited
from stream_gpm.io.files.adjacency import refuse_other_shapes
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.dialects import Dialect, first_rows, sniff
from stream_gpm.io.files.edge_tables import EdgeTable
from stream_gpm.io.files.headers import Column, holds_nodes, is_known
from stream_gpm.io.files.layout import File, Reading, column_lists, where
from stream_gpm.io.files.names import texts_of
from stream_gpm.io.files.node_tables import nodes_of
from stream_gpm.io.files.numbers import Numerals
from stream_gpm.io.files.pieces import Cells, Piece
from stream_gpm.io.files.sources import Source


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
    asked += [part for name in asked for part in name.split(",")]
    names = [name for name in asked if name != "none" and not name.isdecimal()]
    if not (dialect := sniff(first[1], text.path, reading, [*names, *file.columns])):
        return
    head = where(text.path, dialect.skipped + (not dialect.header))
    is_stated = file.columns or layout.source_column or layout.target_column
    is_sure = is_stated or file.content == "nodes" or is_known(dialect.header or (), True)
    if not is_sure and (rows := first_rows(first[1], dialect)):
        refuse_other_shapes(rows, bool(dialect.header), head)
    if not dialect.header:
        dialect = dialect._replace(width=max(dialect.width, len(file.columns)))
    cells = chain(
        delimited.Parser(text.path, dialect, reading).parse(chain([first], blocks)),
        *(_part(path, dialect, reading) for path in file.paths[1:]),
    )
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
    if {"_id", "_labels", "_start", "_end"} <= {column.name for column in columns}:
        yield from _nodes_and_edges(list(blocks), columns, file, reading, numerals, head)
    elif file.content == "nodes" or (not file.content and holds_nodes(names)):
        if everything := list(blocks):
            yield from nodes_of(everything, columns, file, reading, numerals, head)
    else:
        table = EdgeTable(columns, file, reading, numerals)
        yield from (table.edges(cells, head) for cells in blocks)


def _nodes_and_edges(
    blocks: list[Cells],
    columns: list[Column],
    file: File,
    reading: Reading,
    numerals: Numerals,
    head: str,
) -> Iterator[Piece]:
    """APOC exports both in one table: the nodes' columns, and from `_start` on the edges'."""
    start = [column.name for column in columns].index("_start")
    nodes, edges = (
        [some for block in blocks if (some := _rows_with(block, span))]
        for span in (slice(start), slice(start, None))
    )
    if nodes:
        yield from nodes_of(nodes, columns[:start], file, reading, numerals, head)
    table = EdgeTable(columns[start:], file, reading, numerals)
    yield from (table.edges(cells, head) for cells in edges)


def _rows_with(block: Cells, span: slice) -> Cells | None:
    """Some columns, in the rows where the first of them has a value."""
    columns = block.columns[span]
    rows = np.flatnonzero(pc.not_equal(texts_of(columns[0], "id", block.place), "").to_numpy(False))
    some = Cells([column.take(rows) for column in columns], lambda row: block.place(rows[row]))
    return some if len(rows) else None


def _part(path: str, dialect: Dialect, reading: Reading) -> Iterator[Cells]:
    with Source(path, reading) as source:
        blocks = Text(source, reading).blocks(delimited.BLOCK_BYTES)
        yield from delimited.Parser(path, dialect._replace(skipped=0), reading).parse(blocks)
