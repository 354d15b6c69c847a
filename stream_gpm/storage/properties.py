"""The properties of nodes, or of edges, in typed columns.

Each of the first names has a column of kinds and one of values, with an element for each row. The
later names share sets by row, so that many rare names take no more room than their values. A text
is stored once, and freed with the last cell that has it.
"""

from typing import Any, NamedTuple

import msgspec
import numpy as np

from stream_gpm.jit import Array, as_bits, as_float, grown, helper, kernel
from stream_gpm.storage import ids, rows
from stream_gpm.storage.cells import ABSENT, BOOLEAN, FLOAT, INTEGER, JSON, KINDS, STRING, Cells
from stream_gpm.storage.ids import Ids, IdTable, Joined
from stream_gpm.storage.rows import Rows
from stream_gpm.storage.vocabulary import Vocabulary

MOST_COLUMNS = 32
EVERY_NAME = 2**31 - 2
_NO_TEXTS = np.zeros(0, np.int32)


class Columns(NamedTuple):
    kinds: Array  # [name - 1, row]
    values: Array
    others: Rows  # by row: (name, kind), with the value's bits; one row until it is needed
    counts: Array  # [name, kind]
    texts: IdTable
    uses: Array  # by text


class Properties:
    def __init__(self) -> None:
        self.names = Vocabulary()
        self.texts = Ids()
        self.kinds, self.values = np.zeros((0, 1), np.uint8), np.zeros((0, 1), np.int64)
        self.others = rows.empty_rows(pool=1)._replace(values=np.zeros(1))
        self.counts = np.zeros((1, KINDS), np.int64)
        self.uses = np.zeros(self.texts.capacity, np.int32)

    def __bool__(self) -> bool:
        """False until a property is first written."""
        return len(self.kinds) > 0

    def columns(self) -> Columns:
        texts = self.texts.table
        return Columns(self.kinds, self.values, self.others, self.counts, texts, self.uses)

    def arrays(self) -> tuple[object, ...]:
        """What `columns` is made of, and what growing may replace."""
        texts = self.texts.id_texts, self.texts.index
        return self.kinds, self.values, self.others, self.counts, self.uses, *texts

    def kinds_of(self, name: str) -> set[int]:
        """The kinds of value that a property has somewhere."""
        return (
            set(self.counts[self.names[name]].nonzero()[0].tolist())
            if name in self.names
            else set()
        )

    def some_text(self, name: str) -> str:
        """That a property has somewhere. Empty if it has none, or no column of its own."""
        number = self.names.get(name, 0)
        if not (0 < number <= len(self.kinds) and self.counts[number, STRING]):
            return ""
        row = (self.kinds[number - 1] == STRING).argmax()
        return self.texts.spell(self.values[number - 1, row : row + 1])[0]

    def held(self) -> list[str]:
        return [str(name) for name, number in self.names.items() if self.counts[number].any()]

    def named(self, cells: Cells) -> Array:
        """The cells with this table's numbers for their names."""
        if len(self.names) + len(cells.names) > MOST_COLUMNS and cells.names.keys() - self.names:
            self._forget_unused_names()
        numbered, names = cells.array(), np.array([0, *map(self.names.__getitem__, cells.names)])
        numbered["name"] = names[numbered["name"]]
        self.counts = grown(self.counts, len(self.names.names))
        return numbered

    def take_texts(self, cells: Array, given: list[str] | Joined) -> Array:
        """Give the cells this table's numbers for their texts, which it holds until `let_go`."""
        if not (given.length if isinstance(given, Joined) else given):
            return _NO_TEXTS
        texts, is_text = self.texts.intern(given), cells["kind"] >= STRING
        cells["value"][is_text] = texts[cells["value"][is_text]]
        self.uses = grown(self.uses, self.texts.capacity)
        hold(self.columns(), texts, 1)
        return texts

    def let_go(self, texts: Array) -> None:
        if len(texts):
            hold(self.columns(), texts, -1)

    def fit(self, capacity: int) -> None:
        """Make room for this many rows, and for every name."""
        names, (width, length) = len(self.names.names) - 1, self.kinds.shape
        if min(names, MOST_COLUMNS) > width or (width and capacity > length):
            shape = max(min(names, MOST_COLUMNS), width), max(capacity, length)
            self.kinds, self.values = (_widened(each, shape) for each in (self.kinds, self.values))
        if names > MOST_COLUMNS or len(self.others.heads) > 1:
            self.others = rows.with_rows(self.others, max(capacity, 2))

    def make_room(self, cells: int) -> None:
        """For one row to get this many more cells outside the columns."""
        others = rows.repacked(self.others)
        length = int(others.used[0]) * 3 // 2 + 8 * (cells + int(others.heads["room"].max()))
        slots = grown(others.slots, length)
        self.others = others._replace(slots=slots, values=grown(others.values, len(slots)))

    def of(self, numbers: Array) -> list[dict[str, Any]]:
        """The properties of some rows."""
        found: list[dict[str, Any]] = [{} for _ in range(len(numbers))]
        if not self:
            return found
        columns, places = np.nonzero(kinds := self.kinds[:, numbers])
        cells: list[Array] = [
            places,
            columns + 1,
            kinds[columns, places],
            self.values[columns, numbers[places]],
        ]
        if len(self.others.heads) > 1:
            places, slots = rows.every_entry(self.others._replace(heads=self.others.heads[numbers]))
            entries, bits = self.others.slots[slots], self.others.values[slots].view(np.int64)
            more = places, entries["item"], entries["tag"], bits
            cells = list(map(np.concatenate, zip(cells, more, strict=True)))
        names, values = self.names.names, self._decoded(cells[2], cells[3])
        for place, name, value in zip(cells[0].tolist(), cells[1].tolist(), values, strict=True):
            found[place][names[name]] = value
        return found

    def _decoded(self, kinds: Array, values: Array) -> list[Any]:
        decoded = np.full(len(kinds), None, object)
        for kind, own in ((BOOLEAN, values != 0), (INTEGER, values), (FLOAT, values.view(float))):
            decoded[kinds == kind] = own[kinds == kind]
        places = np.flatnonzero(kinds >= STRING)
        for place, text in zip(places.tolist(), self.texts.spell(values[places]), strict=True):
            decoded[place] = msgspec.json.decode(text) if kinds[place] == JSON else text
        return list(decoded)

    def _forget_unused_names(self) -> None:
        unused = np.flatnonzero(~self.counts[: len(self.names.names)].any(axis=1)).tolist()
        self.names.forget([name for n in unused if (name := self.names.names[n]) is not None])


