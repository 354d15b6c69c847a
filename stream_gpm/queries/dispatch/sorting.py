"""Sorts a message's changes into the backlogs of the seated queries, and tells which are due.

A change is *noted* for a query whose structures it touches. The query is *due* only if its answer
may change too. That takes a change to a watched node or between two; or one to a ball that has
every role; or a new node or edge with all the labels around it that its roles are linked to.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, Record, helper, kernel, lowest_bit, prefetch, record_type
from stream_gpm.queries.dispatch.directory import (
    WATCHED,
    Directory,
    follow_new_edges,
    keyed_roles,
    seen_from,
)
from stream_gpm.storage import rows
from stream_gpm.storage.edges import ADD_EDGE, ADD_NODE, REMOVE_EDGE, REMOVE_NODE, is_edge
from stream_gpm.storage.rows import Rows

SEAT = record_type(
    length=np.int32,  # of its backlog
    earlier=np.int32,  # how much of that is from earlier messages
    state=np.int32,
    latest=np.int64,  # the number of the last change that was noted
)
QUIET, DUE, OVERRUN = range(3)  # the last takes its earlier changes, and then the whole journal
NO_ROOM = -1
_WIDEST_LOOK = 2_048  # beyond this many neighbours, it is cheaper to let the query see
_SEVERAL = -1


class Mail(NamedTuple):
    seats: Array
    backlogs: Array  # [seat, index]
    due: Array  # how many seats are, and then those
    clock: Array  # the number of this message's first change, and of the one at hand


@kernel
def sort_changes(
    edges: Rows,
    labels: Rows,
    directory: Directory,
    mail: Mail,
    journal: Array,
    stripped: Array,
    lost_to: Array,
) -> int:
    """Returns how many seats are due, or NO_ROOM. `lost_to` is all zeros."""
    if not follow_new_edges(labels, directory, journal):
        return NO_ROOM
    mail.due[0], mail.clock[0] = 0, mail.clock[1] + 1
    for change in journal:
        prefetch(labels.heads, change.src)
        prefetch(directory.sketch, change.src)
        prefetch(directory.sketch, change.dst)
        if change.kind == REMOVE_EDGE:
            for node, other in ((change.src, change.dst), (change.dst, change.src)):
                lost_to[node] = _SEVERAL if lost_to[node] and lost_to[node] != other else other
    for index, change in enumerate(journal):
        ahead = journal[min(index + rows.LOOK_AHEAD, len(journal) - 1)]
        if ahead.kind == ADD_EDGE:
            rows.expect(labels, ahead.dst, ahead.src)
        mail.clock[1] += 1
        if is_edge(change):
            for node, other in ((change.src, change.dst), (change.dst, change.src)):
                if directory.sketch[node]:
                    _sort_by_nearness(edges, directory, mail, change, node, other, lost_to)
        elif change.kind < ADD_EDGE:
            _sort_by_watching(directory, mail, change)
        if change.kind == ADD_NODE or (change.kind == ADD_EDGE and is_edge(change)):
            _sort_by_labels(edges, labels, directory, mail, change)
    for index in range(len(stripped)):
        node, label = stripped[index, 0], stripped[index, 1]
        _tell_askers(directory, mail, label, ADD_NODE, node)
        if not rows.has_item(labels, node, label):
            # Its new edges are not noted from now on, so it must be reopened if the label returns.
            _tell_askers(directory, mail, label, REMOVE_NODE, node)
    for change in journal:
        lost_to[change.src] = lost_to[change.dst] = 0
    return int(mail.due[0])


@helper
def _tell_askers(directory: Directory, mail: Mail, label: int, kind: int, node: int) -> None:
    mail.clock[1] += 1
    for slot in rows.slots_of(directory.askers, label):
        if directory.askers.slots[slot].item:
            _note(mail, directory.askers.slots[slot].item, kind, node, node, 0)


@helper
def _sort_by_nearness(
    edges: Rows,
    directory: Directory,
    mail: Mail,
    change: Record,
    node: int,
    other: int,
    lost_to: Array,
) -> None:
    """An edge at a near node changes the far end's ball; at a watched one, its neighbours'."""
    for slot in rows.slots_of(directory.near, node):
        seat, seen = directory.near.slots[slot].item, directory.near.slots[slot].tag
        if not seat or not _note(mail, seat, change.kind, change.src, change.dst, change.tag):
            continue
        is_due = _may_have_every_role(edges, directory, seat, other, lost_to)
        if seen & WATCHED and not is_due:
            is_due = seen_from(directory, other, seat) & WATCHED != 0
            for step in rows.slots_of(edges, other):
                centre = edges.slots[step].item
                if centre and centre != node and not is_due:
                    is_due = seen_from(directory, centre, seat) & WATCHED != 0
                    is_due |= _may_have_every_role(edges, directory, seat, centre, lost_to)
        if is_due:
            _wake(mail, seat, DUE)


@helper
def _may_have_every_role(
    edges: Rows, directory: Directory, seat: int, centre: int, lost_to: Array
) -> bool:
    """Of a centre's ball of radius 2, now or before this message."""
    if lost_to[centre] == _SEVERAL or edges.heads[centre].span > _WIDEST_LOOK:
        return True
    roles = seen_from(directory, centre, seat) | seen_from(directory, lost_to[centre], seat)
    for slot in rows.slots_of(edges, centre):
        roles |= seen_from(directory, edges.slots[slot].item, seat)
    return bool(directory.roles[seat, lowest_bit(~(roles & ~WATCHED))].key == 0)


