"""Reads numbers, strings and constants."""

import math
import re

from stream_gpm.errors import InputError

_ESCAPES = {"\\": "\\", "'": "'", '"': '"', "n": "\n", "r": "\r", "t": "\t", "b": "\b", "f": "\f"}
_CONSTANTS = {"true": True, "false": False, "null": None}
_LONGEST_NUMBER = 400


def value_of(kind: str, text: str) -> object:
    """Of a token. Raises `InputError`."""
    if kind == "CONSTANT":
        return _CONSTANTS[text.casefold()]
    if kind == "STRING":
        string = re.sub(r"\\(u[0-9a-fA-F]{4}|.)", _unescaped, text[1:-1], flags=re.S)
        return string.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
    digits = text.replace("_", "")
    if len(digits) <= _LONGEST_NUMBER and digits[:2].lower() in ("0x", "0o"):
        return int(digits, 0)
    if len(digits) > _LONGEST_NUMBER or math.isinf(float(digits)):
        raise InputError("this number is too large or too long")
    return int(digits) if digits.isdigit() else float(digits)


def _unescaped(escape: re.Match[str]) -> str:
    if len(escape[1]) == 1 and escape[1] not in _ESCAPES:
        raise InputError(f"unknown escape {escape[0]}; a backslash is \\\\")
    return _ESCAPES.get(escape[1]) or chr(int(escape[1][1:], 16))
