"""An engine as a server needs it: it takes several messages as one step, and can be stored.

Every shard of a graph has the whole graph and every query's definition, so all of them reject the
same messages and count the same versions. Each answers only its share of the queries.
"""

import logging
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import NamedTuple

import msgspec

from stream_gpm import messages
from stream_gpm.capture.ledger import Ledger, StoredLedger
from stream_gpm.engine import Engine
from stream_gpm.errors import MessageError
from stream_gpm.events import AddSubclass, Event, PutQuery, SetWindow
from stream_gpm.formats.export import correlation_events, graph_events
from stream_gpm.graph.batch import Batch, from_events
from stream_gpm.jit import Array
from stream_gpm.pattern.writing import to_text
from stream_gpm.queries.definitions import redefine
from stream_gpm.queries.protocol import Definition, Heading, StandingQuery
from stream_gpm.results import Dropped, Result, Stats
from stream_gpm.service.log import shard_of
from stream_gpm.service.metrics import Metrics
from stream_gpm.service.outputs import Ending, GraphStatus, QueryStatus, Saved
from stream_gpm.state import queries
from stream_gpm.state.arrays import Packer
from stream_gpm.state.chunks import Buffer
from stream_gpm.state.graphs import StoredGraph, load_graph, store_graph

_log = logging.getLogger(__name__)


class Refusal(NamedTuple):
    message: int  # its index in the step
    error: MessageError


class _StoredShard(msgspec.Struct):
    name: str
    number: int
    count: int
    version: int
    sources: dict[str, tuple[int, int]]
    graph: StoredGraph
    queries: dict[str, queries.StoredQuery]
    subgraph_members: int
    saved: dict[str, tuple[int, int]] = {}
    ledger: StoredLedger | None = None


