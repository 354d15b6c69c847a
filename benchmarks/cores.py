"""What a second core gains: a heavy first answer, and two busy graphs in one server."""

import asyncio
import hashlib
import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from statistics import mean, median

import msgspec
import numpy as np
from msgspec.structs import replace

from benchmarks.graphs import Network
from benchmarks.measure import Figure, duration, timed
from benchmarks.real_graphs import DEEZER, FACEBOOK, LASTFM, real_graph
from benchmarks.streams import churn, in_messages, post, serving
from stream_gpm import Engine
from stream_gpm.events import PutQuery

ROUNDS, TARGET, _EVENTS = 7, 1.6, 10_000
_COUNTING = {"semantics": "isomorphism", "emit": "count", "max_steps": 10**11}
_HOUSE = "(a:{0})--(b:{0})--(c:{0})--(d:{0})--(a), (a)--(e:{0})--(b)"
_HEAVY = _HOUSE + ", (e)--(f:{0})--(c)"
_TRIANGLE = PutQuery("q", "(a)--(b)--(c)--(a)", max_matches=10**7)
FIRST_ANSWERS = [
    (LASTFM, PutQuery("q", "(a)--(b)--(c)--(d)--(a), (a)--(e)--(b), (e)--(f)", **_COUNTING)),
    *((graph, _TRIANGLE) for graph in (FACEBOOK, DEEZER, LASTFM)),
    (LASTFM, PutQuery("q", "MATCH (a)--(b)--(c)--(a) RETURN count(*) AS triangles", "statement")),
]
STANDING = {  # over the commonest labels, with how often the stream is sent
    "`isomorphism` of 6 roles": (PutQuery("q", _HEAVY, **_COUNTING), 1),
    "`isomorphism` of 5 roles": (PutQuery("q", _HOUSE, **_COUNTING), 2),
    "`team`": (PutQuery("q", "(a:{0}*1..10)--(b:{1}*1..10)--(c:{2}*1..10)--(a)"), 1),
}


def run(folder: Path) -> Iterator[Figure]:
    network, cores = real_graph(folder, LASTFM), sorted(os.sched_getaffinity(0))
    settings = {cores[0]}, set(cores[:2])

    def first_answer(engine: Engine, query: PutQuery, allowed: set[int]) -> float:
        _confine(os.getpid(), allowed)
        engine.drop_query("q")
        seconds, (result,) = timed(engine.apply, query)
        assert result.type != "suspended"
        return seconds

    for graph, query in FIRST_ANSWERS:
        engine = real_graph(folder, graph).engine()
        pairs, gains = [], []
        for _ in range(ROUNDS):
            pairs.append([first_answer(engine, query, each) for each in settings])
            gains.append(_hashing(settings[0]) / _hashing(settings[1]))
        figure = _figure(f"A first answer, `{query.semantics}` on {graph}", pairs)
        figure.detail += f"; hashing gains {median(gains):.1f}× meanwhile"
        yield figure
    _confine(os.getpid(), set(cores))
    for kind, (query, repeats) in STANDING.items():
        labelled = replace(
            query, pattern=query.pattern.format(*np.bincount(network.labels).argsort()[::-1])
        )
        pairs = asyncio.run(_two_graphs(network, labelled, repeats, settings))
        yield _figure(f"Two busy graphs, {kind}", pairs)


async def _two_graphs(
    network: Network, query: PutQuery, repeats: int, settings: tuple[set[int], ...]
) -> list[list[float]]:
    """The same stream goes to both, in messages of 1,000, with one post at a time for each."""
    stream = churn(network, _EVENTS, 1_000, np.random.default_rng(1)) * repeats
    async with serving() as (session, _, process):

        async def send(graph: str, messages: list[bytes]) -> None:
            for message in messages:
                await post(session, message, graph)

        async def seconds(messages: list[bytes], allowed: set[int]) -> float:
            _confine(process.pid, allowed)
            start = time.perf_counter()
            await asyncio.gather(send("one", messages), send("two", messages))
            return time.perf_counter() - start

        await seconds(
            list(map(msgspec.json.encode, [*in_messages(network, 10_000), query])), settings[1]
        )
        return [[await seconds(stream, allowed) for allowed in settings] for _ in range(ROUNDS)]


def _hashing(cores: set[int]) -> float:
    """Two threads that share nothing: what the machine's second core is worth just now."""
    _confine(os.getpid(), cores)
    with ThreadPoolExecutor(2) as threads:
        return timed(lambda: list(threads.map(hashlib.blake2b, [bytes(1 << 27)] * 2)))[0]


def _confine(process: int, cores: set[int]) -> None:
    for thread in Path(f"/proc/{process}/task").iterdir():
        with suppress(ProcessLookupError):  # it has just ended
            os.sched_setaffinity(int(thread.name), cores)


def _figure(name: str, pairs: list[list[float]]) -> Figure:
    ratios = [one / two for one, two in pairs]
    times = " against ".join(duration(median(side)) for side in zip(*pairs, strict=True))
    detail = f"mean {mean(ratios):.1f}×, worst {min(ratios):.1f}×; {times}"
    return Figure(f"{name}: one core's time over two's", median(ratios), "×", detail, TARGET)
