"""What a release stored must open in every later one. Never change a sample: add one.

python -m tests.server.runtime.test_formats     writes the sample of a new format
"""

import asyncio
from pathlib import Path

import msgspec
import pytest

from stream_gpm.engine.snapshots import queries
from stream_gpm.server.runtime import checkpoints, log
from tests.server.runtime.logs import intake, partition_in, results, save, without_stats
from tests.streams import Stream
from tests.tables import DictTable

SAMPLES = Path(__file__).with_name("samples")
CURRENT = (
    SAMPLES / f"checkpoint-{checkpoints.FORMAT}-log-{log.FORMAT}-tables-{queries.LAYOUT}.msgpack"
)
CHECKPOINT_AT = 10


def play(partition, records):
    outputs = [output for record in records for output in partition.handle(record)]
    return msgspec.to_builtins(list(map(without_stats, results(outputs))))


def as_stored(value):
    return msgspec.msgpack.decode(msgspec.msgpack.encode(value))


def test_the_current_format_has_a_sample():
    assert CURRENT.exists()


@pytest.mark.parametrize("path", sorted(SAMPLES.iterdir()), ids=lambda path: path.stem)
def test_a_stored_checkpoint_and_log_open_and_go_on(path):
    sample = msgspec.msgpack.decode(path.read_bytes())
    restored, replayed = partition_in(DictTable(sample["table"])), partition_in(DictTable())
    assert restored.position == CHECKPOINT_AT
    play(replayed, sample["log"][:CHECKPOINT_AT])
    assert contents(restored) == contents(replayed)
    for partition in (restored, replayed):
        found = as_stored(play(partition, sample["log"][CHECKPOINT_AT:]))
        for result, stored in zip(found, sample["results"], strict=True):
            assert {field: result[field] for field in stored} == stored  # it may have gained fields
    assert contents(restored) == contents(replayed)
    assert sum(bool(result.get("matches")) for result in sample["results"]) > 10


def contents(partition):
    """Also what no query reads yet."""
    graph = partition.pipelines["g/0"].shard.core.graph
    values = graph.edges.values[graph.edges.slots["item"] != 0]
    assert {0.25, 1.7e9} <= set(values.tolist())
    props = filter(None, graph.node_props.of(graph.topology.exists.nonzero()[0]))
    return graph.node_count, graph.edge_count, list(map(msgspec.json.encode, props))


async def write_sample():
    stream = Stream("sample", 90, hubs=1, degree=1.5)
    stream.labels, stream.types = "AB", [None, "S", "T"]
    extras = [
        {"op": "add_node", "id": "with props", "props": {"years": 7}},
        {"op": "add_edge", "src": "with props", "dst": "other", "p": 0.25, "ts": 1.7e9},
        *(
            {"op": "put_query", "query": f"star {k}", "pattern": "(a:A*..3)-[:S]->(b:B)", "k": k}
            for k in (1, 4)
        ),
    ]
    messages = [stream.opening(), extras, *(stream.message() for _ in range(80))]
    records = [intake([message], offset) for offset, message in enumerate(messages)]
    records.append(intake([b"[" + b" " * 2**20 + b"]"], len(messages)))  # one that is compressed
    partition = partition_in(table := DictTable())
    play(partition, records[:CHECKPOINT_AT])
    queries.source_stamp = lambda: "the release that wrote this sample"
    await save(partition)
    sample = {
        "table": dict(table),
        "log": records,
        "results": play(partition, records[CHECKPOINT_AT:]),
    }
    with CURRENT.open("xb") as file:
        file.write(msgspec.msgpack.encode(sample))


if __name__ == "__main__":
    asyncio.run(write_sample())
