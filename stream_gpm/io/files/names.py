"""Columns of ids and types, as text."""

import re
from collections.abc import Container

import pyarrow as pa
import pyarrow.compute as pc

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.files.layout import Reading
from stream_gpm.io.files.pieces import Place, Strings

_MOST_TRIED = 20
_DOUBTFUL = r"^(\d([.,]\d+)?[eE]\+\d\d|\d+\.0|NA|NaN|nan|NULL|#N/A)$"


def texts_of(column: Strings, job: str, place: Place, is_lenient: bool = False) -> Strings:
    """A typed column as text. Floats must be whole, unless `is_lenient`."""
    if pa.types.is_string(column.type):
        return column
    try:
        if pa.types.is_floating(column.type) and not is_lenient:  # integers, with gaps
            column = pc.if_else(pc.is_nan(column), None, column).cast(pa.int64())
        return column.cast(pa.string()).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise InputError(f"{place(0)}: a column of {column.type} cannot hold the {job}") from None


def ids_of(columns: list[Strings], space: str | None, job: str, place: Place) -> Strings:
    """Bank 11 and account 7 are `11/7`. In the id space `Person`, 7 becomes `Person:7`."""
    texts = [texts_of(column, job, place) for column in columns]
    for column in texts:
        if (row := pc.index(column, "").as_py()) >= 0:
            raise InputError(f"{place(row)}: the {job} is missing")
    if len(texts) > 1:
        escaped = (pc.replace_substring_regex(each, r"[/\\]", r"\\\0") for each in texts)
        texts = [pc.binary_join_element_wise(*escaped, "/")]
    return pc.binary_join_element_wise(space, texts[0], ":") if space else texts[0]


def are_whole_floats(column: Strings, other: Strings, listed: Container[str]) -> bool:
    """Whether integers were written as `2.0` here, as pandas does, and not where else they are."""
    if not (_all_match(column, r"^\d+\.0$") and (first := column[0].as_py()) not in listed):
        return False
    return first[:-2] in listed or _all_match(other, r"^\d+$")


def without_point(column: Strings) -> Strings:
    return pc.replace_substring_regex(column, r"^(\d+)\.0$", r"\1")


def _all_match(column: Strings, pattern: str) -> bool:
    is_text = pa.types.is_string(column.type)
    return bool(is_text and pc.all(pc.match_substring_regex(column, pattern)).as_py())


def warn_of_doubtful(columns: list[Strings], place: Place, reading: Reading) -> None:
    """Ids stay as written, even those that a program is likely to have rewritten."""
    for column in columns:
        if (row := pc.index(pc.match_substring_regex(column, _DOUBTFUL), True).as_py()) >= 0:
            reading.warn(
                f"{place(row)}: taking {quoted(column[row].as_py())} as written, though it may be "
                "a missing value, or a number that was reformatted or rounded"
            )
            return


def warn_of_lists(sources: Strings, targets: Strings, place: Place, reading: Reading) -> None:
    """Of a cell such as `bob;cy`, where `bob` is a node."""
    rows = pc.indices_nonzero(pc.match_substring_regex(targets, "[;|]"))[:_MOST_TRIED].to_pylist()
    for row in rows:
        parts = pa.array([part.strip() for part in re.split("[;|]", targets[row].as_py())])
        if pc.any(pc.is_in(sources, parts)).as_py():
            cell = quoted(targets[row].as_py())
            reading.warn(f"{place(row)}: taking {cell} for one node; if not, give each its own row")
            return
