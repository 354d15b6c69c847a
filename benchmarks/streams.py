"""Streams of events, and a server to send them to."""

import asyncio
import sys
import tempfile
from asyncio.subprocess import Process
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import aiohttp
import msgspec
import numpy as np

from benchmarks.graphs import Network, community_graph
from benchmarks.patterns import cut_out
from devkafka.broker import free_port
from stream_gpm.events import AddEdge, AddNode, Event, PutQuery, RemoveEdge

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


def churn(network: Network, events: int, size: int, rng: np.random.Generator) -> list[bytes]:
    """Random edges are removed and then put back, so the graph ends as it began."""
    chosen = rng.choice(len(network.src), events // 2, replace=False)
    ends = network.src[chosen], network.dst[chosen]
    stream = _events(RemoveEdge, *ends) + _events(AddEdge, *ends)
    return [msgspec.json.encode(stream[at : at + size]) for at in range(0, len(stream), size)]


def mixed_changes(network: Network, events: int, rng: np.random.Generator) -> tuple[bytes, bytes]:
    """One message that removes edges and adds as many among their ends, and one that undoes it."""
    chosen = rng.choice(len(network.src), -(-events // 2), replace=False)
    old = network.src[chosen], network.dst[chosen]
    new = old[1][: events // 2], rng.permutation(old[0])[: events // 2]
    is_new = ~np.isin(new[0] << 32 | new[1], network.src << 32 | network.dst)
    new = new[0][is_new], new[1][is_new]
    there = _events(RemoveEdge, *old) + _events(AddEdge, *new)
    back = _events(RemoveEdge, *new) + _events(AddEdge, *old)
    return msgspec.json.encode(there), msgspec.json.encode(back)


def _events(kind: type, src: np.ndarray, dst: np.ndarray) -> list[Event]:
    return list(map(kind, map(str, src.tolist()), map(str, dst.tolist())))


@asynccontextmanager
async def running(command: str, **options: object) -> AsyncIterator[Process]:
    """A server that writes a checkpoint every two seconds."""
    arguments = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    with tempfile.TemporaryFile("w+") as log:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "stream_gpm", command, "--checkpoint-interval=2", *arguments),
            stderr=log,
        )
        try:
            async with asyncio.timeout(900) as deadline:
                watcher = asyncio.create_task(_expire_at_exit(process, deadline))
                yield process
        finally:
            watcher.cancel()
            with suppress(ProcessLookupError):
                process.terminate()
            status = await process.wait()
            log.seek(0)
            assert status == 0, log.read()


async def _expire_at_exit(process: Process, deadline: asyncio.Timeout) -> None:
    await process.wait()
    deadline.reschedule(0)


@asynccontextmanager
async def serving(
    folder: Path | None = None, **options: object
) -> AsyncIterator[tuple[aiohttp.ClientSession, Path, Process]]:
    """`serve`, once it is ready, by default on a new folder."""
    with tempfile.TemporaryDirectory() as new_folder:
        folder, port = folder or Path(new_folder), free_port()
        connector = aiohttp.TCPConnector(limit=0)
        async with (
            running("serve", data=folder, port=port, **options) as process,
            aiohttp.ClientSession(
                f"http://127.0.0.1:{port}", connector=connector, raise_for_status=True
            ) as session,
        ):
            while True:
                with suppress(aiohttp.ClientError):
                    await (await session.get("/readyz")).read()
                    break
                await asyncio.sleep(0.02)
            yield session, folder, process


async def post(session: aiohttp.ClientSession, message: bytes, graph: str = "default") -> None:
    await (await session.post(f"/graphs/{graph}/events", data=message)).read()
