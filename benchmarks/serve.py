"""`stream-gpm serve`: its rate beside the bare engine's, and its size under an endless stream."""

import asyncio
import random
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice
from pathlib import Path
from statistics import mean, median

import aiohttp
import msgspec

from benchmarks.measure import Figure, memory_of, timed
from benchmarks.streams import MARK, in_messages, post, serving, streamed_graph, teams_query
from stream_gpm import Engine
from stream_gpm.events import AddEdge, AddNode, Event, PutQuery, RemoveNode

EVENTS_A_MESSAGE = 1_000
SUBSCRIBERS = 100
REPEATS = 3
CHURN_EVENTS = 10_000_000
CHURN_NODES = 50_000


def run(scale: float) -> Iterator[Figure]:
    messages, events = _stream(scale)
    for producers, target in ((4, 60), (1, None)):
        trials = [asyncio.run(_race(messages, producers)) for _ in range(REPEATS)]
        ours, bare = (events / median(seconds) for seconds in zip(*trials, strict=True))
        name = f"Rate of `serve` against the engine's, posts at a time: {producers}"
        detail = f"{ours:,.0f} against {bare:,.0f} updates/s; {SUBSCRIBERS} subscribers"
        yield Figure(name, 100 * ours / bare, "%", detail, at_least=target)

    samples = asyncio.run(_churn(int(CHURN_EVENTS * scale), int(CHURN_NODES * scale)))
    for kind, sizes in zip(("Memory", "Disk"), zip(*samples, strict=True), strict=True):
        quarter = len(sizes) // 4
        early, late = mean(sizes[quarter : 2 * quarter]), mean(sizes[-quarter:])
        detail = f"{late / 1e6:.0f} against {early / 1e6:.0f} MB; peak {max(sizes) / 1e6:.0f} MB"
        name = f"{kind} in the last quarter of the churn against the second"
        yield Figure(name, 100 * late / early, "%", detail, at_most=120)


def _stream(scale: float) -> tuple[list[bytes], int]:
    """Each message also has a pair that ranks first, so that subscribers always have news."""
    network = streamed_graph(scale)
    parts = in_messages(network, EVENTS_A_MESSAGE - 3)
    for rank, part in enumerate(reversed(parts)):
        ping, pong = f"ping-{rank:05}", f"pong-{rank:05}"
        part += AddNode(ping, ["Ping"]), AddNode(pong, ["Pong"]), AddEdge(ping, pong)
    messages = [[teams_query(network), MARK], *parts, MARK]
    return list(map(msgspec.json.encode, messages)), sum(map(len, parts))


async def _race(messages: list[bytes], producers: int) -> tuple[float, float]:
    """Each producer waits for its acknowledgement. It ends when all subscribers are done."""
    unsent = iter(messages[1:-1])

    async def produce() -> None:
        for message in unsent:
            await post(session, message)

    async with serving() as (session, _, _):
        streams = [await session.get("/results") for _ in range(SUBSCRIBERS)]
        start = time.perf_counter()
        readers = [asyncio.create_task(_read(stream, len(messages))) for stream in streams]
        await post(session, messages[0])
        await asyncio.gather(*(produce() for _ in range(producers)))
        await post(session, messages[-1])
        received = await asyncio.gather(*readers)
        ours = time.perf_counter() - start
        answer = await (await session.get("/graphs/default/queries/teams")).json()
    engine = Engine()
    bare, _ = timed(list, map(engine.apply, messages))
    assert answer["matches"] == engine.result("teams").to_dict()["matches"] != []
    assert min(received) == max(received) >= (len(messages) - 2) / producers
    return ours, bare


async def _read(stream: aiohttp.ClientResponse, last_version: int) -> int:
    """How many results of the marking query came."""
    received = bytearray()
    while b'"mark","version":%d,' % last_version not in received[-10_000:]:
        received += await stream.content.readany()
    stream.close()
    return received.count(b'"query":"mark"')


async def _churn(events: int, nodes: int) -> list[tuple[int, int]]:
    """The server's resident memory and its folder's size, after every fiftieth message."""
    samples, stream = [], _comings_and_goings(nodes)
    async with serving(history_size=0) as (session, folder, process):
        await post(session, msgspec.json.encode(PutQuery("teams", "(a:0*1)--(b:1*1..3)--(c:2)")))
        for number in range(events // EVENTS_A_MESSAGE):
            await post(session, msgspec.json.encode(list(islice(stream, EVENTS_A_MESSAGE))))
            if number % 50 == 0:
                samples.append((memory_of(process.pid), _size_of(folder)))
        assert (await (await session.get("/graphs/default")).json())["nodes"] <= nodes + 1
        assert (await (await session.get("/graphs/default/queries/teams")).json())["matches"]
    return samples


def _comings_and_goings(nodes: int) -> Iterator[Event]:
    """No id comes twice. Each node has edges to three recent ones, and the oldest one leaves."""
    rng = random.Random(1)
    for node in count():
        yield AddNode(f"account-{node}", [rng.randrange(20)], {"number": node})
        for _ in range(3):
            yield AddEdge(f"account-{node}", f"account-{max(node - rng.randint(1, 100), 0)}")
        yield RemoveNode(f"account-{node - nodes}")


def _size_of(folder: Path) -> int:
    size = 0
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):  # RocksDB replaces its files as it goes
            size += path.stat().st_blocks * 512
    return size
