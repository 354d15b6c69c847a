"""The operator for SKIP and LIMIT: all rows in order, of which it gives those in a range."""

import sys
from typing import Any

from sortedcontainers import SortedList

from stream_gpm.language.expressions.evaluator import Row
from stream_gpm.language.expressions.values import exact
from stream_gpm.language.statements.clauses import Page
from stream_gpm.matching.joins.matcher import Delta
from stream_gpm.queries.statement.aggregates import Bag
from stream_gpm.queries.statement.run import Run, Slots, picker
from stream_gpm.queries.statement.subqueries import CALL

_BYTES_OF_AN_ENTRY = 128


class Paging:
    """Each copy of a row has an entry: what it is sorted by, and its encoding."""

    def __init__(self, run: Run, page: Page, slots: Slots, kept: Slots) -> None:
        self._run = run
        self._order = slots.index(page.order)
        self._call_of = picker([CALL] * (CALL in slots), slots)
        self._keep = picker(kept, slots)
        self._start = min(page.skip, sys.maxsize)
        self._stop = sys.maxsize if page.limit is None else min(page.skip + page.limit, sys.maxsize)
        self._lists: dict[Row, Any] = {}
        self._rows = Bag()

    def __call__(self, delta: Delta) -> Delta:
        """It takes consolidated rows."""
        run, changes, firsts = self._run, Delta(), dict[Row, list[Any]]()
        for row, weight in run.paced(delta):
            call, own = self._call_of(row), self._keep(row)
            entry, entries = (row[self._order], exact(own)), self._lists.get(call)
            if abs(weight) > 1:
                run.expect(abs(weight), 0)
            run.held += _BYTES_OF_AN_ENTRY * weight
            self._rows.change(run, own, max(weight, 0))
            if entries is None:
                firsts.setdefault(call, []).extend([entry] * weight)
                continue
            for _ in range(abs(weight)):
                self._change(entries, entry, 1 if weight > 0 else -1, changes)
            self._rows.change(run, own, min(weight, 0))
            if not entries:
                del self._lists[call]
        for call, listed in firsts.items():
            entries = self._lists[call] = SortedList(listed)
            changes += [
                (self._rows[code][0], 1) for _, code in entries.islice(self._start, self._stop)
            ]
        return changes

    def _change(self, entries: Any, entry: tuple[Any, bytes], sign: int, changes: Delta) -> None:
        """Each end of the range has a row that is moved across it."""
        if sign > 0:
            entries.add(entry)
        if (first := max(entries.bisect_left(entry), self._start)) < min(self._stop, len(entries)):
            changes.append((self._rows[entries[first][1]][0], sign))
            if self._stop < len(entries):
                changes.append((self._rows[entries[self._stop][1]][0], -sign))
        if sign < 0:
            entries.remove(entry)
