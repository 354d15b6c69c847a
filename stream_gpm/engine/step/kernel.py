"""Takes encoded messages one after another, until one needs Python.

It never runs out of room halfway through a message's events: it declines the message beforehand.
"""

from math import isnan
from typing import Any, NamedTuple

import numpy as np

from stream_gpm.engine.step import inbox as inboxes
from stream_gpm.engine.step.inbox import Inbox
from stream_gpm.jit import Array, helper, kernel, record_type
from stream_gpm.jit.binding import Address
from stream_gpm.queries.dispatch import delivery, subscriptions, triggers
from stream_gpm.queries.dispatch.dispatcher import Indexes
from stream_gpm.storage import adjacency, clock, edge_table, ids, properties, rows, updates, window
from stream_gpm.storage.adjacency import ADD_EDGE, REMOVE_EDGE, REWEIGH_EDGE, Topology
from stream_gpm.storage.cells import STRING
from stream_gpm.storage.edge_table import EdgeTable
from stream_gpm.storage.ids import IdTable
from stream_gpm.storage.rows import Rows
from stream_gpm.storage.window import Heap

# Of the last message that was taken:
# QUIET       it is done, and no query has to see it
# DUE         it is applied and dispatched, and some queries have to be refreshed
# UNFINISHED  its events are applied; expiry and dispatch are left
QUIET, DUE, UNFINISHED = range(3)
_ZERO: Any = np.int64(0)  # for a literal argument numba would compile a kernel once more
OUTCOME = record_type(
    status=np.int64, changes=np.int64, edge_changes=np.int64, mentioned=np.int64, fired=np.int64
)


class Work(NamedTuple):
    """The step's own arrays."""

    inbox: Inbox
    outcome: Array
    journal: Array
    edge_changes: Array
    numbers: Array  # of the message's nodes, and then of the others that may be gone
    texts: Array
    removal: Array  # one update
    removal_ends: Array
    stripped: Array  # as in a journal; always empty, since these messages label no node


class State(NamedTuple):
    work: Work
    graph: Topology
    ids: IdTable
    labels: Rows
    table: EdgeTable
    clock: Array
    heap: Heap  # whose size is -1 without a window
    expires_nodes: int
    indexes: Indexes
    has_unsubscribed: int
    tables: updates.Tables | None  # None spares a graph without an edge table that code


@kernel
def run(address: Address[State], data: bytes) -> int:
    """Returns twice the number of messages taken, plus 1 unless the last was QUIET."""
    state, at, taken = address[0], 0, 0
    outcome = state.work.outcome[0]
    while at < len(data):
        at = inboxes.read(state.work.inbox, data, at)
        if at < 0 or not _apply(state, state.tables):
            break
        taken += 1
        outcome.status = _dispatch(state) if _expire(state) else UNFINISHED
        if outcome.status != QUIET:
            return 2 * taken + 1
        for node in state.work.numbers[: outcome.mentioned]:
            if not state.graph.exists[node]:
                ids.forget(state.ids, node)
    return 2 * taken


@helper
def _apply(state: State, tables: updates.Tables | None) -> bool:
    """False if the message is declined. Then only some ids have got their numbers early."""
    work, inbox, size = state.work, state.work.inbox, state.work.inbox.sizes[0]
    own, values = inbox.updates[: size.updates], inbox.values[: size.updates]
    numbers = work.numbers[: 2 * size.updates]
    if not (_intern(state.ids, inbox.ends[: size.ends], numbers) and _has_room(state, own, values)):
        return False
    texts = work.texts[: size.string_count]
    if tables is not None:
        text = inbox.details.id_ends[size.edge_ids]
        if not edge_table.has_room(tables.edges, size.updates, text):
            return False
        if not _intern(tables.edge_props.texts, inbox.strings[: size.strings], texts):
            return False
        for cell in inbox.details.edge_cells[: size.cells]:
            cell.value = texts[cell.value] if cell.kind == STRING else cell.value
        properties.hold(tables.edge_props, texts, _ZERO + 1)
    state.graph.counts[0].changes = 0
    _update(state, tables, own, numbers, values)
    if tables is not None:
        properties.hold(tables.edge_props, texts, _ZERO - 1)
    work.outcome[0].mentioned = len(numbers) * size.removes
    if state.heap.size[0] < 0:
        clock.observe_all(state.clock, own, values)
    else:
        window.observe(state.clock, state.heap, own, numbers, values)
    return True


