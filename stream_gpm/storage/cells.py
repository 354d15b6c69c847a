"""A property's value as a kind and 64 bits.

A float has its own bits. A string is a number in a table of texts, and so is the JSON of any other
value: a list, a map, or an integer beyond 64 bits.
"""

from collections.abc import Mapping
from struct import Struct
from typing import Any

import msgspec
import numpy as np

from stream_gpm.jit import Array, record_type
from stream_gpm.storage.vocabulary import Vocabulary

ABSENT, NULL, BOOLEAN, INTEGER, FLOAT, STRING, JSON = range(7)
KINDS = 7
CELL = record_type(name=np.int32, kind=np.int32, value=np.int64)
_INTEGER, _FLOAT = Struct("=iiq"), Struct("=iid")


class Cells:
    """The properties that a batch writes. Names and texts have numbers of the batch's own."""

    def __init__(self) -> None:
        self.names = Vocabulary()
        self.texts: list[str] = []
        self._data = bytearray()

    def __len__(self) -> int:
        return len(self._data) // CELL.itemsize

    def add(self, props: Mapping[str, Any], null: int = NULL) -> None:
        """`null` is the kind that None stands for."""
        data, names, texts = self._data, self.names, self.texts
        for name, value in props.items():
            if (kind := type(value)) is float:
                data += _FLOAT.pack(names[name], FLOAT, value)
            elif kind is bool or (kind is int and -(2**63) <= value < 2**63):
                data += _INTEGER.pack(names[name], INTEGER if kind is int else BOOLEAN, value)
            elif value is None:
                data += _INTEGER.pack(names[name], null, 0)
            else:
                data += _INTEGER.pack(names[name], STRING if kind is str else JSON, len(texts))
                texts.append(value if kind is str else msgspec.json.encode(value).decode())

    def decoded(self, start: int, stop: int) -> dict[str, Any]:
        """Some cells, as they were given."""
        props: dict[str, Any] = {}
        for offset in range(start * CELL.itemsize, stop * CELL.itemsize, CELL.itemsize):
            name, kind, bits = _INTEGER.unpack_from(self._data, offset)
            if kind >= STRING:
                value = (
                    self.texts[bits] if kind == STRING else msgspec.json.decode(self.texts[bits])
                )
            elif kind == FLOAT:
                value = _FLOAT.unpack_from(self._data, offset)[2]
            else:
                value = bits if kind == INTEGER else bool(bits) if kind == BOOLEAN else None
            props[str(self.names.names[name])] = value
        return props

    def extend(self, cells: Array) -> None:
        self._data += cells.tobytes()

    def array(self) -> Array:
        return np.frombuffer(self._data, CELL).copy()
