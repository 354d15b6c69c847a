"""Rewrites a property's dates in ISO 8601, whose order as text is that of time."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.files.layout import Reading
from stream_gpm.io.files.numbers import Numerals, is_missing, matching
from stream_gpm.io.files.pieces import Place, Strings
from stream_gpm.io.files.times import TimeReader

_NOT_ISO = (
    r"^(\d\d?[./-]\d\d?[./-](1[5-9]|20|99)\d\d|\d{4}/\d\d?/\d\d?|\d{4}-(\d-\d\d?|\d\d-\d)"
    r"|\d\d?/\d\d?/\d\d|\d\d?[ -][A-Za-z]{3,9}[ -](\d\d){1,2}|[A-Z][a-z]{2,8} \d\d?, \d{4})"
    r"( \d\d?:.*)?$"
)
_ISO = r"^\d{4}-\d\d-\d\d"


class DateColumn:
    """Its first block that has a value tells whether it holds such dates."""

    def __init__(self, name: str, reading: Reading) -> None:
        self._name, self._warn = name, reading.warn
        stated = reading.layout.time_format or ""
        self._readers = [
            TimeReader(each, Numerals(".")) for each in [stated] * ("%" in stated) + [""]
        ]
        self._is_new, self._has_hours = True, False

    def rewritten(self, cells: Strings, place: Place) -> Strings:
        if not self._readers or (absent := is_missing(cells)).all():
            return cells
        is_date = matching(cells, _NOT_ISO)
        if self._is_new and not (
            is_date.any() and 2 * (is_date | matching(cells, _ISO)).sum() > (~absent).sum()
        ):
            self._readers = []
            return cells
        try:
            seconds = self._seconds(pc.if_else(is_date, cells, ""), place)
        except InputError as error:
            self._readers = []
            self._warn(
                f"{error}; until then {quoted(self._name)} is text, and not in order of time"
            )
            return cells
        self._has_hours |= bool(matching(cells, ":")[is_date].any())
        unit = ("us" if (seconds[is_date] % 1).any() else "s") if self._has_hours else "D"
        moments = (np.nan_to_num(seconds) * 1e6).round().astype("int64").view("datetime64[us]")
        dates = pc.if_else(is_date, pa.array(np.datetime_as_string(moments, unit)), cells)  # type: ignore[call-overload]
        if self._is_new:
            self._is_new, row = False, int(is_date.argmax())
            old, new = (quoted(each[row].as_py()) for each in (cells, dates))
            self._warn(f"{place(row)}: storing {old} as {new}, and so all of {quoted(self._name)}")
        return pc.if_else(absent, "", dates)

    def _seconds(self, cells: Strings, place: Place) -> np.ndarray:
        """A stated format may be meant for another column."""
        try:
            return self._readers[0].read(cells, place)
        except InputError:
            if not (self._is_new and self._readers[1:]):
                raise
        del self._readers[0]
        return self._seconds(cells, place)
