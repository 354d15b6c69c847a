"""The teams in a ranking, each stored once and with the roles of each member.

A team stays for as long as some ball holds it. The one to look up or add is always given by its
places, and by their roles in `held`, which is 0 for all other places.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, grown, helper, kernel, record_type
from stream_gpm.storage import rows
from stream_gpm.storage.rows import Rows

ENTRY = record_type(
    start=np.int64,  # of a free entry: the next free one
    size=np.int32,
    hash=np.int32,
    holders=np.int32,
    pairs=np.int32,
    rank=np.int32,  # its index in its heap
    serial=np.int64,
)
_COUNTS = record_type(
    entries=np.int64, first_free=np.int64, sets=np.int64, written=np.int64, live=np.int64
)


class TeamSets(NamedTuple):
    entries: Array
    members: Array
    roles: Array
    by_hash: Rows  # one row of (hash, entry)
    counts: Array


def empty_sets() -> TeamSets:
    counts = np.zeros(1, _COUNTS)
    counts["entries"] = 1
    members, roles = np.zeros(0, np.int32), np.zeros(0, np.int64)
    return TeamSets(np.zeros(1, ENTRY), members, roles, rows.empty_rows(), counts)


def with_room(store: TeamSets, members: int) -> TeamSets:
    """The same sets, in a store for which `has_room` holds."""
    entries, _, held, written, live = store.counts.item()
    if held + 1 >= len(store.entries):
        store = store._replace(entries=grown(store.entries, 2 * entries + 64))
    if not rows.holds(int(store.by_hash.heads["room"][0]), held + 1):
        by_hash = rows.repacked(store.by_hash, np.zeros(2 * held + 64, np.int32))
        store = store._replace(by_hash=by_hash)
    if written + members > len(store.members):
        room = 4 * (live + members) + len(store.entries) + 1024
        compact = store._replace(members=np.zeros(room, np.int32), roles=np.zeros(room, np.int64))
        _compact(store, compact)
        return compact
    return store


@helper
def has_room(store: TeamSets, members: int) -> bool:
    count = store.counts[0]
    return bool(
        count.sets + 1 < len(store.entries)
        and count.written + members <= len(store.members)
        and rows.holds(store.by_hash.heads[0].room, count.sets + 1)
    )


@helper
def fingerprint(places: Array) -> int:
    """A hash that does not depend on the members' order."""
    digest = 0
    for place in places:
        digest += rows.scrambled(place)
    return rows.scrambled(digest)


@helper
def count_shared(store: TeamSets, team: int, place: Array, held: Array) -> int:
    entry, shared = store.entries[team], 0
    for index in range(entry.start, entry.start + entry.size):
        shared += held[place[store.members[index]]] != 0
    return shared


@helper
def look_up(store: TeamSets, place: Array, held: Array, size: int, digest: int) -> int:
    """The team's entry, or 0."""
    for step in rows.slots_near(store.by_hash, 0, digest):
        slot = store.by_hash.slots[rows.slot_at(store.by_hash, 0, step)]
        if slot.item == 0:
            break
        is_alike = slot.item == digest and store.entries[slot.tag].size == size
        if is_alike and count_shared(store, slot.tag, place, held) == size:
            return int(slot.tag)
    return 0


@helper
def add(store: TeamSets, places: Array, nodes: Array, held: Array, digest: int) -> int:
    """A new entry for the team, which nobody holds yet."""
    count = store.counts[0]
    number: int = count.first_free or count.entries
    entry = store.entries[number]
    if count.first_free:
        count.first_free = entry.start
    else:
        count.entries += 1
    entry.start, entry.hash = count.written, digest
    for place in places:
        store.members[count.written], store.roles[count.written] = nodes[place], held[place]
        count.written += 1
    entry.size = count.written - entry.start
    count.sets += 1
    count.live += entry.size
    rows.ensure(store.by_hash, 0, digest, number)
    return number


@helper
def let_go(store: TeamSets, number: int) -> None:
    """Take one holder from a set, and with the last the set itself."""
    entry, count = store.entries[number], store.counts[0]
    entry.holders -= 1
    if entry.holders == 0:
        rows.discard(store.by_hash, 0, entry.hash, number)
        count.sets -= 1
        count.live -= entry.size
        entry.start, entry.size, entry.serial = count.first_free, 0, 0
        count.first_free = number


@kernel
def _compact(store: TeamSets, compact: TeamSets) -> None:
    written = 0
    for entry in store.entries:
        if entry.size:
            for offset in range(entry.size):
                compact.members[written + offset] = store.members[entry.start + offset]
                compact.roles[written + offset] = store.roles[entry.start + offset]
            entry.start = written
            written += entry.size
    store.counts[0].written = written
