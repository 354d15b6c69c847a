"""What the operators of one statement share."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from math import inf
from operator import itemgetter
from typing import TypeAlias, TypeVar

from stream_gpm.language.expressions.evaluator import Context, Row
from stream_gpm.language.expressions.tree import Expression
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.joins.matcher import Delta, Matcher
from stream_gpm.matching.scratch import Scratch
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import NO_CHANGES

_Item = TypeVar("_Item")
Operator: TypeAlias = Callable[[Delta], Delta]
Slots: TypeAlias = Sequence[Expression]
BYTES_OF_A_ROW = 256  # that an operator holds, roughly
_STEPS_OF_A_ROW = 100
_ROWS_OF_A_SLICE = 8_192
_MOST_NAMED = 3


class Run(Context):
    """Steps and bytes depend on the graph and the message alone, so a replay counts the same.

    Attributes:
        changes: Those of the message at hand.
        alarm: Until the clock passes this, it changes no row.
        held: The bytes that the operators hold.
        is_kept: False for a single answer.
    """

    budget: Budget

    def __init__(self, graph: Graph, scratch: Scratch, is_kept: bool, reads_ends: bool) -> None:
        super().__init__()
        self.graph = graph
        self.scratch = scratch
        self.is_kept = is_kept
        self.reads_ends = reads_ends
        self.alarm = inf
        self.changes = NO_CHANGES
        self.held = 0
        self.matchers: list[Matcher] = []
        self.failing = Counter[str]()  # how many rows there are with each failure

    def spend(self, steps: int) -> None:
        self.budget.spend(steps)

    def expect(self, rows: int, before: int) -> None:
        """Before an operator makes more rows than it got, and has made so many already."""
        self.budget.spend(_STEPS_OF_A_ROW * rows)
        if before + rows > _ROWS_OF_A_SLICE:
            self.budget.weigh(BYTES_OF_A_ROW // 2 * (before + rows))

    def paced(self, delta: list[_Item]) -> Iterable[_Item]:
        """A long one gives a server its say now and then."""
        return delta if len(delta) <= _ROWS_OF_A_SLICE else self._in_slices(delta)

    def book(self, weight: int) -> None:
        """The failures of a row that has just been evaluated."""
        for failure in set(self.failures):
            self.failing[failure] += weight
            if not self.failing[failure]:
                del self.failing[failure]
        self.failures.clear()

    def warning(self) -> str | None:
        causes = sorted(self.failing)[:_MOST_NAMED]
        return f"an expression is null where it fails: {'; '.join(causes)}" if causes else None

    def _in_slices(self, delta: list[_Item]) -> Iterator[_Item]:
        for start in range(0, len(delta), _ROWS_OF_A_SLICE):
            self.budget.check(0)
            yield from delta[start : start + _ROWS_OF_A_SLICE]


def picker(wanted: Slots, slots: Slots) -> Callable[[Row], Row]:
    """From a row with some slots to one with others."""
    places = [slots.index(slot) for slot in wanted]
    start = places[0] if places else 0
    if places == list(range(start, start + len(places))):
        return itemgetter(slice(start, start + len(places)))
    return itemgetter(*places)


def flips(
    counts: Counter[_Item], changes: Iterable[tuple[_Item, int]]
) -> tuple[list[_Item], list[_Item]]:
    """The keys that have come, and those that have gone."""
    before: dict[_Item, int] = {}
    for key, weight in changes:
        before.setdefault(key, counts[key])
        counts[key] += weight
    for key in before:
        if not counts[key]:
            del counts[key]
    return [k for k, n in before.items() if counts[k] and not n], [
        k for k, n in before.items() if n and not counts[k]
    ]
