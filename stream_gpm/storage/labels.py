"""Each node's labels, and each label's nodes. A node also has its labels' ancestors."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain, compress

import numpy as np

from stream_gpm.events import Name
from stream_gpm.jit import Array, kernel
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import ADD_NODE
from stream_gpm.storage.rows import Rows
from stream_gpm.storage.taxonomy import Parents, Taxonomy
from stream_gpm.storage.vocabulary import Vocabulary

INHERITED = 1  # the tag of a label that a node has only as an ancestor


class Labels:
    def __init__(self) -> None:
        self.numbers = Vocabulary()
        self.of_node = rows.empty_rows()
        self.holders = rows.empty_rows()
        self.taxonomy = Taxonomy()

    def grow(self, capacity: int) -> None:
        self.of_node = rows.with_rows(self.of_node, capacity)

    def number_all(self, names: Iterable[Name]) -> Array:
        """The number of each label, held by a node or not."""
        numbers = np.fromiter(map(self.numbers.__getitem__, names), np.int32)
        self.holders = rows.with_rows(self.holders, len(self.numbers.names))
        return numbers

    def held(self) -> list[str]:
        """The labels that some node has."""
        return list(map(str, compress(self.numbers.names, self.holders.heads["size"].tolist())))

    def count(self, name: str) -> int:
        """How many nodes have a label."""
        return int(self.holders.heads[self.numbers[name]]["size"]) if name in self.numbers else 0

    def own(self, nodes: Array) -> list[tuple[Name, ...]]:
        """The labels that each was given."""
        names = self.numbers.names
        entries = (rows.entries_of(self.of_node, node).tolist() for node in nodes.tolist())
        return [
            tuple(str(names[label]) for label, tag in own if tag != INHERITED) for own in entries
        ]

    def replace(self, nodes: Array, labels: Sequence[Sequence[Name]]) -> Array:
        """Give each of some distinct nodes its new labels. Returns each with each of its old."""
        stripped = np.empty((self.of_node.heads["size"][nodes].sum(), 2), np.int32)
        _strip(self.of_node, self.holders, nodes, stripped)
        self._add(nodes, labels, 0)
        if self.taxonomy.parents:
            self._add(nodes, list(map(cache(self._inherited), map(tuple, labels))), INHERITED)
        return stripped

    def note_changes(self, nodes: Array, stripped: Array, changes: Array) -> None:
        """After `replace`: the journal must not say of a node with other labels that it is KEPT."""
        differing = np.empty_like(nodes)
        if count := _list_differing(self.of_node, nodes, stripped, changes, differing):
            is_own = (changes["kind"] == ADD_NODE) & np.isin(changes["src"], differing[:count])
            changes["tag"][is_own] = 0

    def reclassify(self, parents: Parents) -> Array:
        """Change the taxonomy, and return the nodes whose labels have to be replaced."""
        changed = [self.numbers[name] for name in self.taxonomy.adopt(parents) if self.count(name)]
        nodes: Array = np.setdiff1d(rows.items_of(self.holders, np.array(changed, np.int64)), 0)
        return nodes

    def _add(self, nodes: Array, labels: Sequence[Sequence[Name]], tag: int) -> None:
        numbers = self.number_all(chain.from_iterable(labels))
        owners = nodes.repeat(np.fromiter(map(len, labels), np.int64, len(labels)))
        self.of_node = rows.inserted(self.of_node, owners, numbers, tag)
        self.holders = rows.inserted(self.holders, numbers, owners)

    def _inherited(self, labels: tuple[Name, ...]) -> list[str]:
        own = set(map(str, labels))
        return sorted({other for label in own for other in self.taxonomy.ancestors(label)} - own)


@kernel
def _list_differing(
    of_node: Rows, nodes: Array, stripped: Array, changes: Array, differing: Array
) -> int:
    """Lists the nodes whose labels differ now, and returns how many; 0 if no change is KEPT."""
    is_any_kept, count, at = False, 0, 0
    for change in changes:
        is_any_kept |= change.kind == ADD_NODE and change.tag != 0
    for index in range(len(nodes) * is_any_kept):
        node, start, is_same = nodes[index], at, True
        while at < len(stripped) and stripped[at, 0] == node:
            is_same &= rows.has_item(of_node, node, stripped[at, 1])
            at += 1
        differing[count] = node
        count += not is_same or at - start != of_node.heads[node].size
    return count


@kernel
def _strip(of_node: Rows, holders: Rows, nodes: Array, stripped: Array) -> None:
    count = 0
    for node in nodes:
        for slot in rows.slots_of(of_node, node):
            if of_node.slots[slot].item != 0:
                rows.discard(holders, of_node.slots[slot].item, node, 0)
                stripped[count, 0], stripped[count, 1] = node, of_node.slots[slot].item
                count += 1
        rows.clear(of_node, node)
