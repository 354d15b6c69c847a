"""Runs a join's kernel slice by slice, and turns what it gives into rows with weights."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import msgspec
import numpy as np

from stream_gpm.jit import Array, Binding, grown, kernel_address
from stream_gpm.language.expressions.evaluator import Row
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.joins import kernel, key_table, store
from stream_gpm.matching.joins.families import family_of
from stream_gpm.matching.joins.naming import Namer
from stream_gpm.matching.joins.output import IS_LAST, IS_NEW, IS_UNDECIDED
from stream_gpm.matching.joins.shape import Component, ShapeBuilder
from stream_gpm.matching.joins.state import (
    DONE,
    NEEDS_CHANGED,
    NEEDS_FRAMES,
    NEEDS_OUTPUT,
    NEEDS_STORE,
    Matches,
    Store,
    Workspace,
    empty_workspace,
)
from stream_gpm.matching.scratch import Scratch
from stream_gpm.storage.adjacency import UPDATE
from stream_gpm.storage.batch import update_array
from stream_gpm.storage.graph import Graph

Delta: TypeAlias = list[tuple[Row, int]]  # rows that come, or with a negative weight go
_BYTES_OF_A_ROW = 128  # where matches are not kept
_decode = msgspec.msgpack.Decoder(
    list[tuple[Any, ...]], ext_hook=lambda _, text: msgspec.json.decode(text)
).decode


class _Space:
    def __init__(self) -> None:
        self.binding = Binding(empty_workspace())
        self.argument = self.binding.as_argument()
        self.change(self.binding.state)

    def change(self, arrays: Workspace) -> None:
        self.binding.change(arrays)
        self.arrays, self.text = arrays, arrays.text.data


class Matcher:
    """
    Attributes:
        has_undecided: Whether it has given a row with the columns of its tests, for Python to test.
    """

    def __init__(
        self, component: Component, graph: Graph, scratch: Scratch, most_bytes: int
    ) -> None:
        """See `store.empty_store` for `most_bytes`."""
        self.has_undecided = False
        self.component = component
        self._graph = graph
        self._scratch = scratch
        self._space = scratch.shared(_Space)
        self._builder = ShapeBuilder(component, graph)
        self._naming = -1
        self._is_new = not component.demanded
        self._demanded = 0
        self._measures = len(component.measures)
        self._rows: list[Any] = []
        namer = Namer(graph, component.has_ends)
        finishers = enumerate(map(namer.for_column, component.every_column))
        self._finishers = [(place, finish) for place, finish in finishers if finish]
        self._binding = Binding(Matches(self._builder.shape, store.empty_store(most_bytes)))
        self._argument = self._binding.as_argument()
        self._bind(self._binding.state.store)

    @cached_property
    def family(self) -> str:
        return family_of(self.component)

    @property
    def size(self) -> int:
        return store.bytes_of(self._store)

    def addresses(self) -> tuple[int, int, int]:
        """Of the kernel, the matches and the workspace. They hold for as long as it does."""
        return kernel_address(kernel.follow), self._binding.address, self._space.binding.address

    def demands(self, element: int, new: Sequence[str], old: Sequence[str]) -> Array:
        """The changes that let an element have some nodes, and take others from it."""
        self._demanded += len(new)
        table = key_table.with_room(self._store.demand, self._demanded + 1)
        self._demanded -= len(old)
        if table is not self._store.demand:
            self._bind(self._store._replace(demand=table))
        nodes = self._graph.ids.look_up([*new, *old])
        changes = update_array(kernel.DEMAND, nodes, np.full(len(nodes), element))
        changes["kind"][len(new) :] = kernel.RELEASE
        return changes

    def renumber(self) -> None:
        """Until then, a change to the graph's names makes every probe give up."""
        if self._naming != (naming := self._graph.naming):
            self._naming = naming
            self._builder.renumber()

    def loosened(self, component: Component) -> "Matcher":
        """One for probes alone, which keeps no match."""
        return Matcher(component, self._graph, self._scratch, 0)

    def follow(self, changes: Array, budget: Budget) -> Delta:
        """The first call gives all matches, whatever the changes."""
        self.renumber()
        if self._is_new:
            self._is_new, (element, nodes) = False, self._builder.anchor()
            changes = update_array(kernel.ANCHOR, nodes, np.full(len(nodes), element))
        delta: Delta = []
        # A group's total may change as it is searched anew: a cover can spare a join a match that
        # only Python would have turned down.
        while astray := self._run(changes, budget, delta):
            element = self._builder.shape.threshold.element
            changes = np.array([(kernel.ASTRAY, group, element, 0, 0) for group in astray], UPDATE)
        return delta

    def _run(self, changes: Array, budget: Budget, delta: Delta) -> list[int]:
        """Returns the groups that may be astray."""
        view, space, manner, groups = self._graph.view(), self._space, kernel.STARTING, []
        while True:
            status, entries, written, astray, steps = kernel.follow(
                view, self._argument, space.argument, changes, manner, self._naming, budget.slice
            )
            if entries:
                self._read(entries, written, delta)
            if astray:
                groups += space.arrays.astray[:astray].tolist()
            budget.spend(steps)
            if status == DONE:
                return groups
            manner = kernel.STARTING if status == NEEDS_CHANGED else kernel.RESUMING
            self._make_room(status, entries + astray, written)
            budget.weigh(self.size or _BYTES_OF_A_ROW * len(delta))

    def _read(self, entries: int, written: int, delta: Delta) -> None:
        arrays, rows, start = self._space.arrays, self._rows, len(delta)
        new = _decode(self._space.text[:written])
        take = iter(map(self._finished, new) if self._finishers else new).__next__
        for number, weight, flags in arrays.entries[:entries].tolist():
            if flags & IS_NEW:
                row = rows[number] = take()
                self.has_undecided |= flags & IS_UNDECIDED
            else:
                row = rows[number]
                if flags == IS_LAST:
                    rows[number] = None
            delta.append((row, weight))
        if self._measures:
            sums = arrays.sums[:entries, : self._measures].tolist()
            delta[start:] = [
                ((s, *row), w) for (row, w), s in zip(delta[start:], sums, strict=True)
            ]

    def _make_room(self, status: int, entries: int, wanted: int) -> None:
        space, arrays = self._space, self._space.arrays
        if status == NEEDS_STORE:
            self._bind(store.with_room(self._store, int(arrays.progress["depth"][0])))
        elif status == NEEDS_FRAMES:
            frames, edges = (grown(each, 2 * len(each)) for each in (arrays.frames, arrays.edges))
            space.change(arrays._replace(frames=frames, edges=edges))
        elif status == NEEDS_CHANGED:
            space.change(arrays._replace(changed=grown(arrays.changed, wanted)))
        elif status == NEEDS_OUTPUT and not entries:
            space.change(arrays._replace(text=np.zeros(4 * len(arrays.text), np.uint8)))

    def _bind(self, own: Store) -> None:
        self._store = own
        self._binding.change(Matches(self._builder.shape, own))
        self._rows += [None] * (len(own.rows) - len(self._rows))

    def _finished(self, row: Row) -> Row:
        cells = list(row)
        for place, finish in self._finishers:
            if place < len(cells):
                cells[place] = finish(cells[place])
        return tuple(cells)