@helper
def _sort_by_watching(directory: Directory, mail: Mail, change: Record) -> None:
    for slot in rows.slots_of(directory.near, change.src):
        entry = directory.near.slots[slot]
        if entry.item and entry.tag & WATCHED:
            _note(mail, entry.item, change.kind, change.src, change.dst, change.tag)
            _wake(mail, entry.item, DUE)


@helper
def _sort_by_labels(
    edges: Rows, labels: Rows, directory: Directory, mail: Mail, change: Record
) -> None:
    src, dst = change.src, change.dst
    for place in rows.slots_of(labels, src):
        for slot in rows.slots_of(directory.askers, labels.slots[place].item):
            seat, role = directory.askers.slots[slot].item, directory.askers.slots[slot].tag
            if not seat:
                continue
            partners = 1 << role
            if src != dst:
                partners = directory.roles[seat, role].linked
                partners &= keyed_roles(labels, directory, seat, dst)
            if not partners or not _note(mail, seat, change.kind, src, dst, change.tag):
                continue
            if _may_survive(edges, labels, directory, seat, src, 1 << role) and _may_survive(
                edges, labels, directory, seat, dst, partners
            ):
                _wake(mail, seat, DUE)


@helper
def _may_survive(
    edges: Rows, labels: Rows, directory: Directory, seat: int, node: int, roles: int
) -> bool:
    if edges.heads[node].span > _WIDEST_LOOK:
        return True
    around = 0
    for slot in rows.slots_of(edges, node):
        prefetch(labels.heads, edges.slots[slot].item)
    for slot in rows.slots_of(edges, node):
        around |= keyed_roles(labels, directory, seat, edges.slots[slot].item)
    while roles and directory.roles[seat, lowest_bit(roles)].linked & ~around:
        roles &= roles - 1
    return roles != 0


@helper
def _note(mail: Mail, number: int, kind: int, src: int, dst: int, tag: int) -> bool:
    """Put the change at hand in a seat's backlog, once. Tells whether the seat is still quiet."""
    seat = mail.seats[number]
    if seat.latest < mail.clock[0]:
        seat.earlier = seat.length
    if seat.latest < mail.clock[1]:
        seat.latest = mail.clock[1]
        if seat.length == mail.backlogs.shape[1]:
            _wake(mail, number, OVERRUN)
        else:
            change = mail.backlogs[number, seat.length]
            change.kind, change.src, change.dst, change.tag = kind, src, dst, tag
            seat.length += 1
    return bool(seat.state == QUIET)


@helper
def _wake(mail: Mail, number: int, state: int) -> None:
    seat = mail.seats[number]
    if seat.state == QUIET:
        mail.due[0] += 1
        mail.due[mail.due[0]] = number
    seat.state = max(seat.state, state)
