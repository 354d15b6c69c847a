"""Turns the other columns of a table of edges into properties.

A table of edges is read a block at a time, so a column's type is that of its first block with
values. No cell is refused: one that does not fit that type stays text, with a warning.
"""

from collections.abc import Mapping
from copy import copy

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.files.dates import DateColumn
from stream_gpm.io.files.headers import NUMBER_TYPES, TRUTH_TYPES, Column
from stream_gpm.io.files.layout import Reading
from stream_gpm.io.files.numbers import CODE, LARGEST, Numerals, is_missing, matching, truths_of
from stream_gpm.io.files.pieces import Cells, Place, Strings
from stream_gpm.jit import Array
from stream_gpm.storage import cells as stored
from stream_gpm.storage.batch import Details
from stream_gpm.storage.cells import ABSENT, BOOLEAN, CELL, FLOAT, INTEGER, STRING

_SHORT_INTEGER = r"^-?\d{1,18}$"
_WORDS = {BOOLEAN: "true or false", FLOAT: "a number of up to 64 bits"}


class EdgeProperties:
    def __init__(self, columns: Mapping[int, Column], numerals: Numerals, reading: Reading) -> None:
        self._columns = columns
        self._numerals = copy(numerals)  # what these columns show must not alter how times are read
        self._warn = reading.warn
        self._dates = {i: DateColumn(c.name, reading) for i, c in columns.items() if not c.type}
        self._kinds: dict[int, int] = {}  # BOOLEAN, FLOAT for any number, or STRING
        self._doubted: set[int] = set()
        self._first_gaps: dict[int, str] = {}  # such as NA, left out before the type was known

    def of(self, block: Cells) -> Details | None:
        details, table = Details(), np.zeros((len(block.columns[0]), len(self._columns)), CELL)
        cells = details.edge_cells
        for own, (index, column) in zip(table.T, self._columns.items(), strict=True):
            own["name"], values = cells.names[column.name], block.columns[index]
            if pa.types.is_string(values.type):
                if index in self._dates:
                    values = self._dates[index].rewritten(values, block.place)
                self._read(index, values, own, cells, block.place)
            else:
                try:
                    _take_typed(values, own, cells)
                except (OverflowError, ValueError, RecursionError) as error:
                    self._doubt(
                        index, f"{block.place(0)}: leaving out {quoted(column.name)}: {error}"
                    )
        is_there = table["kind"] != ABSENT
        cells.extend(table[is_there])
        ends = (sizes := is_there.sum(axis=1)).cumsum()
        details.spans = np.column_stack([ends - sizes, ends])
        return details if len(cells) else None

    def _read(
        self, index: int, texts: Strings, own: Array, cells: stored.Cells, place: Place
    ) -> None:
        column, is_text = self._columns[index], pc.not_equal(texts, "").to_numpy(False)
        if column.is_list:
            lists = (
                [_item(item, column) for item in text.split(";")] if text else None
                for text in texts.to_pylist()
            )
            _take_objects(list(lists), own, cells)
            return
        kind = self._kinds.get(index) or self._kind_of(index, texts, place)
        if kind != STRING:
            reader = _read_truths if kind == BOOLEAN else self._read_numbers
            is_text = ~(reader(texts, own, not column.type) | is_missing(texts))
            if kind and is_text.any():
                row = int(is_text.argmax())
                cell = f"{place(row)}: {quoted(texts[row].as_py())}"
                self._doubt(index, f"{cell} is not {_WORDS[kind]}, so it is read as text")
        if is_text.any():
            encoded = texts.filter(is_text).dictionary_encode()
            own["kind"][is_text] = STRING
            own["value"][is_text] = encoded.indices.to_numpy() + len(cells.texts)
            cells.texts += encoded.dictionary.to_pylist()

    def _kind_of(self, index: int, texts: Strings, place: Place) -> int:
        """ABSENT until a cell has a value."""
        stated, present = self._columns[index].type, texts.filter(~is_missing(texts))
        if stated:
            kind = BOOLEAN if stated in TRUTH_TYPES else FLOAT if stated in NUMBER_TYPES else STRING
        elif not len(present):
            if (row := pc.index(pc.not_equal(texts, ""), True).as_py()) >= 0:
                self._first_gaps.setdefault(index, f"{place(row)}: {quoted(texts[row].as_py())}")
            return ABSENT
        elif not truths_of(present).null_count:
            kind = BOOLEAN
        else:
            kind = STRING if matching(present, CODE).any() else FLOAT
        if kind == FLOAT:
            try:
                self._numerals.learn(texts)
                is_other = self._numerals.read(texts, place)[1]
                kind = FLOAT if stated or 2 * is_other.sum() <= len(present) else STRING
            except InputError as error:
                kind = STRING
                self._doubt(index, f"{error}; until then the column is read as text")
        if kind == STRING and (gap := self._first_gaps.get(index)):
            heading = quoted(f"{self._columns[index].name}:string")
            cause = f"{gap} was left out as a gap, but later rows show that its column is text"
            self._doubt(index, f"{cause}; to keep it, use the heading {heading}")
        self._kinds[index] = kind
        return kind

    def _read_numbers(self, texts: Strings, own: Array, spares_codes: bool) -> Array:
        """Tells which cells it has read."""
        try:
            numbers, _ = self._numerals.read(texts, str)
        except InputError:  # the first block did not show the decimal mark, and this one is unclear
            numbers = pc.if_else(matching(texts, _SHORT_INTEGER), texts, None)
        numbers = pc.utf8_ltrim(numbers.fill_null(""), "+")
        is_read: Array = pc.not_equal(numbers, "").to_numpy(False) & ~(
            matching(texts, CODE) & spares_codes
        )
        is_integer = is_read & matching(numbers, _SHORT_INTEGER)
        for row in np.flatnonzero(is_read & matching(numbers, r"^-?\d{19}$")).tolist():
            is_integer[row] = -(2**63) <= int(numbers[row].as_py()) < 2**63
        is_read &= is_integer | ~matching(numbers, r"^-?\d+$")  # more digits than a float keeps
        for kind, chosen, to in (
            (INTEGER, is_integer, pa.int64()),
            (FLOAT, is_read & ~is_integer, pa.float64()),
        ):
            own["kind"][chosen] = kind
            own["value"][chosen] = numbers.filter(chosen).cast(to).to_numpy(False).view(np.int64)
        return is_read

    def _doubt(self, index: int, text: str) -> None:
        if index not in self._doubted:
            self._doubted.add(index)
            self._warn(text)


