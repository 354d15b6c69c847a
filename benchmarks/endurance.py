"""What a server needs in the long run: at a restart, and under a window whose ids never return."""

import asyncio
import random
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median

import msgspec

from benchmarks.measure import Figure, duration, memory_of
from benchmarks.streams import post, serving
from stream_gpm.events import AddEdge, AddNode, PutQuery, SetWindow

SMALL_GRAPHS = 10_000
EDGES, EDGES_IN_THE_WINDOW, EDGES_A_MESSAGE = 10_000_000, 50_000, 1_000
RING = PutQuery("ring", "(a)-->(b)-->(c)-->(a)", semantics="isomorphism", symmetric="once")
PAIRS = PutQuery("teams", "(a*1)-->(b*2..4)", radius=1)


def run(scale: float) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as data:
        ran, restarted = asyncio.run(_restart(int(SMALL_GRAPHS * scale), Path(data)))
    detail = f"{restarted / 1e6:,.0f} against {ran / 1e6:,.0f} MB"
    name = "Peak memory of a restart against that of the run before"
    yield Figure(name, 100 * restarted / ran, "%", detail, at_most=100)

    for expires_nodes in (True, False):
        seconds, sizes = asyncio.run(_windowed(int(EDGES * scale), expires_nodes))
        how = "with" if expires_nodes else "without"
        for kind, values, text, most in (
            ("Time a message", seconds, duration, 120),
            ("Memory", sizes, lambda size: f"{size / 1e6:,.0f} MB", 120 if expires_nodes else None),
        ):
            quarter = len(values) // 4
            early, late = values[quarter : 2 * quarter], values[-quarter:]
            name = f"{kind} {how} `expire_nodes`, last quarter against second"
            detail = (
                f"means {text(mean(late))} and {text(mean(early))}; medians {text(median(late))} "
                f"and {text(median(early))}; at most {text(max(values))}"
            )
            yield Figure(name, 100 * mean(late) / mean(early), "%", detail, at_most=most)


async def _restart(graphs: int, data: Path) -> tuple[int, int]:
    rng = random.Random(1)
    async with serving(data) as (session, _, process):
        for graph in range(graphs):
            events = [AddNode(node, ["AB"[node % 2]]) for node in range(20)]
            events += (AddEdge(rng.randrange(20), rng.randrange(20)) for _ in range(40))
            message = [*events, PutQuery("teams", "(a:A*1..3)--(b:B*1..3)")]
            await post(session, msgspec.json.encode(message), f"g{graph}")
        before = await (await session.get("/graphs")).json()
        ran = memory_of(process.pid, peak=True)
    async with serving(data) as (session, _, process):
        assert await (await session.get("/graphs")).json() == before
        return ran, memory_of(process.pid, peak=True)


async def _windowed(edges: int, expires_nodes: bool) -> tuple[list[float], list[int]]:
    """Every second edge brings a new node, and each joins two of the latest twenty."""
    rng, seconds, sizes = random.Random(1), [], []
    async with serving() as (session, _, process):
        window = SetWindow(EDGES_IN_THE_WINDOW, expire_nodes=expires_nodes)
        await post(session, msgspec.json.encode([window, RING, PAIRS]))
        for first in range(0, edges, EDGES_A_MESSAGE):
            events = [
                AddEdge(*(f"account-{n // 2 - rng.randrange(20)}" for _ in range(2)), ts=n)
                for n in range(first, first + EDGES_A_MESSAGE)
            ]
            message, start = msgspec.json.encode(events), time.perf_counter()
            await post(session, message)
            seconds.append(time.perf_counter() - start)
            sizes.append(memory_of(process.pid))
        for query in (RING, PAIRS):
            result = await (await session.get(f"/graphs/default/queries/{query.query}")).json()
            assert result.get("total") or result["matches"]
    return seconds, sizes
