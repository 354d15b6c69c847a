"""Reads tables and graphs that other libraries hold in memory. It imports none of those."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from stream_gpm.errors import InputError
from stream_gpm.io.files.arrow_tables import ROWS, read_batches
from stream_gpm.io.files.layout import File, Reading
from stream_gpm.io.files.networkx_graphs import read_networkx
from stream_gpm.io.files.pieces import Piece


def read_object(given: Any, file: File, reading: Reading) -> Iterator[Piece]:
    name = file.paths[0]
    if hasattr(given, "is_directed"):
        yield from read_networkx(given, file, reading)
        return
    try:
        table = _from_pandas(given) if hasattr(given, "iloc") else pa.table(given)
        yield from read_batches(((name, batch) for batch in table.to_batches(ROWS)), file, reading)
    except (pa.ArrowException, OverflowError, UnicodeError) as error:
        raise InputError(f"{name}: it cannot be read: {error}") from None


def _from_pandas(frame: Any) -> Any:
    """An index that has a name, or does more than count, is a column too."""
    index = frame.index
    names, columns = [str(name) for name in frame.columns], [own for _, own in frame.items()]
    if index.names != [None] or index.dtype.kind != "i":
        names[:0] = ("" if name is None else str(name) for name in index.names)
        columns[:0] = map(index.get_level_values, range(index.nlevels))
    return pa.table(list(map(_column, columns)), names)


def _column(values: Any) -> Any:
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # of mixed types
        return pa.array(
            [None if gap else str(v) for v, gap in zip(values, values.isna(), strict=True)]
        )
