"""Reads MessagePack in compiled code."""

import numpy as np

from stream_gpm.jit import Array, Record, as_bits, as_float, helper, record_type
from stream_gpm.storage.cells import BOOLEAN, FLOAT, INTEGER, JSON, NULL, STRING

ARRAY, MAP = JSON + 1, JSON + 2  # JSON stands for all that no cell holds as it is
# `value` is a cell's, or a number of bytes or of items. A string starts at `start`.
ITEM = record_type(kind=np.int64, value=np.int64, start=np.int64, end=np.int64)
_EXPONENT = 0x7FF << 52


def word_of(text: bytes) -> int:
    """See `word`."""
    return int.from_bytes(text[:8], "big")


@helper
def unpack(data: bytes, item: Record) -> None:
    """The item after this one. Of an array or a map it reads only the head."""
    tag, at = int(np.int64(data[item.end])), item.end + 1
    kind, value, size = JSON, 0, 0  # `size` is that of the number after the tag
    if tag < 0x80 or tag >= 0xE0:
        kind, value = INTEGER, tag if tag < 0x80 else tag - 0x100
    elif tag < 0xC0:
        kind = MAP if tag < 0x90 else ARRAY if tag < 0xA0 else STRING
        value = tag & (0x1F if kind == STRING else 0xF)
    elif tag <= 0xC3:
        kind, value = NULL if tag == 0xC0 else BOOLEAN, tag & 1
    elif 0xCB <= tag <= 0xD3:
        kind, size = (FLOAT, 8) if tag == 0xCB else (INTEGER, 1 << (tag & 3))
    elif 0xD9 <= tag <= 0xDB:
        kind, size = STRING, 1 << tag - 0xD9
    elif tag >= 0xDC:
        kind, size = ARRAY if tag < 0xDE else MAP, 2 << (tag & 1)
    for offset in range(size):
        value = value << 8 | int(np.int64(data[at + offset]))
    if 0xD0 <= tag <= 0xD2:
        value = value << 64 - 8 * size >> 64 - 8 * size
    if (tag == 0xCF and value < 0) or (kind == FLOAT and value & _EXPONENT == _EXPONENT):
        kind = JSON
    item.kind, item.value, item.start = kind, value, at + size
    item.end = at + size + (value if kind == STRING else 0)


@helper
def word(data: bytes, item: Record) -> int:
    """The first eight bytes of a string, as a number."""
    number = 0
    for offset in range(min(item.value, 8)):
        number = number << 8 | int(np.int64(data[item.start + offset]))
    return number


@helper
def number_in(item: Record) -> float:
    return as_float(item.value if item.kind == FLOAT else as_bits(float(item.value)))


@helper
def copy_text(data: bytes, item: Record, text: Array, at: int) -> int:
    """A string, or an integer's digits. Returns where they end; -1 if it has a 0 or lacks room."""
    if at < 0 or at + (item.value if item.kind == STRING else 20) >= len(text):
        return -1
    if item.kind == STRING:
        has_zero = False
        for offset in range(item.value):
            text[at + offset] = data[item.start + offset]
            has_zero |= data[item.start + offset] == 0
        return -1 if has_zero else at + item.value
    if item.kind != INTEGER or item.value == -(2**63):
        return -1
    text[at], left, stop = ord("-"), abs(item.value), at + 1 + (item.value < 0)
    while left >= 10:
        left, stop = left // 10, stop + 1
    left = abs(item.value)
    for place in range(stop - 1, at + (item.value < 0) - 1, -1):
        text[place], left = ord("0") + left % 10, left // 10
    return int(stop)
