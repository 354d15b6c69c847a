"""A partition against the definition, and against itself across checkpoints."""

import gc
import pickle
import random
import tracemalloc
from collections import defaultdict

import pytest

from stream_gpm import messages
from stream_gpm.engine.facade import engine_over
from stream_gpm.engine.snapshots import queries
from stream_gpm.errors import ServiceError
from stream_gpm.server.runtime import log
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.outputs import Rejection
from tests.server.http.routes import edge
from tests.server.runtime.logs import intake, partition_in, results, save, without_stats
from tests.streams import KINDS, Stream
from tests.subscriber import Subscriber, expected
from tests.tables import DictTable

PUT = {"op": "put_query", "query": "q", "pattern": "(a)--(b)"}


def finish_idle_work(partition):
    for pipeline in partition.pipelines.values():
        assert not pipeline.shard.idle(10**9)


def handle_with_copies(partition, record):
    outputs = list(partition.handle(record))
    for copy in [output for output in outputs if isinstance(output, log.Copy)]:
        outputs += partition.handle(log.encode(copy))
    return outputs


@pytest.mark.parametrize("shards", [1, 3])
def test_packed_steps_with_bad_and_repeated_messages_follow_the_definition(seeds, shards):
    checked = 0
    for seed in seeds(13):
        stream, rng = Stream(f"steps {seed}", kinds=KINDS), random.Random(seed)
        partition, sent, answers = partition_in(DictTable()), [], defaultdict(Subscriber)
        states = []  # after each message
        for _ in range(12):
            new, bad = [], []
            for _ in range(rng.choice([1, 2, 6])):
                if sent and rng.random() < 0.2:
                    bad.append(len(sent) + len(new))
                    new.append(stream.bad_message())
                else:
                    new.append(stream.message() if sent or new else stream.opening())
                states.append(pickle.dumps((stream.graph, stream.queries)))
            start = max(len(sent) - rng.choice([0, 0, 3]), 0)
            sent += new
            outputs = handle_with_copies(partition, intake(sent[start:], start, shards=shards))

            assert [output.offset for output in outputs if isinstance(output, Rejection)] == bad
            for result in results(outputs):
                assert len(sent) - len(new) < result.version <= len(sent)
                answers[result.query].take(result.to_dict())
            for name in "pq":
                answer = answers[name].answer
                version = answers[name].latest["version"] if answer == "suspended" else len(sent)
                graph, queries = pickle.loads(states[version - 1])
                assert answer == expected(graph, queries.get(name)), f"seed {seed}"
                checked += bool(answers[name].matches)
    assert checked > 100


@pytest.mark.parametrize("structures", ["loaded", "rebuilt"])
async def test_a_restored_partition_goes_on_as_the_original_does(seeds, structures, monkeypatch):
    metrics, compared = Metrics(), 0
    for seed in seeds(10):
        stream = Stream(
            f"restored {seed}",
            *((90, 1, 1.5) if seed % 3 == 0 else ()),
            kinds=KINDS[seed % 5 :][:2],
        )
        original, table = partition_in(DictTable()), DictTable()
        restored = partition_in(table)
        for offset in range(25):
            record = intake([stream.message() if offset else stream.opening()], offset, shards=2)
            ours, theirs = (results(handle_with_copies(p, record)) for p in (restored, original))
            assert list(map(without_stats, ours)) == list(map(without_stats, theirs))
            compared += len(ours)
            if stream.random.random() < 0.3:
                for partition in (original, restored):
                    finish_idle_work(partition)
            if stream.random.random() < 0.4:
                with monkeypatch.context() as patch:
                    if structures == "rebuilt":
                        patch.setattr(queries, "source_stamp", lambda: "another release")
                        patch.setattr(queries, "LAYOUT", 0)
                    await save(restored)
                restored = partition_in(table, metrics)
                assert restored.position == original.position
    assert compared > 150
    counts = {
        how: metrics.registry.get_sample_value("gpm_restored_queries_total", {"structures": how})
        for how in ("loaded", "rebuilt")
    }
    assert counts.pop(structures) > 100
    assert sum(counts.values()) < 10  # team queries whose capacities contradict have no tables


async def test_a_query_with_a_budget_takes_the_same_steps_after_a_restart():
    stream, original, table = (
        Stream("budget", 60, degree=2.5),
        partition_in(DictTable()),
        DictTable(),
    )
    put = {"op": "put_query", "query": "own", "pattern": "(a)--(b)--(c)", "max_steps": 10**8}
    for offset in range(20):
        restored = partition_in(table)
        record = intake([stream.message() if offset else [*stream.opening(), put]], offset)
        ours, theirs = (results(p.handle(record)) for p in (restored, original))
        assert [r for r in ours if r.query == "own"] == [r for r in theirs if r.query == "own"]
        await save(restored)


