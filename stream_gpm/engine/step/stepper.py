"""Owns the compiled step's arrays, and keeps it bound to those of the graph and the dispatcher."""

from collections.abc import Callable
from itertools import accumulate
from operator import is_

import numpy as np

from stream_gpm.engine.step import kernel
from stream_gpm.engine.step.encoding import MOST_EVENTS, MOST_MESSAGES
from stream_gpm.engine.step.inbox import empty_inbox
from stream_gpm.engine.step.names import Names
from stream_gpm.jit import Array
from stream_gpm.jit.binding import Binding
from stream_gpm.queries.dispatch.dispatcher import Dispatcher
from stream_gpm.storage.adjacency import MOST_CHANGES, UPDATE
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import NO_LABELS, Journal
from stream_gpm.storage.updates import Tables
from stream_gpm.storage.window import NO_HEAP

# A third for a message's own changes and those that expire, and the rest for the nodes that go.
_JOURNAL = 3 * (MOST_EVENTS + 4) * MOST_CHANGES
_FEW_CHANGES = 8


class Stepper:
    """
    Attributes:
        call: `kernel.run`, with the arrays as of the last call to `bind`.
    """

    binding: Binding[kernel.State]
    call: Callable[[bytes, int], int]

    def __init__(self) -> None:
        removal = np.zeros(1, UPDATE)
        removal["dst"] = 1
        inbox = empty_inbox(MOST_EVENTS)
        self._work = kernel.Work(
            inbox=inbox,
            ends=np.zeros(MOST_MESSAGES, np.int64),
            outcome=np.zeros(1, kernel.OUTCOME),
            journal=np.zeros(_JOURNAL, UPDATE),
            edge_changes=np.zeros(_JOURNAL // 3, UPDATE),
            numbers=np.zeros(_JOURNAL, np.int32),
            removal=removal,
            removal_ends=np.zeros(2, np.int32),
            stripped=NO_LABELS,
        )
        self._parts: list[object] = []
        self._outcome = self._work.outcome.view(np.int64).data
        self._journals: dict[tuple[int, ...], Journal] = {}  # views of the arrays, by their lengths

    def bind(self, graph: Graph, dispatcher: Dispatcher, names: Names) -> None:
        """Cheap if no array has been replaced. A test sees that `parts` cover the whole state."""
        window, indexes = graph.window, dispatcher.indexes(graph)
        heap, expires_nodes = (window.heap, window.expires_nodes) if window else (NO_HEAP, False)
        parts: list[object] = [
            names,
            graph.topology,
            graph.ids.id_texts,
            graph.ids.index,
            graph.labels.of_node,
        ]
        parts += (
            graph.table,
            graph.clock,
            heap,
            expires_nodes,
            dispatcher.has_unsubscribed,
            *indexes,
        )
        if graph.has_table:
            parts += *graph.edge_props.arrays(), *graph.node_props.arrays()
        if len(parts) == len(self._parts) and all(map(is_, parts, self._parts)):
            return
        props, tables = (graph.node_props.columns(), graph.edge_props.columns()), None
        if graph.has_table:
            tables = Tables(graph.topology, graph.table, *props, self._work.journal)
        state = kernel.State(
            self._work,
            names,
            graph.topology,
            graph.ids.table,
            graph.labels.of_node,
            graph.table,
            graph.clock,
            heap,
            int(expires_nodes),
            indexes,
            int(dispatcher.has_unsubscribed),
            tables,
        )
        self.binding, self._parts = Binding(state, variant=tables is None), parts
        self.call = self.binding.filled_in(kernel.run, b"", 0)

    @property
    def events(self) -> int:
        """Of the messages that the last call took."""
        return self._outcome[-1]

    def joined(self, run: list[bytes]) -> bytes:
        """For the next call."""
        self._work.ends[: len(run)] = list(accumulate(map(len, run)))
        return b"".join(run)

    def take_status(self) -> int:
        """That of the last message, once."""
        status, self._outcome[0] = self._outcome[0], kernel.QUIET
        return status

    def dispatched(self) -> tuple[Journal, int]:
        """Of a message that is DUE, with the number of queries whose triggers it fired."""
        _, changes, edge_changes, mentioned, fired, _ = self._outcome
        if not (journal := self._journals.get(lengths := (changes, edge_changes, mentioned))):
            work = self._work
            both = work.journal[:changes], work.edge_changes[:edge_changes]
            journal = Journal(*both, (), NO_LABELS, work.numbers[:mentioned])
            if sum(lengths) < _FEW_CHANGES:
                self._journals[lengths] = journal
        return journal, fired

    def begun(self, graph: Graph) -> tuple[Array, Array]:
        """Of a message that is UNFINISHED: its changes so far, and the nodes that may be gone."""
        work, changes = self._work, graph.topology.counts.item()[2]
        return work.journal[:changes], work.numbers[: work.outcome.item()[3]]
