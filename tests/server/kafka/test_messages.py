"""What producers send, good and bad, through a running worker."""

import asyncio
import gzip
import json
import random

import msgspec
import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from stream_gpm.kafka import Dropped, Oversized, Publisher, Subscriber
from tests.processes import eventually
from tests.server.http.routes import check_the_life_of_a_query, check_the_life_of_a_statement, edge
from tests.server.http.stalls import seen
from tests.server.kafka.service import PARTITIONS

PUT = {"op": "put_query", "query": "q", "pattern": "(a)--(b)", "k": 100, "radius": 1}


def members(result):
    return sorted("".join(team["nodes"]["a"]) for team in result["matches"])


def dead_letters(service, key, count):
    def check():
        found = [record for record in service.records("dead-letters") if record.key() == key]
        return len(found) >= count and found

    return [(r.value(), {k: v.decode() for k, v in r.headers()}) for r in eventually(check)]


@pytest.mark.parametrize(
    ("case", "form"),
    [
        ("team-email", "json"),
        ("team-dblp", "msgpack"),
        pytest.param("team-deezer", "msgpack", marks=pytest.mark.long),
    ],
)
async def test_the_public_cases_end_in_the_expected_teams(running, shared, case, form):
    messages, expected = (
        gzip.decompress((shared / "cases" / case / name).read_bytes()).splitlines()
        for name in ("events.jsonl.gz", "expected.jsonl.gz")
    )
    graph = f"{case} as {form}"
    async with Publisher(running.cluster, graph, msgpack=form == "msgpack") as publisher:
        for message in messages:
            await publisher.send(message)
    sent = [
        record.value()
        for suffix in ("graph-updates", "pattern-updates")
        for record in running.records(suffix)
        if record.key() == graph.encode() and record.value() != b"[]"
    ]
    assert all(value.startswith(b"[") == (form == "json") for value in sent)

    # The two topics have no order between them, so ask until the answer comes after all of both.
    version = 0
    for asked in range(1, 1000):
        running.send(graph, PUT | {"pattern": "(a:`no such label`)"}, "pattern-updates")
        if (version := running.latest(graph, "q", version + 1)["version"]) == len(sent) + asked:
            break
        await asyncio.sleep(0.2)
    running.send(graph, {"op": "drop_query", "query": "q"}, "pattern-updates")
    async with Subscriber(running.cluster, graph) as subscriber:
        while (graph, "q") in subscriber.current:
            await anext(subscriber)
    answers = {
        query: [{"score": round(team.score, 6), "nodes": team.nodes} for team in result.matches]
        for (_, query), result in subscriber.current.items()
    }
    for query in answers:  # or the worker would spend its idle time on them
        running.send(graph, {"op": "drop_query", "query": query}, "pattern-updates")
    assert answers == json.loads(expected[-1])


async def test_any_partitioner_and_compression_reaches_the_same_graph(running):
    graph = "partitioners 2"
    for name, settings in {
        "a": {"partitioner": "consistent_random", "compression.type": "zstd"},  # librdkafka's
        "b": {"partitioner": "murmur2_random", "compression.type": "snappy"},  # Java's
        "c": {"partitioner": "fnv1a", "compression.type": "lz4"},
        "d": {"partitioner": "random", "compression.type": "gzip"},
    }.items():
        producer = running.new_producer(**settings)
        running.send(graph, [edge(name, name.upper())] * 100, producer=producer)
        assert producer.flush(60) == 0
    async with AIOKafkaProducer(bootstrap_servers=running.cluster.brokers) as producer:
        value = msgspec.msgpack.encode(edge("e", "E"))
        await producer.send_and_wait(running.topic("graph-updates"), value, graph.encode())
    for partition in range(PARTITIONS):
        running.send(graph, edge("f", "F"), partition=partition)
    running.send(graph, PUT, "pattern-updates")

    eventually(lambda: members(running.latest(graph, "q")) == ["Aa", "Bb", "Cc", "Dd", "Ee", "Ff"])


def test_no_key_means_the_default_graph(running):
    for key, message in [
        (None, PUT),
        ("default", edge("a", "b")),
        ("", edge("c", "d")),
        (None, b"?"),
    ]:
        running.send(key, message, partition=1)
    eventually(lambda: members(running.latest("default", "q")) == ["ab", "cd"])
    assert dead_letters(running, None, 1)[0][0] == b"?"


def test_bad_messages_become_dead_letters_and_their_neighbours_are_applied(running):
    bad = {
        b"\xff\xfe": "not valid JSON",
        b"": "it is empty",
        b'[{"op": "add_edge", "src": "x", "dst": "y"}, {"op": "add_egde"}]': "event 2, field 'op'",
        b'{"op": "edit_query", "query": "r", "edits": []}': "unknown query 'r'",
        msgspec.msgpack.encode(
            {"op": "add_node", "id": 1, "props": {"a": b""}}
        ): "not a JSON value",
    }
    for number, message in enumerate(bad):
        for value in (edge(number, "abcde"[number]), message, None):
            running.send("mixed", value, partition=3)
    running.send("mixed", PUT, partition=3)

    result = running.latest("mixed", "q")
    assert (members(result), result["version"]) == (["0a", "1b", "2c", "3d", "4e"], 11)
    sources = {(r.partition(), r.offset()): r.value() for r in running.records("graph-updates")}
    letters = dead_letters(running, b"mixed", len(bad))
    assert [value for value, _ in letters] == list(bad)
    for value, headers in letters:
        assert bad[value] in headers["cause"]
        assert headers["topic"] == running.topic("graph-updates")
        assert sources[int(headers["partition"]), int(headers["offset"])] == value


