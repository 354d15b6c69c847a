"""Reads columns of text as numbers, whichever mark stands for the decimal point."""

import sys
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.files.pieces import Place, Strings
from stream_gpm.jit import Array

LARGEST = sys.float_info.max  # stands for infinity, which JSON lacks
MISSING = (
    *("", "-", "--", "?", "na", "n/a", "<na>", "nan", "nat", "\\n"),
    *("null", "(null)", "<null>", "none", "nil"),
    *("#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"),
)
_MISSING = pa.array(MISSING)
_EXPONENT = r"[eE](-\d{1,3}|\+?\d\d?|\+1\d\d)"  # none that could overflow; 12E345 is a code
_INFINITY = r"(?i)^([+-]?)(inf|infinity|∞)$"
_TRUTHS = pa.array(["false", "true"])
_GROUPING = {".": ",'\u00a0\u202f", ",": ".'\u00a0\u202f"}
CODE = r"^(\+\d{7}|-?0\d)"  # such as 007, or a telephone number
_NUMBERS = {
    mark: rf"^[+\-−]?((\d{{1,40}}|[1-9]\d?\d?([{grouping}]\d\d\d){{1,9}})([{mark}]\d*)?"  # noqa: RUF001
    rf"|[{mark}]\d+)({_EXPONENT})?$"
    for mark, grouping in _GROUPING.items()
}


def is_missing(column: Strings) -> Array:
    """Empty cells, and what people and programs write for a number that is not there."""
    found: Array = pc.is_in(pc.utf8_lower(column), _MISSING).to_numpy(False)
    return found


def matching(column: Strings, pattern: str) -> Array:
    found: Array = pc.match_substring_regex(column, pattern).to_numpy(False)
    return found


class Numerals:
    """For one file, whose columns share a decimal mark."""

    def __init__(self, stated: str | None, delimiter: str | None = None) -> None:
        self._is_stated = bool(stated)
        self._mark = stated
        self._has_semicolons = delimiter == ";"

    def learn(self, column: Strings) -> None:
        """Take the mark from a column of numbers that can be read in only one way."""
        if not self._mark:
            absent = is_missing(column) | matching(column, _INFINITY)
            fitting = [m for m, form in _NUMBERS.items() if (matching(column, form) | absent).all()]
            if len(fitting) == 1 and pc.any(pc.match_substring(column, fitting[0])).as_py():
                self._mark = fitting[0]

    def read(self, column: Strings, place: Place) -> tuple[Strings, Array]:
        """The cells as Python writes numbers, or null; and which of them are other text."""
        is_infinite = matching(column, _INFINITY)
        absent = is_missing(column) | is_infinite
        marks = [self._mark] if self._is_stated and self._mark else [*_NUMBERS]
        fits = {mark: matching(column, _NUMBERS[mark]) for mark in marks}
        mark = max(marks, key=lambda m: (fits[m].sum(), m == (self._mark or ".")))
        is_either = len(fits) > 1 and (fits["."] == fits[","]).all() and not self._mark
        if is_either and (fits[mark] | absent).all():
            self._refuse_doubt(column, place)
        if mark == "," and not self._mark and not matching(column, ",")[fits[mark]].any():
            mark = "," if self._has_semicolons else "."  # 192.168.100.200 is no number
        text = pc.if_else(fits[mark], column, None)
        for old, new in [*((g, "") for g in _GROUPING[mark]), (",", "."), ("−", "-")]:  # noqa: RUF001
            text = pc.replace_substring(text, old, new)
        if is_infinite.any():
            largest = pc.replace_substring_regex(column, _INFINITY, rf"\1{LARGEST}")
            text = pc.if_else(is_infinite, largest, text)
        return text, ~(fits[mark] | absent)

    def floats(self, column: Strings, place: Place, refuse: Callable[[int], InputError]) -> Array:
        """NaN where a cell is missing."""
        if (
            self._mark != ","
            and not self._has_semicolons
            and (quick := plain_floats(column)) is not None
        ):
            return quick
        self.learn(column)
        text, is_other = self.read(column, place)
        if (is_other := is_other | matching(column, _INFINITY)).any():
            raise refuse(int(is_other.argmax()))
        numbers: Array = text.cast(pa.float64()).to_numpy(False)
        return numbers

    def _refuse_doubt(self, column: Strings, place: Place) -> None:
        doubtful = np.flatnonzero(matching(column, "[.,]" if self._has_semicolons else ","))
        if len(doubtful):
            row = int(doubtful[0])
            raise InputError(
                f"{place(row)}: in {quoted(column[row].as_py())} the mark may be a decimal one or "
                "may group thousands; give --decimal . or --decimal ,"
            )


def plain_floats(column: Strings) -> Array | None:
    """None unless every cell is a finite number as Python writes them."""
    try:
        numbers: Array = column.cast(pa.float64()).to_numpy(False)
    except pa.ArrowInvalid:
        return None
    return numbers if np.isfinite(numbers).all() else None


def truths_of(column: Strings) -> Strings:
    """0 for false and 1 for true, in any case; null for other text."""
    return pc.index_in(pc.utf8_lower(column), _TRUTHS)
