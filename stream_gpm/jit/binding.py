"""Gives a kernel its arrays once, for many calls.

numba takes about 0.3 µs for each array that it is passed, which is more than a small message needs
in all. Here a named tuple of arrays is laid out in memory as compiled code has it, and the kernel
gets its address. It reads the tuple as `address[0]`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

import numba
import numpy as np
from numba import types
from numba.core.datamodel.models import PointerModel
from numba.extending import NativeValue, register_model, unbox

from stream_gpm.jit.kernels import kernel

_State = TypeVar("_State", covariant=True)
_WORDS_OF_AN_ARRAY = 9  # with two dimensions
_BYTES = numba.typeof(b"")


class Address(Protocol[_State]):
    def __getitem__(self, zero: int, /) -> _State: ...


class Binding(Generic[_State]):
    """For a kernel that takes an address and some bytes.

    Attributes:
        call: Takes the bytes. It is right only while none of the state's arrays is replaced.
    """

    call: Callable[[bytes], int]

    def __init__(self, function: Callable[[Address[_State], bytes], int], state: _State) -> None:
        kind, self._state = numba.typeof(state), state
        self._memory = np.zeros(_WORDS_OF_AN_ARRAY * _count_leaves(state), np.int64)
        address, pointer = self._memory.ctypes.data, _Pointer(kind)
        _entry_point(_lay_out, pointer, kind)(address, state)
        self.call = partial(_entry_point(function, pointer, _BYTES), address)


def _count_leaves(value: object) -> int:
    return sum(map(_count_leaves, value)) if isinstance(value, tuple) else 1


def _entry_point(compiled: Any, *arguments: object) -> Any:
    """It skips the look at the arguments' types."""
    return compiled.compile(arguments)


class _Pointer(types.CPointer):  # type: ignore[misc]
    pass


def _from_integer(kind: Any, value: Any, unboxing: Any) -> Any:
    address = unboxing.pyapi.long_as_voidptr(value)
    return NativeValue(unboxing.builder.bitcast(address, unboxing.context.get_value_type(kind)))


register_model(_Pointer)(PointerModel)
unbox(_Pointer)(_from_integer)


@kernel
def _lay_out(address: Any, state: Any) -> None:
    address[0] = state
