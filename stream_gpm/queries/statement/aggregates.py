"""The state of each aggregate in one group. Values come and go with weights, and none is null."""

import heapq
import math
from collections.abc import Callable, Hashable
from fractions import Fraction
from functools import partial
from typing import Any, Protocol

from stream_gpm.language.expressions.comparison import descending_key, group_key, sort_key
from stream_gpm.language.expressions.failures import EvaluationError
from stream_gpm.language.expressions.operators import calculate, checked_integer
from stream_gpm.language.expressions.values import checked_size, exact, size_of
from stream_gpm.queries.statement.exact_sums import ExactSum
from stream_gpm.queries.statement.run import BYTES_OF_A_ROW, Run

_STEPS_OF_AN_ITEM = 30


class Aggregate(Protocol):
    def add(self, value: Any, weight: int) -> None: ...

    def result(self) -> Any:
        """May raise `EvaluationError`."""


def maker(run: Run, name: str, is_distinct: bool) -> Callable[[], Aggregate]:
    """`list` is `collect` with the nulls kept. Those two and the percentiles take pairs."""
    if name in ("collect", "list"):
        return partial(Collection, run, is_distinct)
    if name in ("min", "max"):
        return partial(Extreme, run, sort_key if name == "min" else descending_key)
    if name.startswith("percentile"):
        return partial(Percentile, run, is_distinct, name == "percentilecont")
    if name == "exists":
        return Existence
    if name == "count":
        return partial(DistinctCount, run) if is_distinct else Count
    make = partial(Deviation, name == "stdev") if name.startswith("stdev") else _SUMS[name]
    return partial(Distinct, run, make) if is_distinct else make


class Bag(dict[bytes, list[Any]]):
    """Each value with its weight, by its encoding."""

    __slots__ = ()

    def change(self, run: Run, value: Any, weight: int) -> bytes | None:
        """Returns the encoding if the value is new."""
        if (held := self.get(code := exact(value))) is None:
            self[code] = [value, weight]
            run.held += BYTES_OF_A_ROW
            return code
        held[1] += weight
        if not held[1]:
            del self[code]
            run.held -= BYTES_OF_A_ROW
        return None

    def first(self) -> Any:
        """The one that stands for values that group together, such as 1 and 1.0."""
        return self[min(self)][0]


class Count:
    __slots__ = ("count",)

    def __init__(self) -> None:
        self.count = 0

    def add(self, value: Any, weight: int) -> None:
        self.count += weight

    def merge(self, sums: tuple[int, int, int, float, float], sign: int) -> None:
        """Of values that a join has summed."""
        self.count += sign * sums[0]

    def result(self) -> Any:
        return checked_integer(self.count)


class Existence(Count):
    __slots__ = ()

    def result(self) -> Any:
        return self.count > 0


class Sum(Count):
    __slots__ = ("_floats", "_total")

    def __init__(self) -> None:
        self.count = self._floats = 0
        self._total = ExactSum()

    def add(self, value: Any, weight: int) -> None:
        self.count += weight
        self._floats += weight * (type(value) is float)
        self._total.add(value, weight)

    def merge(self, sums: tuple[int, int, int, float, float], sign: int) -> None:
        count, integer, floats, high, low = sums
        self.count += sign * count
        self._floats += sign * floats
        for part in (integer, high, low):
            if part:
                self._total.add(part, sign)

    def result(self) -> Any:
        return self._total.divided_by(1) if self._floats else checked_integer(self._total.integer())


class Mean(Sum):
    __slots__ = ()

    def result(self) -> Any:
        return self._total.divided_by(self.count) if self.count else None


class Deviation:
    def __init__(self, is_sample: bool) -> None:
        self._is_sample, self._count = is_sample, 0
        self._total, self._squares = ExactSum(), ExactSum()

    def add(self, value: Any, weight: int) -> None:
        self._count += weight
        self._total.add(value, weight)
        if type(value) is int or math.isfinite(value):
            self._squares.add(Fraction(value) ** 2, weight)

    def result(self) -> Any:
        if (count := self._count) < 2 or not self._total.is_finite:
            return 0.0 if count < 2 else math.nan
        spread = self._squares.fraction() - self._total.fraction() ** 2 / count
        return math.sqrt(spread / (count - self._is_sample)) if spread < 1e308 else math.inf


