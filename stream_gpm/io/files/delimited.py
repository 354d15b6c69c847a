"""Parses a table's text. Arrow takes the blocks that are regular, and `csv` the others.

The slow way defines what a file means. It also knows the line of every row.
"""

import csv
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from stream_gpm.errors import InputError
from stream_gpm.io.files.dialects import SPACE, Dialect, is_comment, looks_like_a_row
from stream_gpm.io.files.layout import Reading, where
from stream_gpm.io.files.pieces import Cells, Strings

BLOCK_BYTES = 1024 * 1024
_TAG = re.compile(r"#\w\S*\s*")
_URL_ESCAPE = re.compile("%[0-9A-F]{2}")


class Parser:
    def __init__(self, path: str, dialect: Dialect, reading: Reading) -> None:
        self._path = path
        self._dialect = dialect
        self._reading = reading
        self._warned: set[str] = set()
        self._lines: deque[tuple[int, str]] = deque()
        mark = "\\x%02x" % ord(dialect.delimiter)  # noqa: UP031
        cell = f'(?:"(?:[^"\\n]|"")*"|[^"\\n{mark}]*)'
        self._regular_block = f"^(?:{cell}[{mark}\\n])*$"
        self._regular_line = re.compile(f"(?:{cell}{mark})*+")
        self._stray_quote = re.compile(f'(?:^|{mark})"(?!(?:[^"]|"")*+"(?:{mark}|$))')

    def parse(self, blocks: Iterator[tuple[int, bytes]]) -> Iterator[Cells]:
        self._blocks = map(self._prepared, blocks)
        for number, block in self._blocks:
            if block:
                columns, lines = self._quickly(number, block) or self._carefully(number, block)
                if len(lines):
                    yield from self._tidied(columns, lines)

    def _prepared(self, numbered: tuple[int, bytes]) -> tuple[int, bytes]:
        number, block = numbered
        if (skipped := self._dialect.skipped - number + 1) > 0:
            number, block = number + skipped, block.split(b"\n", skipped)[-1]
        return number, block.replace(b"\t", b" ") if self._dialect.delimiter == SPACE else block

    def _quickly(self, number: int, block: bytes) -> tuple[list[Strings], Sequence[int]] | None:
        delimiter, names = self._dialect.delimiter, list(map(str, range(self._dialect.width)))
        if any(mark in block and b"\n" + mark in b"\n" + block for mark in (b"#", b"%", b"\xef")):
            return None
        if b'"' in block:
            whole = pa.array([block], pa.binary())
            if not pc.match_substring_regex(whole, self._regular_block)[0].as_py():
                return None
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(block) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False, column_types=dict.fromkeys(names, pa.string())
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.chunk(0) for column in table.combine_chunks().columns]
        if delimiter == SPACE and any(pc.any(pc.equal(c, "")).as_py() for c in columns):
            return None
        return list(map(pc.utf8_trim_whitespace, columns)), range(number, number + len(table))

    def _carefully(self, number: int, block: bytes) -> tuple[list[Strings], Sequence[int]]:
        delimiter, _, header, width, has_tags = self._dialect
        self._queue(number, block)
        rows, lines = [], []
        while self._lines:
            number, line = self._lines[0]
            if is_comment(line, delimiter, has_tags and looks_like_a_row(line, width)):
                is_lone_id = width == 1 and _TAG.fullmatch(line)
                if is_lone_id or (delimiter == SPACE and looks_like_a_row(line, width)):
                    self._warn(number, "skipping this as a comment; if it is a row, quote its id")
                self._lines.popleft()
                continue
            if line[0] in "#%" and not _URL_ESCAPE.match(line):
                self._warn(number, "reading this as data; a comment starts with '# '")
            cells = self._next_row()
            if any(map(str.strip, cells[width:])):
                if header or delimiter != SPACE:
                    cause = f"{len(cells)} cells where {width} are due; is a quote missing?"
                    raise InputError(f"{where(self._path, number)}: {cause}")
                self._warn(number, f"ignoring what follows a row's first {width} cells")
            rows.append(cells[:width] + [""] * (width - len(cells)))
            lines.append(number)
        columns = (pa.array(column, pa.string()) for column in zip(*rows, strict=True))
        return list(map(pc.utf8_trim_whitespace, columns)), lines

    def _next_row(self) -> list[str]:
        delimiter, width = self._dialect.delimiter, self._dialect.width
        number, line = self._lines.popleft()
        line = line.removeprefix("\ufeff")  # where files were joined end to end
        line = line.strip(" ") if delimiter == SPACE else line
        cells = [c for c in line.split(" ") if c] if delimiter == SPACE else line.split(delimiter)
        # Lists with tabs or spaces seldom escape their quotes.
        is_plain = delimiter in "\t " and len(cells) == width and self._stray_quote.search(line)
        if '"' not in line or is_plain:
            return cells
        if '\\"' in line and not self._regular_line.fullmatch(line + delimiter):
            doubled = re.sub(r'\\(["\\])', lambda escape: escape[1].replace('"', '""'), line)
            line = doubled if self._regular_line.fullmatch(doubled + delimiter) else line
        lines = chain([line + "\n"], self._rest_of_row())
        try:
            return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error as error:
            raise InputError(f"{where(self._path, number)}: {error}; is a quote missing?") from None

    def _rest_of_row(self) -> Iterator[str]:
        """A quoted cell may go on in the next line, which may be in the next block."""
        while self._lines or self._queue(*next(self._blocks, (0, b""))):
            yield self._lines.popleft()[1] + "\n"

    def _queue(self, number: int, block: bytes) -> bool:
        self._lines += enumerate(block.decode().split("\n")[:-1], number)
        return bool(self._lines)

    def _tidied(self, columns: list[Strings], lines: Sequence[int]) -> Iterator[Cells]:
        """Without empty rows, and without the header where it comes again."""
        for row in ([""] * len(columns), self._dialect.header or ()):
            is_same = np.full(len(lines), bool(row))
            for column, cell in zip(columns, row, strict=False):
                if is_same.any():
                    is_same &= pc.equal(column, cell).to_numpy(False)
            if is_same.any():
                columns = [column.filter(~is_same) for column in columns]
                lines = np.asarray(lines)[~is_same].tolist()
        if len(lines):
            yield Cells(columns, lambda row: where(self._path, lines[row]))

    def _warn(self, number: int, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._reading.warn(f"{where(self._path, number)}: {text}")
