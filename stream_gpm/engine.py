"""Messages in, results out. No I/O, no clock and no threads."""

from collections import deque
from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import islice
from math import inf
from typing import Any, Literal

import msgspec

from stream_gpm import limits, messages
from stream_gpm.errors import unknown
from stream_gpm.events import (
    AddEdge,
    AddNode,
    DropQuery,
    Edit,
    Name,
    PutQuery,
    RemoveEdge,
    RemoveNode,
    SetWindow,
)
from stream_gpm.graph import batch as batches
from stream_gpm.graph import bulk
from stream_gpm.graph.batch import Batch
from stream_gpm.graph.bulk import Column
from stream_gpm.graph.graph import Graph, Journalled
from stream_gpm.matching.scratch import Scratch
from stream_gpm.messages import Message
from stream_gpm.queries.changes.query import ChangesQuery
from stream_gpm.queries.definitions import redefine
from stream_gpm.queries.probable.query import ProbableQuery
from stream_gpm.queries.protocol import Definition, Heading, StandingQuery, movements
from stream_gpm.queries.routing.router import Router
from stream_gpm.queries.team.query import TeamQuery
from stream_gpm.queries.tuning import Tuning
from stream_gpm.queries.warnings import about_labels
from stream_gpm.queries.weighing import weighed
from stream_gpm.results import Changes, Result, Suspended, TopK, WindowState, whole

_STEPS_OF_A_BACKLOG = 20