def _widened(columns: Array, shape: tuple[int, int]) -> Array:
    wider = np.zeros(shape, columns.dtype)
    wider[: len(columns), : columns.shape[1]] = columns
    return wider


@helper
def read(columns: Columns, name: int, row: int) -> tuple[int, int]:
    """A cell's kind and value. Name 0 is one that nothing has."""
    if 0 < name <= len(columns.kinds):
        return int(np.int64(columns.kinds[name - 1, row])), int(columns.values[name - 1, row])
    slot = _slot_of(columns.others, name, row)
    if slot == rows.ABSENT:
        return ABSENT, 0
    return int(columns.others.slots[slot].tag), as_bits(columns.others.values[slot])


@helper
def bit_of(name: int) -> int:
    """One of those in EVERY_NAME. Names may share it."""
    return 2 << name % 30


@helper
def differences(columns: Columns, row: int, cells: Array, replaces_all: bool) -> int:
    """The bits of the names whose values these cells would change."""
    changed, left = 0, count_of(columns, row) if replaces_all else 0
    for cell in cells:
        kind, value = read(columns, cell.name, row)
        left -= kind != ABSENT
        if kind != cell.kind or (kind != ABSENT and value != cell.value):
            changed |= bit_of(cell.name)
    return EVERY_NAME if left > 0 else changed


@helper
def count_of(columns: Columns, row: int) -> int:
    count = columns.others.heads[row].size if len(columns.others.heads) > 1 else 0
    for column in range(len(columns.kinds)):
        count += columns.kinds[column, row] != ABSENT
    return int(count)


@helper
def write(columns: Columns, row: int, cells: Array) -> bool:
    """False if room ran out. It can be called again."""
    for cell in cells:
        kind, value = read(columns, cell.name, row)
        if cell.name <= len(columns.kinds):
            columns.kinds[cell.name - 1, row] = cell.kind
            columns.values[cell.name - 1, row] = cell.value
        else:
            if cell.kind != ABSENT:
                slot = rows.ensure(columns.others, row, cell.name, cell.kind)
                if slot == rows.ABSENT:
                    return False
                columns.others.values[slot] = as_float(cell.value)
            if kind != ABSENT and kind != cell.kind:
                rows.discard(columns.others, row, cell.name, kind)
        _count(columns, cell.name, cell.kind, cell.value, 1)
        _count(columns, cell.name, kind, value, -1)
    return True


@helper
def clear(columns: Columns, row: int) -> None:
    for column in range(len(columns.kinds)):
        if columns.kinds[column, row] != ABSENT:
            _count(columns, column + 1, columns.kinds[column, row], columns.values[column, row], -1)
            columns.kinds[column, row] = ABSENT
    others = columns.others
    if len(others.heads) > 1:
        for slot in rows.slots_of(others, row):
            entry = others.slots[slot]
            if entry.item:
                _count(columns, entry.item, entry.tag, as_bits(others.values[slot]), -1)
        rows.clear(others, row)


@helper
def _slot_of(others: Rows, name: int, row: int) -> int:
    if name and len(others.heads) > 1:
        for step in rows.slots_near(others, row, name):
            slot = rows.slot_at(others, row, step)
            if others.slots[slot].item == name:
                return slot
            if others.slots[slot].item == 0:
                break
    return rows.ABSENT


@helper
def _count(columns: Columns, name: int, kind: int, value: int, change: int) -> None:
    if kind != ABSENT:
        columns.counts[name, kind] += change
    if kind >= STRING:
        _use(columns.texts, columns.uses, value, change)


@helper
def _use(texts: IdTable, uses: Array, text: int, change: int) -> None:
    uses[text] += change
    if uses[text] == 0:
        ids.forget(texts, text)


@kernel
def hold(columns: Columns, texts: Array, change: int) -> None:
    for text in texts:
        _use(columns.texts, columns.uses, text, change)
