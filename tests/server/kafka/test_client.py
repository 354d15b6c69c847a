"""The publisher and the subscriber, and the commands around them."""

import asyncio
import json
import random
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from stream_gpm import InputError, MessageError
from stream_gpm.events import AddEdge, AddNode, PutQuery
from stream_gpm.kafka import Cluster, Dropped, Publisher, Subscriber
from tests.processes import COMMAND, eventually


def sent(service, suffix="graph-updates"):
    return [json.loads(record.value()) for record in service.records(suffix)]


@pytest.mark.long
async def test_the_publisher_keeps_each_message_whole_and_in_order(service):
    async with Publisher(service.cluster) as publisher:
        for number in range(5_000):
            await publisher.send(AddEdge(number, "x"))
        await publisher.send([AddEdge(n, "x") for n in range(5_000, 60_000)])  # over a record
        await publisher.send(PutQuery("q", "(a)"))
    messages = sent(service)
    assert list(map(len, messages)) == [1] * 5_000 + [55_000, 0]
    assert [event["src"] for message in messages for event in message] == list(range(60_000))
    assert sent(service, "pattern-updates") == [
        [{"op": "put_query", "query": "q", "pattern": "(a)"}]
    ]


async def test_the_publisher_warns_when_it_has_to_split_a_message(service, caplog):
    ids = [random.Random(number).randbytes(500).hex() for number in range(3_000)]
    async with Publisher(service.cluster) as publisher:
        await publisher.send(list(map(AddNode, ids)))
    assert [event["id"] for message in sent(service) for event in message] == ids
    assert "is applied as 3 in turn" in caplog.text


async def test_the_publisher_sends_without_a_flush_and_can_keep_messages_apart(service):
    async with Publisher(service.cluster) as publisher:
        await publisher.send(AddEdge(0, "x"))
        await asyncio.to_thread(eventually, lambda: sent(service))
    async with Publisher(service.cluster, batch=False) as publisher:
        for number in (1, 2):
            await publisher.send(AddEdge(number, "x"))
    assert list(map(len, sent(service))) == [1, 1, 1]


async def test_an_ordered_publisher_keeps_a_mixed_message_whole(service):
    async with Publisher(service.cluster, ordered=True) as publisher:
        await publisher.send([AddEdge("a", "b"), PutQuery("q", "(a)"), AddNode("c")])
    assert [[event["op"] for event in message] for message in sent(service)] == [
        ["add_edge", "put_query", "add_node"]
    ]
    assert sent(service, "pattern-updates") == []


async def test_the_publisher_sends_nothing_of_a_bad_message(service):
    async with Publisher(service.cluster, msgpack=True) as publisher:
        for bad, cause in [
            (PutQuery("q", "(a)--"), "field 'pattern'"),
            (AddNode("a", props={"x": float("nan")}), "field 'props'"),
            (AddNode("a" * 2_000_000), "graph-updates takes"),
            (AddNode(2**70), "64 bits"),
        ]:
            with pytest.raises(MessageError, match=f"event 2.*{cause}"):
                await publisher.send([AddEdge("a", "b"), bad])
    assert sent(service) == []
    with pytest.raises(InputError, match="'/'"):
        Publisher(service.cluster, "a/b")


async def test_the_subscriber_drops_repeated_versions_and_keeps_the_current_answer(service):
    def write(*steps):
        for query, version, is_dropped in steps:
            result = {"type": "top_k", "graph": "g", "query": query, "version": version}
            stats = {"early": False, "balls_affected": 0, "balls_visited": 0, "balls_waiting": 0}
            result |= {"matches": [], "entered": [], "left": [], "stats": stats}
            value, headers = None if is_dropped else result, {"version": str(version)}
            service.send(f"g/{query}", value, "results", headers=headers, partition=0)
        service.flush()

    history = [("a/b", 1, False), ("gone", 1, False), ("a/b", 2, True), ("gone", 2, True)]
    write(*history, ("a/b", 3, False), *history)
    service.send("g/junk", b"junk", "results", partition=0)
    service.send("other/q", b"junk", "results", partition=0)
    async with Subscriber(service.cluster, "g") as subscriber:
        assert {name: r.version for name, r in subscriber.current.items()} == {("g", "a/b"): 3}
        write(("a/b", 3, False), ("a/b", 4, False), ("a/b", 4, False), ("a/b", 5, True))
        news = [await anext(subscriber) for _ in range(3)]
    assert [item.version for item in news] == [3, 4, 5]
    assert news[-1] == Dropped("g", "a/b", 5)
    assert subscriber.current == {}


