"""The operator for an expression that reads the clock.

It keeps its rows, each with the time until which its value is sure to hold, and evaluates a row
again only when the clock has passed that. Where the clock is only compared, and each compared value
rises or falls with it, that time is found by search. Any other value may change at once.
"""

import heapq
from collections.abc import Iterator
from math import inf
from typing import Any

from stream_gpm.language.expressions.comparison import compare
from stream_gpm.language.expressions.evaluator import Context, Evaluator, Row, evaluator, predicate
from stream_gpm.language.expressions.failures import EvaluationError
from stream_gpm.language.expressions.kinds import moment_kind_of
from stream_gpm.language.expressions.operators import COMPARISONS
from stream_gpm.language.expressions.temporal.durations import Duration
from stream_gpm.language.expressions.temporal.moments import LAST_SECOND, Moment
from stream_gpm.language.expressions.tree import Expression, parts_of, reads_clock
from stream_gpm.language.expressions.values import exact
from stream_gpm.language.statements.clauses import Filter, Let
from stream_gpm.matching.joins.matcher import Delta
from stream_gpm.queries.statement.run import BYTES_OF_A_ROW, Run, Slots

_PRECISION = 1e-3  # seconds by which a row may be evaluated early
_FAR = LAST_SECOND / 2  # so that adding to it does not overflow
_RISING = ("date", "datetime", "localdatetime", "tointeger", "tofloat", "floor", "ceil", "round")
_SPANS = ("duration.inseconds", "duration.indays")
_DATED = ("date", "datetime", "localdatetime")  # a span from a time of day starts anew each day
_UNORDERED = (str, list, Duration)  # `+` and `*` may give these, and not in order


class _Held:
    __slots__ = ("failures", "row", "until", "value", "weight")

    def __init__(self, row: Row) -> None:
        self.row, self.weight, self.until = row, 0, inf
        self.value: Any = None
        self.failures: list[str] = []


class Timing:
    """For `Let` its rows have the incoming slots and the value."""

    def __init__(self, run: Run, clause: Let | Filter, slots: Slots) -> None:
        self._run, self._is_filter = run, isinstance(clause, Filter)
        self._evaluate = (predicate if self._is_filter else evaluator)(clause[-1], slots, run)
        self._trial, found = Context(), comparisons_in(clause[-1])
        self._trial.spend = run.spend  # type: ignore[method-assign]
        self._comparisons = [
            (evaluator(first, slots, self._trial), evaluator(second, slots, self._trial))
            for first, second in found or ()
        ]
        self._held: dict[bytes, _Held] = {}
        self._alarms: list[tuple[float, bytes]] = []
        self._now = run.now

    def __call__(self, delta: Delta) -> Delta:
        """It takes consolidated rows."""
        run, changes = self._run, Delta()
        for row, weight in run.paced([change for change in delta if change[1] < 0]):
            self._count(exact(row), row, weight, changes)
        for code in run.paced(list(self._due())):
            held = self._held[code]
            before, failures = held.value, held.failures
            self._look_again(code, held)
            if exact(before) != exact(held.value) or failures != held.failures:
                self._give(held.row, before, failures, -held.weight, changes)
                self._give(held.row, held.value, held.failures, held.weight, changes)
        for row, weight in run.paced([change for change in delta if change[1] > 0]):
            self._count(exact(row), row, weight, changes)
        if len(self._alarms) > 2 * len(self._held) + 64:
            self._alarms = sorted(
                (h.until, code) for code, h in self._held.items() if h.until < inf
            )
        self._now = run.now
        run.alarm = min(run.alarm, self._alarms[0][0] if self._alarms else inf)
        return changes

    def _due(self) -> Iterator[bytes]:
        now, alarms = self._run.now, self._alarms
        if now != self._now and (now is None or self._now is None or now < self._now):
            alarms.clear()
            yield from self._held
        while alarms and now is not None and alarms[0][0] < now:
            until, code = heapq.heappop(alarms)
            if (held := self._held.get(code)) and held.until == until:
                held.until = inf
                yield code

    def _count(self, code: bytes, row: Row, weight: int, changes: Delta) -> None:
        if not (held := self._held.get(code)):
            held = self._held[code] = _Held(row)
            self._run.held += BYTES_OF_A_ROW
            self._look_again(code, held)
        held.weight += weight
        self._give(row, held.value, held.failures, weight, changes)
        if not held.weight:
            del self._held[code]
            self._run.held -= BYTES_OF_A_ROW

    def _give(self, row: Row, value: Any, failures: list[str], weight: int, changes: Delta) -> None:
        if value or not self._is_filter:
            changes.append((row if self._is_filter else (*row, value), weight))
        if failures:
            self._run.failures += failures
            self._run.book(weight)

    def _look_again(self, code: bytes, held: _Held) -> None:
        run = self._run
        held.value, held.failures = self._evaluate(held.row), run.failures.copy()
        run.failures.clear()
        held.until = -inf if run.now is None else run.now
        if self._comparisons and run.now is not None and run.now < _FAR:
            held.until = min(
                self._holds_until(*sides, held.row, run.now) for sides in self._comparisons
            )
        if held.until < inf:
            heapq.heappush(self._alarms, (held.until, code))

    def _holds_until(self, first: Evaluator, second: Evaluator, row: Row, now: float) -> float:
        """By bisection, whose first two tries are around where a straight line would cross."""

        def at(time: float) -> tuple[float | None, float]:
            self._trial.now = time
            a, b = first(row), second(row)
            self._trial.failures.clear()
            try:
                order = compare(a, b)
            except EvaluationError:
                order = None
            return (
                (None, 0) if order is None or order != order else (order, _seconds(a) - _seconds(b))
            )

        self._trial.now = now
        if type(value := first(row)) in _UNORDERED and type(second(row)) is type(value):
            self._trial.failures.clear()
            return now
        (order, gap), (last_order, last_gap) = at(now), at(_FAR)
        if order == last_order:
            return _FAR
        low, high = now, _FAR
        guess = now + (_FAR - now) * gap / (gap - last_gap) if gap != last_gap else now
        tries = [guess + _PRECISION / 3, guess - _PRECISION / 3]
        while high - low > _PRECISION:
            time = tries.pop() if tries else (low + high) / 2
            if low < time < high:
                low, high = (time, high) if at(time)[0] == order else (low, time)
            elif not tries and time == (low + high) / 2:
                break
        return low


