"""A shard as the buffers of a checkpoint."""

from collections.abc import Container, Sequence
from typing import Any, NamedTuple

import msgspec

from stream_gpm.engine.snapshots import Buffer, queries
from stream_gpm.engine.snapshots.arrays import ArrayPacker
from stream_gpm.engine.snapshots.graphs import StoredGraph, load_graph, store_graph
from stream_gpm.io.capture.row_claims import RowClaims, StoredClaims
from stream_gpm.server.runtime import checkpoints
from stream_gpm.server.runtime.idempotency import KeyedPost
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.shard import Shard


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
    removed_at: int | None = None


def snapshot(shard: Shard, inflow: Inflow) -> list[Buffer]:
    """Buffers for `restore`. They hold only until the next step or idle time."""
    core, packer = shard.core, ArrayPacker()
    core.catch_up()
    stored = _StoredShard(
        name=core.name,
        number=shard.number,
        count=shard.count,
        version=shard.version,
        graph=store_graph(core.graph, packer),
        queries={
            name: queries.store_query(core, name, packer, shard.notices.get(name))
            for name in core.queries
        },
        subgraph_members=len(core.scratch.subgraph.members),
        saved=shard.saved,
        removed_at=shard.removed_at,
        ledger=shard.claims.stored,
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
    core, shard.saved, shard.claims = shard.core, stored.saved, RowClaims(stored.ledger)
    core.version, core.graph = stored.version, load_graph(stored.graph, buffers)
    shard.removed_at = stored.removed_at
    core.scratch.fit_graph(core.graph.capacity)
    core.scratch.hold_members(stored.subgraph_members)
    for name, query in stored.queries.items():
        core.start(name, queries.load_definition(query.definition, stored.format))
        if shard.owns(name) and (stored.name, name) in barred and not query.suspension:
            shard.unbuilt.append(name)
        elif shard.owns(name):
            metrics.restored.labels(_load_query(shard, name, query, buffers, stored.format)).inc()
    return shard, Inflow(stored.position, stored.sources, stored.writers, stored.receipts)


def tables_of(buffers: Sequence[Buffer]) -> tuple[int, dict[str, dict[str, list[dict[str, Any]]]]]:
    """A shard's version, and each query's tables; none if another shard answers it."""
    stored = msgspec.msgpack.decode(buffers[0], type=_StoredShard)
    found = {name: queries.tables_in(query, buffers[1:]) for name, query in stored.queries.items()}
    return stored.version, found


def _load_query(
    shard: Shard, name: str, stored: queries.StoredQuery, buffers: Sequence[Buffer], format: int
) -> str:
    """Returns what became of its structures."""
    if (source := queries.load_query(shard.core, name, stored, buffers, format)) != "image":
        shard.unbuilt.append(name)
        return "loaded" if source else "rebuilt"
    if stored.notice_from is not None:
        shard.notices[name] = stored.notice_from
    return "none" if shard.core.queries[name].suspension else "loaded"
