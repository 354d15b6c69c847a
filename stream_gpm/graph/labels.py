"""Each node's labels, and each label's nodes."""

from collections.abc import Iterable, Sequence
from itertools import chain, compress

import numpy as np

from stream_gpm.events import Name
from stream_gpm.graph import rows
from stream_gpm.graph.rows import Rows
from stream_gpm.jit import Array, kernel


class Vocabulary(dict[Name, int]):
    """Numbers names from 1 as they are first looked up. An integer stands for its string."""

    def __missing__(self, name: Name) -> int:
        return self.setdefault(str(name), len(self) + 1)


class Labels:
    def __init__(self) -> None:
        self.numbers = Vocabulary()
        self.of_node = rows.empty_rows()
        self.holders = rows.empty_rows()

    def grow(self, capacity: int) -> None:
        self.of_node = rows.with_rows(self.of_node, capacity)

    def number_all(self, names: Iterable[Name]) -> Array:
        """The number of each label, held by a node or not."""
        numbers = np.fromiter(map(self.numbers.__getitem__, names), np.int32)
        self.holders = rows.with_rows(self.holders, len(self.numbers) + 1)
        return numbers

    def held(self) -> list[str]:
        """The labels that some node has."""
        return list(map(str, compress(self.numbers, self.holders.heads["size"][1:].tolist())))

    def is_held(self, name: str) -> bool:
        return name in self.numbers and bool(self.holders.heads[self.numbers[name]]["size"])

    def replace(self, nodes: Array, labels: Sequence[Sequence[Name]]) -> None:
        """Give each of some distinct nodes its new labels."""
        _strip(self.of_node, self.holders, nodes)
        numbers = self.number_all(chain.from_iterable(labels))
        owners = nodes.repeat(np.fromiter(map(len, labels), np.int64, len(labels)))
        self.of_node = rows.inserted(self.of_node, owners, numbers)
        self.holders = rows.inserted(self.holders, numbers, owners)


@kernel
def _strip(of_node: Rows, holders: Rows, nodes: Array) -> None:
    for node in nodes:
        for slot in rows.slots_of(of_node, node):
            if of_node.slots[slot].item != 0:
                rows.discard(holders, of_node.slots[slot].item, node, 0)
        rows.clear(of_node, node)
