"""Joins two changing bags of rows on equal keys."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeAlias

from stream_gpm.language.expressions.evaluator import Row
from stream_gpm.language.expressions.values import exact
from stream_gpm.matching.joins.matcher import Delta
from stream_gpm.queries.statement.run import BYTES_OF_A_ROW, Run

_Bag: TypeAlias = dict[bytes, list[Any]]  # a row and its weight, by its encoding


class Side(NamedTuple):
    key_of: Callable[[Row], Hashable]  # None for a row that joins nothing
    part_of: Callable[[Row], Row]  # what it gives to a joined row


class HashJoin:
    """With `padding` it is an outer join: that stands for the right rows of a key that has none."""

    def __init__(self, run: Run, left: Side, right: Side, padding: Row | None = None) -> None:
        self._run = run
        self._sides = left, right
        self._padding = [] if padding is None else [(padding, 1)]
        self._lefts: dict[Hashable, _Bag] = {}
        self._rights: dict[Hashable, _Bag] = {}

    def __call__(self, left: Delta, right: Delta) -> Delta:
        joined: Delta = []
        for key, net in self._by_key(right, self._sides[1]).items():
            had_any = key in self._rights
            changes = self._absorb(self._rights, key, net)
            if had_any != (key in self._rights):
                changes += [(row, 1 if had_any else -1) for row, _ in self._padding]
            if changes and key in self._lefts:
                self._pair(self._lefts[key].values(), changes, joined)
        for key, net in self._by_key(left, self._sides[0]).items():
            if changes := self._absorb(self._lefts, key, net):
                rights = self._rights.get(key)
                self._pair(changes, rights.values() if rights else self._padding, joined)
        return joined

    def _by_key(self, delta: Delta, side: Side) -> dict[Hashable, _Bag]:
        run, (key_of, part_of), bags = self._run, side, dict[Hashable, _Bag]()
        for row, weight in run.paced(delta):
            if (key := key_of(row)) is not None:
                part = part_of(row)
                bags.setdefault(key, {}).setdefault(exact(part), [part, 0])[1] += weight
            if run.failures:
                run.book(weight)
        return bags

    def _absorb(self, bags: dict[Hashable, _Bag], key: Hashable, net: _Bag) -> Delta:
        """Returns what really changes."""
        bag, changes = bags.setdefault(key, {}), []
        before = len(bag)
        for code, (row, weight) in net.items():
            if weight:
                changes.append((row, weight))
                held = bag.setdefault(code, [row, 0])
                held[1] += weight
                if not held[1]:
                    del bag[code]
        self._run.held += BYTES_OF_A_ROW * (len(bag) - before)
        if not bag:
            del bags[key]
        return changes

    def _pair(self, lefts: Any, rights: Any, joined: Delta) -> None:
        self._run.expect(len(lefts) * len(rights), len(joined))
        joined += [(left + right, m * n) for left, m in lefts for right, n in rights]
