"""Sets of nodes, each stored once and with a mask for each member: balls, or teams.

A set stays for as long as some centre holds it. The set to look up or add is always a subgraph's
members whose `roles` are not empty.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, grown, helper, kernel, record_type
from stream_gpm.matching.subgraph import Subgraph, positions
from stream_gpm.storage import rows
from stream_gpm.storage.rows import Rows

ENTRY = record_type(
    start=np.int64,  # of a free entry: the next free one
    size=np.int32,
    hash=np.int32,
    holders=np.int32,
    pairs=np.int32,  # of a team
    state=np.int32,  # a ball's type code; a team's index in its heap
    stamp=np.int64,  # the last edit that a ball has seen; a team's serial number
)
_COUNTS = record_type(
    entries=np.int64, first_free=np.int64, sets=np.int64, written=np.int64, live=np.int64
)


class NodeSets(NamedTuple):
    entries: Array
    members: Array
    roles: Array
    by_hash: Rows  # one row of (hash, entry)
    counts: Array

    def __reduce__(self) -> tuple[type["NodeSets"], tuple[object, ...]]:
        """A checkpoint leaves the spare room out, which is most of a small graph's store."""
        written = slice(self.counts["written"].item())
        return NodeSets, tuple(
            self._replace(members=self.members[written], roles=self.roles[written])
        )


def empty_sets() -> NodeSets:
    counts = np.zeros(1, _COUNTS)
    counts["entries"] = 1
    members, roles = np.zeros(0, np.int32), np.zeros(0, np.int64)
    return NodeSets(np.zeros(1, ENTRY), members, roles, rows.empty_rows(), counts)


def with_room(store: NodeSets, sets: int, members: int) -> NodeSets:
    """The same sets, in a store for which `has_room` holds."""
    entries, _, held, written, live = store.counts.item()
    if held + sets >= len(store.entries):
        store = store._replace(entries=grown(store.entries, 2 * (entries + sets) + 64))
    if not rows.holds(int(store.by_hash.heads["room"][0]), held + sets):
        by_hash = rows.repacked(store.by_hash, np.zeros(2 * (held + sets) + 64, np.int32))
        store = store._replace(by_hash=by_hash)
    if written + members > len(store.members):
        room = 2 * (live + members) + len(store.entries) + 1024
        compact = store._replace(members=np.zeros(room, np.int32), roles=np.zeros(room, np.int64))
        _compact(store, compact)
        return compact
    return store


@helper
def has_room(store: NodeSets, sets: int, members: int) -> bool:
    count = store.counts[0]
    return bool(
        count.sets + sets < len(store.entries)
        and count.written + members <= len(store.members)
        and rows.holds(store.by_hash.heads[0].room, count.sets + sets)
    )


@helper
def fingerprint(subgraph: Subgraph) -> tuple[int, int]:
    """The set's size, and a hash that does not depend on its order."""
    size = digest = 0
    for position in positions(subgraph):
        if subgraph.roles[position]:
            size += 1
            digest += rows.scrambled(subgraph.members[position])
    return size, rows.scrambled(digest)


@helper
def look_up(store: NodeSets, subgraph: Subgraph, size: int, digest: int) -> int:
    """The set's entry, or 0."""
    for step in rows.slots_near(store.by_hash, 0, digest):
        slot = store.by_hash.slots[rows.slot_at(store.by_hash, 0, step)]
        if slot.item == 0:
            break
        if slot.item == digest and store.entries[slot.tag].size == size:
            start, same = store.entries[slot.tag].start, 0
            while same < size and subgraph.roles[subgraph.position[store.members[start + same]]]:
                same += 1
            if same == size:
                return int(slot.tag)
    return 0


@helper
def add(store: NodeSets, subgraph: Subgraph, size: int, digest: int) -> int:
    """A new entry for the set, which nobody holds yet."""
    count = store.counts[0]
    number: int = count.first_free or count.entries
    entry = store.entries[number]
    if count.first_free:
        count.first_free = entry.start
    else:
        count.entries += 1
    entry.start, entry.size, entry.hash, entry.stamp = count.written, size, digest, 0
    for position in positions(subgraph):
        if subgraph.roles[position]:
            store.members[count.written] = subgraph.members[position]
            store.roles[count.written] = subgraph.roles[position]
            count.written += 1
    count.sets += 1
    count.live += size
    rows.ensure(store.by_hash, 0, digest, number)
    return number


@helper
def let_go(store: NodeSets, number: int) -> None:
    """Take one holder from a set, and with the last the set itself."""
    entry, count = store.entries[number], store.counts[0]
    entry.holders -= 1
    if entry.holders == 0:
        rows.discard(store.by_hash, 0, entry.hash, number)
        count.sets -= 1
        count.live -= entry.size
        entry.start, entry.size = count.first_free, 0
        count.first_free = number


@kernel
def _compact(store: NodeSets, compact: NodeSets) -> None:
    written = 0
    for entry in store.entries:
        if entry.size:
            for offset in range(entry.size):
                compact.members[written + offset] = store.members[entry.start + offset]
                compact.roles[written + offset] = store.roles[entry.start + offset]
            entry.start = written
            written += entry.size
    store.counts[0].written = written