@pytest.mark.long
def test_publish_and_watch(running, tmp_path):
    lines = [
        '{"op": "put_query", "query": "q", "pattern": "(a)--(b)"}',
        '{"op": "add_egde"}',
        '{"op": "add_edge", "src": "ann", "dst": "bob"}',
    ]
    (tmp_path / "events").write_text("\n".join(lines))
    command = [*COMMAND, "watch", "--graph", "cli", *running.options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as watching:
        done = running.run("publish", "events", "--graph", "cli", cwd=tmp_path, status=1)
        while not (result := json.loads(watching.stdout.readline()))["matches"]:
            pass
        watching.send_signal(signal.SIGINT)
        assert b"Traceback" not in watching.communicate()[1]
    assert "events:2: event 1, field 'op'" in done.stderr
    assert "published 2 events" in done.stderr
    assert result["matches"][0]["edges"] == [["ann", "bob"]]
    assert json.loads(running.run("watch", "--once", "--graph", "cli").stdout) == result


@pytest.mark.parametrize("folder", ["docs", "tests/releases/4b90d92/manual"])
@pytest.mark.long
def test_the_example_in_the_manual(running, folder):
    manual = (Path(__file__).parents[3] / folder / "kafka.md").read_text()
    example = re.search("```python(.*?)```", manual, re.S)[1]
    program = example.replace('"127.0.0.1:9092"', repr(running.cluster))
    program = program.replace('"office"', repr(f"office of {Path(folder).name}"))
    command = [sys.executable, "-c", f"from stream_gpm.kafka import Cluster{program}"]
    assert subprocess.check_output(command, text=True, timeout=60) == "['ann', 'bob']\n"


@pytest.mark.long
def test_the_demo_feed_keeps_changing_the_teams(running):
    command = [*COMMAND, "publish", "--demo", "--graph", "demo", *running.options]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as feeding:
        try:
            first = eventually(lambda: (r := running.latest("demo", "studio"))["matches"] and r)
            assert running.latest("demo", "studio", first["version"] + 1)["matches"]
        finally:
            feeding.terminate()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"brokers": "kafka://host:9092"}, "HOST:PORT"),
        ({"brokers": "host:99999"}, "HOST:PORT"),
        ({"prefix": "a b"}, "cannot start a topic's name"),
        ({"sasl_mechanism": "SCRAM-SHA-521"}, "did you mean 'SCRAM-SHA-512'"),
        ({"sasl_username": "gpm"}, "password"),
        ({"tls_key": "key.pem"}, "certificate"),
        ({"timeout": 0}, "timeout"),
    ],
)
def test_bad_settings_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        Cluster(**{"brokers": "127.0.0.1:9092"} | settings)


@pytest.mark.long
def test_a_ranked_statement_reaches_watch(running):
    top = "MATCH (a)-->() RETURN id(a) AS a, count(*) AS n ORDER BY n DESC LIMIT 1"
    edges = [{"op": "add_edge", "src": src, "dst": dst} for src, dst in ("xy", "xz", "yz")]
    lines = json.dumps([*edges, {"op": "put_query", "query": "top", "pattern": top}])
    running.run("publish", "-", "--graph", "ranked", input=lines)
    eventually(lambda: running.latest("ranked", "top")["matches"])
    result = json.loads(running.run("watch", "--once", "--graph", "ranked").stdout)
    assert result["columns"] == ["a", "n"]
    assert [row["values"] for row in result["matches"]] == [{"a": "x", "n": 2}]
