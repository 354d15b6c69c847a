"""Keeps from Python the groups that cannot reach a threshold, as in `WHERE count(*) >= 10`.

A group is a node of one element. Each match has a *share* of the threshold, rounded up, and the
store has each node's total. While that is below the whole, the node is *closed*: its matches are
kept, and are not given out. A node that opens or closes is treated as changed, in a second run.
"""

from math import ceil

from stream_gpm.jit import Record, as_float, helper
from stream_gpm.matching.joins import key_table
from stream_gpm.matching.joins.state import Join
from stream_gpm.storage.cells import FLOAT, INTEGER, NULL

WHOLE = 1 << 24
# The tag of a node's key. Its value is minus twice the total, and 1 less if the node is open.
_TOTAL = -2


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
def is_open(join: Join, node: int) -> bool:
    return bool(-_key(join, node).value & 1)


@helper
def total_of(join: Join, node: int) -> int:
    return int(-_key(join, node).value >> 1)


@helper
def is_astray(join: Join, node: int) -> bool:
    """Whether it has to open or to close."""
    return is_open(join, node) != (total_of(join, node) >= WHOLE)


@helper
def count(join: Join, node: int, share: int) -> None:
    """Lists the node in `astray` if this is what makes it so."""
    was_astray, progress = is_astray(join, node), join.space.progress[0]
    _set(join, node, _key(join, node).value - 2 * share)
    if is_astray(join, node) and not was_astray:
        join.space.astray[progress.astray] = node
        progress.astray += 1


@helper
def flip(join: Join, node: int) -> None:
    _set(join, node, -(-_key(join, node).value ^ 1))


@helper
def _key(join: Join, node: int) -> Record:
    return join.store.keys[key_table.slot_of(join.store.keys, node, 0, _TOTAL, 0)]


@helper
def _set(join: Join, node: int, value: int) -> None:
    keys = join.store.keys
    slot = key_table.slot_of(keys, node, 0, _TOTAL, 0)
    join.store.counts[0].keys += (value != 0) - (
        key_table.put(keys, node, 0, _TOTAL, 0, value) != 0
    )
    if value == 0:
        key_table.vacate(keys, slot)