class DistinctCount:
    __slots__ = ("_counts", "_run")

    def __init__(self, run: Run) -> None:
        self._run, self._counts = run, dict[Hashable, int]()

    def add(self, value: Any, weight: int) -> None:
        key = value if type(value) is str else group_key(value)
        if count := self._counts.pop(key, 0) + weight:
            self._counts[key] = count
        self._run.held += BYTES_OF_A_ROW // 4 * ((count == weight) - (count == 0))

    def result(self) -> Any:
        return len(self._counts)


class Distinct:
    def __init__(self, run: Run, make: Callable[[], Aggregate]) -> None:
        self._run, self._inner, self._bags = run, make(), dict[Hashable, Bag]()

    def add(self, value: Any, weight: int) -> None:
        if bag := self._bags.pop(key := group_key(value), Bag()):
            self._inner.add(bag.first(), -1)
        bag.change(self._run, value, weight)
        if bag:
            self._bags[key] = bag
            self._inner.add(bag.first(), 1)

    def result(self) -> Any:
        return self._inner.result()


class Extreme:
    """A heap, in which a value that has gone stays until it comes to the top."""

    __slots__ = ("_bag", "_heap", "_key", "_run")

    def __init__(self, run: Run, key: Callable[[Any], Any]) -> None:
        self._run, self._key, self._bag = run, key, Bag()
        self._heap: list[tuple[Any, bytes]] = []

    def add(self, value: Any, weight: int) -> None:
        if code := self._bag.change(self._run, value, weight):
            heapq.heappush(self._heap, (self._key(value), code))

    def result(self) -> Any:
        bag, heap = self._bag, self._heap
        if len(heap) > 2 * len(bag) + 8:
            heap[:] = [(self._key(value), code) for code, (value, _) in bag.items()]
            heapq.heapify(heap)
        while heap and heap[0][1] not in bag:
            heapq.heappop(heap)
        return bag[heap[0][1]][0] if heap else None


class Collection:
    """It takes pairs of a value and what it is sorted by, which may be null. Ties go by value."""

    __slots__ = ("_bag", "_is_distinct", "_run")

    def __init__(self, run: Run, is_distinct: bool) -> None:
        self._run, self._is_distinct, self._bag = run, is_distinct, Bag()

    def add(self, value: Any, weight: int) -> None:
        self._bag.change(self._run, value, weight)

    def result(self) -> Any:
        self._run.spend(_STEPS_OF_AN_ITEM * len(self._bag))
        keyed = [(order or (), sort_key(v), code) for code, ((v, order), _) in self._bag.items()]
        held = [self._bag[code] for _, _, code in sorted(keyed)]
        if self._is_distinct:
            firsts: dict[Hashable, Any] = {}
            for pair, _ in held:
                firsts.setdefault(group_key(pair[0]), pair)
            held = [[pair, 1] for pair in firsts.values()]
        self._run.spend(checked_size(sum(size_of(pair[0], 1) * count for pair, count in held)))
        return [pair[0] for pair, count in held for _ in range(count)]


class Percentile:
    """It takes pairs of a value and the share that is asked for."""

    def __init__(self, run: Run, is_distinct: bool, interpolates: bool) -> None:
        self._run, self._interpolates = run, interpolates
        self._values, self._shares = Collection(run, is_distinct), Bag()

    def add(self, value: Any, weight: int) -> None:
        self._values.add((value[0], None), weight)
        self._shares.change(self._run, value[1], weight)

    def result(self) -> Any:
        if not (values := self._values.result()):
            return None
        if len(self._shares) > 1 or (share := self._shares.first()) is None or not 0 <= share <= 1:
            raise EvaluationError("a percentile takes one share for a group, from 0 to 1")
        if not self._interpolates:
            return values[max(math.ceil(share * len(values)) - 1, 0)]
        place, part = divmod(share * (len(values) - 1), 1)
        low, high = (
            calculate("*", v, 1.0) for v in (values[int(place)], values[int(place) + (part > 0)])
        )
        return low * (1 - part) + high * part if part else low


_SUMS: dict[str, Callable[[], Aggregate]] = {"sum": Sum, "avg": Mean}