def comparisons_in(expression: Expression) -> list[tuple[Expression, ...]] | None:
    """Those that read the clock; None unless all are monotone, and nothing else reads it."""
    if not reads_clock(expression):
        return []
    if expression.operator in COMPARISONS:
        timed = [operand for operand in expression.operands if reads_clock(operand)]
        has_local = any(part.operator == "local" for part in parts_of(expression))
        if len(timed) == 1 and _is_monotone(timed[0]) and not has_local:
            return [expression.operands]
    inner = list(map(comparisons_in, expression.operands))
    if expression.operator == "clock" or None in inner:
        return None
    return [comparison for each in inner for comparison in each or ()]


def _is_monotone(expression: Expression) -> bool:
    operator, operands, detail = expression
    timed, fixed = (
        [each for each in operands if reads_clock(each) is wanted] for wanted in (True, False)
    )
    if operator == "clock" or len(timed) != 1:
        return operator == "clock"
    if operator == "property":
        span = timed[0]
        if span.operator == "call" and (span.detail, detail) in zip(
            _SPANS, ("seconds", "days"), strict=True
        ):
            is_dated = all(moment_kind_of(each) in _DATED for each in span.operands)
            return is_dated and _is_monotone(span._replace(operator="span"))
        return detail in ("epochSeconds", "epochMillis") and _is_monotone(span)
    if operator in ("+", "-") and moment_kind_of(timed[0]):
        return _is_monotone(timed[0]) and _is_of_fixed_length(fixed[0])
    keeps_order = operator in ("-", "*", "span") or (operator == "/" and operands[0] == timed[0])
    keeps_order |= operator == "+" or (operator == "call" and detail in _RISING and not fixed)
    return keeps_order and _is_monotone(timed[0])


def _is_of_fixed_length(duration: Expression) -> bool:
    """A month before the 31st is not after a month before the 30th."""
    given = duration.operands[0] if duration[::2] == ("call", "duration") else duration
    value = (
        given.detail.value
        if given.operator == "value"
        else given.operator == "map" and given.detail
    )
    if type(value) is str:
        return not {"Y", "M"} & {*value.upper().partition("T")[0]}
    return (
        bool(value)
        and isinstance(value, dict | tuple)
        and not {"years", "quarters", "months"} & {n.lower() for n in value}
    )


def _seconds(value: Any) -> float:
    if isinstance(value, Moment):
        return value.instant / 1e9
    return value if type(value) is float or (type(value) is int and abs(value) < 1e300) else 0
