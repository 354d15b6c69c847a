"""Writes the sheets of an Excel workbook as CSV, so that a row's number is that of its line."""

import csv
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl

from stream_gpm.errors import InputError
from stream_gpm.io.files.layout import Allowance, where


@contextmanager
def sheets_of(
    file: Path, path: str, allowance: Allowance, decimal: str
) -> Iterator[dict[str, Callable[[], Iterable[bytes]]]]:
    """Those that are visible and not empty. A formula gives the value that was saved with it."""
    try:
        with warnings.catch_warnings(), file.open("rb") as stream:
            warnings.simplefilter("ignore")  # of styles and extensions
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                yield {
                    sheet.title: partial(_lines, sheet, decimal)
                    for sheet in book.worksheets
                    if sheet.sheet_state == "visible" and not _is_empty(sheet, allowance)
                }
    except (InputError, OSError):
        raise
    except Exception as error:  # openpyxl has no narrower type
        raise InputError(f"{where(path)}: the workbook cannot be read: {error!r}") from None


def _is_empty(sheet: Any, allowance: Allowance) -> bool:
    sheet.reset_dimensions()  # which some programs state wrongly, and rows would be lost
    for row in sheet.iter_rows(values_only=True):
        allowance.spend(len(row) + 1)
        if any(cell is not None for cell in row):
            return False
    return True


def _lines(sheet: Any, decimal: str) -> Iterator[bytes]:
    text, width = io.StringIO(), 0
    writer = csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n")
    for row in sheet.iter_rows(values_only=True):
        width = max(width, len(row))  # a row ends at its last cell
        writer.writerow([*(_text(cell, decimal) for cell in row), *[""] * (width - len(row))])
        yield text.getvalue().encode(errors="replace")
        text.seek(0)
        text.truncate()


def _text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        is_whole = cell.is_integer() and abs(cell) < 2**53
        return str(int(cell) if is_whole else cell).replace(".", decimal)
    if isinstance(cell, datetime) and cell.time() == time():
        cell = cell.date()
    if isinstance(cell, date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell).lower() if isinstance(cell, bool) else str(cell)
