"""Reads tables and graphs that other libraries hold in memory. It imports none of those."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from stream_gpm.errors import InputError
from stream_gpm.io.files.adjacency import refuse_other_shapes
from stream_gpm.io.files.arrow_tables import ROWS, read_batches
from stream_gpm.io.files.headers import Column, is_known, named_for
from stream_gpm.io.files.layout import File, Reading
from stream_gpm.io.files.networkx_graphs import read_networkx
from stream_gpm.io.files.pieces import Piece


def read_object(given: Any, file: File, reading: Reading) -> Iterator[Piece]:
    name = file.paths[0]
    if hasattr(given, "is_directed"):
        yield from read_networkx(given, file, reading)
        return
    try:
        given = given.collect() if hasattr(given, "collect") else given  # a lazy frame
        if hasattr(given, "iloc") and file.content == "nodes":
            _refuse_doubtful_index(given, name, reading)
        table = _from_pandas(given) if hasattr(given, "iloc") else pa.table(given)
        if file.content != "nodes" and not (file.columns or reading.layout.source_column):
            _refuse_matrix(table, name)
        yield from read_batches(((name, batch) for batch in table.to_batches(ROWS)), file, reading)
    except (pa.ArrowException, OverflowError, UnicodeError) as error:
        raise InputError(f"{name}: it cannot be read: {error}") from None


def _refuse_doubtful_index(frame: Any, name: str, reading: Reading) -> None:
    """Its numbers may be ids, or what a filter has left of the rows' numbers."""
    index, columns = frame.index, [Column.of(str(each)) for each in frame.columns]
    if index.names != [None] or index.dtype.kind != "i" or reading.layout.id_column:
        return
    if not (named_for("id", columns) or np.array_equal(index, np.arange(len(index)))):
        raise InputError(
            f"{name}: the ids may be its index or a column; give id_column, or rename_axis('id')"
        )


def _refuse_matrix(table: Any, name: str) -> None:
    if table.num_rows <= table.num_columns and not is_known(table.column_names, True):
        rows = zip(*(map(str, column.to_pylist()) for column in table.columns), strict=True)
        refuse_other_shapes([table.column_names, *map(list, rows)], True, name)


def _from_pandas(frame: Any) -> Any:
    """An index that has a name, or holds other things than integers, is a column too."""
    index = frame.index
    names, columns = [str(name) for name in frame.columns], [own for _, own in frame.items()]
    if index.names != [None] or index.dtype.kind != "i":
        names[:0] = ("" if name is None else str(name) for name in index.names)
        columns[:0] = map(index.get_level_values, range(index.nlevels))
    typed = list(map(_column, names, columns))
    return pa.table([cells for _, cells in typed], schema=pa.schema(field for field, _ in typed))


def _column(name: str, values: Any) -> tuple[Any, Any]:
    """One of mixed types is read as a text file's is."""
    try:
        cells, marks = pa.array(values, from_pandas=True), None
    except (pa.ArrowException, OverflowError):
        texts = [None if gap else str(v) for v, gap in zip(values, values.isna(), strict=True)]
        cells, marks = pa.array(texts), {"is_untyped": ""}
    return pa.field(name, cells.type, metadata=marks), cells
