"""Reads a column of dates or epoch times as seconds since 1970. Without a zone, a time is UTC."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.files.epochs import COMPACT_DATE, UNITS, unit_of
from stream_gpm.io.files.numbers import Numerals, is_missing, matching
from stream_gpm.io.files.pieces import Place, Strings
from stream_gpm.jit import Array

_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
_DAYS = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d %b %Y",
    "%d %B %Y",
    "%d-%b-%Y",
    "%b %d, %Y",
    "%B %d, %Y",
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)([/-])(\d\d?)\2\d{4}\b")
_EPOCH = re.compile(r"[+-]?\d+(\D\d\d\d)*([.,]\d*)?([eE][+-]?\d+)?")
_EXCEL_1970, _EXCEL_2060 = 25_569, 58_441  # spreadsheets count days


class TimeReader:
    """For one column. Its first block that has a time settles how all are read."""

    def __init__(self, stated: str | None, numerals: Numerals) -> None:
        self._unit = stated if stated in (*UNITS, "excel") else None
        self._stated = None if self._unit else stated
        self._numerals = numerals
        self._formats = [self._stated] if self._stated else [d + c for d in _DAYS for c in _CLOCKS]
        self._knows_order = bool(self._stated)
        self.has_read = False

    def resembles_time(self, text: str) -> bool:
        is_dated = re.match(r"\d{1,4}([./-])\d\d?\1\d\d", text)
        self.has_read = bool(is_dated or _EPOCH.fullmatch(text) or self._parsed(text) < np.inf)
        return self.has_read

    def read(self, column: Strings, place: Place) -> Array:
        """NaN where a cell is missing."""
        if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
            return _seconds(column)
        if not self._unit:
            absent = is_missing(column)
            if absent.all():
                return np.full(len(column), np.nan)
            first = int(absent.argmin())
            if self._stated or not _EPOCH.fullmatch(column[first].as_py()):
                return self._dates(pc.if_else(absent, None, column), place)
            if (matching(column, COMPACT_DATE) | absent).all():
                raise _doubt(column, place, "a date", "%Y%m%d")
        numbers = self._numerals.floats(column, place, lambda row: _no_time(column, row, place))
        if self._unit == "excel":
            return np.asarray((numbers - _EXCEL_1970) * 86_400).round(3)
        if not self._unit and _EXCEL_1970 < np.nanmin(numbers) <= np.nanmax(numbers) < _EXCEL_2060:
            raise _doubt(column, place, "a spreadsheet's date", "excel")
        # The median, so that one typo does not decide.
        self._unit = self._unit or unit_of(np.nanquantile(numbers, 0.5, method="lower"))
        return numbers / UNITS[self._unit]

    def _dates(self, column: Strings, place: Place) -> Array:
        for zone in () if self._stated else (None, "UTC"):
            with suppress(pa.ArrowInvalid):
                return _seconds(column.cast(pa.timestamp("us", zone)))
        encoded = column.dictionary_encode()
        texts, codes = encoded.dictionary.to_pylist(), encoded.indices.fill_null(-1).to_numpy()
        if not self._knows_order:
            self._learn_order(texts, lambda code: place(int((codes == code).argmax())))
        seconds = np.array([*map(self._parsed, texts), np.nan])
        if len(unread := np.flatnonzero(np.isinf(seconds[codes]))):
            raise _no_time(column, int(unread[0]), place)
        times: Array = seconds[codes]
        return times

    def _learn_order(self, texts: list[str], place: Place) -> None:
        """Whether the day or the month comes first, from a date that shows it."""
        dates = [(code, d) for code, text in enumerate(texts) if (d := _DAY_AND_MONTH.match(text))]
        if not dates:
            return
        code, date = next(
            (pair for pair in dates if max(map(int, pair[1].group(1, 3))) > 12), dates[0]
        )
        day_first, month_first = (
            date[2].join(order) for order in (("%d", "%m", "%Y"), ("%m", "%d", "%Y"))
        )
        if max(map(int, date.group(1, 3))) <= 12:
            clock = next((c for c in _CLOCKS if _moment(texts[code], day_first + c)), "")
            raise InputError(
                f"{place(code)}: in {quoted(texts[code])} the day or the month may come first; "
                f"give --time-format '{day_first}{clock}' or '{month_first}{clock}'"
            )
        self._formats += [(day_first if int(date[1]) > 12 else month_first) + c for c in _CLOCKS]
        self._knows_order = True

    def _parsed(self, text: str) -> float:
        """Infinite if the text is no time."""
        if not self._stated:
            text = text.removesuffix(" UTC")
            with suppress(ValueError):
                return _in_utc(datetime.fromisoformat(text))
        for index, form in enumerate(self._formats):
            if moment := _moment(text, form):
                self._formats.insert(0, self._formats.pop(index))
                return _in_utc(moment)
        return np.inf


def _moment(text: str, form: str) -> datetime | None:
    try:
        return datetime.strptime(text, form)
    except (ValueError, re.error):
        return None


def _in_utc(moment: datetime) -> float:
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _seconds(column: Strings) -> Array:
    micros = column.cast(pa.timestamp("us", getattr(column.type, "tz", None)), safe=False)
    seconds: Array = micros.cast(pa.int64()).to_numpy(False) / 1e6
    return seconds


def _doubt(column: Strings, place: Place, other: str, its_format: str) -> InputError:
    row = int(is_missing(column).argmin())
    return InputError(
        f"{place(row)}: {quoted(column[row].as_py())} may be {other} or a count of seconds; "
        f"give --time-format {its_format} or --time-format s"
    )


def _no_time(column: Strings, row: int, place: Place) -> InputError:
    return InputError(
        f"{place(row)}: {quoted(column[row].as_py())} cannot be read as a time; mend it, "
        "or give --time-format, such as '%d/%m/%Y %H:%M'"
    )
