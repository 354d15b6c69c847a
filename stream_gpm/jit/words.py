"""Bytes, eight at a time. A loop over a short text mispredicts its end; one word has no loop."""

import numpy as np

from stream_gpm.jit.arrays import Array
from stream_gpm.jit.helpers import helper
from stream_gpm.jit.instructions import load_word, lowest_bit, store_word

ONES = 0x0101010101010101
HIGH_BITS = -0x7F7F7F7F7F7F7F80
_LOW_BITS = ~HIGH_BITS
_MASKS = np.array([*((1 << 8 * count) - 1 for count in range(8)), -1])


@helper
def word_at(data: Array | bytes, at: int) -> int:
    """It has zeros for the bytes past the end."""
    if at + 8 <= len(data):
        return load_word(data, at)
    word, end = 0, len(data)
    while end > at:
        word, end = word << 8 | int(np.int64(data[end - 1])), end - 1
    return word


@helper
def head(word: int, count: int) -> int:
    """Its first bytes, or all eight."""
    return word & int(_MASKS[min(count, 8)])


@helper
def below(word: int, bound: int) -> int:
    """The high bit of each byte that is less than a bound of at most 128."""
    raised = np.uint64(word & _LOW_BITS) + np.uint64(ONES * (0x80 - bound))
    return ~(int(np.int64(raised)) | word) & HIGH_BITS


@helper
def equal_to(word: int, byte: int) -> int:
    """The high bit of each such byte."""
    return below(word ^ int(np.int64(np.uint64(ONES) * np.uint64(byte))), 1)


@helper
def first(flags: int) -> int:
    """The place of the first byte whose high bit is set, or 8."""
    return lowest_bit(flags) >> 3


@helper
def are_same(one: Array | bytes, start: int, other: Array | bytes, at: int, length: int) -> bool:
    while length > 8:
        if word_at(one, start) != word_at(other, at):
            return False
        start, at, length = start + 8, at + 8, length - 8
    return head(word_at(one, start) ^ word_at(other, at), length) == 0


@helper
def copy(data: Array | bytes, start: int, length: int, text: Array, at: int) -> bool:
    """Spoils up to eight bytes after the copy. Tells whether all of it is ASCII other than 0."""
    odd = 0
    while True:
        word = word_at(data, start)
        store_word(text, at, word)
        odd |= head(word & HIGH_BITS | below(word, 1), length)
        if length <= 8:
            return odd == 0
        start, at, length = start + 8, at + 8, length - 8
