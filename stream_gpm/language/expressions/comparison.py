"""The four ways in which openCypher compares values.

equals      `=`, which is unknown (None) where a null is in the way
compare     `<` and the like, which is unknown between different kinds too
group_key   for DISTINCT and grouping, where null is the same as null
sort_key    for ORDER BY, `min` and `max`, where any two values have an order
"""

import math
from collections.abc import Hashable, Iterable
from typing import Any

from msgspec import Struct

from stream_gpm.language.expressions.failures import EvaluationError
from stream_gpm.language.expressions.temporal.durations import Duration
from stream_gpm.language.expressions.temporal.moments import MOMENTS
from stream_gpm.language.expressions.values import Edge, Node, Path

NUMBERS = frozenset([int, float])  # not bool
_MAP, _NODE, _EDGE, _LIST, _PATH, _MOMENT, _DURATION = range(1, 8)
_STRING, _BOOLEAN, _NUMBER, _NAN, _NULL = range(8, 13)
_MOMENTS = list(MOMENTS.values())
_AS_THEY_ARE = {str: _STRING, bool: _BOOLEAN, int: _NUMBER, tuple: _LIST}


class _Reversed(Struct, frozen=True, array_like=True, gc=False):
    key: Any

    def __lt__(self, other: "_Reversed") -> bool:
        return bool(other.key < self.key)


def combined(values: Iterable[object], decisive: bool) -> bool | None:
    """OR if `decisive` is True, and AND if it is False."""
    outcome: bool | None = not decisive
    for value in values:
        if value is decisive:
            return decisive
        if value is None:
            outcome = None
    return outcome


def equals(a: Any, b: Any) -> bool | None:
    if a is None or b is None:
        return None
    if (kind := type(a)) is not type(b):
        return kind in NUMBERS and type(b) in NUMBERS and a == b
    if kind is list:
        return len(a) == len(b) and combined(map(equals, a, b), False)
    if kind is dict:
        return a.keys() == b.keys() and combined((equals(a[key], b[key]) for key in a), False)
    return group_key(a) == group_key(b) if kind in (Node, Edge, Path) else bool(a == b)


def compare(a: Any, b: Any) -> float | None:
    """Negative, zero or positive, as `a` is below, at or above `b`; NaN if either is."""
    if (kind := type(a)) is not type(b) and not (kind in NUMBERS and type(b) in NUMBERS):
        return None
    if kind is list:
        return next((order for order in map(compare, a, b) if order != 0), len(a) - len(b))
    if a is None or kind is dict or kind is Path:
        return None
    if kind is Duration:
        raise EvaluationError("durations have no order; add them to a date, or compare their parts")
    if kind is Node or kind is Edge or kind in _MOMENTS:
        a, b = sort_key(a), sort_key(b)
    return -1 if a < b else 1 if a > b else 0 if a == b else math.nan


def group_key(value: Any) -> Hashable:
    """The value itself for null, a string, an integer, and a float that is not whole."""
    if (kind := type(value)) is float:
        return int(value) if value.is_integer() else value if value == value else b"NaN"
    if kind is bool:
        return b"true" if value else b"false"
    if kind is list:
        return tuple(map(group_key, value))
    if kind is dict:
        return b"map", *((name, group_key(value[name])) for name in sorted(value))
    if kind is Node:
        return value.mark, value.id
    if kind is Edge:
        return value.mark, group_key(value.identity)
    if kind is Path:
        return value.mark, group_key(value.nodes), group_key(value.edges)
    hashable: Hashable = value
    return hashable


def join_key(value: Any) -> Hashable:
    """The same for values that `equals` holds for. None for those that equal nothing."""
    return value if type(value) is str else group_key(value) if equals(value, value) else None


def sort_key(value: Any) -> tuple[int, Any]:
    """A tuple is taken for sort keys already."""
    if rank := _AS_THEY_ARE.get(kind := type(value)):
        return rank, value
    if kind is float:
        return (_NUMBER, value) if value == value else (_NAN, 0)
    if kind is list:
        return _LIST, tuple(map(sort_key, value))
    if kind is dict:
        names = tuple(sorted(value))
        return _MAP, (len(names), names, *(sort_key(value[name]) for name in names))
    if kind is Node:
        return _NODE, value.id
    if kind is Edge:
        return _EDGE, sort_key(value.identity)
    if kind is Path:
        steps = (part for step in zip(value.edges, value.nodes[1:], strict=True) for part in step)
        return _PATH, tuple(map(sort_key, [value.nodes[0], *steps]))
    if kind is Duration:
        return _DURATION, (float(value.mean_nanos), value.months, value.days, value.nanos)
    return (_MOMENT, (_MOMENTS.index(kind), *value.key)) if kind in _MOMENTS else (_NULL, 0)


def descending_key(value: Any) -> tuple[int, Any]:
    rank, key = sort_key(value)
    return -rank, -key if rank > _STRING else _Reversed(key)
