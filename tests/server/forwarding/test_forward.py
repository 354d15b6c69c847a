"""`stream-gpm forward`, from a server."""

import json
import random
from itertools import pairwise
from pathlib import Path

import pytest

from devkafka.broker import free_port
from stream_gpm import Engine
from tests.processes import eventually, run
from tests.server.forwarding.receiver import Forwarders, ReceiverProcess
from tests.server.http.routes import edge

PUT = {"op": "put_query", "query": "q", "pattern": "MATCH (a)-->(b) RETURN id(a) AS a"}
SLACK = Path(__file__).parents[3] / "examples/payments/slack.json"


@pytest.mark.long
def test_retries_keep_the_order_and_wait_as_asked(server, receiver, forward):
    server.post([PUT, edge("old", 0)], "retried")
    process = forward("--url", server.url, "--graph", "retried")
    receiver.refusals += [None, (429, {"Retry-After": "2"})]
    for name in "xy":
        server.post(edge(name, 0), "retried")
    server.post(PUT | {"query": "later"}, "retried")
    taken = receiver.wait_for(3)
    assert [r["added"][0]["values"] for r in taken if r["query"] == "q"] == [{"a": "x"}, {"a": "y"}]
    assert [r["total"] for r in taken if r["query"] == "later"] == [3]
    times, ids = zip(*receiver.tries[:3], strict=True)
    assert len(set(ids)) == 1
    assert times[2] - times[1] >= 2
    receiver.refusals.append((410, {}))
    server.post(edge("z", 0), "retried")
    assert process.wait(60) == 1
    assert "410" in process.log.read_text()
    assert "/hook" not in process.log.read_text()


def test_text_stays_text_in_a_template(server, receiver, forward):
    server.post(PUT, "shaped")
    forward("--url", server.url, "--graph", "shaped", "--query", "q", "--template", SLACK)
    server.post(edge('"}<!channel> {{graph}} &', 0), "shaped")
    text = 'q: 1 row (1 added, 0 removed)\n+ a: "}&lt;!channel&gt; {{graph}} &amp;'
    assert receiver.wait_for(1) == [{"text": text, "mrkdwn": False}]


def test_more_queries_than_a_pool_has_connections(server, receiver, forward):
    server.post([PUT | {"query": f"q{number}"} for number in range(110)], "many")
    forward("--url", server.url, "--graph", "many", "--from-start")
    assert len({each["query"] for each in receiver.wait_for(110)}) == 110


def test_a_dropped_query_is_let_go_of_and_found_again(server, receiver, forward, tmp_path):
    def positions():
        stored = json.loads((tmp_path / "position.json").read_text())["positions"]
        return {key: version for key, version in stored.items() if key != "origin"}

    process = forward("--url", server.url, "--graph", "passing")
    for turn in (1, 2, 3):
        server.post(PUT, "passing")
        receiver.wait_for(2 * turn - 1)
        server.post({"op": "drop_query", "query": "q"}, "passing")
        eventually(lambda turn=turn: positions() == {"start": 0, "dropped/q": 2 * turn})
        if turn == 2:
            process.kill()
            forward("--url", server.url, "--graph", "passing")
    assert [each["version"] for each in receiver.wait_for(6)] == [1, 2, 3, 4, 5, 6]


def test_a_flag_for_brokers_outranks_a_variable_for_a_server(server, monkeypatch):
    monkeypatch.setenv("STREAM_GPM_URL", server.url)
    done = run("watch", "--once", "--brokers", f"127.0.0.1:{free_port()}", status=1)
    assert "cannot reach Kafka" in done.stderr
    run("watch", "--once", "--graph", "none")


