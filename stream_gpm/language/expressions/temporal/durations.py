"""A length of time. Months, days and seconds are kept apart, since their ratios vary."""

import re
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from math import isfinite, trunc
from typing import Any

from msgspec import Struct

from stream_gpm.language.expressions.failures import EvaluationError

SECOND = 10**9
DAY = 86_400 * SECOND
_DAYS_OF_A_MONTH = Fraction(2_629_746, 86_400)  # on average
_MONTHS = {"years": 12, "quarters": 3, "months": 1}
_DAYS = {"weeks": 7, "days": 1}
_NANOS = {"hours": 3_600 * SECOND, "minutes": 60 * SECOND, "seconds": SECOND}
_NANOS |= {"milliseconds": 10**6, "microseconds": 10**3, "nanoseconds": 1}
_WITHIN = {"ofyear": "years", "ofquarter": "quarters", "ofweek": "weeks"}
_WITHIN |= {"ofhour": "hours", "ofminute": "minutes", "ofsecond": "seconds"}
_TEXT = re.compile(
    r"(?P<sign>[-+]?)P(?=.)(?:(?P<years>#)Y)?(?:(?P<months>#)M)?(?:(?P<weeks>#)W)?(?:(?P<days>#)D)?"
    r"(?:T(?=.)(?:(?P<hours>#)H)?(?:(?P<minutes>#)M)?(?:(?P<seconds>#)S)?)?".replace(
        "#", r"[-+]?[0-9]{1,18}(?:[.,][0-9]{1,18})?"
    ),
    re.IGNORECASE,
)


class Duration(Struct, frozen=True, array_like=True, gc=False):
    months: int
    days: int
    nanos: int
    mark: bytes = b"duration"

    def __str__(self) -> str:
        """
        >>> str(duration_of({"years": 1.5, "minutes": 90, "milliseconds": 250}))
        'P1Y6MT1H30M0.25S'
        """
        years, months = divided(self.months, 12)
        hours, nanos = divided(self.nanos, _NANOS["hours"])
        minutes, nanos = divided(nanos, _NANOS["minutes"])
        seconds = f"{'-' * (nanos < 0)}{abs(nanos) // SECOND}.{abs(nanos) % SECOND:09}".rstrip(
            "0"
        ).rstrip(".")
        date, time = (
            "".join(
                f"{number}{unit}" for number, unit in zip(numbers, units, strict=True) if number
            )
            for numbers, units in (
                ((years, months, self.days), "YMD"),
                ((hours, minutes, nanos and seconds), "HMS"),
            )
        )
        return f"P{date}{'T' * bool(time)}{time}" if date or time else "PT0S"

    @property
    def mean_nanos(self) -> Fraction:
        return (self.months * _DAYS_OF_A_MONTH + self.days) * DAY + self.nanos

    def plus(self, other: "Duration") -> "Duration":
        return _normal(self.months + other.months, self.days + other.days, self.nanos + other.nanos)

    def times(self, factor: Fraction) -> "Duration":
        return _normal(self.months * factor, self.days * factor, self.nanos * factor)

    def part(self, name: str) -> int:
        """Such as `minutes`, which counts the hours too, or `minutesOfHour`."""
        unit, _, whole = name.lower().partition("of")
        for units, amount in ((_MONTHS, self.months), (_DAYS, self.days), (_NANOS, self.nanos)):
            larger = _WITHIN.get(f"of{whole}", "")
            if unit in units and (not whole or units.get(larger, 0) > units[unit]):
                if units is _NANOS and larger == "seconds":
                    return amount % SECOND // units[unit]
                amount = (
                    amount // SECOND * SECOND
                    if units is _NANOS and units[unit] >= SECOND
                    else amount
                )
                return divided(divided(amount, units[larger])[1] if whole else amount, units[unit])[
                    0
                ]
        raise EvaluationError("a duration has no such part")


def duration_of(given: Any) -> Duration:
    """From ISO text, or from a map of units."""
    if isinstance(given, Duration):
        return given
    if isinstance(given, str):
        return _parsed(given)
    amounts = {name.lower(): fraction_of(value) for name, value in given.items()}
    if not amounts or amounts.keys() - _MONTHS - _DAYS.keys() - _NANOS.keys():
        raise EvaluationError("duration() takes units from years down to nanoseconds")
    return _of_amounts(amounts)


def fraction_of(number: Any) -> Fraction:
    """A float stands for the decimal that it is written as."""
    if type(number) is int or (type(number) is float and isfinite(number)):
        return Fraction(repr(number))
    raise EvaluationError("a date, a time or a duration is given something other than a number")


@lru_cache(256)
def _parsed(text: str) -> Duration:
    if not (found := _TEXT.fullmatch(text)):
        raise EvaluationError("a string is no ISO duration, such as P1DT12H")
    parts, sign = found.groupdict(), -1 if found["sign"] == "-" else 1
    del parts["sign"]
    return _of_amounts(
        {name: sign * Fraction(n.replace(",", ".")) for name, n in parts.items() if n}
    )


def _of_amounts(amounts: Mapping[str, Fraction]) -> Duration:
    months, days, nanos = (
        sum(amounts.get(unit, 0) * size for unit, size in units.items())
        for units in (_MONTHS, _DAYS, _NANOS)
    )
    return _normal(months, days, nanos)


def _normal(months: Fraction | int, days: Fraction | int, nanos: Fraction | int) -> Duration:
    """A part of a month becomes days, and a part of a day seconds."""
    days += (months - trunc(months)) * _DAYS_OF_A_MONTH
    nanos += (days - trunc(days)) * DAY
    if any(abs(trunc(amount)) >= 2**63 for amount in (months, days, nanos // SECOND)):
        raise EvaluationError("a duration is too long")
    return Duration(trunc(months), trunc(days), trunc(nanos))


def divided(amount: int, size: int) -> tuple[int, int]:
    """Toward zero."""
    whole = abs(amount) // size * (-1 if amount < 0 else 1)
    return whole, amount - whole * size
