"""Standing statements beside drasi-lib. Both take one change a call, and give rows as dicts."""

import asyncio
import os
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median

from benchmarks.bank import as_bag, messages_in, rows_of
from benchmarks.measure import Figure
from stream_gpm import Engine

TRANSFERS, ROUNDS = 10_000, 3
STATEMENTS = {
    "A filter": """
        MATCH (a:Account)-[t:TRANSFER]->(b:Account) WHERE t.amount > 9000000
        RETURN a.name AS sender, b.name AS receiver, t.amount AS amount""",
    "A two-hop join": """
        MATCH (a:Account)-[x:TRANSFER]->(m:Account)-[y:TRANSFER]->(c:Account)
        WHERE x.at < y.at AND y.amount > 0.9 * x.amount AND y.amount < x.amount
        RETURN a.name AS sender, m.name AS mule, c.name AS receiver""",
    "An aggregate with a threshold": """
        MATCH (a:Account)-[t:TRANSFER]->(b:Account)
        WITH b, sum(t.amount) AS total WHERE total > 50000000
        RETURN b.name AS receiver, total""",
    "An aggregate by a property, with a threshold": """
        MATCH (a:Account)-[t:TRANSFER]->(b:Account)
        WITH b.name AS receiver, sum(t.amount) AS total WHERE total > 50000000
        RETURN receiver, total""",
}
# The last two changes give every statement a row with this name, by which Drasi is seen to be done.
LAST = "last"


def run(folder: Path) -> Iterator[Figure]:
    events = [event for message in messages_in(folder) for event in message]
    edges = [
        (e["id"], e["src"], e["dst"], {"amount": e["props"]["amount"], "at": e["ts"]})
        for e in events
        if e.get("type") == "TRANSFER"
    ][:TRANSFERS]
    edges += [
        ("x", "x", "y", {"amount": 1.05e8, "at": 1}),
        ("y", "y", LAST, {"amount": 1e8, "at": 2}),
    ]
    nodes = sorted({end for edge in edges for end in edge[1:3]})
    for name, statement in STATEMENTS.items():
        rounds = []
        for _ in range(ROUNDS):
            ours, rows, changes = _ours(nodes, edges, statement)
            theirs, found = asyncio.run(_drasi(nodes, edges, statement))
            assert as_bag(rows) == as_bag([[row[c] for c in changes[1]] for row in found]) != [], (
                name
            )
            rounds.append((theirs / ours, len(edges) / ours, len(edges) / theirs))
        ratios, rates, others = zip(*rounds, strict=True)
        detail = (
            f"mean {mean(ratios):.1f}×, worst {min(ratios):.1f}×; {median(rates):,.0f} against "
            f"{median(others):,.0f} changes/s; {changes[0]:,} rows came or went"
        )
        yield Figure(name, median(ratios), "×", detail, at_least=10)


def _ours(nodes: list, edges: list, statement: str) -> tuple[float, list, tuple[int, list]]:
    engine, seen = Engine(), []
    engine.apply(
        [{"op": "add_node", "id": n, "labels": ["Account"], "props": {"name": n}} for n in nodes]
    )
    (first,) = engine.put_query("q", statement)
    events = [
        {"op": "add_edge", "id": name, "src": src, "dst": dst, "type": "TRANSFER", "props": props}
        for name, src, dst, props in edges
    ]
    start = time.perf_counter()
    for event in events:
        for result in engine.apply(event):
            seen += (row.values for row in (*result.removed, *result.added))
    return time.perf_counter() - start, rows_of(engine.result("q")), (len(seen), first.columns)


async def _drasi(nodes: list, edges: list, statement: str) -> tuple[float, list]:
    """The clock runs from when it has all the nodes until it has given the last row."""
    os.environ.setdefault("RUST_LOG", "error")
    from drasi import Drasi

    seen, signs = [], Counter()

    def take(event: dict) -> None:
        for change in event["results"]:
            seen.append(row := change.get("after") or change.get("data") or {})
            signs[event["query_id"]] += LAST in row.values()

    async def until(query: str) -> None:
        while not signs[query]:
            await asyncio.sleep(0.001)

    async with await Drasi.create("benchmark") as drasi, asyncio.timeout(900):
        await drasi.start()
        await drasi.add_python_source("graph")
        await drasi.add_query("q", statement, ["graph"])
        await drasi.add_query("nodes", "MATCH (n:Last) RETURN n.name AS name", ["graph"])
        await drasi.add_python_reaction("take", ["q", "nodes"], take)
        for query in ("q", "nodes"):
            await drasi.wait_for_query(query)
        for node, label, name in [*((n, "Account", n) for n in nodes), ("sign", "Last", LAST)]:
            change = {"op": "insert", "id": node, "labels": [label], "properties": {"name": name}}
            await drasi.push_change("graph", change)
        await until("nodes")
        await drasi.stop_query("nodes")
        await asyncio.sleep(1)
        changes = [
            {"op": "insert", "id": f"edge {name}", "labels": ["TRANSFER"], "properties": props}
            | {"start_id": src, "end_id": dst}
            for name, src, dst, props in edges
        ]
        start = time.perf_counter()
        for change in changes:
            await drasi.push_change("graph", change)
        await until("q")
        seconds = time.perf_counter() - start
        return seconds, await drasi.get_query_results("q")
