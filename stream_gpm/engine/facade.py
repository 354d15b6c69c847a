"""The library's face: messages in, results out."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, cast

import msgspec

from stream_gpm import limits, messages
from stream_gpm.engine import precompiling  # noqa: F401  # it listens for the first compilation
from stream_gpm.engine.checking import Checked, checked, drops_graph
from stream_gpm.engine.core import Core
from stream_gpm.engine.once import QUERY, answer_once
from stream_gpm.engine.step.encoding import encoded
from stream_gpm.errors import MessageError, unknown
from stream_gpm.events import (
    AddEdge,
    AddNode,
    DropQuery,
    Edit,
    Name,
    PutQuery,
    RemoveEdge,
    RemoveNode,
    SetProps,
    SetWindow,
    Tick,
)
from stream_gpm.messages import Message
from stream_gpm.queries.definitions import check_query
from stream_gpm.results import Result, TopK, TopRows, WindowState, whole
from stream_gpm.storage import bulk
from stream_gpm.storage.bulk import Column
from stream_gpm.storage.clock import time_of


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
        self._core = Core(graph)

    @property
    def version(self) -> int:
        """The number of messages so far, rejected ones included."""
        return self._core.version

    @property
    def node_count(self) -> int:
        return self._core.graph.node_count

    @property
    def edge_count(self) -> int:
        return self._core.graph.edge_count

    @property
    def queries(self) -> list[str]:
        """The names of the standing queries, sorted."""
        return list(self._core.queries)

    @property
    def window(self) -> WindowState | None:
        """The sliding window and its clock, if the graph has one."""
        return self._core.graph.window.state() if self._core.graph.window else None

    @property
    def clock(self) -> float | None:
        """The latest time that an edge or a tick has given, once there is one to go by."""
        return time_of(self._core.graph.clock)

    def result(self, query: str) -> Result:
        """A standing query's whole current answer, as of its latest result."""
        self._core.finish()
        if query not in self._core.queries:
            raise KeyError(unknown("query", query, self._core.queries))
        return _copied(whole(self._core.whole_answer(query)))

    def apply(self, message: Message) -> list[Result]:
        """Apply JSON or MessagePack, an event, or a list of events: dicts or typed objects."""
        results = self._take(message)
        return list(map(_copied, results)) if results else []

    def stream(self, message: Message) -> Iterator[Result]:
        """As `apply`, but each result or part is made only when it is asked for.

        Those that have not been taken when the engine is next used are skipped.
        """
        results = self._take(message)
        return (_copied(result) for result in results)  # closing this one does not end the step

    def load(
        self,
        src: Column = (),
        dst: Column = (),
        *,
        types: Column | None = None,
        nodes: Column = (),
        labels: Column | None = None,
        edges: Any = None,
        **options: Any,
    ) -> list[Result]:
        """Add many nodes and edges as one message: from lists or arrays, or else from tables.

        Args:
            src: The source of each edge.
            dst: The destination of each edge.
            types: The type of each edge, or None.
            nodes: Nodes to add, or a table of them. An edge's ends need not be among them.
            labels: For each of `nodes`: a label, a list of labels, or None.
            edges: A pandas, Polars or Arrow table of edges, or a NetworkX graph.
            options: For tables, those of `read_graph`, such as `time_column="paid_at"`.
        """
        if edges is None and bulk.is_table(src) and not len(dst):
            edges, src = src, ()
        if edges is not None or options or bulk.is_table(nodes):
            from stream_gpm.io.files.reading import load_tables

            if len(src) or len(dst) or types is not None or labels is not None:
                raise MessageError("give either lists, or tables and their options")
            return load_tables(self, nodes, () if edges is None else edges, options)
        self._core.finish()
        self._core.version += 1
        batch = bulk.from_columns(src, dst, types, nodes, labels)
        return list(map(_copied, self._core.commit(Checked(batch, {}))))

    def idle(self, steps: int = 1000) -> bool:
        """Do up to `steps` of the work that early answers left, and tell whether more may remain.

        This is optional and never changes an answer. A step is one ball.
        """
        self._core.finish()
        return self._core.idle(int(min(max(steps, 0), sys.maxsize)))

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
        id: Name | None = None,
        props: Mapping[str, Any] | None = None,
    ) -> list[Result]:
        """Add an edge, and any end of it that is missing. Edges with ids may be parallel."""
        return self.apply(AddEdge(src, dst, type, p, ts, id, props))  # type: ignore[arg-type]

    def remove_edge(
        self,
        src: Name | None = None,
        dst: Name | None = None,
        type: Name | None = None,
        *,
        id: Name | None = None,
    ) -> list[Result]:
        """Remove the edge with this id, or the one without an id that has these ends and type."""
        return self.apply(RemoveEdge(src, dst, type, id))

    def set_props(
        self, props: Mapping[str, Any], *, node: Name | None = None, edge: Name | None = None
    ) -> list[Result]:
        """Change some properties of a node, or of the edge with an id. None removes one."""
        return self.apply(SetProps(props, node, edge))  # type: ignore[arg-type]

    def tick(self, now: float) -> list[Result]:
        """Move the clock forward, so that edges expire while none arrives."""
        return self.apply(Tick(now))

    def set_window(
        self,
        seconds: float | None,
        *,
        max_jump: float | None = None,
        now: float | None = None,
        expire_nodes: bool = False,
    ) -> list[Result]:
        """Let edges expire once their `ts` is more than `seconds` behind the latest."""
        return self.apply(SetWindow(seconds, max_jump, now, expire_nodes))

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
        max_steps: int | None = None,
        similarity: float | None = None,
        weights: dict[str, float] | None = None,
        default_weight: float | Literal["idf"] = 1.0,
        tau: int | None = None,
        indexes: Sequence[str] = (),
        include: Sequence[Name] = (),
        exclude: Sequence[Name] = (),
        max_shared: int | None = None,
        show: Sequence[str] = (),
        params: Mapping[str, Any] | None = None,
    ) -> list[Result]:
        """Start a standing query or statement, or replace the one of that name."""
        manner = emit, symmetric, max_matches, max_steps, similarity, weights, default_weight, tau
        choices = indexes, include, exclude, max_shared, show, cast(Any, params)
        return self.apply(PutQuery(query, pattern, semantics, k, radius, *manner, *choices))

    def query(self, pattern: str, **options: Any) -> Result:
        """Answer a pattern or a statement once. The options are those of `put_query`.

        This is no message: it changes nothing, not even `version`.
        """
        definition = check_query(PutQuery(QUERY, pattern, **options))
        self._core.lend()
        return answer_once(self._core, definition)

    def edit_query(self, query: str, *edits: Edit | Mapping[str, Any]) -> list[Result]:
        """Edit a query's pattern with objects from `stream_gpm.events`, or their dicts."""
        return self.apply({"op": "edit_query", "query": query, "edits": edits})

    def drop_query(self, query: str) -> list[Result]:
        """End a standing query."""
        return self.apply(DropQuery(query))

    def _take(self, message: Message) -> Iterable[Result]:
        core = self._core
        core.finish()
        core.version += 1
        data = messages.bytes_of(message)
        if (results := core.take(data)) is not None:
            return results
        events = messages.parse(data)
        if drops_graph(events):
            core.clear()
            return ()
        # JSON with an escape or a long number is declined, and the same in MessagePack is not.
        again = None if messages.is_msgpack(data) else encoded(events)
        if again and (results := core.take(again)) is not None:
            return results
        return core.commit(checked(events, core.queries, core.graph.labels.taxonomy))

    def __repr__(self) -> str:
        return (
            f"<Engine {self._core.name!r} at version {self.version}: {self.node_count:,} nodes, "
            f"{self.edge_count:,} edges, queries {self.queries}>"
        )


def core_of(engine: Engine) -> Core:
    """For this package's readers, writers and advice."""
    engine._core.lend()
    return engine._core


def engine_over(core: Core) -> Engine:
    """For a server to put a question to."""
    engine = Engine.__new__(Engine)
    engine._core = core
    return engine


def _copied(result: Result) -> Result:
    """A ranked query goes on using its teams, and the caller may change what it gets."""
    if not isinstance(result, TopK):
        return result
    matches, entered, left = [match.copy() for match in result.matches], result.entered, result.left
    own = {"columns": [*result.columns]} if isinstance(result, TopRows) else {}
    return msgspec.structs.replace(result, matches=matches, entered=[*entered], left=[*left], **own)
