"""What an expression means, by Cypher's rules. None stands for *unknown*, and for a failure.

This is the whole definition. `matching.interpreter` gives the same values for the common cases.
"""

import json
import math
import operator
from collections.abc import Callable, Iterable
from enum import Enum, auto
from functools import lru_cache
from typing import Any, TypeAlias

from stream_gpm.language.pattern import Condition


class Own(Enum):
    """The keys under which a node or an edge has what is not a property."""

    ID = auto()
    LABELS = auto()
    TYPE = auto()


_Evaluator: TypeAlias = Callable[[Any], Any]  # from the properties, and what is `Own`, to a value
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_STRING_TESTS = {"starts": str.startswith, "ends": str.endswith, "contains": str.__contains__}
_KINDS = {int: float}  # all numbers compare with each other, and True is none


@lru_cache(4096)
def evaluator(condition: Condition) -> _Evaluator:
    """A node meets the condition only if this gives True.

    >>> from stream_gpm.language.expression_binder import parse_condition
    >>> is_foreign = evaluator(parse_condition("a.country <> 'SE'", "a"))
    >>> [is_foreign(props) for props in ({"country": "NO"}, {"country": "SE"}, {})]
    [True, False, None]
    """
    return _compiled(json.loads(condition.meaning))


def _compiled(expression: list[Any]) -> _Evaluator:
    name, *operands = expression
    match name:
        case "value":
            return lambda _: operands[0]
        case "property":
            return lambda props: _look_up(props, operands)
        case "id" | "type":
            return operator.itemgetter(Own.ID if name == "id" else Own.TYPE)
        case "has_label":
            return lambda props: operands[0] in props[Own.LABELS]
        case "has_type":
            return lambda props: operands[0] == props[Own.TYPE]
    parts = list(map(_compiled, operands))
    first, last = parts[0], parts[-1]
    match name:
        case "all" | "any":
            return lambda props: _combined((part(props) for part in parts), name == "any")
        case "either":
            return lambda props: _is_odd([part(props) for part in parts])
        case "list":
            return lambda props: [part(props) for part in parts]
        case "+" | "-" | "*" | "/" | "%" | "^":
            return lambda props: _calculated(name, first(props), last(props))
        case "starts" | "ends" | "contains":
            return lambda props: _test_strings(name, first(props), last(props))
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


def _is_odd(values: list[object]) -> bool | None:
    return values.count(True) % 2 == 1 if all(type(each) is bool for each in values) else None


def _test_strings(name: str, text: Any, part: Any) -> bool | None:
    return _STRING_TESTS[name](text, part) if type(text) is type(part) is str else None


def _calculated(sign: str, a: Any, b: Any) -> Any:
    if _kind(a) is not float or _kind(b) is not float:
        return _concatenated(a, b) if sign == "+" and a is not None and b is not None else None
    if type(a) is type(b) is int and sign != "^":
        value = _of_integers(sign, a, b)
        return value if value is not None and -(2**63) <= value < 2**63 else None
    try:
        return _of_floats(sign, float(a), float(b))
    except OverflowError:  # an integer with hundreds of digits
        return None


def _concatenated(a: Any, b: Any) -> Any:
    if list in (type(a), type(b)):
        return (a if type(a) is list else [a]) + (b if type(b) is list else [b])
    is_text = str in (type(a), type(b)) and {_kind(a), _kind(b)} <= {str, float}
    return f"{a}{b}" if is_text else None


def _of_integers(sign: str, a: int, b: int) -> int | None:
    """Division rounds toward zero."""
    if sign in "/%":
        quotient = abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1) if b else None
        return quotient if quotient is None or sign == "/" else a - quotient * b
    return a + b if sign == "+" else a - b if sign == "-" else a * b


def _of_floats(sign: str, a: float, b: float) -> float:
    """By IEEE 754, which has values where Python raises."""
    if sign == "/":
        return a / b if b else a * math.copysign(math.inf, b)
    if sign == "%":
        return math.fmod(a, b) if b and not math.isinf(a) else math.nan
    if sign != "^":
        return a + b if sign == "+" else a - b if sign == "-" else a * b
    try:
        return math.pow(a, b)
    except (OverflowError, ValueError):
        infinity = math.copysign(math.inf, a) if b % 2 == 1 else math.inf
        return math.nan if a < 0 and not b.is_integer() else infinity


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


def _order(a: Any, b: Any) -> float | None:
    """Negative, zero or positive, as `a` is below, at or above `b`; NaN if either is."""
    if a is None or type(a) is dict or _kind(a) is not _kind(b):
        return None
    if type(a) is list:
        return next((order for order in map(_order, a, b) if order != 0), len(a) - len(b))
    return -1 if a < b else 1 if a > b else 0 if a == b else math.nan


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