@helper
def _intern(table: IdTable, text: Array, numbers: Array) -> bool:
    for position in range(len(numbers)):
        numbers[position] = 0
    return ids.intern_all(table, text, _ZERO, numbers, _ZERO, _ZERO)[0] == len(numbers)


@helper
def _has_room(state: State, own: Array, values: Array) -> bool:
    edges, heap, slots = state.graph.edges, state.heap, 0
    for node in state.work.numbers[: 2 * len(own)]:
        slots += rows.most_to_move(edges, node, 2 * len(own))
    for index, update in enumerate(own):
        is_uncertain = update.kind == ADD_EDGE and values[index, 1] != 1
        if (is_uncertain or not (update.edge or isnan(values[index, 0]))) and not len(edges.values):
            return False
        if is_uncertain and len(state.table.rows) > 1 and not len(state.table.p):
            return False
    edge_count = state.graph.counts[0].edges + state.table.counts[0].edges
    return bool(
        edges.used[0] + slots <= len(edges.slots)
        and (heap.size[0] < 0 or heap.size[0] + len(own) <= len(heap.entries))
        and not window.is_cluttered(heap.size[0], edge_count, len(edges.heads))
    )


@helper
def _update(
    state: State, tables: updates.Tables | None, own: Array, numbers: Array, values: Array
) -> None:
    if tables is None:
        adjacency.apply_updates(state.graph, own, numbers, values, state.work.journal, _ZERO)
    else:
        updates.apply_updates(tables, own, numbers, values, state.work.inbox.details, _ZERO)


@helper
def _expire(state: State) -> bool:
    """False if the journal has no room for all that expires."""
    work, graph, counts = state.work, state.graph, state.graph.counts[0]
    removal, most = work.removal[0], len(work.journal) // 3 - adjacency.MOST_CHANGES
    while state.heap.size[0] > 0 and window.is_due(state.clock, state.heap):
        if counts.changes > most:
            return False
        if window.pop(state.heap, graph.edges, state.table):
            entry = state.heap.entries[state.heap.size[0]]
            removal.kind, removal.tag, removal.edge = REMOVE_EDGE, entry.tag, -entry.edge
            work.removal_ends[0], work.removal_ends[1] = entry.src, entry.dst
            _update(state, state.tables, work.removal, work.removal_ends, work.inbox.values[:0])
    if state.expires_nodes:
        end, outcome = counts.changes, work.outcome[0]
        adjacency.remove_bare_ends(graph, work.journal[:end], work.journal)
        for change in work.journal[end : counts.changes]:
            work.numbers[outcome.mentioned] = change.src
            outcome.mentioned += 1
    return True


@helper
def _dispatch(state: State) -> int:
    work, edges, indexes = state.work, state.graph.edges, state.indexes
    outcome, everything = work.outcome[0], work.journal[: state.graph.counts[0].changes]
    if adjacency.is_sparse(len(edges.slots), state.graph.counts[0].edges, len(edges.heads)):
        return UNFINISHED
    outcome.changes = outcome.edge_changes = outcome.fired = 0
    if len(indexes.triggers.fired):
        outcome.fired = triggers.fire(state.labels, indexes.triggers, everything, work.stripped)
    is_subscribed = len(indexes.backlogs.due) > 1
    if is_subscribed and not subscriptions.follow_new_edges(
        state.labels, indexes.subscriptions, everything
    ):
        return UNFINISHED
    for change in everything:
        if change.kind >= REWEIGH_EDGE:
            work.edge_changes[outcome.edge_changes] = change
            outcome.edge_changes += 1
        else:
            work.journal[outcome.changes] = change
            outcome.changes += 1
    due = outcome.fired + state.has_unsubscribed
    if is_subscribed:
        due += delivery.sort_changes(
            edges,
            state.labels,
            indexes.subscriptions,
            indexes.backlogs,
            work.journal[: outcome.changes],
            work.stripped,
        )
    all_exist = True  # and there is nothing to release once the queries are done
    for node in work.numbers[: outcome.mentioned]:
        all_exist &= state.graph.exists[node]
    outcome.mentioned *= not all_exist
    return DUE if due else QUIET