def test_without_packing_a_passing_match_is_reported():
    sent = [PUT, edge("x", "y"), {"op": "remove_node", "id": "x"}]
    packed, apart = (
        results(partition_in(DictTable()).handle(intake(sent, 0, is_packed=is_packed)))
        for is_packed in (True, False)
    )
    assert [(result.version, len(result.matches)) for result in packed] == [(1, 0)]
    assert [(result.version, len(result.matches)) for result in apart] == [(1, 0), (2, 1), (3, 0)]


def test_each_query_is_answered_by_one_shard_and_copies_apply_once_and_in_order():
    home, other = partition_in(DictTable()), partition_in(DictTable())
    names = [f"query {number}" for number in range(12)]
    records = [intake([[PUT | {"query": name} for name in names]], 0, shards=2)]
    records.append(intake([edge("x", "y")], 1, shards=5))  # the first record has decided
    outputs = [output for record in records for output in home.handle(record)]
    first, second = (log.encode(out) for out in outputs if isinstance(out, log.Copy))
    copied = [out for copy in (second, first, first, second, second) for out in other.handle(copy)]

    assert results(outputs)
    assert results(copied)
    assert sorted((r.query, r.version) for r in results(outputs + copied)) == sorted(
        (name, version) for name in names for version in (1, 2)
    )


def test_a_topic_that_was_created_anew_is_not_taken_for_repeats():
    partition = partition_in(DictTable())
    list(partition.handle(intake([PUT, edge("a", "b")], 0, time=100)))
    assert not list(partition.handle(intake([PUT], 0, time=100)))
    (result,) = results(partition.handle(intake([edge("c", "d")], 0, time=200)))
    assert (result.version, len(result.matches)) == (3, 2)
    (result,) = results(partition.handle(intake([edge("e", "f"), edge("g", "h")], 0, time=300)))
    assert (result.version, len(result.matches)) == (5, 4)


def test_a_fault_in_our_own_checks_costs_only_that_message(monkeypatch):
    decode = messages.decode
    monkeypatch.setattr(messages, "decode", lambda data: 1 / 0 if data == b"!" else decode(data))
    outputs = list(partition_in(DictTable()).handle(intake([PUT, b"!", edge("a", "b")], 0)))
    (rejection,) = (output for output in outputs if isinstance(output, Rejection))
    assert "ZeroDivisionError" in str(rejection.error)
    assert len(results(outputs)[-1].matches) == 1


@pytest.mark.parametrize("junk", [b"", b"{}", b"GPM\1\0junk", b"GPM\1\1junk"])
def test_a_record_that_no_sequencer_wrote_is_rejected(junk):
    partition = partition_in(DictTable())
    (rejection,) = partition.handle(junk)
    assert (rejection.value, rejection.offset, partition.position) == (junk, 0, 1)


def test_a_record_of_a_newer_format_stops_the_partition():
    partition = partition_in(DictTable())
    with pytest.raises(ServiceError, match=r"format 3.*upgrade"):
        list(partition.handle(b"GPM\3\0whatever"))
    assert partition.position == 0


async def test_a_log_whose_partitions_were_added_to_is_refused():
    partition = partition_in(table := DictTable(), partitions=4)
    list(partition.handle(intake([PUT], 0)))
    await save(partition)
    with pytest.raises(ServiceError, match="has 6 partitions and had 4"):
        partition_in(table, partitions=6)


def test_sleeping_team_queries_keep_no_old_table_of_ids():
    pipeline = partition_in(DictTable()).admit(intake([[]], 0))
    for number in range(4):
        engine_over(pipeline.shard.core).apply(
            PUT | {"query": str(number), "pattern": "(a:A)--(b:B)"}
        )
        engine_over(pipeline.shard.core).add_edge(
            "x", number
        )  # from now on it is woken only for its labels
        engine_over(pipeline.shard.core).load(
            nodes=[f"{number} {n}".ljust(2_000) for n in range(100 << number)]
        )
    assert sum(map(len, pipeline.snapshot())) < 1.2 * len(
        pipeline.shard.core.graph.ids.id_texts.text
    )


@pytest.mark.long
async def test_a_restart_takes_no_more_memory_than_the_graphs_had():
    tracemalloc.start()
    partition = partition_in(DictTable())
    for graph in map(str, range(200)):
        list(partition.handle(intake([[PUT, *(edge(n, n + 1) for n in range(30))]], 0, graph)))
    running = tracemalloc.get_traced_memory()[0]
    await save(partition)
    tracemalloc.stop()
    tracemalloc.start()
    assert len(partition_in(partition._table).pipelines) == 200
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < running


async def test_a_checkpoint_leaves_no_cycles_which_would_keep_old_arrays():
    partition = partition_in(DictTable())
    list(partition.handle(intake([[PUT, edge(1, 2)]], 0)))
    gc.collect()
    gc.disable()
    try:
        await save(partition)
        assert gc.collect() == 0
    finally:
        gc.enable()
