"""How hot loops are compiled.

Compiled code never allocates. That frees it from reference counting, which would otherwise cost
more than the work in most of these functions, and it halves the time to compile. A kernel that
runs out of room says so; its Python owner grows the arrays and calls it again.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # one element of a structured array; writing to it writes to the array
_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_PACKAGES_WITH_KERNELS = ("graph", "matching", "queries")


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable: compile in each process instead of failing
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))
    if not numba.config.DISABLE_JIT:
        # numba watches only the kernel's own file, but helpers from other files are compiled in.
        compiled._cache._cache_file._source_stamp = _source_stamp()
    return cast(_Function, compiled)


def helper(function: _Function) -> _Function:
    """Compile a function into the kernels that call it."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def grown(array: Array, length: int) -> Array:
    """The array if it has that many rows, or else a longer copy that ends in zeros."""
    if length <= len(array):
        return array
    longer = np.zeros((max(length, len(array) * 3 // 2), *array.shape[1:]), array.dtype)
    # Records copy field by field unless they are seen as bytes.
    longer[: len(array)].view(np.uint8)[...] = array.view(np.uint8)
    return longer


def record_type(**fields: type[np.generic]) -> np.dtype[Any]:
    """The type of a structured array's elements."""
    return np.dtype(list(fields.items()), align=True)


@cache
def _source_stamp() -> str:
    here = Path(__file__)
    digest = hashlib.sha256(here.read_bytes() + bytes([bool(numba.config.BOUNDSCHECK)]))
    for package in _PACKAGES_WITH_KERNELS:
        for source in sorted((here.parent / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()
