"""What the operators give. Each raises `EvaluationError` where it cannot give anything."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import re2

from stream_gpm.language.expressions.comparison import NUMBERS, combined, compare, equals, group_key
from stream_gpm.language.expressions.failures import EvaluationError
from stream_gpm.language.expressions.temporal.durations import Duration, fraction_of
from stream_gpm.language.expressions.temporal.moments import Moment
from stream_gpm.language.expressions.values import (
    Edge,
    Node,
    as_text,
    checked_size,
    kind_in_words,
)

_QUIET = re2.Options()
_QUIET.log_errors = False


def calculate(sign: str, a: Any, b: Any) -> Any:
    if type(a) not in NUMBERS or type(b) not in NUMBERS:
        return None if a is None or b is None else _of_others(sign, a, b)
    if type(a) is type(b) is int and sign != "^":
        return checked_integer(_of_integers(sign, a, b))
    try:
        return _of_floats(sign, float(a), float(b))
    except OverflowError:  # an integer with hundreds of digits
        raise EvaluationError("a number is too large") from None


def checked_integer(value: int) -> int:
    if not -(2**63) <= value < 2**63:
        raise EvaluationError("an integer needs more than 64 bits")
    return value


def truth(value: object) -> bool | None:
    if value is None or type(value) is bool:
        return value
    raise EvaluationError(f"{kind_in_words(value)} is neither true nor false")


def property_of(owner: Any, name: str) -> Any:
    if (kind := type(owner)) is dict:
        return owner.get(name)
    if kind is Edge and name in ("ts", "p") and name not in owner.props:
        return getattr(owner, name)
    if kind is Node or kind is Edge:
        return owner.props.get(name)
    if owner is None or isinstance(owner, Moment | Duration):
        return owner and owner.part(name)
    raise EvaluationError(f"{kind_in_words(owner)} has no properties")


def has_label(owner: Any, name: str) -> bool | None:
    if type(owner) is Node:
        return name in owner.labels
    if type(owner) is Edge:
        return name == owner.type
    if owner is None:
        return None
    raise EvaluationError(f"{kind_in_words(owner)} has no labels")


def _has_any_label(owner: Any) -> bool | None:
    if type(owner) is Edge:
        return owner.type is not None
    return bool(owner.labels) if type(owner) is Node else has_label(owner, "")


def identity_of(owner: Any, kind: str | None) -> Any:
    if type(owner) is Node and kind != "edge":
        return owner.id
    if type(owner) is Edge and kind != "node":
        return owner.identity
    if owner is None:
        return None
    raise EvaluationError(f"a pattern has {kind_in_words(owner)} for one of its {kind}s")


def number_for(value: Any, aggregate: str) -> Any:
    if value is None or type(value) in NUMBERS:
        return value
    raise EvaluationError(f"{aggregate}() takes numbers, not {kind_in_words(value)}")


@lru_cache(256)
def regular_expression(text: str) -> Any:
    """RE2 takes time linear in the text, whatever the expression."""
    try:
        return re2.compile(text, _QUIET)
    except (re2.error, UnicodeError):
        raise EvaluationError(
            "a regular expression is malformed, or has a backreference or a look-around"
        ) from None


def _of_others(sign: str, a: Any, b: Any) -> Any:
    if sign == "+" and list in (type(a), type(b)):
        return (a if type(a) is list else [a]) + (b if type(b) is list else [b])
    if sign == "+" and str in (type(a), type(b)):
        first, second = as_text(a), as_text(b)
        if first is not None and second is not None:
            checked_size(len(first) + len(second))
            return first + second
    if type(a) is Duration and sign in "+*" and type(b) is not Duration:
        a, b = b, a
    if type(b) is Duration and sign in "+-" and isinstance(a, Moment | Duration):
        return a.plus(b if sign == "+" else b.times(Fraction(-1)))
    if type(b) is Duration and sign == "*" and type(a) in NUMBERS:
        return b.times(fraction_of(a))
    if type(a) is Duration and sign == "/" and type(b) in NUMBERS and b:
        return a.times(1 / fraction_of(b))
    raise EvaluationError(f"{sign} does not take {kind_in_words(a)} and {kind_in_words(b)}")


def _of_integers(sign: str, a: int, b: int) -> int:
    """Division rounds toward zero."""
    if sign not in "/%":
        return a + b if sign == "+" else a - b if sign == "-" else a * b
    if not b:
        raise EvaluationError("an integer is divided by zero")
    quotient = abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)
    return quotient if sign == "/" else a - quotient * b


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


def _is_ordered(holds: Callable[[float, float], bool], a: Any, b: Any) -> bool | None:
    if type(a) in NUMBERS and type(b) in NUMBERS:
        return holds(a, b)
    return None if (order := compare(a, b)) is None else holds(order, 0)


def _test_strings(test: Callable[[str, str], bool], text: Any, part: Any) -> bool | None:
    return test(text, part) if type(text) is type(part) is str else None


def _fits(text: str, pattern: str) -> bool:
    return regular_expression(pattern).fullmatch(text) is not None


def _is_in(value: Any, members: Any) -> bool | None:
    if type(members) is list:
        return combined((equals(value, member) for member in members), True)
    if members is None:
        return None
    raise EvaluationError(f"IN takes a list, not {kind_in_words(members)}")


def _item(owner: Any, index: Any) -> Any:
    if owner is None or index is None:
        return None
    if type(owner) is list and type(index) is int:
        return owner[index] if -len(owner) <= index < len(owner) else None
    if type(index) is str:
        return property_of(owner, index)
    raise EvaluationError(f"{kind_in_words(owner)} has no item at {kind_in_words(index)}")


def _slice(items: Any, start: Any, stop: Any) -> Any:
    if items is None or start is None or stop is None:
        return None
    if type(items) is list and type(start) is type(stop) is int:
        return items[start:stop]
    raise EvaluationError("a slice takes a list and integers")


def _negation(value: object) -> bool | None:
    return None if truth(value) is None else not value


def _is_odd(*values: object) -> bool | None:
    truths = list(map(truth, values))
    return None if None in truths else truths.count(True) % 2 == 1


ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
COMPARISONS = ("=", *ORDERS)
ARITHMETIC = tuple("+-*/%^")
OPERATORS: dict[str, Callable[..., Any]] = {
    **{sign: partial(calculate, sign) for sign in ARITHMETIC},
    **{sign: partial(_is_ordered, holds) for sign, holds in ORDERS.items()},
    "=": equals,
    "starts": partial(_test_strings, str.startswith),
    "ends": partial(_test_strings, str.endswith),
    "contains": partial(_test_strings, str.__contains__),
    "fits": partial(_test_strings, _fits),
    "membership": _is_in,
    "item": _item,
    "slice": _slice,
    "not": _negation,
    "either": _is_odd,
    "overlap": lambda a, b: not {*map(group_key, a)}.isdisjoint(map(group_key, b)),
    "absence": partial(operator.is_, None),
    "has_any_label": _has_any_label,
}
