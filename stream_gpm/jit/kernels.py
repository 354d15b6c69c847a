"""Kernels: compiled functions that Python calls."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_STAMPED_PACKAGES = ("jit", "language", "storage", "matching", "queries")


def kernel(function: Function) -> Function:
    """Compile a function at its first call, and keep the machine code on disk."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable: compile in each process instead of failing
        return cast(Function, numba.njit(**_OPTIONS)(function))
    # numba watches only the kernel's own file, but helpers from other files are compiled in.
    compiled._cache._cache_file._source_stamp = source_stamp()
    return cast(Function, compiled)


@cache
def source_stamp() -> str:
    """Differs between any two releases whose kernels, or the structures around them, differ."""
    digest = hashlib.sha256(bytes([bool(numba.config.BOUNDSCHECK)]))
    for package in _STAMPED_PACKAGES:
        for source in sorted((Path(__file__).parents[1] / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()
