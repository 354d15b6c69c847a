"""A copy of the compiled reader of messages that runs as Python, so that a fuzzer sees into it."""

import struct
from contextlib import suppress
from types import FunctionType, ModuleType, SimpleNamespace

import numpy as np

from stream_gpm.engine.step import inbox, shapes, tokens
from stream_gpm.engine.step.encoding import MOST_EVENTS
from stream_gpm.jit import words

_NUMBERS = {name: number for number, name in enumerate([b"T", b"PAID", b"n", b"name"], 1)}
_STAND_INS = {
    "load_word": lambda data, at: struct.unpack_from("<q", data, at)[0],
    "store_word": lambda data, at, word: struct.pack_into("<q", data, at, word),
    "lowest_bit": lambda mask: (mask & -mask).bit_length() - 1,
    "as_bits": lambda number: struct.unpack("<q", struct.pack("<d", number))[0],
    "as_float": lambda bits: struct.unpack("<d", struct.pack("<q", bits))[0],
    "ids": SimpleNamespace(number_of=lambda _, name: _NUMBERS.get(bytes(name[1:]), 0)),
}


def _copies(modules):
    """Each module's names, with functions that call each other's copies."""
    copies = {module.__name__: SimpleNamespace(**vars(module)) for module in modules}
    for names in map(vars, copies.values()):
        for name, value in names.items():
            if name in _STAND_INS:
                names[name] = _STAND_INS[name]
            elif isinstance(value, ModuleType):
                names[name] = copies.get(value.__name__, value)
            elif isinstance(value, FunctionType) and value.__module__ in copies:
                names[name] = FunctionType(value.__code__, vars(copies[value.__module__]))
                FUNCTIONS.append(names[name])
    return copies


def _with_records(value):
    """Whose fields are attributes, as in compiled code."""
    if isinstance(value, tuple):
        return type(value)(*map(_with_records, value))
    return value.view(np.recarray) if value.dtype.names else value


FUNCTIONS = []
_reader = _copies([words, tokens, shapes, inbox])[inbox.__name__]
_inbox = _with_records(inbox.empty_inbox(2 * MOST_EVENTS))


def is_taken(data):
    """Python's integers do not wrap, so at a huge one it stops where the kernel goes on."""
    with suppress(OverflowError), np.errstate(all="ignore"):
        _reader.clear(_inbox)
        names = SimpleNamespace(table=None, numbers=range(len(_NUMBERS) + 1))
        return _reader.read(_inbox, names, data, 0, len(data))
    return False
