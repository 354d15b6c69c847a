"""Turns node ids into numbers and back, without a Python object for each node.

Ids lie end to end as UTF-8, whose byte order is code point order, so kernels can sort by them.
The numbers of removed nodes are used again.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stream_gpm.jit import Array, grown, helper, kernel, prefetch, record_type, words
from stream_gpm.storage import rows
from stream_gpm.storage.rows import Rows

# A free number has length _FREE, and its `start` is the next free number.
_ENTRY = record_type(start=np.int64, length=np.int32, hash=np.int32)
_COUNTS = record_type(numbers=np.int64, first_free=np.int64, written=np.int64, live=np.int64)
SEPARATOR = b"\xff"  # never in UTF-8
_FREE = -1
_FEW = 20
_IDS_AT_ONCE = 128
_DIGEST_BITS = np.uint64(2**54 - 1)
_POWERS = np.array([263**n % 2**64 for n in range(9)], np.uint64)


class IdTexts(NamedTuple):
    of_node: Array
    text: Array


class IdTable(NamedTuple):
    texts: IdTexts
    by_hash: Rows  # one row of (hash, number)
    counts: Array


class Joined(NamedTuple):
    """Ids in UTF-8, each before a 0. `Ids.intern` takes it for a list of them."""

    text: Array
    length: int


class Ids:
    """The table of ids. Every node's number is below `capacity`."""

    def __init__(self) -> None:
        self.id_texts = IdTexts(np.zeros(16, _ENTRY), np.zeros(256, np.uint8))
        self.index = rows.empty_rows(pool=64)  # one row of (hash, number)
        self.counts = np.zeros(1, _COUNTS)
        self.counts["numbers"] = 1

    @property
    def capacity(self) -> int:
        return len(self.id_texts.of_node)

    @property
    def table(self) -> IdTable:
        return IdTable(self.id_texts, self.index, self.counts)

    def intern(self, ids: Sequence[Any]) -> Array:
        """The number of each id, which is a string or an integer. Unknown ids get one."""
        if isinstance(ids, Joined):
            return self._intern_all(*ids, 0)
        try:
            separator, joined = 0, "\0".join(ids).encode()
        except TypeError:
            separator, joined = 0, "\0".join(map(str, ids)).encode()
        if joined.count(0) >= len(ids):
            separator, joined = SEPARATOR[0], SEPARATOR.join([str(name).encode() for name in ids])
        return self.intern_joined(joined, len(ids), separator)

    def intern_joined(self, joined: bytes, count: int, separator: int = SEPARATOR[0]) -> Array:
        """The same, for ids in UTF-8 with a separator between or after them."""
        return self._intern_all(np.frombuffer(bytearray(joined), np.uint8), count, separator)

    def look_up(self, ids: Sequence[str]) -> Array:
        """The number of each id, or 0 if it has none."""
        numbers = np.zeros(len(ids), np.int32)
        if ids:
            joined = SEPARATOR.join(map(str.encode, ids))
            _look_up_all(self.table, np.frombuffer(bytearray(joined), np.uint8), numbers)
        return numbers

    def release(self, numbers: Array, keeps: Array) -> None:
        """Forget the ids of these numbers, which may repeat, but for those that `keeps` marks."""
        _release(self.table, numbers, keeps)

    def spell(self, numbers: Array) -> list[str]:
        """A number that has been freed gives the empty string."""
        if len(numbers) > _FEW:
            lengths = np.maximum(self.id_texts.of_node["length"][numbers], 0)
            joined = np.zeros(lengths.sum() + len(numbers), np.uint8)
            _join(self.id_texts, np.ascontiguousarray(numbers, np.int32), joined)
            if len(ids := str(joined.data[:-1], "utf-8").split("\0")) == len(numbers):
                return ids
        text = self.id_texts.text.data
        return [
            "" if length == _FREE else str(text[start : start + length], "utf-8")
            for start, length, _ in self.id_texts.of_node[numbers].tolist()
        ]

    def _intern_all(self, data: Array, count: int, separator: int) -> Array:
        numbers, done, offset = np.zeros(count, np.int32), 0, 0
        while True:
            done, offset, length = intern_all(self.table, data, separator, numbers, done, offset)
            if done == count:
                return numbers
            self._make_room(length)

    def _make_room(self, length: int) -> None:
        numbers, first_free, written, live = self.counts[0].item()
        of_node, text = self.id_texts
        if not first_free and numbers == len(of_node):
            self.id_texts = IdTexts(grown(of_node, numbers + 1), text)
        elif written + length > len(text):
            compact = np.zeros((live + length) * 3 // 2 + len(of_node), np.uint8)
            self.counts["written"] = _compact(self.id_texts, compact)
            self.id_texts = IdTexts(of_node, compact)
        else:
            self.index = rows.repacked(self.index, np.zeros(numbers // 2 + 1, np.int32))


@helper
def precedes(id_texts: IdTexts, first: int, second: int) -> bool:
    """Whether one node's id sorts before another's."""
    a, b = id_texts.of_node[first], id_texts.of_node[second]
    for offset in range(min(a.length, b.length)):
        left, right = id_texts.text[a.start + offset], id_texts.text[b.start + offset]
        if left != right:
            return bool(left < right)
    return bool(a.length < b.length)


@kernel
def intern_all(
    table: IdTable,
    data: Array,
    separator: int,
    numbers: Array,
    done: int,
    start: int,
) -> tuple[int, int, int]:
    """Returns how many ids are done and, if room ran out, the start and length of the next."""
    id_texts, index, counts = table
    for first in range(done, len(numbers), _IDS_AT_ONCE):
        _guess(id_texts, index, data, separator, start, numbers[first : first + _IDS_AT_ONCE])
        for position in range(first, min(first + _IDS_AT_ONCE, len(numbers))):
            end, number = _end_of(data, separator, start), numbers[position]
            if not (number and _spells(id_texts, number, data, start, end)):
                digest, name = _digest_between(data, start, end), data[start:end]
                number = _look_up(id_texts, index, digest, name)
                numbers[position] = number = number or _enter(id_texts, index, counts, digest, name)
                if number == 0:
                    return position, start, end - start
            start = end + 1
    return len(numbers), 0, 0


@kernel
def _look_up_all(table: IdTable, data: Array, numbers: Array) -> None:
    end = -1
    for position in range(len(numbers)):
        start, end = end + 1, _end_of(data, SEPARATOR[0], end + 1)
        numbers[position] = number_of(table, data[start:end])


@helper
def number_of(table: IdTable, name: Array) -> int:
    """Or 0."""
    return _look_up(table.texts, table.by_hash, digest_of(name), name)


@helper
def _end_of(data: Array, separator: int, end: int) -> int:
    while end < len(data):
        found = words.equal_to(words.word_at(data, end), separator)
        if found:
            return min(end + words.first(found), len(data))
        end += 8
    return len(data)


@helper
def digest_of(name: Array) -> int:
    return _digest_between(name, 0, len(name))


@helper
def _digest_between(data: Array, start: int, end: int) -> int:
    """Of the number that has a 1 and then these bytes for its digits, in base 263."""
    digest = np.uint64(1)
    while start < end:
        count = min(end - start, 8)
        word = words.word_at(data, start) << 64 - 8 * count
        digest *= _POWERS[count]
        for place in range(8):
            digest += np.uint64(word >> 8 * place & 0xFF) * _POWERS[7 - place]
        start += 8
    return rows.scrambled(int(np.int64(digest & _DIGEST_BITS)))


@helper
def _guess(
    id_texts: IdTexts, index: Rows, data: Array, separator: int, start: int, numbers: Array
) -> None:
    """Numbers by hash alone. Each of three loads needs the one before, so each has a loop."""
    for position in range(len(numbers)):
        end = _end_of(data, separator, start)
        numbers[position], start = _digest_between(data, start, end), end + 1
        rows.expect_item(index, 0, numbers[position])
    for position in range(len(numbers)):
        numbers[position] = _likely_number(index, numbers[position])
        prefetch(id_texts.of_node, numbers[position])
    for number in numbers:
        prefetch(id_texts.text, id_texts.of_node[number].start)


@helper
def _likely_number(index: Rows, digest: int) -> int:
    for step in rows.slots_near(index, 0, digest):
        entry = index.slots[rows.slot_at(index, 0, step)]
        if entry.item == digest or entry.item == 0:
            return int(entry.tag) if entry.item else 0
    return 0


@helper
def _look_up(id_texts: IdTexts, index: Rows, digest: int, name: Array) -> int:
    for step in rows.slots_near(index, 0, digest):
        entry = index.slots[rows.slot_at(index, 0, step)]
        if entry.item == 0:
            break
        if entry.item == digest and _spells(id_texts, entry.tag, name, 0, len(name)):
            return int(entry.tag)
    return 0


@helper
def _spells(id_texts: IdTexts, number: int, data: Array, start: int, end: int) -> bool:
    own = id_texts.of_node[number]
    return own.length == end - start and words.are_same(
        id_texts.text, own.start, data, start, own.length
    )


@helper
def _enter(id_texts: IdTexts, index: Rows, counts: Array, digest: int, name: Array) -> int:
    count = counts[0]
    number: int = count.first_free or count.numbers
    if number == len(id_texts.of_node) or count.written + len(name) > len(id_texts.text):
        return 0
    if rows.ensure(index, 0, digest, number) == rows.ABSENT:
        return 0
    entry = id_texts.of_node[number]
    if count.first_free:
        count.first_free = entry.start
    else:
        count.numbers += 1
    entry.start, entry.length, entry.hash = count.written, len(name), digest
    for offset in range(len(name)):
        id_texts.text[count.written + offset] = name[offset]
    count.written += len(name)
    count.live += len(name)
    return number


@kernel
def _release(table: IdTable, numbers: Array, keeps: Array) -> None:
    for number in numbers:
        if not keeps[number]:
            forget(table, number)


@helper
def forget(table: IdTable, number: int) -> None:
    entry, count = table.texts.of_node[number], table.counts[0]
    if entry.length != _FREE:
        rows.discard(table.by_hash, 0, entry.hash, number)
        count.live -= entry.length
        entry.start, entry.length = count.first_free, _FREE
        count.first_free = number


@kernel
def _join(id_texts: IdTexts, numbers: Array, joined: Array) -> None:
    """Leaves a gap after each id."""
    written = 0
    for number in numbers:
        entry = id_texts.of_node[number]
        for offset in range(entry.length):
            joined[written + offset] = id_texts.text[entry.start + offset]
        written += max(entry.length, 0) + 1


@kernel
def _compact(id_texts: IdTexts, text: Array) -> int:
    written = 0
    for entry in id_texts.of_node:
        if entry.length != _FREE:
            for offset in range(entry.length):
                text[written + offset] = id_texts.text[entry.start + offset]
            entry.start = written
            written += entry.length
    return written
