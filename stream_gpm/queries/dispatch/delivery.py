"""Sorts a message's changes into the backlogs of the subscribed queries, and tells which are due.

A change is *noted* for a query whose structures it touches. The query is *due* only if its answer
may change too. That takes a change to a watched node or between two; or one to a ball that has
every role; or a new node or edge with all the labels around it that its roles are linked to.
A query with a certificate can show that a changed ball does not matter: see `certificates`.
An *enclosed* query has no balls, so what lies around its watched nodes is not even noted.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, Record, helper, kernel, lowest_bit, prefetch, record_type
from stream_gpm.queries.dispatch import certificates
from stream_gpm.queries.dispatch.subscriptions import (
    CERTIFIED,
    ENCLOSED,
    WATCHED,
    Subscriptions,
    keyed_roles,
    seen_from,
)
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import ADD_EDGE, ADD_NODE, REMOVE_EDGE, REMOVE_NODE, is_edge
from stream_gpm.storage.rows import Rows

SUBSCRIBER = record_type(
    length=np.int32,  # of its backlog
    earlier=np.int32,  # how much of that is from earlier messages
    state=np.int32,
    latest=np.int64,  # the number of the last change that was noted
)
QUIET, DUE, OVERRUN = range(3)  # the last takes its earlier changes, and then the whole journal
_WIDEST_LOOK = 2_048  # beyond this many neighbours, it is cheaper to let the query see
_SEVERAL = -1


class Backlogs(NamedTuple):
    subscribers: Array
    changes: Array  # [subscriber, index]
    due: Array  # how many subscribers are, and then those
    clock: Array  # the number of this message's first change, and of the one at hand


@kernel
def sort_changes(
    edges: Rows,
    labels: Rows,
    table: Subscriptions,
    backlogs: Backlogs,
    journal: Array,
    stripped: Array,
) -> int:
    """After `follow_new_edges`. Returns how many subscribers are due."""
    lost_to = table.lost_to
    backlogs.due[0], backlogs.clock[0] = 0, backlogs.clock[1] + 1
    for change in journal:
        prefetch(labels.heads, change.src)
        prefetch(labels.heads, change.dst)
        prefetch(table.near.heads, change.src)
        prefetch(table.near.heads, change.dst)
        prefetch(table.sketch, change.src)
        prefetch(table.sketch, change.dst)
        if change.kind == REMOVE_EDGE:
            for node, other in ((change.src, change.dst), (change.dst, change.src)):
                lost_to[node] = _SEVERAL if lost_to[node] and lost_to[node] != other else other
    for index, change in enumerate(journal):
        ahead = journal[min(index + rows.LOOK_AHEAD, len(journal) - 1)]
        for node in (ahead.src, ahead.dst):
            if table.sketch[node]:
                rows.expect(table.near, node, node)
            if ahead.kind == ADD_EDGE:
                rows.expect(labels, node, node)
        backlogs.clock[1] += 1
        if is_edge(change):
            for node, other in ((change.src, change.dst), (change.dst, change.src)):
                if table.sketch[node]:
                    _sort_by_nearness(edges, table, backlogs, change, node, other, lost_to)
        elif change.kind < ADD_EDGE:
            _sort_by_watching(table, backlogs, change)
        if change.kind == ADD_NODE or (change.kind == ADD_EDGE and is_edge(change)):
            _sort_by_labels(edges, labels, table, backlogs, change)
    for index in range(len(stripped)):
        node, label = stripped[index, 0], stripped[index, 1]
        _tell_askers(table, backlogs, label, ADD_NODE, node)
        if not rows.has_item(labels, node, label):
            # Its new edges are not noted from now on, so it must be reopened if the label returns.
            _tell_askers(table, backlogs, label, REMOVE_NODE, node)
    for change in journal:
        lost_to[change.src] = lost_to[change.dst] = 0
    return int(backlogs.due[0])


@helper
def _tell_askers(
    table: Subscriptions, backlogs: Backlogs, label: int, kind: int, node: int
) -> None:
    backlogs.clock[1] += 1
    for slot in rows.slots_of(table.askers, label):
        if table.askers.slots[slot].item:
            _note(backlogs, table.askers.slots[slot].item, kind, node, node, 0)


@helper
def _sort_by_nearness(
    edges: Rows,
    table: Subscriptions,
    backlogs: Backlogs,
    change: Record,
    node: int,
    other: int,
    lost_to: Array,
) -> None:
    """An edge at a near node changes the far end's ball; at a watched one, its neighbours'."""
    for slot in rows.slots_of(table.near, node):
        subscriber, seen = table.near.slots[slot].item, table.near.slots[slot].tag
        if not subscriber:
            continue
        is_inner = seen & WATCHED and seen_from(table, other, subscriber) & WATCHED
        if not is_inner and table.manners[subscriber] == ENCLOSED:
            continue
        if not _note(backlogs, subscriber, change.kind, change.src, change.dst, change.tag):
            continue
        is_due = is_inner or _matters(edges, table, subscriber, other, lost_to)
        around = rows.slots_of(edges, other if seen & WATCHED and not is_due else 0)
        for step in around:
            later, sooner = min(step + 4, around.stop - 1), min(step + 2, around.stop - 1)
            rows.expect(edges, edges.slots[later].item, edges.slots[sooner].item)
            centre = edges.slots[step].item
            if centre and centre != node and _matters(edges, table, subscriber, centre, lost_to):
                is_due = True
                break
        if is_due:
            _wake(backlogs, subscriber, DUE)


@helper
def _matters(
    edges: Rows, table: Subscriptions, subscriber: int, centre: int, lost_to: Array
) -> bool:
    """Whether a change to a centre's balls may alter the answer."""
    if table.manners[subscriber] != CERTIFIED:
        is_watched = seen_from(table, centre, subscriber) & WATCHED != 0
        return is_watched or _may_have_every_role(edges, table, subscriber, centre, lost_to)
    certificate = table.certificates[subscriber]
    if not certificate[0].survivor:
        return False
    if edges.heads[centre].span > _WIDEST_LOOK:
        return True
    inner = outer = 0
    if seen_from(table, centre, subscriber):
        inner = outer = certificates.adjacent_survivors(edges, certificate, centre, 0)
    for slot in rows.slots_of(edges, centre):
        if seen_from(table, edges.slots[slot].item, subscriber):
            node = edges.slots[slot].item
            outer = certificates.adjacent_survivors(edges, certificate, node, outer)
    return not (
        certificates.allows(certificate, centre, 1, inner)
        and certificates.allows(certificate, centre, 2, outer)
    )


