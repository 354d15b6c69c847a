"""Keeps a kernel's machine code until something changes that was compiled into it.

numba watches the time of the kernel's own file. That misses helpers and constants in other files,
and throws code away for an edit to a comment. Here a digest covers all that the kernel reaches.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile

_PACKAGE = __name__.partition(".")[0]
AWAITED: dict[object, Callable[[], None]] = {}  # kernels that another process is compiling


class KernelCache(FunctionCache):  # type: ignore[misc]
    """A file's name says what is in it, so processes that compile at once cannot mix theirs up."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._open(signature)
        if wait := AWAITED.pop(self._py_func, None):
            wait()
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        kernel, edition = self._open(signature)
        super().save_overload(signature, compiled)
        for path in Path(self._cache_path).glob(f"{kernel}.*"):
            if not path.name.startswith(edition):
                with suppress(OSError):
                    path.unlink()

    def _open(self, signature: Any) -> tuple[str, str]:
        """Only at a first call are all the names defined that the kernel uses."""
        function = self._py_func
        module, python = function.__module__.rpartition(".")[2], sys.implementation.cache_tag
        kernel = f"{module}.{function.__name__}.{python}"
        edition = f"{kernel}.{digest_of(function)}"
        name = f"{edition}.{_digest(repr(list(map(layout_of, signature))))}"
        self._cache_file = IndexDataCacheFile(self._cache_path, name, edition)
        return kernel, edition

    def _index_key(self, signature: Any, codegen: Any) -> object:
        return codegen.magic_tuple()


def digest_of(function: FunctionType) -> str:
    parts = [_compiler_stamp(), *_reached(function.__code__, function.__globals__, set())]
    return _digest("\n".join(parts))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _reached(code: CodeType, names: dict[str, Any], seen: set[CodeType]) -> Iterator[str]:
    if code in seen:
        return
    seen.add(code)
    yield repr((code.co_code, code.co_names, code.co_argcount))
    values = [*code.co_consts, *(names[name] for name in code.co_names if name in names)]
    for module in [value for value in values if isinstance(value, ModuleType)]:
        if module.__name__.startswith(_PACKAGE):
            values += (vars(module)[name] for name in code.co_names if name in vars(module))
    for value in values:
        value = getattr(value, "py_func", value)  # one kernel may call another
        if isinstance(value, CodeType):
            yield from _reached(value, names, seen)
        elif isinstance(value, FunctionType):
            yield from _reached(value.__code__, value.__globals__, seen)
        elif isinstance(value, int | float | tuple | str | bytes | np.generic):
            yield repr(value)
        elif isinstance(value, np.ndarray):
            yield repr(value.tolist())
        elif isinstance(value, type):
            yield repr(getattr(value, "_fields", value.__name__))


def layout_of(kind: Any) -> object:
    """numba's name for a named tuple's type leaves out its module and its fields."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        owner = kind.instance_class
        return owner.__module__, owner.__name__, kind.fields, tuple(map(layout_of, kind.types))
    if isinstance(kind, numba.types.CPointer):
        return [layout_of(kind.dtype)]
    return str(kind)


@cache
def _compiler_stamp() -> str:
    sources = (path.read_text("utf-8") for path in sorted(Path(__file__).parent.glob("*.py")))
    return "".join([str(numba.config.BOUNDSCHECK), numba.__version__, *sources])