class Engine:
    """One graph and its standing queries. Use it from one thread at a time.

    Each method that changes something is one message. It returns the results that the message
    causes, in order of query name, or raises `MessageError` and changes nothing but `version`.

    >>> engine = Engine()
    >>> engine.load(["ann"], ["bob"], nodes=["ann", "bob", "cy"], labels=["PM", "SD", "SD"])
    []
    >>> engine.put_query("squad", "(pm:PM*1)--(dev:SD*2..4)")
    [TopK 'squad' at version 2: 0 teams (0 entered, 0 left)]
    >>> engine.add_edge("ann", "cy")
    [TopK 'squad' at version 3: 1 team (1 entered, 0 left)
      1. Team(score=0.667, pm=['ann'], dev=['bob', 'cy'])]

    Args:
        graph: The name that results carry.
    """

    def __init__(self, graph: str = "default") -> None:
        if not isinstance(graph, str):
            raise TypeError("Engine takes a graph's name; see `load` and `match` for its contents")
        self._name = graph
        self._version = 0
        self._graph = Graph()
        self._scratch = Scratch()
        self._tuning = Tuning()
        self._router = Router()
        self._queries: dict[str, StandingQuery] = {}
        self._refreshed: list[str] = []  # by the last message
        self._results: dict[str, Result] = {}  # each query's last, without its changes
        self._unread: Iterator[Result] = iter(())

    @property
    def version(self) -> int:
        """The number of messages so far, rejected ones included."""
        return self._version

    @property
    def node_count(self) -> int:
        return self._graph.node_count

    @property
    def edge_count(self) -> int:
        return self._graph.edge_count

    @property
    def queries(self) -> list[str]:
        """The names of the standing queries, sorted."""
        return list(self._queries)

    @property
    def window(self) -> WindowState | None:
        """The sliding window and its clock, if the graph has one."""
        if not self._graph.window:
            return None
        seconds, max_jump, now, _, late, ahead = self._graph.window.clock.item()
        return WindowState(seconds, max_jump, now if now > -inf else None, late, ahead)

    def result(self, query: str) -> Result:
        """A standing query's whole current answer, as of its latest result."""
        self._finish()
        if query not in self._results:
            raise KeyError(unknown("query", query, self._results))
        return whole(self._queries[query].answer(self._results[query]))

    def apply(self, message: Message) -> list[Result]:
        """Apply JSON or MessagePack, an event, or a list of events: dicts or typed objects."""
        return list(self.stream(message))

    def stream(self, message: Message) -> Iterator[Result]:
        """As `apply`, but each result or part is made only when it is asked for.

        Those that have not been taken when the engine is next used are skipped.
        """
        self._finish()
        self._version += 1
        batch, query_events = batches.from_events(
            messages.decode(message), self._graph.labels.taxonomy
        )
        self._unread = self._commit(batch, redefine(query_events, self._queries))
        return self._unread

    def load(
        self,
        src: Column = (),
        dst: Column = (),
        *,
        types: Column | None = None,
        nodes: Column = (),
        labels: Column | None = None,
    ) -> list[Result]:
        """Add many nodes and edges, from lists or arrays, as one message.

        Args:
            src: The source of each edge.
            dst: The destination of each edge.
            types: The type of each edge, or None.
            nodes: Nodes to add. An edge's ends need not be among them.
            labels: For each of `nodes`: a label, a list of labels, or None.
        """
        self._finish()
        self._version += 1
        return list(self._commit(bulk.from_columns(src, dst, types, nodes, labels), {}))

    def idle(self, steps: int = 1000) -> bool:
        """Do up to `steps` of the work that early answers left, and tell whether more may remain.

        This is optional and never changes an answer. A step is one ball.
        """
        self._finish()
        steps -= _STEPS_OF_A_BACKLOG * self._catch_up(-(-steps // _STEPS_OF_A_BACKLOG))
        for query in self._queries.values() if steps > 0 else ():
            steps -= query.idle(steps)
        return steps <= 0

    def add_node(
        self,
        id: Name,
        labels: Name | Iterable[Name] | None = None,
        props: Mapping[str, Any] | None = None,
    ) -> list[Result]:
        """Add a node with one label or several, or replace its labels and properties."""
        labels = () if labels is None else labels
        several = isinstance(labels, Iterable) and not isinstance(labels, str | bytes)
        labels = list(labels) if several else [labels]  # type: ignore[arg-type,list-item]
        return self.apply(AddNode(id, labels, props))  # type: ignore[arg-type]

    def remove_node(self, id: Name) -> list[Result]:
        """Remove a node and its edges."""
        return self.apply(RemoveNode(id))

    def add_edge(
        self,
        src: Name,
        dst: Name,
        type: Name | None = None,
        *,
        p: float = 1.0,
        ts: float | None = None,
    ) -> list[Result]:
        """Add an edge, and any end of it that is missing."""
        return self.apply(AddEdge(src, dst, type, p, ts))

    def remove_edge(self, src: Name, dst: Name, type: Name | None = None) -> list[Result]:
        """Remove the edge with this source, destination and type."""
        return self.apply(RemoveEdge(src, dst, type))

    def set_window(
        self, seconds: float | None, *, max_jump: float | None = None, now: float | None = None
    ) -> list[Result]:
        """Let edges expire once their `ts` is more than `seconds` behind the latest."""
        return self.apply(SetWindow(seconds, max_jump, now))

    def put_query(
        self,
        query: str,
        pattern: str,
        *,
        semantics: str = "team",
        k: int = 10,
        radius: int = 2,
        emit: str = "matches",
        symmetric: str = "all",
        max_matches: int = limits.DEFAULT_MATCHES,
        max_steps: int = limits.DEFAULT_STEPS,
        similarity: float | None = None,
        weights: dict[str, float] | None = None,
        default_weight: float | Literal["idf"] = 1.0,
        tau: int | None = None,
    ) -> list[Result]:
        """Start a standing query, or replace the one of that name."""
        manner = emit, symmetric, max_matches, max_steps, similarity, weights, default_weight, tau
        return self.apply(PutQuery(query, pattern, semantics, k, radius, *manner))

    def edit_query(self, query: str, *edits: Edit | Mapping[str, Any]) -> list[Result]:
        """Edit a query's pattern with objects from `stream_gpm.events`, or their dicts."""
        return self.apply({"op": "edit_query", "query": query, "edits": edits})

    def drop_query(self, query: str) -> list[Result]:
        """End a standing query."""
        return self.apply(DropQuery(query))

    def __repr__(self) -> str:
        return (
            f"<Engine {self._name!r} at version {self._version}: {self.node_count:,} nodes, "
            f"{self.edge_count:,} edges, queries {self.queries}>"
        )

    def _finish(self) -> None:
        deque(self._unread, maxlen=0)

    def _catch_up(self, most: int | None = None) -> int:
        """Let queries follow the changes that could not alter their answers. Returns how many."""
        backlogs = list(islice(self._router.backlogs(), most))
        for name, backlog in backlogs:
            self._queries[name].follow(backlog, None)
        return len(backlogs)

    def _commit(self, batch: Batch, definitions: dict[str, Definition | None]) -> Iterator[Result]:
        """Changes the graph, and gives results as they become certain. Take them all."""
        graph = self._graph
        if not (self._queries or definitions):
            graph.release(graph.apply(batch))
            self._refreshed = []
            return iter(())
        for name in definitions:
            if (backlog := self._router.dismiss(name)) is not None and definitions[name]:
                self._queries[name].follow(backlog, None)
        changes = graph.apply(batch)
        self._scratch.fit_graph(graph.capacity)
        self._redefine(definitions)
        is_sweeping = self._tuning.sweeps_teams(len(changes.journal), graph.edge_count)
        journals = self._router.deliveries(graph, self._scratch, changes, is_sweeping)
        self._refreshed, started = sorted(journals), {}
        for name in self._refreshed:
            definition = definitions.get(name)
            if definition and name not in self._queries:
                started[name] = self._start(name, definition)
            elif len(journals[name]) or definition:
                self._queries[name].follow(journals[name], definition)
        if started:
            self._queries = dict(sorted({**self._queries, **started}.items()))
        return self._refresh(changes, definitions, len(changes.journal) > 0 and not is_sweeping)

    def _redefine(self, definitions: dict[str, Definition | None]) -> None:
        """Weigh the new definitions, and end the queries that cannot follow theirs."""
        for name, definition in definitions.items():
            definitions[name] = definition and weighed(definition, self._graph)
            if self._ends(name, definition):
                del self._queries[name]
                self._results.pop(name, None)
            elif (
                definition
                and name in self._queries
                and _kind(definition) != _kind(self._queries[name].definition)
            ):
                del self._queries[name]
            if definition:
                self._router.admit(name)

    def _refresh(
        self, changes: Journalled, redefined: Container[str], is_flowing: bool
    ) -> Iterator[Result]:
        for name in self._refreshed:
            query = self._queries[name]
            for result in query.refresh(Heading(self._name, name, self._version)):
                if name in redefined and not isinstance(result, Suspended):
                    result = _following(result, self._results.get(name))
                    result = _warned(result, query.definition, self._graph)
                self._results[name] = _without_changes(result)
                yield result
            if is_flowing and name not in redefined:
                self._router.seat(name, query, self._graph, self._tuning)
        self._graph.release(changes)

    def _ends(self, name: str, definition: Definition | None) -> bool:
        """Whether a query is dropped, or gives way to one with the other type of result."""
        if name not in self._queries:
            return False
        return not definition or definition.is_ranked != self._queries[name].definition.is_ranked

    def _start(self, name: str, definition: Definition) -> StandingQuery:
        return _kind(definition)(self._graph, self._scratch, definition, self._tuning)


def graph_of(engine: Engine) -> Graph:
    """For this package's readers and writers. They change it only while no query stands."""
    engine._finish()
    return engine._graph


def parts_of(engine: Engine) -> tuple[Graph, Scratch, Mapping[str, StandingQuery]]:
    """For this package's advice."""
    engine._scratch.fit_graph(graph_of(engine).capacity)
    return engine._graph, engine._scratch, engine._queries


def _kind(definition: Definition) -> type[TeamQuery | ProbableQuery | ChangesQuery]:
    if definition.is_ranked:
        return TeamQuery if definition.semantics == "team" else ProbableQuery
    return ChangesQuery


def _following(result: TopK | Changes, last: Result | None) -> TopK | Changes:
    """A ranked query may have taken the place of one of the other kind."""
    if not (isinstance(result, TopK) and isinstance(last, TopK)):
        return result
    entered, left = movements(last.matches, result.matches)
    return msgspec.structs.replace(result, entered=entered, left=left)


def _warned(result: TopK | Changes, definition: Definition, graph: Graph) -> Result:
    if definition.semantics == "similar" or not (
        warning := about_labels(definition.pattern, graph.labels)
    ):
        return result
    both = f"{result.warning}; {warning}" if result.warning else warning
    return msgspec.structs.replace(result, warning=both)


def _without_changes(result: Result) -> Result:
    if isinstance(result, Changes):
        return msgspec.structs.replace(result, added=[], removed=[])
    return result
