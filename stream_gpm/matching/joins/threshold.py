"""Keeps from Python the groups that cannot reach a threshold, as in `WHERE count(*) >= 10`.

A group is a node of one element, or a hash of one of its properties; values with the same hash only
open each other early. Each match has a *share* of the threshold, rounded up, and the store has each
group's total. While that is below the whole, the group is *closed*: its matches are kept, and are
not given out. The nodes of a group that opens or closes are treated as changed, in a second run.
"""

from math import ceil

from stream_gpm.jit import Record, as_bits, as_float, helper
from stream_gpm.matching import interpreter
from stream_gpm.matching.joins import key_table
from stream_gpm.matching.joins.state import Join
from stream_gpm.storage.cells import FLOAT, INTEGER, NULL, STRING
from stream_gpm.storage.rows import scrambled

WHOLE = 1 << 24
# The tag of a group's key. Its value is minus twice the total, and 1 less if it is open.
_TOTAL = -2
_HASHED_BYTES = 64


@helper
def group_of(join: Join) -> int:
    """Of the match at hand. Values that Python groups together, as 1 and 1.0, get the same."""
    threshold, code, space = join.shape.threshold, join.shape.code, join.space
    if threshold.key < 0:
        return int(space.subjects[threshold.element].row)
    value, digest = space.values[-1], 0
    interpreter.load(join.graph, code, space.subjects, code.instructions[threshold.key], value)
    if value.kind == STRING:
        for offset in range(max(value.length - _HASHED_BYTES, 0), value.length):
            digest = scrambled(digest << 8 | interpreter.byte_of(join.graph, code, value, offset))
    elif value.kind == INTEGER or value.kind == FLOAT:
        number = as_float(value.value) if value.kind == FLOAT else float(value.value)
        digest = as_bits(number + 0.0) if abs(number) < 2.0**63 else 0  # as for a huge integer
    return scrambled(digest)


@helper
def share_of(join: Join) -> int:
    """Of the match at hand, whose measures are loaded. What may fail opens its group."""
    threshold, part = join.shape.threshold, 1.0
    if threshold.measure >= 0:
        value = join.space.values[threshold.measure]
        part = 0.0 if value.kind == NULL else threshold.least
        part = float(value.value) if value.kind == INTEGER else part
        part = as_float(value.value) if value.kind == FLOAT else part
    part = threshold.least if join.space.progress[0].undecided else part
    return ceil(min(max(part / threshold.least, 0.0), 1.0) * (WHOLE + 1))


@helper
def is_open(join: Join, group: int) -> bool:
    return bool(-_key(join, group).value & 1)


@helper
def total_of(join: Join, group: int) -> int:
    return int(-_key(join, group).value >> 1)


@helper
def is_astray(join: Join, group: int) -> bool:
    """Whether it has to open or to close."""
    return is_open(join, group) != (total_of(join, group) >= WHOLE)


@helper
def count(join: Join, group: int, share: int) -> None:
    """Lists the group in `astray` if this is what makes it so."""
    was_astray, progress = is_astray(join, group), join.space.progress[0]
    _set(join, group, _key(join, group).value - 2 * share)
    if is_astray(join, group) and not was_astray:
        join.space.astray[progress.astray] = group
        progress.astray += 1


@helper
def flip(join: Join, group: int) -> None:
    _set(join, group, -(-_key(join, group).value ^ 1))


@helper
def _key(join: Join, group: int) -> Record:
    return join.store.keys[key_table.slot_of(join.store.keys, group, 0, _TOTAL, 0)]


@helper
def _set(join: Join, group: int, value: int) -> None:
    keys = join.store.keys
    slot = key_table.slot_of(keys, group, 0, _TOTAL, 0)
    join.store.counts[0].keys += (value != 0) - (
        key_table.put(keys, group, 0, _TOTAL, 0, value) != 0
    )
    if value == 0:
        key_table.vacate(keys, slot)
