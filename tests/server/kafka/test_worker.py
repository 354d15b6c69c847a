"""How a worker restarts, and how it refuses to go on."""

import json
import os
import subprocess
import time

import msgspec
import pytest
from confluent_kafka import TopicPartition

from devkafka.broker import free_port
from stream_gpm.server.runtime.log import partition_of
from tests.processes import COMMAND, eventually, run
from tests.server.kafka import handicaps
from tests.server.kafka.service import PARTITIONS

PUT = {"op": "put_query", "query": "q", "pattern": "(a)--(b)", "k": 100}
HOME = partition_of("g", 0, PARTITIONS)


def edge(number):
    return {"op": "add_edge", "src": f"a{number}", "dst": f"b{number}"}


def step(service, version):
    """Send one message, which becomes a log record of its own, and wait for its result."""
    service.send("g", edge(version) if version > 1 else PUT, partition=0)
    return service.latest("g", "q", version)


@pytest.mark.long
def test_a_restart_loads_the_structures_and_replays_only_the_log_after_the_checkpoint(service):
    rarely = "--checkpoint-interval", "3600"
    worker = service.start_worker(*rarely)
    for version in (1, 2, 3):
        step(service, version)
    worker.stop()  # which leaves a checkpoint
    assert '"table":"fbm"' in run("inspect", "q", "--graph", "g", "--data", worker.data).stdout

    service.administer("delete_records", [TopicPartition(service.topic("log"), HOME, 3)])
    worker = service.start_worker(*rarely, data=worker.data)
    fourth, _ = step(service, 4), step(service, 5)
    eventually(lambda: worker.metric("gpm_log_records_total") >= 2)  # counted after the result
    assert worker.metric("gpm_log_records_total") == 2
    assert worker.metric("gpm_restored_queries_total", structures="loaded") == 1
    assert worker.metric("gpm_restored_queries_total", structures="rebuilt") == 0
    assert (len(fourth["matches"]), fourth["stats"]["balls_affected"]) == (3, 2)
    worker.kill()

    service.administer("delete_records", [TopicPartition(service.topic("log"), HOME, 4)])
    error = service.start_worker(data=worker.data).error()
    assert f"partition {HOME} goes on at offset 4, but the state here ends at 3" in error
    versions = [json.loads(record.value())["version"] for record in service.records("results")]
    assert versions == [1, 2, 3, 4, 5]

    for table in worker.data.rglob("*.sst"):
        damaged = bytearray(table.read_bytes())
        damaged[100] ^= 0xFF
        table.write_bytes(damaged)
    assert "the data folder is damaged; empty it" in service.start_worker(data=worker.data).error()


@pytest.mark.long
def test_a_data_folder_from_other_topics_of_the_same_name_is_refused(service):
    worker = service.start_worker()
    step(service, 1)
    worker.stop()
    # The new topics must be the longer ones, or their offsets alone would give them away.
    service.recreate_topics()
    for _ in range(20):
        for suffix in ("log", "checkpoints"):
            service.send("junk", b"junk", suffix, partition=HOME)
    service.flush()
    assert (
        "the data folder was used with other topics"
        in service.start_worker(data=worker.data).error()
    )


@pytest.mark.long
def test_a_slow_engine_gets_larger_steps_instead_of_a_backlog(service):
    worker = service.start_worker(prepare=handicaps.take_a_tenth_of_a_second_a_step)
    step(service, 1)
    for version in range(2, 201):
        service.send("g", edge(version % 50) | {"dst": version}, partition=0)
        time.sleep(0.02)
    service.send("g", PUT, partition=0)
    service.latest("g", "q", 201)
    assert worker.metric("gpm_log_records_total") < 100


def test_without_packing_every_message_is_a_step_and_results_can_be_messagepack(service):
    for message in (PUT, edge(1), {"op": "remove_node", "id": "a1"}):
        service.send("g", message)
    service.flush()
    service.start_worker("--no-packing", "--msgpack")
    records = eventually(lambda: len(found := service.records("results")) == 3 and found)
    results = [msgspec.msgpack.decode(record.value()) for record in records]
    assert [(r["version"], len(r["matches"])) for r in results] == [(1, 0), (2, 1), (3, 0)]
    assert json.loads(service.run("watch", "--once").stdout) == results[-1]


def test_updates_that_expired_unread_stop_the_worker(service):
    for number in range(3):
        service.send("g", edge(number), partition=0)
    service.flush()
    service.administer("delete_records", [TopicPartition(service.topic("graph-updates"), 0, 2)])
    assert "graph-updates partition 0 does not hold offset 0" in service.start_worker().error()


def test_a_folder_or_a_port_in_use_is_refused(running):
    (worker,) = running.workers
    for data, port, cause in [
        (worker.data, free_port(), "another process is using"),
        (f"{worker.data}-2", worker.port, "Address already in use"),
    ]:
        done = running.run("worker", "--data", data, "--port", str(port), status=1)
        assert cause in done.stderr


@pytest.mark.long
def test_an_unreachable_broker_or_a_missing_topic_is_an_error(brokers, tmp_path):
    settings = {"STREAM_GPM_DATA": str(tmp_path), "STREAM_GPM_PORT": str(free_port())}
    nowhere = {"STREAM_GPM_BROKERS": f"127.0.0.1:{free_port()}"}
    no_topics = {"STREAM_GPM_BROKERS": brokers[0], "STREAM_GPM_PREFIX": "absent"}
    for command, more, cause in [
        (["topics", "create"], nowhere, "the connection was refused"),
        (["worker"], nowhere, "the connection was refused"),
        (["worker"], no_topics, "run `stream-gpm topics create --prefix absent`"),
        (["watch"], no_topics, "absent.changes: no such topic"),
        (["publish", "-"], no_topics, "no such topic"),
    ]:
        environment = os.environ | settings | more
        done = subprocess.run(
            [*COMMAND, *command], env=environment, input="", capture_output=True, text=True
        )
        assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
        assert cause in done.stderr
