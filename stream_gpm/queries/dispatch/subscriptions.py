"""One index of many team queries: which ask for a label, and which have watched nodes near a node.

A query is a *subscriber*, and each of its roles has one *key* label. A node is *near* if it is
watched or next to a watched one. Its entry has the roles that those watched nodes may fill. Entries
only grow while the subscriber is taken, so they also cover the graph as it was.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, helper, kernel, record_type
from stream_gpm.queries.dispatch.certificates import ENTRY, MOST_ENTRIES
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import ADD_EDGE, is_edge
from stream_gpm.storage.rows import Rows

MOST_ROLES = 30
WATCHED = 1 << MOST_ROLES
ROLE = record_type(
    key=np.int32,
    linked=np.int32,
    linked_keys=np.int64,  # a bit for the key of each linked role, modulo 63
)
OPEN, CERTIFIED, ENCLOSED = range(3)  # see `delivery`


class Subscriptions(NamedTuple):
    roles: Array  # [subscriber, role]; the first without a key ends them
    manners: Array  # by subscriber, as is the next
    certificates: Array
    askers: Rows  # by label: (subscriber, role)
    near: Rows  # by node: (subscriber, roles and perhaps WATCHED)
    sketch: Array  # by node: a bit for each subscriber in `near`, modulo 64
    lost_to: Array  # by node, for `delivery`; zeros between uses


def empty_table() -> Subscriptions:
    roles = np.zeros((1, MOST_ROLES + 1), ROLE)
    return Subscriptions(
        roles,
        np.zeros(1, np.int8),
        np.zeros((1, MOST_ENTRIES + 1), ENTRY),
        rows.empty_rows(),
        rows.empty_rows(),
        np.zeros(1, np.int64),
        np.zeros(1, np.int32),
    )


@kernel
def enrol(
    edges: Rows, labels: Rows, table: Subscriptions, subscriber: int, near: Array, watched: Array
) -> bool:
    """False if room ran out. It can be called again."""
    for node in near:
        if not _widen(table, node, subscriber, 0):
            return False
    for node in watched:
        roles = keyed_roles(labels, table, subscriber, node)
        if not _widen(table, node, subscriber, roles | WATCHED):
            return False
        for slot in rows.slots_of(edges, 0 if table.manners[subscriber] == ENCLOSED else node):
            neighbour = edges.slots[slot].item
            if neighbour and not _widen(table, neighbour, subscriber, roles):
                return False
    return True


@kernel
def vacate(table: Subscriptions, subscriber: int) -> None:
    near = table.near
    for role, own in enumerate(table.roles[subscriber]):
        rows.discard(table.askers, own.key, subscriber, role)
        own.key = 0
    for node in range(len(table.sketch)):
        slot = _slot_of(table, node, subscriber)
        if slot != rows.ABSENT:
            rows.discard(near, node, subscriber, near.slots[slot].tag)
            table.sketch[node] = 0
            for other in rows.slots_of(near, node):
                if near.slots[other].item:
                    table.sketch[node] |= 1 << near.slots[other].item % 64


@kernel
def follow_new_edges(labels: Rows, table: Subscriptions, journal: Array) -> bool:
    """False if room ran out. It can be called again."""
    for change in journal:
        if change.kind != ADD_EDGE or not is_edge(change):
            continue
        for node, other in ((change.src, change.dst), (change.dst, change.src)):
            for slot in rows.slots_of(table.near, node if table.sketch[node] else 0):
                entry = table.near.slots[slot]
                if entry.item and entry.tag & WATCHED and table.manners[entry.item] != ENCLOSED:
                    roles = keyed_roles(labels, table, entry.item, node)
                    if not _widen(table, other, entry.item, roles):
                        return False
    return True


@helper
def keyed_roles(labels: Rows, table: Subscriptions, subscriber: int, node: int) -> int:
    """The roles whose key a node has: at least those that it fits."""
    roles = role = 0
    while table.roles[subscriber, role].key:
        roles |= rows.has_item(labels, node, table.roles[subscriber, role].key) << role
        role += 1
    return roles


@helper
def seen_from(table: Subscriptions, node: int, subscriber: int) -> int:
    """A node's entry, or 0."""
    slot = _slot_of(table, node, subscriber)
    return 0 if slot == rows.ABSENT else int(table.near.slots[slot].tag)


@helper
def _slot_of(table: Subscriptions, node: int, subscriber: int) -> int:
    if table.sketch[node] >> subscriber % 64 & 1:
        for step in rows.slots_near(table.near, node, subscriber):
            slot = rows.slot_at(table.near, node, step)
            if table.near.slots[slot].item == subscriber:
                return slot
            if table.near.slots[slot].item == 0:
                break
    return rows.ABSENT


@helper
def _widen(table: Subscriptions, node: int, subscriber: int, roles: int) -> bool:
    slot = _slot_of(table, node, subscriber)
    if slot == rows.ABSENT:
        slot = rows.ensure(table.near, node, subscriber, 0)
    if slot == rows.ABSENT:
        return False
    table.near.slots[slot].tag |= roles
    table.sketch[node] |= 1 << subscriber % 64
    return True
