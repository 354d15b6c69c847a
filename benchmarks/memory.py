"""Bytes that stay allocated, as `tracemalloc` sees them: numpy's arrays and Python's objects."""

import ctypes
import gc
import tracemalloc
from collections.abc import Iterator

import numpy as np

from benchmarks.graphs import Network, community_graph
from benchmarks.measure import ALL_STEPS, Figure, memory_of
from benchmarks.patterns import cut_out
from benchmarks.streams import churn
from stream_gpm import Engine

EVENTS_A_MESSAGE = 1_000
KINDS = ("team", "isomorphism", "dual", "simulation", "strong", "probable")


def run(scale: float) -> Iterator[Figure]:
    network = community_graph(int(200_000 * scale), int(950_000 * scale), 8, seed=1)
    pattern = cut_out(network, roles=5, links=6, seed=0).text()
    nodes = [
        {"op": "add_node", "id": f"user-{node:08}", "labels": [label]}
        for node, label in enumerate(network.labels.tolist())
    ]
    ends = list(zip(network.src.tolist(), network.dst.tolist(), strict=True))
    _measure(nodes[:2], [(0, 1)], {}, pattern)  # loads the kernels

    node_bytes, edge_bytes, query_bytes = _measure(nodes, ends, {}, pattern)
    yield Figure(
        "Bytes a node", node_bytes / len(nodes), "", "13-character id, one label", at_most=256
    )
    yield Figure("Bytes an edge", edge_bytes / len(ends), "", "with a type", at_most=64)
    graph_bytes = node_bytes + edge_bytes
    share, detail = 100 * _structures(network) / graph_bytes, "of the graph; the worst of 3 queries"
    yield Figure("FBM, BF, UP and partial matches", share, "%", detail, at_most=25)
    yield Figure("… and all else that a query has", 100 * query_bytes / graph_bytes, "%", "")
    _, edge_bytes, _ = _measure(nodes, ends, {"p": 0.5, "ts": 1.7e9}, pattern)
    yield Figure(
        "Bytes an edge", edge_bytes / len(ends), "", "with a type, `p` and `ts`", at_most=64
    )
    detail = "one query of the update benchmark's kind after idle time, working memory included"
    yield Figure("Bytes a node for a query", query_bytes / len(nodes), "", detail)
    _, edge_bytes, _ = _measure(nodes, ends, None, pattern)
    detail = "with a type, an 8-character id, `ts` and two numbers"
    yield Figure("Bytes an edge", edge_bytes / len(ends), "", detail, at_most=120)
    yield _many_queries(scale)


def _many_queries(scale: float) -> Figure:
    """After updates and idle time. It is what the process has resident, since tracing is slow."""
    network = community_graph(int(10**6 * scale), int(3 * 10**6 * scale), 200, seed=1)
    patterns = [cut_out(network, roles=5, links=6, seed=seed).text() for seed in range(1_000)]
    engine, stream = network.engine(), churn(network, 20_000, 1_000, np.random.default_rng(1))
    before = resident()
    for number, pattern in enumerate(patterns):
        engine.put_query(str(number), pattern, semantics=KINDS[number % len(KINDS)])
    for message in stream:
        engine.apply(message)
    engine.idle(ALL_STEPS)
    detail = f"of {len(KINDS)} kinds, on {len(network.labels):,} nodes with 200 labels"
    return Figure(
        "1,000 queries of 5 roles", (resident() - before) / 1e6, " MB", detail, at_most=500
    )


def resident() -> int:
    """Without what the allocator holds of freed memory."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    return memory_of()


def _payment(number: int) -> dict:
    return {
        "id": f"t{number:07}",
        "ts": 1.7e9 + number,
        "props": {"amount": number / 100, "fee": 2},
    }


def _measure(
    nodes: list[dict], ends: list, extra: dict | None, pattern: str
) -> tuple[int, int, int]:
    """What the nodes add, the edges, and the query. The graph arrives as a stream.

    Without `extra` fields, each edge is a payment.
    """
    tracemalloc.start()
    engine = Engine()
    empty = _allocated()
    for start in range(0, len(nodes), EVENTS_A_MESSAGE):
        engine.apply(nodes[start : start + EVENTS_A_MESSAGE])
    with_nodes = _allocated()
    for start in range(0, len(ends), EVENTS_A_MESSAGE):
        engine.apply(
            {"op": "add_edge", "src": nodes[src]["id"], "dst": nodes[dst]["id"], "type": "T"}
            | (_payment(number) if extra is None else extra)
            for number, (src, dst) in enumerate(ends[start : start + EVENTS_A_MESSAGE], start)
        )
    with_edges = _allocated()
    engine.put_query("q", pattern)
    engine.idle(ALL_STEPS)
    with_query = _allocated()
    tracemalloc.stop()
    return with_nodes - empty, with_edges - with_nodes, with_query - with_edges


def _structures(network: Network) -> int:
    """After idle time, spare room included. FBM's lists run through the centres' records."""
    engine, sizes = network.engine(), []
    for seed in range(3):
        engine.put_query(str(seed), cut_out(network, roles=5, links=6, seed=seed).text())
        engine.idle(ALL_STEPS)
        query = engine._core.queries[str(seed)]
        balls = query.balls
        region = balls.builder.region
        parts = region.centres, region.balls, balls.schedule, balls.matches
        sizes.append(_size((*parts, query.planner.plan)))
    return max(sizes)


def _size(part: object) -> int:
    return sum(map(_size, part)) if isinstance(part, tuple) else getattr(part, "nbytes", 0)


def _allocated() -> int:
    gc.collect()
    return tracemalloc.get_traced_memory()[0]
