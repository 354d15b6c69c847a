"""How long everything else waits while a team query is at work that would take minutes."""

import asyncio
import os
import signal
import tempfile
import threading
import time
from collections.abc import Awaitable, Iterator
from pathlib import Path
from statistics import mean, median

import aiohttp
import msgspec

from benchmarks.graphs import Network
from benchmarks.measure import Figure, duration
from benchmarks.real_graphs import FACEBOOK, real_graph
from benchmarks.streams import in_messages, post, serving
from stream_gpm.events import AddEdge, DropQuery, PutQuery

LONG = PutQuery("long", "(a)--(b)--(c)", radius=4)
POSTS = 200
TRIALS = 5


def run(folder: Path) -> Iterator[Figure]:
    network = real_graph(folder, FACEBOOK)
    yield _figure("Ctrl-C in the library", list(_interruptions(network)), at_most=1_000)
    with tempfile.TemporaryDirectory() as data:
        yield from asyncio.run(_on_a_server(network, Path(data)))


def _figure(name: str, seconds: list[float], beside: str = "", **target: float) -> Figure:
    detail = f"median {duration(median(seconds))}, mean {duration(mean(seconds))}{beside}"
    return Figure(f"{name}, worst of {len(seconds)}", 1000 * max(seconds), " ms", detail, **target)


def _interruptions(network: Network) -> Iterator[float]:
    engine = network.engine()
    for trial in range(TRIALS):
        delay = 0.1 + trial
        threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
        start = time.perf_counter()
        try:
            engine.apply(LONG)
        except KeyboardInterrupt:
            yield time.perf_counter() - start - delay


async def _on_a_server(network: Network, data: Path) -> list[Figure]:
    async with serving(data) as (session, _, _):
        await post(session, msgspec.json.encode(in_messages(network, 10**9)[0]))
        await post(session, msgspec.json.encode(PutQuery("pairs", "(a)--(b)")), "other")
        alone = await _posts(session)
    start = time.perf_counter()
    async with serving(data) as (session, _, _):
        await _ping(session, 0)
        plain_restart, drops = time.perf_counter() - start, []
        for trial in range(TRIALS):
            putting = await _put_long_query(session, seconds=0.1 + trial)
            drops.append(await _seconds(post(session, msgspec.json.encode(DropQuery(LONG.query)))))
            await putting
        putting = await _put_long_query(session, seconds=2)
        beside = await _posts(session)
        assert (await (await session.get("/graphs/default")).json())["running"]
        putting.cancel()
        start = time.perf_counter()
    stop, start = time.perf_counter() - start, time.perf_counter()
    async with serving(data) as (session, _, _):
        await _ping(session, 0)
        restart = time.perf_counter() - start
        await asyncio.sleep(2)
        assert (await (await session.get("/graphs/default")).json())["running"]
    idle = f"; with no such query {duration(median(alone))}"
    detail = f"{duration(restart)} against {duration(plain_restart)}"
    return [
        _figure("A post to another graph", beside, idle, at_most=1_000),
        _figure("Dropping the query", drops, at_most=2_000),
        Figure("From SIGTERM to the exit", stop, " s", "the query gets 2 s to end"),
        Figure("Restart to a post, against none at work", restart / plain_restart, "×", detail),
    ]


async def _put_long_query(session: aiohttp.ClientSession, seconds: float) -> asyncio.Task:
    putting = asyncio.create_task(post(session, msgspec.json.encode(LONG)))
    await asyncio.sleep(seconds)
    assert not putting.done()
    return putting


async def _posts(session: aiohttp.ClientSession) -> list[float]:
    return [await asyncio.sleep(0.02) or await _ping(session, number) for number in range(POSTS)]


async def _ping(session: aiohttp.ClientSession, number: int) -> float:
    return await _seconds(post(session, msgspec.json.encode(AddEdge(number, number + 1)), "other"))


async def _seconds(work: Awaitable) -> float:
    start = time.perf_counter()
    await work
    return time.perf_counter() - start
