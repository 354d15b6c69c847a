"""A shard as the buffers of a checkpoint, and as the events that build it."""

from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

import msgspec

from stream_gpm.engine.snapshots import Buffer, queries
from stream_gpm.engine.snapshots.arrays import ArrayPacker
from stream_gpm.engine.snapshots.graphs import StoredGraph, load_graph, store_graph
from stream_gpm.events import AddNode, AddSubclass, Event, PutQuery, SetWindow
from stream_gpm.io.capture.row_claims import RowClaims, StoredClaims
from stream_gpm.io.files.export import correlation_events, graph_events
from stream_gpm.language.formatting import to_text
from stream_gpm.queries.suspended import SuspendedQuery
from stream_gpm.results import Result, Suspended
from stream_gpm.server.runtime import checkpoints
from stream_gpm.server.runtime.idempotency import KeyedPost
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.shard import Shard

_decode_result = msgspec.msgpack.Decoder(Result | None).decode


class Inflow(NamedTuple):
    """How far a shard has come in each of its inputs."""

    position: int  # in the log: it has all of its records before this
    sources: dict[str, tuple[int, int]]  # the last offset and latest time from each
    writers: dict[str, int]  # the latest time from each source of graph events
    receipts: dict[bytes, KeyedPost]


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
    ledger: StoredClaims | None = None
    format: int = 1
    position: int = 0
    writers: dict[str, int] = {}
    receipts: dict[bytes, KeyedPost] = {}


def snapshot(shard: Shard, inflow: Inflow) -> list[Buffer]:
    """Buffers for `restore`. They hold only until the next step or idle time."""
    shard._catch_up()
    packer = ArrayPacker()
    stored = _StoredShard(
        name=shard._name,
        number=shard.number,
        count=shard.count,
        version=shard.version,
        graph=store_graph(shard._graph, packer),
        queries={name: _store_query(shard, name, packer) for name in shard.queries},
        subgraph_members=len(shard._scratch.subgraph.members),
        saved=shard._saved,
        ledger=shard._ledger.stored,
        format=checkpoints.FORMAT,
        **inflow._asdict(),
    )
    return [msgspec.msgpack.encode(stored), *packer.buffers]


def restore(
    buffers: Sequence[Buffer],
    metrics: Metrics,
    barred: Container[tuple[str, str]] = (),
    answers: bool = True,
) -> tuple[Shard, Inflow]:
    """No query does any work yet. Of a `barred` graph and query only the definition is loaded."""
    stored, buffers = msgspec.msgpack.decode(buffers[0], type=_StoredShard), buffers[1:]
    shard = Shard(stored.name, stored.number, stored.count * answers, metrics)
    shard._version, shard._saved, shard._ledger = (
        stored.version,
        stored.saved,
        RowClaims(stored.ledger),
    )
    shard._graph = load_graph(stored.graph, buffers)
    shard._scratch.fit_graph(shard._graph.capacity)
    shard._scratch.fit_members(stored.subgraph_members - 1)
    for name, query in stored.queries.items():
        definition = queries.load_definition(query.definition, stored.format)
        shard._queries[name] = shard._start(name, definition)
        shard._dispatcher.admit(name)
        if shard._owns(name) and (stored.name, name) in barred and not query.suspension:
            shard._unbuilt.append(name)
        elif shard._owns(name):
            _load_query(shard, name, query, stored.format, buffers)
    return shard, Inflow(stored.position, stored.sources, stored.writers, stored.receipts)


def as_events(shard: Shard) -> Iterator[Event]:
    """Events that give an empty engine the same graph and queries."""
    graph, window = shard._graph, shard.window
    for label, parents in graph.labels.taxonomy.parents.items():
        yield from (AddSubclass(label, parent) for parent in parents)
    mere_ends = set[str]()  # which `add_node` would keep from expiring
    if window and window.expire_nodes:
        mere_ends.update(graph.ids.spell((graph.topology.exists & ~graph.is_declared).nonzero()[0]))
    yield from (e for e in graph_events(graph) if not (type(e) is AddNode and e.id in mere_ends))
    yield from correlation_events(graph)
    yield from graph.collection.events()
    if window:
        yield SetWindow(window.seconds, window.max_jump, window.now, window.expire_nodes)
    for name, query in shard._queries.items():
        plain = PutQuery(name, to_text(query.definition.pattern))
        options = query.definition.with_weights_spelled().options()
        chosen = {key: value for key, value in options.items() if value != getattr(plain, key)}
        yield msgspec.structs.replace(plain, **chosen)


def _store_query(shard: Shard, name: str, packer: ArrayPacker) -> queries.StoredQuery:
    query, latest = shard._queries[name], shard._results.get(name)
    result = msgspec.Raw(msgspec.msgpack.encode(latest))
    stored = queries.StoredQuery(queries.store_definition(query.definition), result, None)
    if not isinstance(query, SuspendedQuery):
        stored.structures = queries.store_structures(query, latest, shard._shared(), packer)
    elif shard._owns(name):
        stored.suspension, stored.notice_from = query.reason, shard.notices.get(name)
    return stored


def _load_query(
    shard: Shard, name: str, stored: queries.StoredQuery, format: int, buffers: Sequence[Buffer]
) -> None:
    both = stored.structures and queries.load_structures(
        stored.structures, shard._shared(), buffers
    )
    loaded, result = both or (None, _decode_result(stored.result))
    if result:
        shard._results[name] = result
    reason = result.reason if format == 1 and isinstance(result, Suspended) else stored.suspension
    if reason:
        loaded = SuspendedQuery(shard._queries[name].definition, reason, is_due=False)
        if stored.notice_from is not None:
            shard.notices[name] = stored.notice_from
    if loaded:
        shard._queries[name] = loaded
    else:
        shard._unbuilt.append(name)
    shard._metrics.restored.labels("none" if reason else "loaded" if loaded else "rebuilt").inc()
