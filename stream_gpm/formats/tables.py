"""Reads node and edge tables: CSV and its kin, or lists separated by white space."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple, TypeAlias

from stream_gpm.errors import InputError, quoted
from stream_gpm.formats.sources import read_lines, where

_Row: TypeAlias = tuple[int, list[str]]  # with the number of its line
_SAMPLE_ROWS = 1_000
_DELIMITERS = "\t,;|"
_UNDECODED = re.compile("[\udc80-\udcff]")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")

# The names that a header may give each column, in lower case and without punctuation.
_EDGE_COLUMNS = {
    "source": r"(source|src|from|start|head)(node)?(id)?|(node|id)1",
    "target": r"(target|dst|dest|destination|to|end|tail)(node)?(id)?|(node|id)2",
    "type": r"(edge|relationship)?type|relation(ship)?",
}
_NODE_COLUMNS = {"id": r"(node)?id|node", "labels": r"(node)?labels?"}


class Edges(NamedTuple):
    src: list[str]
    dst: list[str]
    types: list[str | None]


class Nodes(NamedTuple):
    ids: list[str]
    labels: list[list[str]]


@dataclass
class TableReader:
    """Raises `InputError`, with file and line, where a table cannot be read for certain."""

    warn: Callable[[str], None]
    has_header: bool | None = None  # None to tell from the first row

    def edges(self, path: str) -> Edges:
        edges = Edges([], [], [])
        for src, dst, kind in self._read(path, _EDGE_COLUMNS, required=2):
            edges.src.append(src)
            edges.dst.append(dst)
            edges.types.append(kind or None)
        return edges

    def nodes(self, path: str) -> Nodes:
        """A node may have several labels in a cell, and several rows."""
        labels: dict[str, list[str]] = {}
        for node, cell in self._read(path, _NODE_COLUMNS, required=1):
            labels.setdefault(node, []).extend(filter(None, map(str.strip, re.split("[;|]", cell))))
        return Nodes(list(labels), list(labels.values()))

    def _read(self, path: str, columns: dict[str, str], required: int) -> Iterator[list[str]]:
        """The cells of `columns` in each row; the first `required` may not be empty."""
        delimiter, rows = _rows(path)
        sample = list(islice(rows, _SAMPLE_ROWS))
        if not sample:
            return
        (first_line, first), names = sample[0], list(columns)
        named = [_column_named(pattern, first) for pattern in columns.values()]
        is_header = self.has_header
        if is_header is None:
            is_header = any(index is not None for index in named[:2]) or self._is_header(
                path, sample
            )
        if delimiter in (";", "|") and not is_header and all(" " in row[0] for _, row in sample):
            self.warn(
                f"{where(path, first_line)}: taking {delimiter!r} to separate cells; if it "
                "separates labels, put a tab or a comma after each id"
            )
        indexes = _choose_columns(named if is_header else [None] * len(named), len(first))
        if is_header and len(first) > 2 and None in named[:2]:
            taken = " and ".join(quoted(first[index or 0]) for index in indexes[:2])
            self.warn(
                f"{where(path, first_line)}: taking the columns {taken} for {names[0]} and "
                f"{names[1]}; give others those names to choose them"
            )

        has_warned = False
        for line, cells in chain(sample[is_header:], rows):
            if is_header and any(cells[len(first) :]):
                cause = f"{len(cells)} cells, but the header has {len(first)}; is a quote missing?"
                raise InputError(f"{where(path, line)}: {cause}")
            if is_header and cells == first:
                continue  # files were joined end to end
            chosen = [cells[i] if i is not None and i < len(cells) else "" for i in indexes]
            if not all(chosen[:required]):
                raise InputError(f"{where(path, line)}: the {names[chosen.index('')]} is missing")
            if delimiter and not has_warned and cells[0].startswith(("#", "%")):
                has_warned = True
                self.warn(f"{where(path, line)}: reading this as data; a comment starts with '# '")
            yield chosen

    def _is_header(self, path: str, sample: list[_Row]) -> bool:
        """Judge a first row that has no known column name."""
        (line, first), rest = sample[0], [cells for _, cells in sample[1:]]
        if not rest or _NUMBER.fullmatch(first[0]):
            return False
        if all(_NUMBER.fullmatch(cells[0]) for cells in rest):
            return True
        if not any(set(first[:2]) & set(cells[:2]) for cells in rest):
            self.warn(
                f"{where(path, line)}: reading this as data; give --header if it names the columns"
            )
        return False


def _column_named(pattern: str, header: list[str]) -> int | None:
    plain = (re.sub(r"[\W_]", "", name.lower()) for name in header)
    return next((index for index, name in enumerate(plain) if re.fullmatch(pattern, name)), None)


def _choose_columns(named: list[int | None], width: int) -> list[int | None]:
    """The first two columns that have no name are the first two that are free."""
    free = (index for index in range(width + 2) if index not in named)
    return [next(free) if index is None else index for index in named[:2]] + named[2:]


def _rows(path: str) -> tuple[str | None, Iterator[_Row]]:
    """The delimiter, or None for white space, and the rows."""
    lines = _checked_lines(path)
    head = list(islice(lines, _SAMPLE_ROWS))
    while head and _is_comment(head[0][1]):
        del head[0]
    if head and (stated := re.fullmatch(r"sep=(.)\s*", head[0][1])):  # as Excel has it
        return stated[1], _delimited_rows(path, chain(head[1:], lines), stated[1])
    if delimiter := _delimiter(path, head):
        return delimiter, _delimited_rows(path, chain(head, lines), delimiter)
    return None, ((n, line.split()) for n, line in chain(head, lines) if not _is_comment(line))


def _checked_lines(path: str) -> Iterator[tuple[int, str]]:
    for number, line in read_lines(path):
        if not line.isascii() and _UNDECODED.search(line):
            raise InputError(f"{where(path, number)}: this is not UTF-8 text; save it as UTF-8")
        yield number, line


def _is_comment(line: str) -> bool:
    return line.isspace() or line[0] in "#%"


def _delimiter(path: str, head: list[tuple[int, str]]) -> str | None:
    """The first delimiter that the first row has outside quotes; None for white space."""
    unquoted = [re.sub('"[^"]*"', "", line) for _, line in head if not _is_comment(line)]
    if not unquoted:
        return None
    for delimiter in _DELIMITERS:
        if delimiter in unquoted[0]:
            # In `7 PM;SD` the semicolon parts labels, not cells.
            is_within_cells = delimiter in ";|" and any(delimiter not in line for line in unquoted)
            return None if is_within_cells else delimiter
    for delimiter in _DELIMITERS[:2]:
        if unquoted[1:] and all(delimiter in line for line in unquoted[1:]):
            cause = f"this line has no {delimiter!r} as the others do; if it is a title, remove it"
            raise InputError(f"{where(path, head[0][0])}: {cause}")
    return None


def _delimited_rows(path: str, lines: Iterator[tuple[int, str]], delimiter: str) -> Iterator[_Row]:
    number = 0

    def texts() -> Iterator[str]:
        nonlocal number
        for number, line in lines:  # noqa: B007
            may_be_a_row = delimiter in line and line[:2] not in ("# ", "% ")  # as `#tag,ann` is
            if may_be_a_row or not _is_comment(line):
                yield line

    try:
        for cells in csv.reader(texts(), delimiter=delimiter, skipinitialspace=True, strict=True):
            if any(cells := [cell.strip() for cell in cells]):
                yield number, cells
    except csv.Error as error:
        raise InputError(f"{where(path, number)}: {error}; is a quote missing?") from None
