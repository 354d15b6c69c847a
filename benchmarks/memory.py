"""Bytes that stay allocated, as `tracemalloc` sees them: numpy's arrays and Python's objects."""

import gc
import tracemalloc
from collections.abc import Iterator

from benchmarks.graphs import Network, community_graph
from benchmarks.measure import ALL_STEPS, Figure
from benchmarks.patterns import cut_out
from stream_gpm import Engine

EVENTS_A_MESSAGE = 1_000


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


def _measure(nodes: list[dict], ends: list, extra: dict, pattern: str) -> tuple[int, int, int]:
    """What the nodes add, the edges, and the query. The graph arrives as a stream."""
    tracemalloc.start()
    engine = Engine()
    empty = _allocated()
    for start in range(0, len(nodes), EVENTS_A_MESSAGE):
        engine.apply(nodes[start : start + EVENTS_A_MESSAGE])
    with_nodes = _allocated()
    for start in range(0, len(ends), EVENTS_A_MESSAGE):
        engine.apply(
            {"op": "add_edge", "src": nodes[src]["id"], "dst": nodes[dst]["id"], "type": "T"}
            | extra
            for src, dst in ends[start : start + EVENTS_A_MESSAGE]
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
        parts = balls.builder.region.centres, balls.schedule, balls.partial_matches
        sizes.append(_size((*parts, query.planner.plan)))
    return max(sizes)


def _size(part: object) -> int:
    return sum(map(_size, part)) if isinstance(part, tuple) else getattr(part, "nbytes", 0)


def _allocated() -> int:
    gc.collect()
    return tracemalloc.get_traced_memory()[0]
