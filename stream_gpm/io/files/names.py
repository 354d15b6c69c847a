"""Columns of ids and types, as text."""

import pyarrow as pa
import pyarrow.compute as pc

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.files.layout import Reading
from stream_gpm.io.files.pieces import Place, Strings

_DOUBTFUL = r"^(\d([.,]\d+)?[eE]\+\d\d|\d+\.0|NA|NaN|nan|NULL|#N/A)$"


def texts_of(column: Strings, job: str, place: Place, is_lenient: bool = False) -> Strings:
    """Only Parquet has columns that are not text. Floats must be whole, unless `is_lenient`."""
    if pa.types.is_string(column.type):
        return column
    try:
        if pa.types.is_floating(column.type) and not is_lenient:  # integers, with gaps
            column = pc.if_else(pc.is_nan(column), None, column).cast(pa.int64())
        return column.cast(pa.string()).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise InputError(f"{place(0)}: a column of {column.type} cannot hold the {job}") from None


def ids_of(column: Strings, space: str | None, job: str, place: Place) -> Strings:
    """An id space keeps apart the ids of different kinds of node: 7 becomes `Person:7`."""
    column = texts_of(column, job, place)
    if (row := pc.index(column, "").as_py()) >= 0:
        raise InputError(f"{place(row)}: the {job} is missing")
    return pc.binary_join_element_wise(space, column, ":") if space else column


def warn_of_doubtful(columns: list[Strings], place: Place, reading: Reading) -> None:
    """Ids stay as written, even those that a program is likely to have rewritten."""
    for column in columns:
        if (row := pc.index(pc.match_substring_regex(column, _DOUBTFUL), True).as_py()) >= 0:
            reading.warn(
                f"{place(row)}: taking {quoted(column[row].as_py())} as written, though it may be "
                "a missing value, or a number that was reformatted or rounded"
            )
            return
