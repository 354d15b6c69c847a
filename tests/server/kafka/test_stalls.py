"""No query stalls a worker, and no backlog changes an answer."""

import json
import time
from functools import partial

import pytest

from stream_gpm.server.runtime.log import partition_of
from tests.processes import eventually, run
from tests.server.http import stalls
from tests.server.http.routes import edge, stream
from tests.server.kafka.service import PARTITIONS
from tests.workloads import eventful_stream, one_at_a_time, put, unskippable

# On the same log partition as the slow graph, which is the hard case.
NEIGHBOUR = next(
    name
    for name in map("quick-{}".format, range(99))
    if partition_of(name, 0, PARTITIONS) == partition_of("slow", 0, PARTITIONS)
)


def results_in(service):
    """Each once. No version has two."""
    said = {}
    for record in service.records("results") + service.records("changes"):
        result = json.loads(record.value() or b'{"type": "dropped"}')
        if result["type"] != "dropped":
            result |= {"stats": None} if "stats" in result else {}
            place = record.key(), result["version"], result.get("part")
            assert said.setdefault(place, result) == result
    return list(said.values())


@pytest.mark.long
def test_a_drop_or_a_replacement_cancels_a_long_search(service):
    stalls.check_a_drop_and_a_replacement(service.start_worker().wait_until_ready(), 202, NEIGHBOUR)
    assert results_in(service)


@pytest.mark.long
def test_a_long_query_moves_to_the_next_worker_but_not_for_ever(service):
    stalls.check_restarts_and_crashes(service.start_worker, 202, NEIGHBOUR)
    assert results_in(service)


@pytest.mark.long
def test_a_limit_holds_across_a_crash_and_a_query_can_be_left_out(service):
    stalls.check_a_limit_and_a_start_without_a_query(service.start_worker, 202)
    assert results_in(service)


@pytest.mark.long
def test_a_rebalance_does_not_wait_for_a_long_query(service):
    first = service.start_worker().wait_until_ready()
    stalls.start_long_query(first, 202)
    second = service.start_worker().wait_until_ready()
    second.post(put("pairs", **stalls.PAIRS), NEIGHBOUR, status=202)
    stalls.seen(first, f"/graphs/{NEIGHBOUR}/queries/pairs")
    for worker in (first, second):
        stalls.seen(worker, "/graphs/slow", lambda status: status.get("running"))
    second.json("PUT", stalls.LONG, stalls.PAIRS, status=202)
    stalls.seen(first, stalls.LONG, lambda result: result["type"] == "changes")
    assert results_in(service)


@pytest.mark.long
def test_large_answers_kill_no_worker_that_has_little_memory(service, shared):
    stalls.check_large_answers_with_little_memory(service.start_worker, 202, shared, "oversized")


def test_a_retried_post_is_applied_once(running):
    stalls.check_lines_and_idempotency_keys(running.workers[0], 202)


@pytest.mark.long
def test_an_engine_a_server_and_a_backlogged_worker_say_the_same(service, serve, seeds):
    streams = {f"g{seed}": eventful_stream(seed, 120) for seed in seeds(8)}
    for messages in streams.values():
        messages.append(json.dumps(put("zz", pattern="(a:None)", semantics="dual")).encode())
    for graph, messages in streams.items():
        for message in messages:
            service.send(graph, message, partition=0)
    service.flush()
    worker, server = service.start_worker(), serve().wait_until_ready()
    for graph, messages in streams.items():
        wanted, queries = one_at_a_time(messages, graph)
        with stream(server, f"/results?graph={graph}") as next_event:
            next_event()
            server.post(b"\n".join(messages), graph, status=400)
            served = [next_event()["data"]]
            while served[-1]["query"] != "zz":
                served.append(next_event()["data"])
        server.json("DELETE", f"/graphs/{graph}/queries/zz")
        assert unskippable(served, queries) == unskippable(wanted, queries)

        stalls.seen(worker.wait_until_ready(), f"/graphs/{graph}/queries/zz")
        is_same = partial(_is_same, service, graph, queries, unskippable(wanted, queries))
        eventually(is_same, seconds=20)
    assert worker.metric("gpm_log_records_total") < 4 * len(streams)


def _is_same(service, graph, queries, wanted):
    found = [result for result in results_in(service) if result["graph"] == graph]
    return {*queries} <= {r["query"] for r in found} and unskippable(found, queries) == wanted


@pytest.mark.long
def test_publish_reports_every_ring_that_replay_does(service, serve, shared, tmp_path):
    ring = put("ring", pattern="(a)-->(b)-->(c)-->(a)", semantics="isomorphism", symmetric="once")
    setup = [{"op": "set_window", "seconds": 7 * 86_400}, ring]
    (tmp_path / "setup.jsonl").write_text("\n".join(map(json.dumps, setup)))
    files = tmp_path / "setup.jsonl", shared / "data/bitcoin-otc/soc-sign-bitcoinotc.csv.gz"
    options = *files, "--edge-columns", "source,target,_,ts"
    replayed = list(map(json.loads, run("replay", *options).stdout.splitlines()))
    assert sum(len(result["added"]) for result in replayed) == 1_391

    service.run("publish", *options)
    service.start_worker()
    eventually(lambda: len(results_in(service)) >= len(replayed))
    assert results_in(service) == replayed
    server = serve().wait_until_ready()
    with stream(server, "/results") as next_event:
        next_event()
        run("publish", "--url", server.url, *options)
        assert [next_event()["data"] for _ in replayed] == replayed


def test_a_graph_on_several_partitions_gets_a_warning(running):
    (worker,) = running.workers
    running.send("spread", edge("a", "b"), partition=0, timestamp=int(time.time() - 1_800) * 1000)
    running.send("spread", put("q", pattern="(a)"), partition=1)
    assert "warning" not in stalls.seen(worker, "/graphs/spread", lambda s: s["version"] == 2)
    running.send("spread", edge("b", "c"), partition=2)
    warning = stalls.seen(worker, "/graphs/spread", lambda s: s["version"] == 3)["warning"]
    assert "on 2 partitions" in warning
    assert f"the graph 'spread': {warning}" in worker.log
    assert worker.metric("gpm_source_partitions", graph="spread") == 2
    running.send("spread", edge("c", "d"), partition=2, timestamp=int(time.time() + 1_900) * 1000)
    assert "warning" not in stalls.seen(worker, "/graphs/spread", lambda s: s["version"] == 4)
    assert worker.metric("gpm_source_partitions", graph="spread") == 0
