"""Gives kernels their arrays once, for many calls.

numba takes about 0.3 µs for each array that it is passed, which is more than a small message needs
in all. Here a named tuple of arrays is laid out in memory as compiled code has it, and a kernel
gets its address. It reads the fields as it would those of the tuple, or all `by_value`. A
field that is a named tuple comes as an address too, so helpers are cheap to call and to compile.
"""

import hashlib
from collections.abc import Callable
from functools import cache, partial, wraps
from typing import Any, Generic, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.datamodel.models import PointerModel
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    register_model,
    typeof_impl,
    unbox,
)

from stream_gpm.jit import kernels
from stream_gpm.jit.caching import layout_of
from stream_gpm.jit.kernels import Function, kernel

_State = TypeVar("_State", covariant=True)
_WORDS_OF_AN_ARRAY = 9  # with two dimensions
_type_of_example = cache(numba.typeof)
_layouts: dict[object, tuple[Any, Any, int]] = {}  # its address's type, its writer, words


class Binding(Generic[_State]):
    """A named tuple, laid out. All of one class and `variant` must have the same types in them."""

    kind: Any  # numba's type for its address

    def __init__(self, state: _State, variant: object = None) -> None:
        key = type(state), variant
        if key not in _layouts or not kernels.TRUSTS_TYPES:
            kind, words = numba.typeof(state), _WORDS_OF_AN_ARRAY * _count_leaves(state)
            layout = _Pointer(kind), _entry_point(_lay_out, _Pointer(kind), kind), words
            if _layouts.setdefault(key, layout)[0] != layout[0]:
                raise TypeError(f"the types in a {type(state).__name__} have changed")
        self.kind, self._lay_out, words = _layouts[key]
        self._memory = np.zeros(words, np.int64)
        self.address: int = self._memory.__array_interface__["data"][0]
        self.change(state)

    def change(self, state: Any) -> None:
        """Lay out another with the same types, at the same address."""
        self.state: _State = state
        self._lay_out(self.address, state)

    def filled_in(self, function: Callable[..., int], *examples: object) -> Callable[..., int]:
        """A kernel with the address filled in. It is right only while this binding is kept."""
        entry_point = _entry_point(function, self.kind, *map(_type_of_example, examples))
        return partial(entry_point, self.address)

    def as_state(self) -> _State:
        """What to pass to a `bound_kernel`."""
        return cast(_State, self)

    def as_argument(self) -> _State:
        """The same for its later arguments. It is right only while this binding is kept."""
        address = _TypedAddress(self.address)
        address.kind = self.kind
        return cast(_State, address)


class _TypedAddress(int):
    kind: Any


def bound_kernel(function: Function) -> Function:
    """A `fixed_kernel` whose first argument is a binding. Its arrays have to be contiguous."""
    compiled: Any = kernel(function)
    entry_point = None

    @wraps(function)
    def call(binding: Any, *arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None or not kernels.TRUSTS_TYPES:
            entry_point = _entry_point(compiled, binding.kind, *map(numba.typeof, arguments))
        return entry_point(binding.address, *arguments)

    call.compiled = compiled  # type: ignore[attr-defined]
    return cast(Function, call)


def address_of(state: object) -> int:
    """Of what `as_state` gave."""
    return cast(Binding[object], state).address


def kernel_address(function: Any) -> int:
    """For `call_at`: of a `bound_kernel` that has been called."""
    (compiled,) = function.compiled.overloads.values()
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def compile_for(function: Any, state: object, *arguments: object) -> None:
    """Compile a `bound_kernel` without calling it."""
    _entry_point(function.compiled, _Pointer(numba.typeof(state)), *map(numba.typeof, arguments))


def _count_leaves(value: object) -> int:
    return sum(map(_count_leaves, value)) if isinstance(value, tuple) else 1


def _entry_point(compiled: Any, *arguments: object) -> Any:
    """It skips the look at the arguments' types."""
    return compiled.compile(arguments)


class _Pointer(types.CPointer):  # type: ignore[misc]
    """It goes by a short name, since the compiler hashes and compares types all the time."""

    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype)
        digest = hashlib.sha256(repr(layout_of(dtype)).encode()).hexdigest()[:16]
        self.name = f"{dtype.instance_class.__name__}_{digest}"

    @property
    def key(self) -> str:
        return self.name


@cache
def _field_of(pointer: Any, name: str) -> tuple[int, Any]:
    index = pointer.dtype.fields.index(name)
    field = pointer.dtype.types[index]
    return index, _Pointer(field) if isinstance(field, types.BaseNamedTuple) else field


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Pointer

    def generic_resolve(self, pointer: Any, name: str) -> Any:
        return _field_of(pointer, name)[1]


def _read_field(context: Any, builder: Any, pointer: Any, address: Any, name: str) -> Any:
    index, field = _field_of(pointer, name)
    address = cgutils.gep_inbounds(builder, address, 0, index)
    if isinstance(field, _Pointer):
        return address
    if not isinstance(field, types.Array):
        return context.data_model_manager[field].from_data(builder, _load(builder, address))
    # Only what a kernel reads of an array, since each instruction costs time to compile.
    model, item = context.data_model_manager[field], context.get_data_type(field.dtype)
    data, shape, strides = map(model.get_field_position, ("data", "shape", "strides"))
    blank = [kind(None) for kind in address.type.pointee.elements]
    blank[model.get_field_position("itemsize")] = size = cgutils.intp_t(
        context.get_abi_sizeof(item)
    )
    blank[strides] = blank[strides].type([size] * field.ndim)
    array, words = address.type.pointee(blank), list[tuple[int, ...]]([(data,)])
    words += ((shape, axis) for axis in range(field.ndim))
    words += ((strides, axis) for axis in range(field.ndim - 1))
    words += [(model.get_field_position("nitems"),)]
    for path in words:
        word = _load(builder, cgutils.gep_inbounds(builder, address, 0, *path))
        array = builder.insert_value(array, word, path)
    return array


def _load(builder: Any, address: Any) -> Any:
    """Marked as a word that no store changes, so that a loop need not read it again."""
    word = builder.load(address)
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


def _from_integer(kind: Any, value: Any, unboxing: Any) -> Any:
    address = unboxing.pyapi.long_as_voidptr(value)
    return NativeValue(unboxing.builder.bitcast(address, unboxing.context.get_value_type(kind)))


def _by_value(_: object, pointer: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.unpack_value(builder, pointer.dtype, arguments[0])

    return pointer.dtype(pointer), generate


# The named tuple at an address, for a kernel that Python calls with such tuples too.
by_value: Callable[[Any], Any] = intrinsic(_by_value)

typeof_impl.register(_TypedAddress)(lambda address, _: address.kind)
register_model(_Pointer)(PointerModel)
unbox(_Pointer)(_from_integer)
infer_getattr(_Fields)
lower_getattr_generic(_Pointer)(_read_field)


@kernel
def _lay_out(address: Any, state: Any) -> None:
    address[0] = state
