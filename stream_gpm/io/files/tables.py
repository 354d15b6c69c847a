"""Reads a table of nodes or of edges."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stream_gpm.errors import InputError
from stream_gpm.io.files import delimited
from stream_gpm.io.files.adjacency import refuse_other_shapes
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.dialects import Dialect, first_rows, of_later_part, sniff
from stream_gpm.io.files.edge_tables import EdgeTable
from stream_gpm.io.files.headers import EDGE_JOBS, Column, holds_nodes, is_known
from stream_gpm.io.files.layout import ColumnUse, File, Reading, column_lists, where
from stream_gpm.io.files.names import texts_of
from stream_gpm.io.files.node_tables import nodes_of
from stream_gpm.io.files.numbers import Numerals
from stream_gpm.io.files.pieces import Cells, Piece, Strings
from stream_gpm.io.files.sources import Source

_SAMPLE_LETTERS = 60
_WORDS_FOR_NODES = {"label", "labels", "nodes", "vertices"}
_APOC_MARKS = {"_start": "start_id", "_end": "end_id", "_type": "type"}


def read_text(text: Text, file: File, reading: Reading) -> Iterator[Piece]:
    """`text` is the first of the file's parts."""
    blocks = text.blocks(delimited.BLOCK_BYTES)
    if not (first := next(blocks, None)):
        return
    layout = reading.layout
    if not file.content and (stated := column_lists(layout.edge_columns or layout.node_columns)):
        file = file._replace(content="edges" if layout.edge_columns else "nodes", columns=stated[0])
    jobs = ("id", "label") if file.content == "nodes" else EDGE_JOBS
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
    more = [name for name in file.partitions_of(text.path) if name not in (dialect.header or ())]
    parsed = delimited.Parser(text.path, dialect, reading).parse(chain([first], blocks))
    cells = chain(
        _extended(parsed, file.partitions_of(text.path), more),
        *(
            _extended(_part(path, dialect, reading), file.partitions_of(path), more)
            for path in file.paths[1:]
        ),
    )
    header = [*dialect.header, *more] if dialect.header else dialect.width + len(more)
    numerals = Numerals(layout.decimal, dialect.delimiter)
    yield from pieces_of(cells, header, file, reading, numerals, head)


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
    rest = iter(blocks)
    if first := next(rest, None):
        reading.uses[:] = map(ColumnUse, (c.name for c in columns), map(_samples, first.columns))
    blocks = chain([first] if first else [], rest)
    if {"_id", "_labels", "_start", "_end"} <= {column.name for column in columns}:
        yield from _nodes_and_edges(list(blocks), columns, file, reading, numerals, head)
    elif file.content == "nodes" or (not file.content and holds_nodes(names)):
        if everything := list(blocks):
            yield from nodes_of(everything, columns, file, reading, numerals, head)
    else:
        if not (file.content or names) and width == 2 and _is_named_for_nodes(file.paths[0]):
            reading.warn(f"{head}: reading this as edges; if it has labels, give it with --nodes")
        table = EdgeTable(columns, file, reading, numerals)
        yield from (table.edges(cells, head) for cells in blocks)


def _is_named_for_nodes(path: str) -> bool:
    words = set(re.findall("[a-z]+", path.rpartition("/")[2].lower()))
    return bool(words & _WORDS_FOR_NODES) and not any("edge" in word for word in words)


def _samples(column: Strings) -> list[str]:
    try:
        return [
            cell[:_SAMPLE_LETTERS]
            for cell in column[:3].cast(pa.string()).fill_null("").to_pylist()
        ]
    except pa.ArrowException:
        return []


def _nodes_and_edges(
    blocks: list[Cells],
    columns: list[Column],
    file: File,
    reading: Reading,
    numerals: Numerals,
    head: str,
) -> Iterator[Piece]:
    """APOC exports both in one table: the nodes' columns, and from `_start` on the edges'."""
    reading.uses.clear()
    start = [column.name for column in columns].index("_start")
    nodes, edges = (
        [some for block in blocks if (some := _rows_with(block, span))]
        for span in (slice(start), slice(start, None))
    )
    if nodes:
        yield from nodes_of(nodes, columns[:start], file, reading, numerals, head)
    marked = [c._replace(type=_APOC_MARKS.get(c.name, c.type)) for c in columns[start:]]
    table = EdgeTable(marked, file, reading, numerals)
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
        if not (first := next(blocks, None)):
            return
        dialect = of_later_part(first[1], path, dialect)
        yield from delimited.Parser(path, dialect, reading).parse(chain([first], blocks))


def _extended(blocks: Iterable[Cells], values: dict[str, str], names: list[str]) -> Iterator[Cells]:
    for columns, place in blocks:
        more = (pa.repeat(values.get(name, ""), len(columns[0])) for name in names)
        yield Cells([*columns, *more], place)
