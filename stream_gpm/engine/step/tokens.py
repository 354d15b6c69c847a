"""Reads the usual part of JSON and MessagePack in compiled code.

It doubts every byte. At anything malformed or unusual, such as an escape or a number that is hard
to round, it gives up, and leaves the message to msgspec.
"""

import numpy as np

from stream_gpm.jit import Array, Record, as_bits, as_float, helper, record_type, words
from stream_gpm.storage.cells import BOOLEAN, FLOAT, INTEGER, JSON, NULL, STRING

OTHER, ARRAY, MAP = JSON, JSON + 1, JSON + 2
# `value` is a cell's, or a number of bytes or of items. A string starts at `start`.
TOKEN = record_type(
    kind=np.int64,
    value=np.int64,
    start=np.int64,
    end=np.int64,
    is_json=np.int64,
    has_given_up=np.int64,
)
_EXPONENT = 0x7FF << 52
_POWERS_OF_TEN = np.array([float(10**n) for n in range(23)])  # those that a float holds exactly
_MOST_DIGITS = 18
_QUOTE, _BACKSLASH, _COMMA, _COLON, _MINUS, _POINT, _ZERO = b'"\\,:-.0'
_OPEN_ARRAY, _CLOSE_ARRAY, _OPEN_MAP, _CLOSE_MAP = b"[]{}"


def word_of(text: bytes) -> int:
    """See `word`."""
    return int.from_bytes(text + b"\1", "little")


_NULL, _TRUE, _FALSE = map(word_of, (b"null", b"true", b"false"))


@helper
def begin(data: bytes, token: Record, at: int) -> None:
    """Read the first token of a message."""
    token.end, token.has_given_up = at, False
    token.is_json = _byte(data, at) < 0x80
    read(data, token)


@helper
def ends_at(data: bytes, token: Record, end: int) -> bool:
    """Whether what has been read is all of a message. White space may belong to the next."""
    is_inside = token.end <= end
    if token.is_json:
        _next_sign(data, token)
    return bool(is_inside and token.end >= end and not token.has_given_up)


@helper
def read(data: bytes, token: Record) -> None:
    """The token after this one. Of an array or a map it reads only the head."""
    token.kind = OTHER
    if token.has_given_up:
        return
    if token.is_json:
        _read_json(data, token)
    else:
        _read_msgpack(data, token)
    if token.kind == OTHER or token.end > len(data):
        token.kind, token.has_given_up = OTHER, True


@helper
def keep(token: Record, copy: Record) -> None:
    copy.kind, copy.value, copy.start = token.kind, token.value, token.start


@helper
def has_item(data: bytes, token: Record, kind: int, place: int, count: int) -> bool:
    """Whether an array or a map goes on after so many items. `count` is its head's value."""
    if token.has_given_up or not token.is_json:
        return place < count and not token.has_given_up
    sign = _next_sign(data, token)
    is_closed = sign == (_CLOSE_MAP if kind == MAP else _CLOSE_ARRAY)
    token.has_given_up = not is_closed and place > 0 and sign != _COMMA
    token.end += is_closed or place > 0
    return not (is_closed or token.has_given_up)


@helper
def read_key(data: bytes, token: Record) -> None:
    read(data, token)
    if token.kind != STRING or (token.is_json and _next_sign(data, token) != _COLON):
        token.kind, token.value, token.has_given_up = OTHER, 0, True
    token.end += token.is_json


@helper
def word(data: bytes, start: int, length: int) -> int:
    """Up to seven bytes as a number; 0 for more."""
    if length > 7 or start + length > len(data):
        return 0
    return words.head(words.word_at(data, start), length) | 1 << 8 * length


@helper
def number_in(token: Record) -> float:
    return as_float(token.value if token.kind == FLOAT else as_bits(float(token.value)))


@helper
def copy_text(data: bytes, token: Record, text: Array, at: int) -> int:
    """A string, or an integer's digits. Returns where they end, with room for one more byte.

    Returns -1 for any other token, for a string with a 0 or bad UTF-8, or if room is lacking.
    """
    if at < 0 or at + (token.value if token.kind == STRING else 20) + 8 > len(text):
        return -1
    if token.kind == STRING:
        is_plain = words.copy(data, token.start, token.value, text, at)
        return at + token.value if is_plain or _is_text(text[at : at + token.value]) else -1
    if token.kind != INTEGER or token.value == -(2**63):
        return -1
    text[at], left, stop = _MINUS, abs(token.value), at + 1 + (token.value < 0)
    while left >= 10:
        left, stop = left // 10, stop + 1
    left = abs(token.value)
    for place in range(stop - 1, at + (token.value < 0) - 1, -1):
        text[place], left = _ZERO + left % 10, left // 10
    return int(stop)


