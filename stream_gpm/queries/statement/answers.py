"""A statement's rows as results have them, with their ids.

The id of a row that stands for a group is a digest of the group's keys. That of any other is a
digest of its values and of which copy it is.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import msgspec

from stream_gpm import results
from stream_gpm.language.expressions.comparison import group_key, sort_key
from stream_gpm.language.expressions.evaluator import Row, evaluator
from stream_gpm.language.expressions.values import SCALARS, exact, plain
from stream_gpm.language.statements.clauses import Statement
from stream_gpm.matching.joins.matcher import Delta
from stream_gpm.queries.protocol import id_of
from stream_gpm.queries.statement.run import Run, Slots, picker

_encode = msgspec.msgpack.Encoder().encode


class Entry(NamedTuple):
    """Some copies of a row."""

    values: Row
    source: bytes  # of their ids
    order: Any
    size: int
    start: int
    stop: int


class Answer:
    """
    Attributes:
        size: The bytes of its rows in JSON, roughly.
    """

    def __init__(self, run: Run, statement: Statement, slots: Slots) -> None:
        self.columns = list(statement.columns)
        self.total = self.size = 0
        self._run = run
        values = list(statement.columns.values())
        if all(value.is_slot for value in values):
            self._values_of = picker(values, slots)
        else:
            parts = [evaluator(value, slots, run) for value in values]
            self._values_of = lambda row: tuple([part(row) for part in parts])
        self._key_of = None if statement.key is None else picker(statement.key, slots)
        self._order = slots.index(statement.order) if statement.order else None
        self._overhead = 48 + sum(len(name) + 8 for name in self.columns)
        self._entries: dict[bytes, Entry] = {}

    def take(self, delta: Delta) -> tuple[list[Entry], list[Entry]]:
        """Returns what is removed, and what is added."""
        net: dict[bytes, list[Any]] = {}
        for row, weight in self._run.paced(delta):
            values, order = self._values_of(row), None
            try:
                code = source = _encode(values) if SCALARS.issuperset(map(type, values)) else b""
            except OverflowError:
                code = b""
            if not code:
                code = source = _encode(values := tuple(map(plain, values)))
            if self._key_of:
                code += (source := b"key" + exact([*map(group_key, self._key_of(row))]))
            if self._order is not None:
                code += exact(order := row[self._order])
            net.setdefault(code, [values, source, order, 0])[3] += weight
        removed, added, entries = list[Entry](), list[Entry](), self._entries
        for code in sorted(net) if len(net) > 1 else net:
            values, source, order, weight = net[code]
            if not weight:
                continue
            before = held.stop if (held := entries.pop(code, None)) else 0
            self.total += weight
            self.size += weight * (size := len(code) + self._overhead)
            if weight < 0:
                removed.append(Entry(values, source, order, size, before + weight, before))
            else:
                added.append(Entry(values, source, order, size, before, before + weight))
            if before + weight:
                entries[code] = Entry(*held[:5], before + weight) if held else added[-1]
        return removed, added

    def beyond(self, other: "Answer | None") -> list[Entry]:
        """What it has that another lacks."""
        known = other._entries if other and other.columns == self.columns else {}
        own = ((self._entries[code], known.get(code)) for code in sorted(self._entries))
        return [
            entry._replace(start=old.stop) if old else entry
            for entry, old in own
            if not old or old.stop < entry.stop
        ]

    def rows(self, entries: Iterable[Entry]) -> Iterator[tuple[results.Row, int]]:
        """Each with its size."""
        columns = self.columns
        for values, source, _, size, start, stop in entries:
            is_flat = SCALARS.issuperset(map(type, values))
            for copy in range(start, stop):
                own = dict(zip(columns, values if is_flat else map(plain, values), strict=False))
                yield results.Row(id_of(b"%b%d" % (source, copy)), own), size

    def ranked(self) -> list[results.Row]:
        """Rows that differ only in what they are sorted by are copies of one another."""
        copies, entries = dict[bytes, int](), []
        for code in sorted(self._entries, key=lambda code: (self._entries[code].order, code)):
            values, source, order, size, _, count = self._entries[code]
            copies[source] = (start := copies.get(source, 0)) + count
            entries.append(Entry(values, source, order, size, start, start + count))
        return [row for row, _ in self.rows(entries)]


def in_order(entries: list[Entry]) -> list[Entry]:
    """They come in the order of their encodings, so the outcome is the same each time."""
    try:
        return sorted(entries, key=lambda entry: entry.values)
    except TypeError:
        return sorted(entries, key=lambda entry: sort_key([*entry.values]))
