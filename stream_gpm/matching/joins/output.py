"""What a join gives to Python: *entries*, each of which is a row and how many matches came or went.

Matches with the same row mostly share an entry, which is how a count is done in compiled code. A
*measure* is a value that is only summed. It is not in the row, but in the entry's sums, which are
exact: a float's is split in two, and a value that would be rounded opens a new entry.
"""

import numpy as np

from stream_gpm.jit import Array, Record, as_float, helper
from stream_gpm.matching import interpreter
from stream_gpm.matching.joins import row_writer
from stream_gpm.matching.joins.state import Join
from stream_gpm.storage.cells import FLOAT, INTEGER
from stream_gpm.storage.rows import home_in, scrambled

# An entry's row is the next in the text; no match has it any more; it has the tests' columns too.
IS_NEW, IS_LAST, IS_UNDECIDED = 1, 2, 4
_LARGE = 2**62


@helper
def begin(join: Join) -> None:
    progress = join.space.progress[0]
    progress.entries = progress.new_rows = progress.astray = progress.steps = 0
    progress.written = row_writer.HEADER_BYTES


@helper
def is_full(join: Join) -> bool:
    progress = join.space.progress[0]
    return bool(max(progress.entries, progress.astray) == len(join.space.entries))


@helper
def load_measures(join: Join) -> None:
    space, code = join.space, join.shape.code
    for place, at in enumerate(join.shape.measures):
        interpreter.load(
            join.graph, code, space.subjects, code.instructions[at], space.values[place]
        )


@helper
def add(join: Join) -> int:
    """The entry of the match at hand, whose `row` is 0 if it is new; or -1 if room ran out."""
    space, progress = join.space, join.space.progress[0]
    start = progress.written
    stop = row_writer.write_row(join, start)
    if stop > len(space.text):
        return -1
    slot = home_in(space.by_hash, _digest_of(space.text, start, stop))
    number: int = space.by_hash[slot]
    if not (_has_row(join, number, start, stop) and _can_sum(join, number)):
        number = space.by_hash[slot] = _open(
            join, 0, IS_NEW | IS_UNDECIDED * (progress.undecided != 0)
        )
        space.spans[number, 0], space.spans[number, 1] = start, stop
        progress.written = stop
        progress.new_rows += 1
    _count(join, number, 1)
    return number


@helper
def remove(join: Join, row: int, number: int, is_last: bool) -> int:
    """Of a match whose measures are loaded. `number` may be its row's entry; returns that."""
    entries = join.space.entries
    is_own = number < join.space.progress[0].entries and entries[number].row == row
    if not (is_own and entries[number].weight < 0 and _can_sum(join, number)):
        number = _open(join, row, 0)
    _count(join, number, -1)
    entries[number].flags = IS_LAST * is_last
    return number


@helper
def _open(join: Join, row: int, flags: int) -> int:
    number: int = join.space.progress[0].entries
    join.space.progress[0].entries += 1
    entry = join.space.entries[number]
    entry.row, entry.weight, entry.flags = row, 0, flags
    for place in range(len(join.shape.measures)):
        total = join.space.sums[number, place]
        total.count = total.integer = total.floats = 0
        total.high = total.low = 0.0
    return number


@helper
def _has_row(join: Join, number: int, start: int, stop: int) -> bool:
    space, text = join.space, join.space.text
    if number >= space.progress[0].entries or space.entries[number].weight < 0:
        return False
    offset, at = space.spans[number, 0] - start, start
    while at < stop and text[at] == text[at + offset]:
        at += 1
    return bool(at == stop and space.spans[number, 1] == stop + offset)


@helper
def _can_sum(join: Join, number: int) -> bool:
    is_exact = True
    for place in range(len(join.shape.measures)):
        value, total = join.space.values[place], join.space.sums[number, place]
        if value.kind == INTEGER:
            is_exact &= abs(float(total.integer)) + abs(float(value.value)) < _LARGE
        elif value.kind == FLOAT:
            is_exact &= _error_of(total.low, _error_of(total.high, as_float(value.value))) == 0
    return is_exact


@helper
def _count(join: Join, number: int, weight: int) -> None:
    join.space.entries[number].weight += weight
    for place in range(len(join.shape.measures)):
        _add_up(join.space.sums[number, place], join.space.values[place])


@helper
def _add_up(total: Record, value: Record) -> None:
    total.count += value.kind == INTEGER or value.kind == FLOAT
    if value.kind == INTEGER:
        total.integer += value.value
    elif value.kind == FLOAT:
        total.floats += 1
        total.low += _error_of(total.high, as_float(value.value))
        total.high += as_float(value.value)


@helper
def _error_of(a: float, b: float) -> float:
    """What their sum is rounded by (Knuth's two-sum); NaN if it overflows."""
    part = (a + b) - a
    return (a - ((a + b) - part)) + (b - part)


@helper
def _digest_of(text: Array, start: int, stop: int) -> int:
    digest = np.uint64(0)
    for at in range(start, stop):
        digest = digest * np.uint64(1_099_511_628_211) + np.uint64(text[at])
    return scrambled(int(np.int64(digest)))
