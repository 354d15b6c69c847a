"""About how much memory a query's own structures take, apart from its spelled answer."""

import sys
from collections.abc import Collection, Iterable
from itertools import islice

import numpy as np

from stream_gpm.results import Team

_SAMPLE = 32  # of a long collection's items


def footprint(value: object, shared: Iterable[object]) -> int:
    """The bytes of all that a value leads to, without passing through a `shared` object."""
    return _size(value, set(map(id, shared)))


def _size(value: object, seen: set[int]) -> int:
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return value.nbytes
    inner: Collection[object] = ()
    if isinstance(value, dict):
        inner = value.values()
    elif isinstance(value, list | tuple):
        inner = value
    elif type(value).__module__.startswith("stream_gpm.") and not isinstance(value, Team):
        names = getattr(value, "__dict__", None) or getattr(value, "__slots__", ())
        inner = [getattr(value, name) for name in names]
    sampled = sum(_size(item, seen) for item in islice(inner, _SAMPLE))
    return sys.getsizeof(value) + sampled * max(len(inner), _SAMPLE) // _SAMPLE
