"""However messages are packed, a partition tells what an engine does one message at a time."""

import random

import pytest

from stream_gpm.server.runtime import log
from tests.server.runtime.logs import intake, partition_in, results, save
from tests.tables import DictTable
from tests.workloads import eventful_stream, one_at_a_time, put, unskippable


@pytest.mark.long
async def test_packing_idle_time_and_restarts_change_no_answer(seeds):
    kinds, skipped = set(), 0
    for seed in seeds(40):
        messages, rng = eventful_stream(seed, 70), random.Random(seed)
        partition, found, start = partition_in(table := DictTable()), [], 0
        while start < len(messages):
            run = messages[start : start + rng.choice([1, 3, 10, 40])]
            found += (result.to_dict() for result in results(partition.handle(intake(run, start))))
            start += len(run)
            partition.pipelines["g/0"].shard.idle(rng.choice([0, 3, 1_000]))
            if rng.random() < 0.3:
                await save(partition)
                partition = partition_in(table)
        wanted, queries = one_at_a_time(messages, "g")
        assert unskippable(found, queries) == unskippable(wanted, queries), f"seed {seed}"
        kinds |= {result.get("reason", result["type"])[:11] for result in wanted}
        skipped += len(wanted) - sum(result["type"] != "dropped" for result in found)
    assert kinds == {"top_k", "changes", "it has more", "one message"}
    assert skipped > 50


def test_a_packed_record_of_format_1_gives_what_it_gave_then():
    edge = {"op": "add_edge", "src": "a", "dst": "b"}
    sent = [put("q", pattern="(x)-->(y)", semantics="dual"), edge, edge | {"op": "remove_edge"}]
    record = intake(sent, 0, shards=2)
    totals = []
    for data in (record, record[:3] + b"\1" + record[4:]):
        partition = partition_in(DictTable())
        copy, *outputs = partition.handle(data)
        outputs += partition.handle(log.encode(copy))
        totals.append([(result.version, result.total) for result in results(outputs)])
    assert totals == [[(1, 0), (2, 2), (3, 0)], [(3, 0)]]