@helper
def _may_have_every_role(
    edges: Rows, table: Subscriptions, subscriber: int, centre: int, lost_to: Array
) -> bool:
    """Of a centre's ball of radius 2, now or before this message."""
    if lost_to[centre] == _SEVERAL or edges.heads[centre].span > _WIDEST_LOOK:
        return True
    roles = seen_from(table, centre, subscriber) | seen_from(table, lost_to[centre], subscriber)
    for slot in rows.slots_of(edges, centre):
        roles |= seen_from(table, edges.slots[slot].item, subscriber)
    return bool(table.roles[subscriber, lowest_bit(~(roles & ~WATCHED))].key == 0)


@helper
def _sort_by_watching(table: Subscriptions, backlogs: Backlogs, change: Record) -> None:
    for slot in rows.slots_of(table.near, change.src):
        entry = table.near.slots[slot]
        if entry.item and entry.tag & WATCHED:
            _note(backlogs, entry.item, change.kind, change.src, change.dst, change.tag)
            _wake(backlogs, entry.item, DUE)


@helper
def _sort_by_labels(
    edges: Rows, labels: Rows, table: Subscriptions, backlogs: Backlogs, change: Record
) -> None:
    src, dst, far_keys = change.src, change.dst, 0
    for place in rows.slots_of(labels, dst):
        far_keys |= 1 << labels.slots[place].item % 63
    for place in rows.slots_of(labels, src):
        for slot in rows.slots_of(table.askers, labels.slots[place].item):
            subscriber, role = table.askers.slots[slot].item, table.askers.slots[slot].tag
            is_possible = src == dst or table.roles[subscriber, role].linked_keys & far_keys
            if not (subscriber and is_possible):
                continue
            partners = 1 << role
            if src != dst:
                partners = table.roles[subscriber, role].linked
                partners &= keyed_roles(labels, table, subscriber, dst)
            if not partners or not _note(backlogs, subscriber, change.kind, src, dst, change.tag):
                continue
            if _may_survive(edges, labels, table, subscriber, src, 1 << role) and _may_survive(
                edges, labels, table, subscriber, dst, partners
            ):
                _wake(backlogs, subscriber, DUE)


@helper
def _may_survive(
    edges: Rows, labels: Rows, table: Subscriptions, subscriber: int, node: int, roles: int
) -> bool:
    if edges.heads[node].span > _WIDEST_LOOK:
        return True
    around = 0
    for slot in rows.slots_of(edges, node):
        prefetch(labels.heads, edges.slots[slot].item)
    for slot in rows.slots_of(edges, node):
        around |= keyed_roles(labels, table, subscriber, edges.slots[slot].item)
    while roles and table.roles[subscriber, lowest_bit(roles)].linked & ~around:
        roles &= roles - 1
    return roles != 0


@helper
def _note(backlogs: Backlogs, number: int, kind: int, src: int, dst: int, tag: int) -> bool:
    """Put the change at hand in a backlog, once. Tells whether its query is still quiet."""
    subscriber = backlogs.subscribers[number]
    if subscriber.latest < backlogs.clock[0]:
        subscriber.earlier = subscriber.length
    if subscriber.latest < backlogs.clock[1]:
        subscriber.latest = backlogs.clock[1]
        if subscriber.length == backlogs.changes.shape[1]:
            _wake(backlogs, number, OVERRUN)
        else:
            change = backlogs.changes[number, subscriber.length]
            change.kind, change.src, change.dst, change.tag = kind, src, dst, tag
            subscriber.length += 1
    return bool(subscriber.state == QUIET)


@helper
def _wake(backlogs: Backlogs, number: int, state: int) -> None:
    subscriber = backlogs.subscribers[number]
    if subscriber.state == QUIET:
        backlogs.due[0] += 1
        backlogs.due[backlogs.due[0]] = number
    subscriber.state = max(subscriber.state, state)
