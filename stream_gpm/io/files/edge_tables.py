"""Turns the blocks of a table into edges."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stream_gpm.errors import InputError, quoted
from stream_gpm.io.files.edge_properties import EdgeProperties
from stream_gpm.io.files.ends import EndChooser
from stream_gpm.io.files.headers import Column, chosen_for, named_for, plain
from stream_gpm.io.files.layout import File, Reading
from stream_gpm.io.files.names import (
    are_whole_floats,
    ids_of,
    texts_of,
    warn_of_doubtful,
    warn_of_lists,
    without_point,
)
from stream_gpm.io.files.numbers import Numerals, is_missing, matching, plain_floats
from stream_gpm.io.files.pieces import BY_ENDS, BY_ID, Cells, Edges, Place, Strings
from stream_gpm.io.files.times import TimeReader
from stream_gpm.jit import Array

_CLOCK = r"^\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?$"
_ENDS = ("source", "target")
_DIGESTED_ROWS = 10_000
_GEPHI_TYPES = pa.array(["undirected", "mutual", "directed", "mixed", ""])


class EdgeTable:
    def __init__(
        self, columns: Sequence[Column], file: File, reading: Reading, numerals: Numerals
    ) -> None:
        self._columns = columns
        self._file = file
        self._reading = reading
        self._times = TimeReader(reading.layout.time_format, numerals)
        self.jobs: dict[str, list[int]] = {}  # the columns of each, by the first block if not set
        self._spaces: dict[str, str | None] = {}
        self._whole_floats: list[int] = []
        self.first_rows: object = None  # what they have besides their cells
        self._is_new = True
        self._has_properties = self._is_table = False
        self._numerals = numerals
        self._directions: set[int] = set()
        self._properties: EdgeProperties | None = None
        self._id_prefix, self._rows = "", 0

    def edges(self, cells: Cells, head: str) -> Edges:
        """`head` is the place of the table's header."""
        if not self.jobs:
            self._assign(cells, head)
        if self._is_new:
            self._find_whole_floats(cells)
        given = [
            without_point(c) if i in self._whole_floats else c for i, c in enumerate(cells.columns)
        ]
        columns = {job: [given[index] for index in own] for job, own in self.jobs.items()}
        place = cells.place
        src, dst = (ids_of(columns[job], self._spaces.get(job), job, place) for job in _ENDS)
        if self._is_new:
            self._is_new = False
            warn_of_doubtful([src, dst], place, self._reading)
            warn_of_lists(src, dst, place, self._reading)
        types = texts_of(columns["type"][0], "type", place) if "type" in columns else None
        if name := self._file.name:
            types = (
                pa.repeat(name, len(src))
                if types is None
                else pc.if_else(pc.equal(types, ""), name, types)
            )
        ts = self._read_times(columns["time"], place) if "time" in columns else None
        p = _chances(columns["p"][0], place) if "p" in columns else None
        ids = self._ids(cells, columns.get("edge_id"))
        merges_by = BY_ID if "edge_id" in columns else BY_ENDS if ids is None else None
        self._properties = self._properties or self._other_columns(head)
        return Edges(src, dst, types, ts, p, ids, self._properties.of(cells), merges_by)

    def _ids(self, cells: Cells, stated: list[Strings] | None) -> Strings | None:
        """Rows are numbered after a digest of the file's path and first rows. So a file that is
        read again gives the same ids, and another file gives others.
        """
        if stated is not None:
            return ids_of(stated, None, "edge's id", cells.place)
        if not self._reading.layout.parallel:
            return None
        if not self._id_prefix:
            path = Path(self._file.paths[0]).absolute()
            first = (
                str(path).removeprefix(self._reading.folder),
                self._file.name,
                self.first_rows,
                [_sample(column) for column in cells.columns],
            )
            self._id_prefix = hashlib.blake2b(ascii(first).encode(), digest_size=5).hexdigest()
        start, self._rows = self._rows, self._rows + len(cells.columns[0])
        numbers = pa.array(np.arange(start + 1, self._rows + 1)).cast(pa.string())
        return pc.binary_join_element_wise(self._id_prefix, numbers, ":")

    def _other_columns(self, head: str) -> EdgeProperties:
        others: dict[int, Column] = {}
        taken = self._directions.union(*self.jobs.values())
        for index, column in enumerate(self._columns if self._has_properties else ()):
            if index in taken or not column.name or column.type == "ignore":
                continue
            if any(column.name == other.name for other in others.values()):
                self._reading.warn(f"{head}: reading the first column called {quoted(column.name)}")
            else:
                others[index] = column
        self._reading.note_jobs({**self.jobs, "property": others} if self._is_table else {})
        return EdgeProperties(others, self._numerals, self._reading)

    def _assign(self, cells: Cells, head: str) -> None:
        columns, layout = self._columns, self._reading.layout
        self._has_properties, self._is_table = layout.edge_properties, True
        chosen = {job: chosen_for(job, columns, layout, head) for job in ("type", "time", "p")}
        chosen["edge_id"] = chosen_for("edge_id", columns, layout, head) or []
        stated = [chosen_for(job, columns, layout, head) for job in ("source", "target")]
        taken = {index for found in [*chosen.values(), *stated] for index in found or ()}
        for job, found in chosen.items():
            if found is None:
                named = [index for index in named_for(job, columns) if index not in taken]
                if job == "type" and (self._file.name or any(c.marks for c in columns)):
                    named = [
                        i for i in named if columns[i].marks or columns[i].name.lower() == "type"
                    ]
                found = [i for i in named if not self._gives_direction(cells.columns[i])]
                taken |= {*named}
                self._directions |= {*named} - {*found}
            self.jobs |= {job: found if chosen[job] else found[:1]} if found else {}
        self._join_date_and_time(cells, head)
        taken.update(self.jobs.get("time", ()))
        ends = EndChooser(columns, cells, taken, self._reading, head).ends()
        for job, end in zip(_ENDS, ends, strict=True):
            self.jobs[job], self._spaces[job] = end

    def _join_date_and_time(self, cells: Cells, head: str) -> None:
        layout, by_name = (
            self._reading.layout,
            {plain(c.name): i for i, c in enumerate(self._columns)},
        )
        date, time = by_name.get("date", -1), by_name.get("time", -1)
        is_stated = layout.time_column is not None
        if min(date, time) < 0 or (is_stated and self.jobs.get("time") != [date]):
            return
        days = cells.columns[date]
        has_hours = pa.types.is_string(days.type) and matching(days, ":").any()
        are_counts = pa.types.is_string(days.type) and matching(days, r"^\d+$").any()
        is_wanted = re.search("%[HI]", layout.time_format) if layout.time_format else not are_counts
        if is_wanted and _has_clocks(cells.columns[time]) and not has_hours:
            self.jobs["time"] = [date, time]
            if is_stated:
                self._reading.warn(f"{head}: adding the hours in 'time' to the days in 'date'")
        elif not is_stated:
            self.jobs["time"] = [date]
            self._reading.warn(
                f"{head}: reading 'date' and not 'time'; --time-column chooses, or joins them"
            )

    def _find_whole_floats(self, cells: Cells) -> None:
        ends = [self.jobs[job][-1] for job in _ENDS]
        for end, other in (ends, ends[::-1]):
            if are_whole_floats(cells.columns[end], cells.columns[other], self._reading.listed):
                self._whole_floats.append(end)
                first = cells.columns[end][0].as_py()
                self._reading.warn(
                    f"{cells.place(0)}: taking {quoted(first)} for the id {first[:-2]}"
                )

    def _gives_direction(self, column: Strings) -> bool:
        """Gephi's `Type` says whether an edge is directed."""
        if not pa.types.is_string(column.type):
            return False
        kinds = pc.index_in(pc.utf8_lower(column), _GEPHI_TYPES)
        if kinds.null_count or pc.min(kinds).as_py() == len(_GEPHI_TYPES) - 1:
            return False
        if pc.min(kinds).as_py() < 2:
            self._reading.undirected.append(self._file.paths[0])
        return True

    def _read_times(self, columns: list[Strings], place: Place) -> Array | None:
        """A column that is only called `date`, and holds none, does not stop the file."""
        column = columns[0] if len(columns) == 1 else _joined(columns, place)
        is_date = pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)
        column = column if is_date else texts_of(column, "time", place, is_lenient=True)
        layout = self._reading.layout
        is_asked = layout.time_column or layout.time_format or self._file.columns or is_date
        if not (is_asked or self._times.has_read or (absent := is_missing(column)).all()):
            first = int(absent.argmin())
            if not self._times.resembles_time(column[first].as_py()):
                self._reading.warn(
                    f"{place(first)}: {quoted(column[first].as_py())} is no time that can be read, "
                    "so the edges get none; --time-format says how to read it"
                )
                del self.jobs["time"]
                return None
        return self._times.read(column, place)