@helper
def _is_text(text: Array) -> bool:
    """Whether it is UTF-8, by table 3-7 of the Unicode Standard, and has no 0."""
    owed, least, most = 0, 0x80, 0xBF
    for byte in text:
        if owed:
            if not least <= byte <= most:
                return False
            owed, least, most = owed - 1, 0x80, 0xBF
        elif 0xC2 <= byte <= 0xF4:
            owed = 1 if byte < 0xE0 else 2 if byte < 0xF0 else 3
            least = 0xA0 if byte == 0xE0 else 0x90 if byte == 0xF0 else 0x80
            most = 0x9F if byte == 0xED else 0x8F if byte == 0xF4 else 0xBF
        elif not 0 < byte < 0x80:
            return False
    return owed == 0


@helper
def _byte(data: bytes, at: int) -> int:
    """0 past the end."""
    return int(np.int64(data[at])) if at < len(data) else 0


@helper
def _read_msgpack(data: bytes, token: Record) -> None:
    tag, at = _byte(data, token.end), token.end + 1
    kind, value, size = OTHER, 0, 0  # `size` is that of the number after the tag
    if tag < 0x80 or tag >= 0xE0:
        kind, value = INTEGER, tag if tag < 0x80 else tag - 0x100
    elif tag < 0xC0:
        kind = MAP if tag < 0x90 else ARRAY if tag < 0xA0 else STRING
        value = tag & (0x1F if kind == STRING else 0xF)
    elif tag <= 0xC3:
        kind, value = NULL if tag == 0xC0 else OTHER if tag == 0xC1 else BOOLEAN, tag & 1
    elif 0xCB <= tag <= 0xD3:
        kind, size = (FLOAT, 8) if tag == 0xCB else (INTEGER, 1 << (tag & 3))
    elif 0xD9 <= tag <= 0xDB:
        kind, size = STRING, 1 << tag - 0xD9
    elif tag >= 0xDC:
        kind, size = ARRAY if tag < 0xDE else MAP, 2 << (tag & 1)
    for offset in range(size):
        value = value << 8 | _byte(data, at + offset)
    if 0xD0 <= tag <= 0xD2:
        value = value << 64 - 8 * size >> 64 - 8 * size
    if (tag == 0xCF and value < 0) or (kind == FLOAT and value & _EXPONENT == _EXPONENT):
        kind = OTHER
    token.kind, token.value, token.start = kind, value, at + size
    token.end = at + size + (value if kind == STRING else 0)


@helper
def _next_sign(data: bytes, token: Record) -> int:
    """Moves the token's end past white space."""
    sign = _byte(data, token.end)
    while sign == 0x20 or sign == 0x0A or sign == 0x0D or sign == 0x09:
        token.end += 1
        sign = _byte(data, token.end)
    return sign


@helper
def _read_json(data: bytes, token: Record) -> None:
    sign = _next_sign(data, token)
    at = token.end
    if sign == _QUOTE:
        end = _end_of_plain_text(data, at + 1)
        token.kind = STRING if _byte(data, end) == _QUOTE else OTHER
        token.start, token.value, token.end = at + 1, end - at - 1, end + 1
    elif sign in (_OPEN_MAP, _OPEN_ARRAY):
        token.kind, token.end = MAP if sign == _OPEN_MAP else ARRAY, at + 1
    elif sign < _COLON:
        _read_number(data, token)
    elif word(data, at, 5) == _FALSE:
        token.kind, token.value, token.end = BOOLEAN, 0, at + 5
    else:
        name = word(data, at, 4)
        token.kind = BOOLEAN if name == _TRUE else NULL if name == _NULL else OTHER
        token.value, token.end = name == _TRUE, at + 4


@helper
def _end_of_plain_text(data: bytes, at: int) -> int:
    while True:
        word = words.word_at(data, at)
        stops = words.equal_to(word, _QUOTE) | words.equal_to(word, _BACKSLASH)
        stops |= words.below(word, 0x20)
        if stops:
            return at + words.first(stops)
        at += 8


@helper
def _read_number(data: bytes, token: Record) -> None:
    """One division of two exact floats is rounded rightly (Clinger, 1990).

    It stops before an exponent, at which the caller then gives up.
    """
    is_negative = _byte(data, token.end) == _MINUS
    first = at = token.end + is_negative
    digits, point = 0, 0
    while at - first <= _MOST_DIGITS:
        sign = _byte(data, at)
        if sign == _POINT and not point:
            point = at
        elif _ZERO <= sign <= _ZERO + 9:
            digits = 10 * digits + sign - _ZERO if at - first < _MOST_DIGITS else 0
        else:
            break
        at += 1
    whole = (point or at) - first
    is_padded = whole > 1 and _byte(data, first) == _ZERO
    if whole == 0 or is_padded or at - first > _MOST_DIGITS or (is_negative and digits == 0):
        return
    token.end, signed = at, -digits if is_negative else digits
    if not point:
        token.kind, token.value = INTEGER, signed
    elif at > point + 1 and digits <= 2**53:
        token.kind, token.value = FLOAT, as_bits(signed / _POWERS_OF_TEN[at - point - 1])
