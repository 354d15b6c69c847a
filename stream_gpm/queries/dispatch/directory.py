"""One index of many team queries: which ask for a label, and which have watched nodes near a node.

A query has a *seat*, and each of its roles is known by one *key* label. A node is *near* if it is
watched or next to a watched one. Its entry has the roles that those watched nodes may fill. Entries
only grow while the seat is taken, so they also cover the graph as it was.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, helper, kernel, record_type
from stream_gpm.storage import rows
from stream_gpm.storage.edges import ADD_EDGE, is_edge
from stream_gpm.storage.rows import Rows

MOST_ROLES = 30
WATCHED = 1 << MOST_ROLES
ROLE = record_type(key=np.int32, linked=np.int32)


class Directory(NamedTuple):
    roles: Array  # [seat, role]; the first without a key ends them
    askers: Rows  # by label: (seat, role)
    near: Rows  # by node: (seat, roles and perhaps WATCHED)
    sketch: Array  # by node: a bit for each seat in `near`, modulo 64


def empty_directory() -> Directory:
    roles = np.zeros((1, MOST_ROLES + 1), ROLE)
    return Directory(roles, rows.empty_rows(), rows.empty_rows(), np.zeros(1, np.int64))


@kernel
def enrol(
    edges: Rows, labels: Rows, directory: Directory, seat: int, near: Array, watched: Array
) -> bool:
    """False if room ran out. It can be called again."""
    for node in near:
        if not _widen(directory, node, seat, 0):
            return False
    for node in watched:
        roles = keyed_roles(labels, directory, seat, node)
        if not _widen(directory, node, seat, roles | WATCHED):
            return False
        for slot in rows.slots_of(edges, node):
            neighbour = edges.slots[slot].item
            if neighbour and not _widen(directory, neighbour, seat, roles):
                return False
    return True


@kernel
def vacate(directory: Directory, seat: int) -> None:
    near = directory.near
    for role, own in enumerate(directory.roles[seat]):
        rows.discard(directory.askers, own.key, seat, role)
        own.key = 0
    for node in range(len(directory.sketch)):
        slot = _slot_of(directory, node, seat)
        if slot != rows.ABSENT:
            rows.discard(near, node, seat, near.slots[slot].tag)
            directory.sketch[node] = 0
            for other in rows.slots_of(near, node):
                if near.slots[other].item:
                    directory.sketch[node] |= 1 << near.slots[other].item % 64


@helper
def follow_new_edges(labels: Rows, directory: Directory, journal: Array) -> bool:
    """False if room ran out. It can be called again."""
    for change in journal:
        if change.kind != ADD_EDGE or not is_edge(change):
            continue
        for node, other in ((change.src, change.dst), (change.dst, change.src)):
            for slot in rows.slots_of(directory.near, node if directory.sketch[node] else 0):
                entry = directory.near.slots[slot]
                if entry.item and entry.tag & WATCHED:
                    roles = keyed_roles(labels, directory, entry.item, node)
                    if not _widen(directory, other, entry.item, roles):
                        return False
    return True


@helper
def keyed_roles(labels: Rows, directory: Directory, seat: int, node: int) -> int:
    """The roles whose key a node has: at least those that it fits."""
    roles = role = 0
    while directory.roles[seat, role].key:
        roles |= rows.has_item(labels, node, directory.roles[seat, role].key) << role
        role += 1
    return roles


@helper
def seen_from(directory: Directory, node: int, seat: int) -> int:
    """A node's entry, or 0."""
    slot = _slot_of(directory, node, seat)
    return 0 if slot == rows.ABSENT else int(directory.near.slots[slot].tag)


@helper
def _slot_of(directory: Directory, node: int, seat: int) -> int:
    if directory.sketch[node] >> seat % 64 & 1:
        for step in rows.slots_near(directory.near, node, seat):
            slot = rows.slot_at(directory.near, node, step)
            if directory.near.slots[slot].item == seat:
                return slot
            if directory.near.slots[slot].item == 0:
                break
    return rows.ABSENT


@helper
def _widen(directory: Directory, node: int, seat: int, roles: int) -> bool:
    slot = _slot_of(directory, node, seat)
    if slot == rows.ABSENT:
        slot = rows.ensure(directory.near, node, seat, 0)
    if slot == rows.ABSENT:
        return False
    directory.near.slots[slot].tag |= roles
    directory.sketch[node] |= 1 << seat % 64
    return True
