"""A sum that does not depend on the order of its terms, and so cannot drift."""

import math
from fractions import Fraction


class ExactSum:
    """Every finite float is an integer over a power of two, and so is their sum."""

    __slots__ = ("_denominator", "_numerator", "_others")

    def __init__(self) -> None:
        self._numerator, self._denominator = 0, 1
        self._others: dict[str, int] | None = None  # infinities and NaN, by their text

    def add(self, number: float | Fraction, weight: int) -> None:
        try:
            numerator, denominator = number.as_integer_ratio()
        except (OverflowError, ValueError):
            others = self._others = self._others or {}
            others[str(number)] = others.get(str(number), 0) + weight
            return
        if denominator > self._denominator:
            self._numerator *= denominator // self._denominator
            self._denominator = denominator
        self._numerator += weight * numerator * (self._denominator // denominator)

    @property
    def is_finite(self) -> bool:
        return not (self._others and any(self._others.values()))

    def fraction(self) -> Fraction:
        return Fraction(self._numerator, self._denominator)

    def integer(self) -> int:
        return self._numerator // self._denominator

    def divided_by(self, count: int) -> float:
        """Rounded once."""
        if self._others and not self.is_finite:
            kinds = [kind for kind, held in self._others.items() if held]
            return float(kinds[0]) if len(kinds) == 1 else math.nan
        try:
            return self._numerator / (self._denominator * count)
        except OverflowError:
            return math.inf if self._numerator > 0 else -math.inf