class Shard(Engine):
    def __init__(self, graph: str, number: int, count: int, metrics: Metrics) -> None:
        super().__init__(graph)
        self.number = number
        self.count = count
        self.sources: dict[str, tuple[int, int]] = {}  # the last offset and latest time from each
        self._saved: dict[str, tuple[int, int]] = {}  # each saved answer's version and parts
        self._ledger = Ledger()
        self._metrics = metrics

    def step(
        self, step: list[bytes], is_captured: bool = False
    ) -> Iterator[Result | Ending | QueryStatus | Refusal]:
        """Apply messages, each whole or not at all, and then refresh. Take all that this yields."""
        self._version += len(step)
        events: list[Event] = []
        if is_captured:
            yield from self._resolve(step, events)
            step = []
        try:
            events += chain.from_iterable(map(messages.decode, step))
            batch, definitions = self._checked(events)
        except Exception:
            events = []
            yield from self._sift(step, events)
            batch, definitions = self._checked(events)
        for name, definition in sorted(definitions.items()):
            heading = Heading(self._name, name, self._version)
            if name in self._results and self._ends(name, definition):
                was_ranked = self._queries[name].definition.is_ranked
                yield Ending(Dropped(*heading), was_ranked, is_replaced=definition is not None)
            if definition and self._owns(name):
                yield QueryStatus.of(heading, definition)
        yield from self._commit(batch, definitions)
        self._count_work(len(events))

    def is_ranked(self, query: str) -> bool:
        return self._queries[query].definition.is_ranked

    def status(self) -> GraphStatus:
        sizes = self.node_count, self.edge_count, len(self._queries)
        return GraphStatus(self._name, self._version, *sizes, self.window)

    def standing(self) -> Iterator[tuple[QueryStatus, Iterable[Result]]]:
        """This shard's queries, each as it was at its last result."""
        for name, result in self._results.items():
            heading = Heading(self._name, name, result.version)
            query = self._queries[name]
            yield QueryStatus.of(heading, query.definition), query.answer(result)

    def save_answers(self) -> Iterator[Saved]:
        """The whole answers of the queries that have reported changes since the last call."""
        now = {n: r for n, r in self._results.items() if not self._queries[n].definition.is_ranked}
        for name in sorted({*now, *self._saved}):
            (version, old_parts), parts = self._saved.get(name, (0, 0)), 0
            if name not in now:
                del self._saved[name]
            elif now[name].version == version:
                continue
            else:
                heading = Heading(self._name, name, now[name].version)
                for parts, result in enumerate(self._queries[name].answer(now[name]), 1):
                    yield Saved(heading, parts - 1, result)
                self._saved[name] = heading.version, parts
            for part in range(parts, old_parts):
                yield Saved(Heading(self._name, name, version), part, None)

    def as_events(self) -> Iterator[Event]:
        """Events that give an empty engine the same graph and queries."""
        for label, parents in self._graph.labels.taxonomy.parents.items():
            yield from (AddSubclass(label, parent) for parent in parents)
        yield from graph_events(self._graph)
        yield from correlation_events(self._graph)
        yield from self._graph.collection.events()
        if window := self.window:
            yield SetWindow(window.seconds, window.max_jump, window.now)
        for name, query in self._queries.items():
            plain, options = (
                PutQuery(name, to_text(query.definition.pattern)),
                query.definition.with_weights_spelled().options(),
            )
            chosen = {key: value for key, value in options.items() if value != getattr(plain, key)}
            yield msgspec.structs.replace(plain, **chosen)

    def snapshot(self) -> list[Buffer]:
        """Buffers for `restored`. They hold only until the next step or idle time."""
        self._catch_up()
        packer, shared = Packer(), self._shared()
        stored = _StoredShard(
            self._name,
            self.number,
            self.count,
            self._version,
            self.sources,
            store_graph(self._graph, packer),
            {
                name: queries.StoredQuery(
                    queries.store_definition(query.definition),
                    self._results.get(name),
                    queries.store_structures(query, shared, packer) if self._owns(name) else None,
                )
                for name, query in self._queries.items()
            },
            len(self._scratch.subgraph.members),
            self._saved,
            self._ledger.stored,
        )
        return [msgspec.msgpack.encode(stored), *packer.buffers]

    @classmethod
    def restored(cls, snapshot: list[bytearray], metrics: Metrics) -> "Shard":
        stored, buffers = msgspec.msgpack.decode(snapshot[0], type=_StoredShard), snapshot[1:]
        shard = cls(stored.name, stored.number, stored.count, metrics)
        shard._version, shard.sources, shard._saved = stored.version, stored.sources, stored.saved
        shard._ledger = Ledger(stored.ledger)
        shard._graph = load_graph(stored.graph, buffers)
        shard._scratch.fit_graph(shard._graph.capacity)
        shard._scratch.fit_members(stored.subgraph_members - 1)
        for name, query in stored.queries.items():
            shard._restore_query(name, query, buffers)
        return shard

    def _restore_query(
        self, name: str, stored: queries.StoredQuery, buffers: list[bytearray]
    ) -> None:
        query = None
        if stored.structures and stored.result:
            query = queries.load_structures(stored.structures, self._shared(), buffers)
            self._metrics.restored.labels("loaded" if query else "rebuilt").inc()
            self._results[name] = stored.result
        if query is None:
            query = self._start(name, queries.load_definition(stored.definition))
            if stored.result:
                query.resume(stored.result)
        self._queries[name] = query
        self._router.admit(name)

    def _shared(self) -> Mapping[str, object]:
        graph = self._graph
        return {
            "graph": graph,
            "types": graph.types,
            "spellings": graph.ids.spellings,
            "scratch": self._scratch,
            "tuning": self._tuning,
        }

    def _checked(self, events: list[Event]) -> tuple[Batch, dict[str, Definition | None]]:
        batch, query_events = from_events(events, self._graph.labels.taxonomy)
        return batch, redefine(query_events, self._queries)

    def _resolve(self, step: list[bytes], accepted: list[Event]) -> Iterator[Refusal]:
        for index, message in enumerate(step):
            try:
                accepted += self._ledger.apply(message)
            except MessageError as error:
                yield Refusal(index, error)

    def _sift(self, step: list[bytes], accepted: list[Event]) -> Iterator[Refusal]:
        """Check messages one by one, against the queries and taxonomy that earlier ones leave."""
        standing, parents = dict(self._queries), None
        for index, message in enumerate(step):
            try:
                events = messages.decode(message)
                batch, query_events = from_events(events, self._graph.labels.taxonomy, parents)
                definitions, parents = redefine(query_events, standing), batch.parents
            except MessageError as error:
                yield Refusal(index, error)
                continue
            except MemoryError:
                raise
            except Exception as error:  # our fault, but the log would bring it back at every start
                _log.exception("rejecting a message that could not be checked")
                yield Refusal(index, MessageError(f"it could not be checked: {error!r}"))
                continue
            accepted += events
            for name, definition in definitions.items():
                standing.pop(name, None)
                if definition:
                    standing[name] = _Unanswered(definition)

    def _count_work(self, events: int) -> None:
        metrics = self._metrics
        if self.number == 0:
            metrics.updates.inc(events)
        for name in self._refreshed:
            if stats := self._queries[name].stats:
                metrics.balls_affected.inc(stats.balls_affected)
                metrics.balls_skipped.inc(max(stats.balls_affected - stats.balls_visited, 0))
                metrics.early_returns.inc(stats.early)

    def _owns(self, query: str) -> bool:
        return shard_of(query, self.count) == self.number

    def _start(self, name: str, definition: Definition) -> StandingQuery:
        return super()._start(name, definition) if self._owns(name) else _Unanswered(definition)


class _Unanswered:
    """A query of which only the definition is kept here."""

    stats: Stats | None = None

    def __init__(self, definition: Definition) -> None:
        self.definition = definition

    def follow(self, journal: Array, definition: Definition | None) -> None:
        self.definition = definition or self.definition

    def refresh(self, heading: Heading) -> Iterable[Result]:
        return ()

    def answer(self, latest: Result) -> Iterable[Result]:
        return ()

    def resume(self, latest: Result) -> None:
        pass

    def idle(self, steps: int) -> int:
        return 0
