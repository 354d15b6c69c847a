"""A hash table, with linear probing, whose keys name an edge or a node in one element.

An edge is named as in a journal. A node's key has its number, the element and the tag NODE.
"""

import numpy as np

from stream_gpm.jit import Array, helper, kernel, record_type
from stream_gpm.storage.rows import home_in, scrambled, slot_after

KEY = record_type(src=np.int32, dst=np.int32, tag=np.int32, edge=np.int32, value=np.int64)
NODE = -1


def with_room(table: Array, keys: int) -> Array:
    """For this many keys in all."""
    if holds(len(table), keys):
        return table
    larger = np.zeros(2 * keys + 16, KEY)
    _copy(table, larger)
    return larger


@helper
def holds(length: int, keys: int) -> bool:
    return 4 * keys < 3 * length


@helper
def digest_of(src: int, dst: int, tag: int, edge: int) -> int:
    return scrambled((src << 31 | dst) ^ scrambled(tag << 31 ^ edge) << 16)


@helper
def slot_of(table: Array, src: int, dst: int, tag: int, edge: int) -> int:
    """Where it is, or would be. A slot is free while its `value` is 0."""
    slot = home_in(table, digest_of(src, dst, tag, edge))
    while table[slot].value:
        key = table[slot]
        if key.src == src and key.dst == dst and key.tag == tag and key.edge == edge:
            break
        slot = slot_after(table, slot)
    return slot


@helper
def put(table: Array, src: int, dst: int, tag: int, edge: int, value: int) -> int:
    """Returns the value before, or 0."""
    key = table[slot_of(table, src, dst, tag, edge)]
    before: int = key.value
    key.src, key.dst, key.tag, key.edge, key.value = src, dst, tag, edge, value
    return before


@helper
def vacate(table: Array, hole: int) -> None:
    """Keys that were pushed past the hole move up, or a search would stop short of them."""
    slot = slot_after(table, hole)
    while table[slot].value:
        key = table[slot]
        home = home_in(table, digest_of(key.src, key.dst, key.tag, key.edge))
        if (slot - home) % len(table) >= (slot - hole) % len(table):
            table[hole], hole = key, slot
        slot = slot_after(table, slot)
    table[hole].value = 0


@kernel
def _copy(table: Array, larger: Array) -> None:
    for key in table:
        if key.value:
            put(larger, key.src, key.dst, key.tag, key.edge, key.value)
