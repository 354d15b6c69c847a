"""Kernels: compiled functions that Python calls."""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numpy import ndarray

from stream_gpm.jit.caching import KernelCache
from stream_gpm.jit.linking import KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
TRUSTS_TYPES = True  # a test turns it off, and sees that each fixed kernel has one signature


def kernel(function: Function) -> Function:
    """Compile a function at its first call, and keep the machine code on disk."""
    compiled = numba.njit(pipeline_class=KernelCompiler, **_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder is writable: compile in each process instead
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def fixed_kernel(function: Function) -> Function:
    """A kernel for Python alone, whose arguments always have the types of its first call.

    To look at the types of many arrays in named tuples would take numba longer than a small
    message's work. So this checks only that the arrays outside them are contiguous.
    """
    compiled: Any = kernel(function)
    entry_point = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        for argument in arguments:
            if type(argument) is ndarray and not argument.flags.c_contiguous:
                return compiled(*arguments)
        if not TRUSTS_TYPES:
            return compiled(*arguments)
        entry_point = entry_point or compiled.compile(tuple(map(numba.typeof, arguments)))
        return entry_point(*arguments)

    call.compiled = compiled  # type: ignore[attr-defined]
    return cast(Function, call)
