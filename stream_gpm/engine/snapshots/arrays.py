"""Arrays as buffers. A large array has its own, so its chunks stay put when another one grows."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from msgspec import Struct

from stream_gpm.engine.snapshots import Buffer
from stream_gpm.jit import Array

_LARGE = 32 * 1024


class StoredArray(Struct, array_like=True, frozen=True):
    buffer: int  # small arrays share number 0
    offset: int
    dtype: str | tuple[tuple[str, str], ...]  # a record's fields are aligned as in C
    shape: tuple[int, ...]


class ArrayPacker:
    """The buffers are views: use them before the arrays change."""

    def __init__(self) -> None:
        self._small = bytearray()
        self.buffers: list[Buffer] = [self._small]

    def pack(self, array: Array) -> StoredArray:
        fields = tuple((name, array.dtype[name].str) for name in array.dtype.names or ())
        data = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        if len(data) >= _LARGE:
            buffer, offset = len(self.buffers), 0
            self.buffers.append(data)
        else:
            buffer, offset = 0, len(self._small)
            self._small += data
        return StoredArray(buffer, offset, fields or array.dtype.str, array.shape)


def unpack(stored: StoredArray, buffers: Sequence[Buffer]) -> Array:
    array = np.ndarray(stored.shape, _dtype(stored.dtype), buffers[stored.buffer], stored.offset)
    if stored.buffer:
        return array
    own = np.empty_like(array)  # a view would keep all the small arrays, and cost as much as one
    own.reshape(-1).view(np.uint8)[:] = array.reshape(-1).view(np.uint8)
    return own


@cache
def _dtype(kind: str | tuple[tuple[str, str], ...]) -> np.dtype[Any]:
    """Shared, because a record's type takes more memory than a small array of them."""
    return np.dtype(kind) if isinstance(kind, str) else np.dtype(list(kind), align=True)
