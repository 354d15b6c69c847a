"""A worker on a real broker: its rate beside a bare consumer's, its latency, and its recovery."""

import asyncio
import logging
import secrets
import shutil
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from pathlib import Path
from statistics import mean, median, quantiles

import msgspec
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from benchmarks.measure import Figure, duration
from benchmarks.streams import MARK, in_messages, running, streamed_graph, teams_query
from devkafka.broker import Broker, free_port
from stream_gpm.engine.facade import engine_over
from stream_gpm.events import AddEdge, AddNode, PutQuery, RemoveEdge
from stream_gpm.kafka import Cluster, Publisher, Subscriber
from stream_gpm.server.kafka import topics
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.shard import Shard

REPEATS = 3
PINGS = 500
EVERY_MATCH = "(a:0)--(b:1)--(c:2|3|4|5|6|7|8|9)"


def run(scale: float) -> Iterator[Figure]:
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # it logs each retry as an error
    network = streamed_graph(scale)
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        listing = PutQuery("teams", EVERY_MATCH, "isomorphism")
        for size, query in ((1_000, teams_query(network)), (1, teams_query(network)), (1, listing)):
            parts = in_messages(network, size)
            events = sum(map(len, parts))
            # The last query's result marks the end.
            messages = list(map(msgspec.json.encode, [query, *parts, MARK]))
            trials = []
            for _ in range(REPEATS):
                cluster = Cluster(broker.address, prefix=secrets.token_hex(4))
                data = Path(folder, cluster.prefix)
                trials.append(asyncio.run(_race(cluster, data, messages)))
            ours, bare = (events / median(seconds) for seconds in zip(*trials, strict=True))
            name = f"Worker's rate against a bare loop's, {size:,} a message, `{query.semantics}`"
            detail = f"{ours:,.0f} against {bare:,.0f} updates/s"
            yield Figure(name, 100 * ours / bare, "%", detail, at_least=70)
        yield from asyncio.run(_latency_and_recovery(cluster, data, len(network.src)))


def _worker(cluster: Cluster, data: Path) -> AbstractAsyncContextManager:
    return running(
        "worker", brokers=cluster.brokers, prefix=cluster.prefix, data=data, port=free_port()
    )


async def _race(cluster: Cluster, data: Path, messages: list[bytes]) -> tuple[float, float]:
    """The messages wait in an open transaction, so that neither side has a head start."""
    await topics.create(cluster, topics.PARTITIONS, None)
    source = TopicPartition(topics.GRAPH_UPDATES.name(cluster), 0)
    producer = AIOKafkaProducer(
        bootstrap_servers=cluster.brokers,
        transactional_id=cluster.prefix,
        transaction_timeout_ms=600_000,
        max_batch_size=256 * 1024,
    )
    async with producer, _worker(cluster, data), Subscriber(cluster) as subscriber:
        async with Publisher(cluster, "ready") as publisher:
            await publisher.send(MARK)
        await anext(subscriber)
        async with producer.transaction():
            for message in messages:
                await producer.send(source.topic, message, partition=source.partition)
            await producer.flush()
            start = time.perf_counter()
        while ("default", MARK.query) not in subscriber.current:
            await anext(subscriber)
        ours = time.perf_counter() - start
    bare, shard = await _bare_loop(cluster, source, len(messages))
    engine = engine_over(shard.core)
    answers = subscriber.current["default", "teams"], engine.result("teams")
    told, own = ({m.id for m in getattr(each, "matches", None) or each.added} for each in answers)
    assert told == own != set()
    return ours, bare


async def _bare_loop(cluster: Cluster, source: TopicPartition, count: int) -> tuple[float, Shard]:
    """It packs waiting messages into steps as a worker does. It stores and sends nothing."""
    engine = Shard("default", 0, 1, Metrics())
    async with AIOKafkaConsumer(bootstrap_servers=cluster.brokers) as consumer:
        consumer.assign([source])
        consumer.seek(source, 0)
        start, most = time.perf_counter(), 3 if count < 10_000 else 3_000
        while engine.version < count:
            for records in (await consumer.getmany(timeout_ms=1000, max_records=most)).values():
                list(engine.step([record.value for record in records]))
        return time.perf_counter() - start, engine


async def _latency_and_recovery(cluster: Cluster, data: Path, edges: int) -> list[Figure]:
    figures = []
    async with (
        Publisher(cluster, batch=False) as publisher,
        Subscriber(cluster, "default", MARK.query) as subscriber,
    ):
        await anext(subscriber)
        await publisher.send([AddNode("ping", ["Ping"]), AddNode("pong", ["Pong"])])

        async def ping() -> float:
            is_there = subscriber.current["default", MARK.query].matches
            start = time.perf_counter()
            await publisher.send((RemoveEdge if is_there else AddEdge)("ping", "pong"))
            await anext(subscriber)
            return time.perf_counter() - start

        for place in ("its data folder", "the changelog alone"):
            async with _worker(cluster, data):
                name = f"Restart to first result, from {place}"
                figures.append(Figure(name, await ping(), " s", f"{edges:,} edges"))
            shutil.rmtree(data)
        async with _worker(cluster, data), _bare_hop(cluster) as hop:
            await ping()
            pairs = [
                [await asyncio.sleep(0.025) or await each() for each in (ping, hop)]
                for _ in range(PINGS)
            ]
    sides = list(zip(*pairs, strict=True))
    ours, bare = (quantiles(side, n=100)[98] for side in sides)
    detail = "; ".join(
        f"{name} {' against '.join(duration(measure(side)) for side in sides)}"
        for name, measure in (("median", median), ("mean", mean), ("worst", max))
    )
    detail = f"{duration(ours)} against {duration(bare)}; {detail}"
    name = "Event to result against a bare produce and consume, 99th percentile"
    return [Figure(name, ours / bare, "×", detail, at_most=3), *figures]


@asynccontextmanager
async def _bare_hop(cluster: Cluster) -> AsyncIterator[Callable[[], Awaitable[float]]]:
    """Gives what times one record, through a topic that nothing else uses meanwhile."""
    other = Cluster(cluster.brokers, prefix=secrets.token_hex(4))
    await topics.create(other, 1, None)
    place = TopicPartition(topics.GRAPH_UPDATES.name(other), 0)
    async with (
        AIOKafkaProducer(bootstrap_servers=cluster.brokers, enable_idempotence=True) as producer,
        AIOKafkaConsumer(bootstrap_servers=cluster.brokers) as consumer,
    ):
        consumer.assign([place])
        consumer.seek(place, 0)

        async def hop() -> float:
            start = time.perf_counter()
            await producer.send(place.topic, msgspec.json.encode(AddEdge("ping", "pong")))
            await consumer.getone()
            return time.perf_counter() - start

        await hop()
        yield hop
