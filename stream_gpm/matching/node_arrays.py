"""A pool of the arrays that have an element for every node of the graph.

Kernels index such arrays by node. A query that concerns few nodes needs them only while it works.
In between it can be *parked*: it keeps the elements that are not 0, and gives the arrays back.
"""

from collections import defaultdict
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from stream_gpm.jit import Array, kernel, prefetch

_MOST_SPARE = 4  # of one type, which is what one query has
_LOOK_AHEAD = 16


Sparse: TypeAlias = tuple[Array, Array]  # nodes, and their values


class NodeArrays:
    def __init__(self) -> None:
        self._spare: dict[int, list[Array]] = defaultdict(list)  # by item size; all zeros

    def park(self, array: Array, nodes: Array, narrow: DTypeLike | None = None) -> Sparse:
        """Take an array that is 0 but for some distinct nodes, whose values fit a `narrow` type."""
        values = np.empty(len(nodes), narrow or array.dtype)
        _gather(array, nodes, values)
        if len(spare := self._spare[array.itemsize]) < _MOST_SPARE:
            spare.append(array)
        return nodes, values

    def unpark(self, sparse: Sparse, size: int, length: int) -> Array:
        """An array of integers with `size` bytes each."""
        spare = self._spare[size]
        array = spare.pop() if spare else None
        if array is None or len(array) != length:
            array = (
                array[:length]
                if array is not None and len(array) > length
                else np.zeros(length, f"i{size}")
            )
        _scatter(array, *sparse)
        return array


@kernel
def _gather(array: Array, nodes: Array, values: Array) -> None:
    for index, node in enumerate(nodes):
        prefetch(array, nodes[min(index + _LOOK_AHEAD, len(nodes) - 1)])
        values[index], array[node] = array[node], 0


@kernel
def _scatter(array: Array, nodes: Array, values: Array) -> None:
    for index, node in enumerate(nodes):
        prefetch(array, nodes[min(index + _LOOK_AHEAD, len(nodes) - 1)])
        array[node] = values[index]
