"""Working memory, which the queries of one graph share because they run one at a time."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar
from weakref import WeakValueDictionary, ref

import numpy as np
from numpy.typing import DTypeLike

from stream_gpm.jit import Array
from stream_gpm.matching.budget import unsupervised
from stream_gpm.matching.node_arrays import NodeArrays
from stream_gpm.matching.simulation import empty_worklist
from stream_gpm.matching.subgraph import empty_subgraph

_Made = TypeVar("_Made")


class Switches(NamedTuple):
    """Indexes that are always used, except where tests and benchmarks show what each is worth."""

    one_edge: bool = True
    lattice: bool = True
    dominating_set: bool = True


class Scratch:
    def __init__(self) -> None:
        self.switches = Switches()
        self.check: Callable[[int], None] = unsupervised  # for each `Budget`
        self.subgraph = empty_subgraph(1, 16, 64)
        self._arrays: dict[str, Array] = {}
        self.signatures: tuple[int, Array] | None = None  # with the graph's edition
        self.pool = NodeArrays()
        self._loans: dict[object, tuple[tuple[object, ...], Any]] = {}  # one at most
        self._shared: WeakValueDictionary[type, Any] = WeakValueDictionary()
        self._allocate(1)

    def array(self, use: str, dtype: DTypeLike, length: int) -> Array:
        """An array that holds zeros, or what its last use left. Untouched pages cost no memory."""
        if use not in self._arrays or len(self._arrays[use]) < length:
            self._arrays[use] = np.zeros(length + length // 4, dtype)
        return self._arrays[use][:length]

    def shared(self, kind: type[_Made]) -> _Made:
        """The one of a class, which lasts while some query refers to it."""
        made: _Made = self._shared.get(kind) or self._shared.setdefault(kind, kind())
        return made

    def all_shared(self) -> list[object]:
        return list(self._shared.values())

    def loan(self, user: object, parts: tuple[object, ...]) -> Any:
        """What `lend` kept for a user, unless another came since or a part was replaced."""
        loan = self._loans.get(ref(user))
        return loan[1] if loan and all(map(operator.is_, parts, loan[0])) else None

    def lend(self, user: object, parts: tuple[object, ...], made: _Made) -> _Made:
        """Keep what a user has made of some parts and of the scratch's arrays."""
        loans = self._loans
        loans.clear()
        loans[ref(user, loans.pop)] = parts, made
        return made

    def blank_copy(self) -> "Scratch":
        """With as much room, for another thread."""
        blank = Scratch()
        blank.fit_graph(len(self.found))
        blank._resize_subgraph(len(self.subgraph.members), len(self.subgraph.pairs))
        return blank

    def clear(self) -> None:
        """Forget what unfinished work has left."""
        self._arrays = {}
        self._allocate(len(self.found))
        self._resize_subgraph(len(self.subgraph.members), 64)

    def fit_graph(self, capacity: int) -> None:
        """Make room for this many node numbers."""
        if capacity > len(self.found):
            self._allocate(capacity)

    def fit_members(self, members: int) -> None:
        """Make room for a subgraph with this many members."""
        if members + 3 > len(self.subgraph.members):
            self.hold_members(members * 3 // 2 + 3)

    def hold_members(self, length: int) -> None:
        """Give the subgraph's arrays by member at least this length, with nothing to spare."""
        if length > len(self.subgraph.members):
            self._resize_subgraph(length, len(self.subgraph.pairs))

    def fit_more_edges(self) -> None:
        """Make room for a subgraph that turned out to have too many edges."""
        self._resize_subgraph(len(self.subgraph.members), 4 * len(self.subgraph.pairs))

    def _allocate(self, capacity: int) -> None:
        self.work = empty_worklist(capacity)
        self.levels = np.zeros(capacity, np.int16)  # zeros between uses
        self.found = np.zeros(capacity, np.int32)
        self.subgraph = self.subgraph._replace(position=np.zeros(capacity, np.int32))

    def _resize_subgraph(self, members: int, edges: int) -> None:
        self.subgraph = empty_subgraph(len(self.found), members, edges)
