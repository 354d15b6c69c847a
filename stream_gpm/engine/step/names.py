"""The graph's types and the names of its properties, for the compiled step to look up."""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.ids import Ids, IdTable
from stream_gpm.storage.properties import MOST_COLUMNS

NODE, EDGE, TYPE = range(1, 4)  # a name's first byte here
_MOST_TYPES = 4_096  # a message with a later one goes the longer way


class Names(NamedTuple):
    table: IdTable
    numbers: Array  # by a name's number in the table


def names_of(graph: Graph) -> list[list[str | None]]:
    """Quick to compare with an earlier list."""
    props = (each.names.names[: MOST_COLUMNS + 1] for each in (graph.node_props, graph.edge_props))
    return [*props, graph.types.names[:_MOST_TYPES]]


def laid_out(lists: list[list[str | None]]) -> Names:
    known = {
        f"{chr(first)}{name}": number
        for first, names in enumerate(lists, NODE)
        for number, name in enumerate(names)
        if name is not None
    }
    ids, numbers = Ids(), np.zeros(len(known) + 2, np.int32)
    numbers[ids.intern([*known, "none"])] = [*known.values(), 0]
    return Names(ids.table, numbers)