def test_a_gap_is_reported(serve, receiver, forward):
    server = serve("--history-hours", "0").wait_until_ready()
    server.post(PUT)
    forward("--url", server.url).kill()
    server.post(b"\n".join(json.dumps(edge(n, "x")).encode() for n in range(300)))
    forward("--url", server.url)
    gap, answer = receiver.wait_for(2)
    assert (gap["type"], gap["query"]) == ("gap", "q")
    assert "after version 1, up to 301" in gap["reason"]
    assert (answer["reset"], answer["total"]) == (True, 300)


@pytest.mark.parametrize("queries", [(), ("--query", "q")])
@pytest.mark.long
def test_a_restore_is_reported_though_the_graph_has_passed_the_position(
    serve, receiver, forward, tmp_path, queries
):
    server = serve().wait_until_ready()
    server.post(PUT)
    run("backup", tmp_path / "backup", "--data", server.data)
    process = forward("--url", server.url, *queries)
    server.post(edge("undone", 0))
    receiver.wait_for(1)
    eventually(lambda: '"query/q":2' in (tmp_path / "position.json").read_text())
    process.kill()
    server.stop()
    run("restore", tmp_path / "backup", "--data", tmp_path / "restored")
    server = serve(data=tmp_path / "restored", port=server.port).wait_until_ready()
    for name in "xy":
        server.post(edge(name, 0))
    forward("--url", server.url, *queries)
    _, gap, answer = receiver.wait_for(3)
    assert "a backup is restored" in gap["reason"]
    assert (answer["reset"], {row["values"]["a"] for row in answer["added"]}) == (True, {*"xy"})
    server.stop()
    serve(data=tmp_path / "restored", port=server.port).wait_until_ready().post(edge("z", 0))
    assert receiver.wait_for(4)[3]["previous"] == answer["version"]


@pytest.mark.parametrize(
    ("option", "content", "cause"),
    [
        ("--template", '{"text": "{{sumary}}"}', "summary"),
        ("--template", "text: x", "the template"),
        ("--position", "{}", "not a position file"),
    ],
)
def test_bad_files(server, tmp_path, option, content, cause):
    (path := tmp_path / "file").write_text(content)
    done = run("forward", "--url", server.url, "--to", server.url, option, path, status=1)
    assert cause in done.stderr
    assert path.read_text() == content


@pytest.mark.long
def test_every_alert_arrives_though_all_three_are_killed(serve, tmp_path):
    with ReceiverProcess(tmp_path) as receiver, Forwarders(receiver, tmp_path) as forwarders:
        kill_at_random(serve, receiver, forwarders.start)


def kill_at_random(serve, receiver, forward):
    rng, engine, expected = random.Random(3), Engine(), []
    rings = "MATCH (a)-[x]->(b)-[y]->(a) WHERE x.ts < y.ts RETURN id(a), id(b), y.ts"
    messages = [[{"op": "set_window", "seconds": 20}, PUT | {"pattern": rings}]]
    messages += [edge(rng.randrange(7), rng.randrange(7)) | {"id": n, "ts": n} for n in range(1500)]
    server = serve("--checkpoint-interval", "0.3").wait_until_ready()
    source = "--url", server.url, "--from-start"
    process, victims = forward(*source), ["server", "forwarder", "receiver"] * 5
    rng.shuffle(victims)
    kills = dict(zip(rng.sample(range(len(messages)), len(victims)), victims, strict=True))
    for number, message in enumerate(messages):
        expected += [result.to_dict() for result in engine.apply(message)]
        server.post(message)
        if kills.get(number) == "server":
            server.kill()
            server = serve("--checkpoint-interval", "0.3", port=server.port).wait_until_ready()
        elif kills.get(number) == "forwarder":
            process.kill()
            process.wait()
            process = forward(*source, waits=False)
        elif kills.get(number) == "receiver":
            receiver.__exit__()
            server.post([], "other")
            receiver.__enter__()
    eventually(lambda: expected[-1] in receiver.taken())
    assert (taken := receiver.taken()) == expected
    assert all(a["version"] < b["version"] for a, b in pairwise(taken))
    assert len(expected) > 500
