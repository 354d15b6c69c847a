"""Takes encoded messages one after another, until one needs Python.

It never runs out of room halfway through a message's events: it declines the message beforehand.
"""

from math import isnan
from typing import Any, NamedTuple

import numpy as np

from stream_gpm.engine.step import inbox as inboxes
from stream_gpm.engine.step.inbox import Inbox, Props
from stream_gpm.engine.step.names import Names
from stream_gpm.jit import Array, by_value, helper, kernel, record_type
from stream_gpm.queries.dispatch import delivery, probing, subscriptions, triggers
from stream_gpm.queries.dispatch.dispatcher import Indexes
from stream_gpm.storage import adjacency, clock, edge_table, ids, properties, rows, updates, window
from stream_gpm.storage.adjacency import ADD_EDGE, REMOVE_EDGE, REWEIGH_EDGE, Topology
from stream_gpm.storage.cells import STRING
from stream_gpm.storage.edge_table import EdgeTable
from stream_gpm.storage.ids import IdTable
from stream_gpm.storage.properties import Columns
from stream_gpm.storage.rows import Rows
from stream_gpm.storage.window import Heap

# Of the last message that was taken:
# QUIET       it is done, and no query has to see it
# DUE         it is applied and dispatched, and some queries have to be refreshed
# UNFINISHED  its events are applied; expiry and dispatch are left
QUIET, DUE, UNFINISHED = range(3)
_ZERO: Any = np.int64(0)  # for a literal argument numba would compile a kernel once more
OUTCOME = record_type(
    status=np.int64,
    changes=np.int64,
    edge_changes=np.int64,
    mentioned=np.int64,
    fired=np.int64,
    events=np.int64,
)


class Work(NamedTuple):
    """The step's own arrays."""

    inbox: Inbox
    ends: Array  # of the messages, if there are several
    outcome: Array
    journal: Array
    edge_changes: Array
    numbers: Array  # of the message's nodes, and then of the others that may be gone
    removal: Array  # one update
    removal_ends: Array
    stripped: Array  # as in a journal; always empty, since these messages label no node


class State(NamedTuple):
    work: Work
    names: Names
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
def run(state: State, data: bytes, count: int) -> int:
    """Of `count` messages, returns twice the number taken, plus 1 unless the last was QUIET."""
    at = taken = 0
    outcome = state.work.outcome[0]
    outcome.events = 0
    while taken < count:
        inbox, end = state.work.inbox, state.work.ends[taken] if taken + 1 < count else len(data)
        inboxes.clear(inbox)
        if not (inboxes.read(inbox, state.names, data, at, end) and _apply(state, state.tables)):
            break
        at, taken = end, taken + 1
        outcome.events += inbox.sizes[0].updates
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
    if size.nodes or (tables is None and size.has_details):
        return False
    if not (_intern(state.ids, inbox.ends[: size.ends], numbers) and _has_room(state, own, values)):
        return False
    if tables is not None:
        text = inbox.details.id_ends[size.edge_ids]
        if not (
            edge_table.has_room(tables.edges, size.updates, text)
            and _number_strings(tables.node_props, inbox.node_props)
            and _number_strings(tables.edge_props, inbox.edge_props)
        ):
            return False
        _hold_strings(tables, inbox, 1)
    state.graph.counts[0].changes = 0
    _update(state, tables, own, numbers, values)
    if tables is not None:
        _hold_strings(tables, inbox, -1)
    work.outcome[0].mentioned = len(numbers) * size.removes
    if state.heap.size[0] < 0:
        clock.observe_all(state.clock, own, values)
    else:
        window.observe(state.clock, by_value(state.heap), own, numbers, values)
    return True


@helper
def _intern(table: IdTable, text: Array, numbers: Array) -> bool:
    return ids.intern_all(by_value(table), text, _ZERO, numbers, _ZERO, _ZERO)[0] == len(numbers)


@helper
def _number_strings(columns: Columns, props: Props) -> bool:
    size = props.sizes[0]
    if size.strings and not _intern(
        columns.texts, props.text[: size.text], props.numbers[: size.strings]
    ):
        return False
    for cell in props.cells[: size.cells]:
        cell.value = props.numbers[cell.value] if cell.kind == STRING else cell.value
    return True


@helper
def _hold_strings(tables: updates.Tables, inbox: Inbox, change: int) -> None:
    for columns, props in (
        (tables.node_props, inbox.node_props),
        (tables.edge_props, inbox.edge_props),
    ):
        if props.sizes[0].strings:
            properties.hold(by_value(columns), props.numbers[: props.sizes[0].strings], change)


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
        adjacency.apply_updates(
            by_value(state.graph), own, numbers, values, state.work.journal, _ZERO
        )
    else:
        updates.apply_from(tables, own, numbers, values, state.work.inbox.details, 0)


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
        adjacency.remove_bare_ends(by_value(graph), work.journal[:end], work.journal)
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
        outcome.fired = triggers.fire(
            by_value(state.labels), by_value(indexes.triggers), everything, work.stripped
        )
        outcome.fired = probing.sift(
            indexes.probes, indexes.triggers.fired, outcome.fired, everything
        )
    is_subscribed = len(indexes.backlogs.due) > 1
    if is_subscribed and not subscriptions.follow_new_edges(
        by_value(state.labels), by_value(indexes.subscriptions), everything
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
    due += not indexes.quiet_times[0] <= state.clock[0].now <= indexes.quiet_times[1]
    if is_subscribed:
        due += delivery.sort_changes(
            by_value(edges),
            by_value(state.labels),
            by_value(indexes.subscriptions),
            by_value(indexes.backlogs),
            work.journal[: outcome.changes],
            work.stripped,
        )
    all_exist = True  # and there is nothing to release once the queries are done
    for node in work.numbers[: outcome.mentioned]:
        all_exist &= state.graph.exists[node]
    outcome.mentioned *= not all_exist
    return DUE if due else QUIET
