"""Matches delivered to Python, beside drasi-lib. Both take dicts and give each match's ids."""

import asyncio
import os
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.graphs import community_graph
from benchmarks.measure import Figure, timed
from stream_gpm import Engine

LABELS = "ABCD"
PATTERNS = {  # with a label for each role, Cypher's matches are the isomorphic ones
    "triangle": ("abc", "(a:A)-[:E]->(b:B)-[:E]->(c:C)-[:E]->(a)"),
    "path of four": ("abcd", "(a:A)-[:E]->(b:B)-[:E]->(c:C)-[:E]->(d:D)"),
}


def run(scale: float) -> Iterator[Figure]:
    network = community_graph(int(10_000 * scale), int(40_000 * scale), len(LABELS), seed=1)
    labels = {str(node): LABELS[label] for node, label in enumerate(network.labels.tolist())}
    ends = np.random.default_rng(1).permuted(np.column_stack([network.src, network.dst]), axis=1)
    edges = ends.astype(str).tolist()
    for name, (roles, pattern) in PATTERNS.items():
        ours, matches = _ours(labels, edges, roles, pattern, 1)
        batched, batched_matches = _ours(labels, edges, roles, pattern, 1_000)
        theirs, found = asyncio.run(_drasi(labels, edges, roles, pattern, len(matches)))
        assert sorted(matches) == sorted(batched_matches) == sorted(found) != []
        # Drasi takes one change a call, so our batches have nothing to be compared with.
        detail = (
            f"{len(edges) / ours:,.0f} against {len(edges) / theirs:,.0f} edges/s; "
            f"{len(found):,} matches; ours at 1,000 a message {len(edges) / batched:,.0f}"
        )
        yield Figure(f"A {name}, one edge a call", theirs / ours, "×", detail, at_least=1)


def _ours(labels: dict, edges: list, roles: str, pattern: str, size: int) -> tuple[float, list]:
    engine, matches = Engine(), []
    engine.load(nodes=list(labels), labels=list(labels.values()))
    engine.put_query("q", pattern, semantics="isomorphism")
    events = [{"op": "add_edge", "src": src, "dst": dst, "type": "E"} for src, dst in edges]

    def follow() -> None:
        for start in range(0, len(events), size):
            for result in engine.apply(events[start : start + size]):
                matches.extend(tuple(m.nodes[role][0] for role in roles) for m in result.added)

    return timed(follow)[0], matches


async def _drasi(
    labels: dict, edges: list, roles: str, pattern: str, expected: int
) -> tuple[float, list]:
    """The clock runs from when it has all the nodes until it has given that many matches."""
    os.environ.setdefault("RUST_LOG", "error")
    from drasi import Drasi

    matches, has_nodes = [], []

    def take(event: dict) -> None:
        rows = (change["data"] for change in event["results"])
        if event["query_id"] == "q":
            matches.extend(tuple(row[role] for role in roles) for row in rows)
        else:
            has_nodes.append(True)

    async with await Drasi.create("benchmark") as drasi, asyncio.timeout(900):
        await drasi.start()
        await drasi.add_python_source("graph")
        columns = ", ".join(f"{role}.id AS {role}" for role in roles)
        # Where a variable comes twice, drasi-lib 0.3 also gives rows whose ring is not closed.
        pattern = pattern.replace("->(a)", "->(z:A) WHERE z.id = a.id")
        await drasi.add_query("q", f"MATCH {pattern} RETURN {columns}", ["graph"])
        await drasi.add_query("last", "MATCH (n:Last) RETURN n.id AS n", ["graph"])
        await drasi.add_python_reaction("take", ["q", "last"], take)
        for query in ("q", "last"):
            await drasi.wait_for_query(query)
        for node, label in (labels | {"last": "Last"}).items():
            change = {"op": "insert", "id": node, "labels": [label], "properties": {"id": node}}
            await drasi.push_change("graph", change)
        while not has_nodes:
            await asyncio.sleep(0.01)
        await drasi.stop_query("last")
        await asyncio.sleep(1)
        changes = [
            {"op": "insert", "id": f"{a}>{b}", "labels": ["E"], "start_id": a, "end_id": b}
            for a, b in edges
        ]
        start = time.perf_counter()
        for change in changes:
            await drasi.push_change("graph", change)
        while len(matches) < expected:
            await asyncio.sleep(0.001)
        seconds = time.perf_counter() - start
        await asyncio.sleep(1)  # for any match that it has and we lack
    return seconds, matches
