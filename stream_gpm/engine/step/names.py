"""The graph's types and the names of its properties, for the compiled step to look up."""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, Binding
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.ids import Ids, IdTable
from stream_gpm.storage.properties import MOST_COLUMNS

NODE, EDGE, TYPE = range(1, 4)  # a name's first byte here
_MOST_TYPES = 4_096  # a message with a later one goes the longer way


class Names(NamedTuple):
    table: IdTable
    numbers: Array  # by a name's number in the table


class KnownNames:
    """Lays a graph's names out again whenever they have changed."""

    def __init__(self) -> None:
        self._lists: list[list[str | None]] = []

    def of(self, graph: Graph) -> Binding[Names]:
        owners = graph.node_props, graph.edge_props
        lists = [each.names.names[: MOST_COLUMNS + 1] for each in owners]
        lists.append(graph.types.names[:_MOST_TYPES])
        if lists != self._lists:
            self._lists, self._binding = lists, Binding(_laid_out(lists))
        return self._binding


def _laid_out(lists: list[list[str | None]]) -> Names:
    known = {
        f"{chr(first)}{name}": number
        for first, names in enumerate(lists, NODE)
        for number, name in enumerate(names)
        if name is not None
    }
    ids, numbers = Ids(), np.zeros(len(known) + 2, np.int32)
    numbers[ids.intern([*known, "none"])] = [*known.values(), 0]
    return Names(ids.table, numbers)