def _joined(parts: list[Strings], place: Place) -> Strings:
    """A date and a time of day. Without its date, a row has no time."""
    texts = [texts_of(part, "time", place) for part in parts]
    if pa.types.is_timestamp(parts[0].type):
        for row in np.flatnonzero(pc.hour(parts[0]).fill_null(0).to_numpy(False))[:1].tolist():
            cause = "the date has hours or a zone of its own; --time-column chooses one column"
            raise InputError(f"{place(row)}: {cause}")
        texts[0] = pc.utf8_slice_codeunits(texts[0], 0, len("2024-01-31"))
    joined = pc.utf8_trim_whitespace(pc.binary_join_element_wise(*texts, " "))
    return pc.if_else(is_missing(texts[0]), "", joined)


def _has_clocks(column: Strings) -> bool:
    if not pa.types.is_string(column.type):
        return bool(pa.types.is_time(column.type))
    is_clock = matching(column, _CLOCK)
    return bool(is_clock.any() and (is_clock | is_missing(column)).all())


def _sample(column: Strings) -> object:
    """Some values of other types are beyond Python, such as dates after the year 9999."""
    first = column[:_DIGESTED_ROWS]
    is_plain = (
        pa.types.is_string(first.type)
        or pa.types.is_integer(first.type)
        or pa.types.is_floating(first.type)
    )
    return first.to_pylist() if is_plain else first.to_string(window=_DIGESTED_ROWS)


def _chances(column: Strings, place: Place) -> Array:
    """No probability has thousands, so a comma is a decimal mark."""
    column = texts_of(column, "probability", place, is_lenient=True)
    chances = plain_floats(column)
    if chances is None:
        texts = pc.if_else(is_missing(column), "1", column).to_pylist()
        chances = np.array(list(map(_chance, texts)))
    if len(wrong := np.flatnonzero(~((chances > 0) & (chances <= 1)))):
        raise InputError(
            f"{place(wrong[0])}: {quoted(column[wrong[0]].as_py())} is not a probability above 0 "
            "and up to 1; if the column holds none, give --p-column none"
        )
    return chances


def _chance(text: str) -> float:
    try:
        return float(text.replace(",", ".").removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        return np.nan
