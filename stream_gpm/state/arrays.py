"""Arrays as buffers. A large array has its own, so its chunks stay put when another one grows."""

from collections.abc import Sequence
from math import prod

import numpy as np
from msgspec import Struct

from stream_gpm.jit import Array
from stream_gpm.state.chunks import Buffer

_LARGE = 32 * 1024


class StoredArray(Struct, array_like=True, frozen=True):
    buffer: int  # small arrays share number 0
    offset: int
    dtype: str | tuple[tuple[str, str], ...]  # a record's fields are aligned as in C
    shape: tuple[int, ...]


class Packer:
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


def unpack(stored: StoredArray, buffers: Sequence[bytearray]) -> Array:
    kind = stored.dtype
    dtype = np.dtype(kind) if isinstance(kind, str) else np.dtype(list(kind), align=True)
    size = prod(stored.shape) * dtype.itemsize
    data = np.frombuffer(buffers[stored.buffer], np.uint8)[stored.offset :][:size]
    return (data if stored.buffer else data.copy()).view(dtype).reshape(stored.shape)
