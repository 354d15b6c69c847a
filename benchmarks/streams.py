"""What the servers' benchmarks send, and the process that they send it to."""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from benchmarks.graphs import Network, community_graph
from benchmarks.patterns import cut_out
from stream_gpm.events import AddEdge, AddNode, Event, PutQuery

LABELS = 200  # so that the engine is quick, and the transport's share large
MARK = PutQuery("mark", "(a:Ping)--(b:Pong)")


def streamed_graph(scale: float) -> Network:
    return community_graph(int(200_000 * scale), int(1_000_000 * scale), LABELS, seed=1)


def teams_query(network: Network) -> PutQuery:
    return PutQuery("teams", cut_out(network, roles=5, links=6, seed=0).text())


def in_messages(network: Network, size: int) -> list[list[Event]]:
    """The nodes, and then the edges."""
    events = [AddNode(node, [label]) for node, label in enumerate(network.labels.tolist())]
    events += map(AddEdge, network.src.tolist(), network.dst.tolist())
    return [events[start : start + size] for start in range(0, len(events), size)]


@asynccontextmanager
async def running(command: str, **options: object) -> AsyncIterator[None]:
    """A server that writes a checkpoint every two seconds."""
    arguments = [f"--{name}={value}" for name, value in options.items()]
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "stream_gpm", command, "--checkpoint-interval=2", *arguments),
        stderr=asyncio.subprocess.DEVNULL,
    )
    try:
        async with asyncio.timeout(900):
            yield
    finally:
        process.terminate()
        assert await process.wait() == 0
