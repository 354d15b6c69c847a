"""What a condition says of a node's properties, by Cypher's rules. None stands for *unknown*."""

import json
import operator
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, TypeAlias

from stream_gpm.language.pattern import Condition

_Evaluator: TypeAlias = Callable[[Any], Any]  # from a node's properties to a value
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_KINDS = {int: float}  # all numbers compare with each other, and True is none


@lru_cache(4096)
def evaluator(condition: Condition) -> _Evaluator:
    """A node meets the condition only if this gives True.

    >>> from stream_gpm.language.conditions import parse_condition
    >>> is_foreign = evaluator(parse_condition("a.country <> 'SE'", "a"))
    >>> [is_foreign(props) for props in ({"country": "NO"}, {"country": "SE"}, {})]
    [True, False, None]
    """
    return _compiled(json.loads(condition.meaning))


def names_in(condition: Condition) -> Iterator[str]:
    """The properties that a condition reads."""
    unread = [json.loads(condition.meaning)]
    while unread:
        name, *operands = unread.pop()
        if name == "property":
            yield operands[0]
        elif name != "value":
            unread += operands


def _compiled(expression: list[Any]) -> _Evaluator:
    name, *operands = expression
    if name == "value":
        return lambda _: operands[0]
    if name == "property":
        return lambda props: _look_up(props, operands)
    parts = list(map(_compiled, operands))
    first, last = parts[0], parts[-1]
    match name:
        case "all" | "any":
            return lambda props: _combined((part(props) for part in parts), name == "any")
        case "not":
            return lambda props: not value if type(value := first(props)) is bool else None
        case "absence":
            return lambda props: first(props) is None
        case "=":
            return lambda props: _equals(first(props), last(props))
        case "membership" if operands[1][0] == "value" and _is_plain_list(operands[1][1]):
            members = {(_kind(member), member) for member in operands[1][1]}
            return lambda props: _is_among(first(props), members)
        case "membership":
            return lambda props: _is_in(first(props), last(props))
    holds = _ORDERS[name]
    return lambda props: None if (o := _order(first(props), last(props))) is None else holds(o, 0)


def _look_up(value: Any, path: list[str]) -> Any:
    for name in path:
        value = value.get(name) if type(value) is dict else None
    return value


def _combined(values: Iterable[object], decisive: bool) -> bool | None:
    """OR if `decisive` is True, and AND if it is False."""
    outcome: bool | None = not decisive
    for value in values:
        if value is decisive:
            return decisive
        if type(value) is not bool:
            outcome = None
    return outcome


def _kind(value: Any) -> type:
    return _KINDS.get(type(value), type(value))


def _equals(a: Any, b: Any) -> bool | None:
    if a is None or b is None:
        return None
    if _kind(a) is not _kind(b):
        return False
    if type(a) is list:
        return len(a) == len(b) and _combined(map(_equals, a, b), False)
    if type(a) is dict:
        return a.keys() == b.keys() and _combined((_equals(a[key], b[key]) for key in a), False)
    return bool(a == b)


def _order(a: Any, b: Any) -> int | None:
    """Negative, zero or positive, as `a` is below, at or above `b`."""
    if a is None or type(a) is dict or _kind(a) is not _kind(b):
        return None
    if type(a) is list:
        return next((order for order in map(_order, a, b) if order != 0), len(a) - len(b))
    return int(a > b) - int(a < b)


def _is_in(value: Any, members: Any) -> bool | None:
    if type(members) is not list:
        return None
    return _combined((_equals(value, member) for member in members), True)


def _is_plain_list(members: Any) -> bool:
    """Whether a look-up can stand for comparing with each member."""
    is_filled = type(members) is list and len(members) > 0
    return is_filled and all(isinstance(member, str | int | float) for member in members)


def _is_among(value: Any, members: set[tuple[type, Any]]) -> bool | None:
    if value is None:
        return None
    return not isinstance(value, list | dict) and (_kind(value), value) in members
