"""The functions of single values. Unless it says otherwise, one gives null if an argument is."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Context, Decimal
from functools import partial
from typing import Any

from stream_gpm.language.expressions.comparison import equals
from stream_gpm.language.expressions.failures import EvaluationError
from stream_gpm.language.expressions.operators import checked_integer
from stream_gpm.language.expressions.temporal.construction import between, moment_of, truncated
from stream_gpm.language.expressions.temporal.durations import duration_of
from stream_gpm.language.expressions.temporal.moments import MOMENTS
from stream_gpm.language.expressions.values import (
    KINDS,
    as_text,
    checked_size,
    in_words,
    without_nulls,
)

NUMBER = "integer float"
_MOMENT = " ".join(MOMENTS)
TEMPORAL = f"{_MOMENT} duration"
_SCALAR = f"boolean {NUMBER} string"
_DECIMAL = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d{1,4})?", re.ASCII)
_SPECIAL = {"NaN": math.nan, "Infinity": math.inf, "+Infinity": math.inf, "-Infinity": -math.inf}
_ROUNDINGS = ("UP", "DOWN", "CEILING", "FLOOR", "HALF_UP", "HALF_DOWN", "HALF_EVEN")
_MOST_PLACES = 400


@dataclass(frozen=True)
class Function:
    """
    Attributes:
        takes: For each argument, the kinds of value that it may be, with spaces between.
        optional: How many of the last arguments may be left out.
    """

    name: str
    takes: tuple[str, ...]
    gives: str
    apply: Callable[..., Any]
    optional: int = 0
    sees_nulls: bool = False

    def refusal(self, place: int, kind: str) -> str | None:
        wanted = self.takes[place].split()
        if kind in wanted or kind in ("any", "null") or wanted == ["any"]:
            return None
        return f"{self.name}() takes {' or '.join(map(in_words, wanted[:4]))}, not {in_words(kind)}"

    def __call__(self, *arguments: Any) -> Any:
        for place, argument in enumerate(arguments):
            if argument is None and not self.sees_nulls:
                return None
            kind = KINDS[type(argument)]
            if kind != self.takes[place] and (refusal := self.refusal(place, kind)):
                raise EvaluationError(refusal)
        return self.apply(*arguments)


def _of_float(function: Callable[..., float], at_zero: float = math.nan) -> Callable[..., float]:
    """By IEEE 754, which has values where Python raises."""

    def apply(*numbers: float) -> float:
        try:
            return function(*numbers)
        except ValueError:
            return at_zero if numbers[0] == 0 else math.nan
        except (OverflowError, ZeroDivisionError):
            return math.inf

    return apply


def _whole(rounding: Callable[[float], int]) -> Callable[[float], float]:
    return lambda x: float(rounding(x)) if abs(x) < 2**53 else _to_float(x) or 0.0


def _round(number: float, places: int = 0, mode: str | None = None) -> float | None:
    """Without a mode, a half goes up at no places, and away from zero at others."""
    if places < 0 or mode not in (None, *_ROUNDINGS):
        raise EvaluationError(f"round() takes places from 0, and one of {', '.join(_ROUNDINGS)}")
    if not abs(number) < 2**53:
        return _to_float(number)
    mode = mode or ("HALF_DOWN" if number < 0 and not places else "HALF_UP")
    unit = Decimal(1).scaleb(-min(places, _MOST_PLACES))
    return float(Decimal(repr(number)).quantize(unit, f"ROUND_{mode}", Context(1_000))) + 0.0


def _to_integer(value: Any) -> int | None:
    if type(value) is str:
        value = Decimal(value.strip()) if _DECIMAL.fullmatch(value.strip()) else None
    if not isinstance(value, int | float | Decimal) or value != value:
        return None
    return checked_integer(int(max(min(value, 2**64), -(2**64))))


def _to_float(value: Any) -> float | None:
    if type(value) is str:
        text = value.strip()
        return float(text) if _DECIMAL.fullmatch(text) else _SPECIAL.get(text)
    if type(value) is int:
        return float(Decimal(value))  # which gives infinity where an integer would raise
    return value if type(value) is float else None


def _to_boolean(value: Any) -> bool | None:
    if type(value) is str:
        return {"true": True, "false": False}.get(value.strip().lower())
    return bool(value) if isinstance(value, int) else None


def _range(start: int, end: int, step: int = 1) -> list[int]:
    if not step:
        raise EvaluationError("range() has a step of 0")
    checked_size((end - start) // step + 1)
    return list(range(start, end + (1 if step > 0 else -1), step))


def _substring(text: str, start: int, length: int | None = None) -> str:
    if start < 0 or (length or 0) < 0:
        raise EvaluationError("a place or a length in a string is negative")
    return text[start:][:length]


def _replace(text: str, old: str, new: str) -> str:
    checked_size(len(text) + text.count(old) * (len(new) - len(old)))
    return text.replace(old, new)


def _split(text: str, separator: str) -> list[str]:
    return text.split(separator) if separator else list(text) or [""]


def _properties(owner: Any) -> dict[str, Any]:
    return owner if type(owner) is dict else without_nulls(owner.props)


def _conversions() -> list[Function]:
    kinds: list[tuple[str, str, Callable[[Any], Any]]] = [
        ("Integer", _SCALAR, _to_integer),
        ("Float", f"{NUMBER} string", _to_float),
        ("Boolean", "boolean integer string", _to_boolean),
        ("String", f"{_SCALAR} {TEMPORAL}", as_text),
    ]
    found = []
    for name, takes, convert in kinds:
        found += [
            Function(f"to{name}", (takes,), name.lower(), convert),
            Function(f"to{name}OrNull", ("any",), name.lower(), convert),
            Function(f"to{name}List", ("list",), "list", lambda x, each=convert: [*map(each, x)]),
        ]
    return found


def _of_times() -> list[Function]:
    found = [Function("duration", ("string map duration",), "duration", duration_of)]
    for name, kind in MOMENTS.items():
        found += [
            Function(name, (f"string map {NUMBER} {_MOMENT}",), name, partial(moment_of, kind)),
            Function(f"{name}.truncate", ("string", _MOMENT), name, partial(truncated, kind)),
        ]
    for name, units in (("between", "mds"), ("inMonths", "m"), ("inDays", "d"), ("inSeconds", "s")):
        found.append(
            Function(f"duration.{name}", (_MOMENT,) * 2, "duration", partial(between, units=units))
        )
    instant = partial(moment_of, MOMENTS["datetime"])
    return [
        *found,
        Function(
            "datetime.fromEpoch",
            (NUMBER,) * 2,
            "datetime",
            lambda s, n: instant({"epochSeconds": s, "nanosecond": n}),
        ),
        Function(
            "datetime.fromEpochMillis", (NUMBER,), "datetime", lambda n: instant({"epochMillis": n})
        ),
    ]


_OF_FLOATS = ("sqrt", "exp", "sin", "cos", "tan", "asin", "acos", "atan", "degrees", "radians")
_HOLDER = ("map node edge",)
_ALL = [
    *_conversions(),
    *_of_times(),
    *(Function(name, (NUMBER,), "float", _of_float(getattr(math, name))) for name in _OF_FLOATS),
    Function("log", (NUMBER,), "float", _of_float(math.log, -math.inf)),
    Function("log10", (NUMBER,), "float", _of_float(math.log10, -math.inf)),
    Function("cot", (NUMBER,), "float", _of_float(lambda x: 1 / math.tan(x))),
    Function("haversin", (NUMBER,), "float", _of_float(lambda x: (1 - math.cos(x)) / 2)),
    Function("atan2", (NUMBER, NUMBER), "float", _of_float(math.atan2)),
    Function("pi", (), "float", lambda: math.pi),
    Function("e", (), "float", lambda: math.e),
    Function(
        "abs", (NUMBER,), "any", lambda x: checked_integer(abs(x)) if type(x) is int else abs(x)
    ),
    Function("sign", (NUMBER,), "integer", lambda x: (x > 0) - (x < 0)),
    Function("ceil", (NUMBER,), "float", _whole(math.ceil)),
    Function("floor", (NUMBER,), "float", _whole(math.floor)),
    Function("round", (NUMBER, "integer", "string"), "float", _round, 2),
    Function("isNaN", (NUMBER,), "boolean", lambda x: x != x),
    Function("toLower", ("string",), "string", str.lower),
    Function("toUpper", ("string",), "string", str.upper),
    Function("lower", ("string",), "string", str.lower),
    Function("upper", ("string",), "string", str.upper),
    Function("trim", ("string",), "string", str.strip),
    Function("btrim", ("string", "string"), "string", str.strip, 1),
    Function("ltrim", ("string", "string"), "string", str.lstrip, 1),
    Function("rtrim", ("string", "string"), "string", str.rstrip, 1),
    Function("substring", ("string", "integer", "integer"), "string", _substring, 1),
    Function("left", ("string", "integer"), "string", lambda text, n: _substring(text, 0, n)),
    Function(
        "right", ("string", "integer"), "string", lambda t, n: _substring(t[::-1], 0, n)[::-1]
    ),
    Function("replace", ("string",) * 3, "string", _replace),
    Function("split", ("string", "string"), "list", _split),
    Function("char_length", ("string",), "integer", len),
    Function("size", ("string list",), "integer", len),
    Function("isEmpty", ("string list map",), "boolean", lambda x: not x),
    Function("reverse", ("string list",), "any", lambda x: x[::-1]),
    Function("head", ("list",), "any", lambda x: x[0] if x else None),
    Function("last", ("list",), "any", lambda x: x[-1] if x else None),
    Function("tail", ("list",), "list", lambda x: x[1:]),
    Function("range", ("integer",) * 3, "list", _range, 1),
    Function("nullIf", ("any", "any"), "any", lambda a, b: None if equals(a, b) else a, 0, True),
    Function("keys", _HOLDER, "list", lambda x: sorted(_properties(x))),
    Function("properties", _HOLDER, "map", _properties),
    Function("labels", ("node",), "list", lambda node: node.labels),
    Function("type", ("edge",), "string", lambda edge: edge.type),
    Function("id", ("node edge",), "string", lambda element: element.id),
    Function("elementId", ("node edge",), "string", lambda element: element.id),
    Function("startNode", ("edge",), "node", lambda edge: edge.ends[0]),
    Function("endNode", ("edge",), "node", lambda edge: edge.ends[1]),
    Function("nodes", ("path",), "list", lambda path: path.nodes),
    Function("relationships", ("path",), "list", lambda path: path.edges),
    Function("length", ("path",), "integer", lambda path: len(path.edges)),
]
FUNCTIONS = {function.name.lower(): function for function in _ALL}
READING_ENDS = ("startnode", "endnode")
# By their names in lower case: how they are written, and how many arguments they take.
AGGREGATES = {
    name.lower(): (name, 2 if name.startswith("percentile") else 1)
    for name in (
        *("count", "sum", "avg", "min", "max", "collect"),
        *("stDev", "stDevP", "percentileCont", "percentileDisc"),
    )
}