def _read_truths(texts: Strings, own: Array, _: bool) -> Array:
    truths = truths_of(texts).fill_null(-1).to_numpy()
    own["kind"], own["value"] = np.where(truths < 0, ABSENT, BOOLEAN), truths
    is_read: Array = truths >= 0
    return is_read


def _item(text: str, column: Column) -> object:
    """Of a list whose type the header states."""
    text, is_text = text.strip(), column.type not in (*NUMBER_TYPES, *TRUTH_TYPES)
    try:
        return text if is_text else msgspec.json.decode(text.lower(), type=bool | int | float)
    except msgspec.DecodeError:
        return text


def _take_typed(values: Strings, own: Array, cells: stored.Cells) -> None:
    if pa.types.is_floating(values.type):
        numbers = values.cast(pa.float64()).to_numpy(False).clip(-LARGEST, LARGEST)
        own["kind"], own["value"] = (
            np.where(np.isfinite(numbers), FLOAT, ABSENT),
            numbers.view(np.int64),
        )
    elif pa.types.is_signed_integer(values.type):
        own["kind"] = np.where(values.is_valid().to_numpy(False), INTEGER, ABSENT)
        own["value"] = values.fill_null(0).to_numpy()
    else:  # by way of JSON, so that dates are ISO text
        _take_objects(
            msgspec.json.decode(msgspec.json.encode(values.to_pylist(), enc_hook=str)), own, cells
        )


def _take_objects(values: list[object], own: Array, cells: stored.Cells) -> None:
    taken = stored.Cells()
    taken.texts = cells.texts
    for value in values:
        taken.add({"": value}, null=ABSENT)
    own["kind"], own["value"] = taken.array()["kind"], taken.array()["value"]