@pytest.mark.parametrize(
    ("key", "cause"), [(b"a/b", "'/'"), (b"\xff", "UTF-8"), (b"k" * 256, "255")]
)
def test_a_key_that_can_name_no_graph_is_a_dead_letter(running, key, cause):
    running.send(key, PUT)
    ((value, headers),) = dead_letters(running, key, 1)
    assert json.loads(value) == PUT
    assert cause in headers["cause"]


def test_a_header_name_that_is_not_text_stops_nothing(service):
    async def send_one_batch():
        async with AIOKafkaProducer(bootstrap_servers=service.cluster.brokers) as producer:
            batch = producer.create_batch()
            batch._builder = _DefaultRecordBatchBuilderPy(2, 0, False, -1, -1, -1, 10_000)
            for message in (edge("a", "b"), edge("c", "d"), PUT):
                value, headers = json.dumps(message).encode(), [(Latin1("café"), b"")]
                batch.append(key=b"g", value=value, timestamp=None, headers=headers)
            await (await producer.send_batch(batch, service.topic("graph-updates"), partition=0))

    class Latin1(str):
        def encode(self, _):
            return super().encode("latin-1")

    service.send("g", edge("e", "f"), partition=1)
    service.flush()
    asyncio.run(send_one_batch())
    worker = service.start_worker()
    assert members(service.latest("g", "q", 4)) == ["ab", "cd", "ef"]
    assert "not UTF-8" in worker.log


def test_an_aborted_transaction_is_not_applied(running):
    producer = running.new_producer(**{"transactional.id": running.cluster.prefix})
    producer.init_transactions(60)
    for message, end in [
        (edge("x", "y"), producer.abort_transaction),
        ([edge("a", "b"), PUT], producer.commit_transaction),
    ]:
        producer.begin_transaction()
        running.send("transactions", message, producer=producer)
        producer.flush(60)
        end(60)
    assert members(running.latest("transactions", "q")) == ["ab"]


def test_a_compressed_message_may_be_far_larger_than_a_record(running):
    producer = running.new_producer(**{"compression.type": "zstd", "message.max.bytes": 10**8})
    padding = b" " * 12_000_000
    for value in (b"?" + padding, json.dumps([edge("a", "b"), PUT]).encode() + padding):
        running.send("padded", value, producer=producer)
        assert producer.flush(60) == 0
    assert members(running.latest("padded", "q")) == ["ab"]
    ((value, headers),) = dead_letters(running, b"padded", 1)
    assert value.startswith(b"?  ")
    assert headers["truncated"] == "true"


async def test_a_result_too_large_for_a_record_leaves_a_notice(running):
    rng = random.Random(1)
    leaves = [rng.randbytes(500).hex() for _ in range(4_000)]
    put = PUT | {"k": 1, "radius": 2}
    async with Subscriber(running.cluster, "large") as subscriber:
        async with Publisher(running.cluster, "large") as publisher:
            await publisher.send([*(edge("hub", leaf) for leaf in leaves), put])
            while not isinstance(notice := await anext(subscriber), Oversized):
                pass
            assert notice.size > notice.limit > 8_000_000
            assert isinstance(subscriber.current["large", "q"], Oversized)

            await publisher.send({"op": "remove_node", "id": "hub"})
            while isinstance(result := await anext(subscriber), Oversized):
                pass
            assert result.matches == []
            await publisher.send({"op": "drop_query", "query": "q"})
        assert isinstance(await anext(subscriber), Dropped)
    assert subscriber.current == {}
    assert [r.value() for r in running.records("results") if r.key() == b"large/q"][-1] is None
    assert running.workers[0].metric("gpm_oversized_results_total") >= 1


def test_probes_and_metrics(running):
    (worker,) = running.workers
    before = {name: worker.metric(name) for name in ("gpm_updates_total", "gpm_rejections_total")}
    clique = [edge(a, b) for a in "abcde" for b in "abcde" if a < b]
    pairs = [edge(f"x{number}", f"y{number}") for number in range(20)]
    running.send("metrics", b"?")
    running.send("metrics", [*clique, *pairs, PUT | {"k": 1}])
    assert running.latest("metrics", "q")["stats"]["early"]

    assert worker.get("/healthz")[0] == worker.get("/readyz")[0] == 200
    assert worker.metric("gpm_updates_total") - before["gpm_updates_total"] == 31
    assert worker.metric("gpm_rejections_total") - before["gpm_rejections_total"] == 1
    for name in ("balls_affected_total", "early_returns_total", "result_latency_seconds_sum"):
        assert worker.metric(f"gpm_{name}") > 0
    eventually(lambda: worker.metric("gpm_checkpoint_age_seconds") == 0)
    assert (
        f'gpm_lag_records{{partition="0",topic="{running.topic("log")}"}}'
        in worker.get("/metrics")[1]
    )


def test_a_worker_has_the_routes_of_a_server(running):
    (worker,) = running.workers
    check_the_life_of_a_query(worker, accepted=202)
    check_the_life_of_a_statement(worker, accepted=202)
    assert "split the message" in worker.post([edge("a", "b")] * 30_000, status=413)["error"]


def test_a_definition_that_is_too_long_to_be_listed_does_not_stop_the_worker(running):
    (worker,), ids = running.workers, [f"account-{number:07}" for number in range(30_000)]
    put = {"pattern": "RETURN size($x) + size($y) AS n", "params": {"x": ids, "y": []}}
    path = "/graphs/long-definition/queries"
    worker.json("PUT", f"{path}/q", put, status=202)
    worker.json(
        "PATCH", f"{path}/q", {"edits": [{"op": "set_params", "params": {"y": ids}}]}, status=202
    )
    seen(worker, f"{path}/q", lambda result: result["added"][0]["values"] == {"n": 60_000})
    seen(worker, path, lambda listed: [each["pattern"] for each in listed] == [""])
