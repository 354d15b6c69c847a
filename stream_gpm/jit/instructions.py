"""Machine instructions that Python has no word for. Only compiled code can call these."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from stream_gpm.jit.arrays import Array


def _prefetch(_: object, array: Any, index: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        read, keep, as_data = map(cgutils.int32_t, (0, 3, 1))
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, read, keep, as_data])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


def _lowest_bit(_: object, mask: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.int64(types.int64), generate


def _bit_count(_: object, mask: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


def _reinterpreted(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


def _as_bits(_: object, number: Any) -> tuple[Any, Callable[..., Any]]:
    return types.int64(types.float64), _reinterpreted


def _as_float(_: object, bits: Any) -> tuple[Any, Callable[..., Any]]:
    return types.float64(types.int64), _reinterpreted


def _word_address(context: Any, builder: Any, kind: Any, data: Any, at: Any) -> Any:
    view = context.make_array(kind)(context, builder, data)
    if context.enable_boundscheck:
        for end in (at, builder.add(at, at.type(7))):
            cgutils.do_boundscheck(context, builder, end, view.nitems, 0)
    return builder.bitcast(builder.gep(view.data, [at]), at.type.as_pointer())


def _load_word(_: object, data: Any, at: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_word_address(context, builder, data, *arguments), align=1)

    return types.int64(data, types.int64), generate


def _store_word(_: object, data: Any, at: Any, word: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _word_address(context, builder, data, *arguments[:2]), align=1)
        return context.get_dummy_value()

    return types.void(data, types.int64, types.int64), generate


# Eight contiguous bytes as one integer, the first in its lowest bits. See `words`.
load_word: Callable[[Array | bytes, int], int] = intrinsic(_load_word)
store_word: Callable[[Array, int, int], None] = intrinsic(_store_word)

# Starts loading `array[index]` into the cache. Kernels mostly wait for memory, and loads that are
# announced overlap. It never faults, whatever the index.
prefetch: Callable[[Array, int], None] = intrinsic(_prefetch)

# The index of the lowest bit that is set.
lowest_bit: Callable[[int], int] = intrinsic(_lowest_bit)

# How many bits are set.
bit_count: Callable[[int], int] = intrinsic(_bit_count)

# A float's bits as an integer, and back.
as_bits: Callable[[float], int] = intrinsic(_as_bits)
as_float: Callable[[int], float] = intrinsic(_as_float)


def _call_at(_: object, address: Any, arguments: Any) -> tuple[Any, Callable[..., Any]]:
    result = types.UniTuple(types.int64, 5)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.call_conv.get_function_type(result, arguments.types)
        function = builder.inttoptr(values[0], kind.as_pointer())
        given = cgutils.unpack_tuple(builder, values[1])
        return context.call_conv.call_function(builder, function, result, arguments.types, given)[1]

    return result(address, arguments), generate


# Calls a kernel that returns five integers. A binding is given as its address.
call_at: Callable[[int, tuple[Any, ...]], tuple[int, ...]] = intrinsic(_call_at)
