"""One scenario under each fault, while messages keep coming."""

import asyncio
import json
import shutil
import signal
from contextlib import AsyncExitStack
from dataclasses import replace
from types import SimpleNamespace

import pytest

from stream_gpm.kafka import Publisher, ServiceError, Subscriber
from stream_gpm.server.kafka import topics
from stream_gpm.server.kafka.clients import connected, new_producer
from stream_gpm.server.runtime.log import shard_of
from tests.processes import eventually
from tests.server.kafka import handicaps
from tests.server.kafka.scenario import CENSUSES, WORKER_OPTIONS, Scenario, problems


def start(service, **options):
    return service.start_worker(*WORKER_OPTIONS, **options)


def at_work(worker):
    """Wait until it has written checkpoints, and handled records, from now on."""
    worker.wait_until_ready()
    for name, more in (("gpm_checkpoints_total", 2), ("gpm_log_records_total", 5)):
        goal = worker.metric(name) + more
        eventually(lambda name=name, goal=goal: worker.metric(name) >= goal)
    return worker


def killed_mid_stream(service):
    worker = at_work(start(service))
    worker.kill()
    assert at_work(start(service, data=worker.data)).metric("gpm_restored_queries_total")


def killed_mid_checkpoint(service):
    worker = start(service, prepare=handicaps.die_within_a_later_checkpoint)
    assert worker.process.wait(120) == -signal.SIGKILL
    assert at_work(start(service, data=worker.data)).metric("gpm_restored_queries_total")


def data_folder_wiped(service):
    worker = at_work(start(service))
    worker.kill()
    shutil.rmtree(worker.data)
    assert at_work(start(service, data=worker.data)).metric("gpm_restored_queries_total")


def second_worker_joins(service):
    first = at_work(start(service))
    assert at_work(start(service)).metric("gpm_restored_queries_total")
    at_work(first)


def worker_leaves(service):
    leaving, staying = start(service), start(service)
    eventually(lambda: all(worker.metric("gpm_checkpoints_total") for worker in service.workers))
    at_work(leaving).stop()
    at_work(staying)


def worker_freezes_and_wakes(service):
    frozen, other = start(service), start(service)
    eventually(lambda: all(worker.metric("gpm_checkpoints_total") for worker in service.workers))
    at_work(frozen).process.send_signal(signal.SIGSTOP)
    eventually(lambda: other.get("/metrics")[1].count("\ngpm_checkpoint_age_seconds{") == 4)
    at_work(other)
    frozen.process.send_signal(signal.SIGCONT)
    assert "stood still" in frozen.error()


def verify(service, scenario):
    scenario.finish()
    results, dead_letters = scenario.records()
    assert list(problems(scenario, results, dead_letters)) == []
    assert len(results) > 100
    return results, dead_letters


@pytest.mark.long
@pytest.mark.parametrize(
    "fault",
    [
        killed_mid_stream,
        killed_mid_checkpoint,
        data_folder_wiped,
        second_worker_joins,
        worker_leaves,
        worker_freezes_and_wakes,
    ],
)
def test_nothing_is_lost_and_no_version_has_two_answers(service, fault):
    with Scenario(service) as scenario:
        fault(service)
    results, dead_letters = verify(service, scenario)
    if fault is killed_mid_stream:
        check_that_the_verifier_can_fail(scenario, results, dead_letters)


@pytest.mark.long
async def test_a_broker_restart_is_ridden_out_by_those_who_wait_long_enough(
    own_service, own_broker
):
    impatient = replace(own_service.cluster, timeout=12)
    with Scenario(own_service) as scenario:
        worker, quitter = (
            start(own_service),
            own_service.start_worker(*WORKER_OPTIONS, "--timeout", "12"),
        )
        quitter.wait_until_ready()
        at_work(worker)
        async with Subscriber(impatient, "none") as subscriber, AsyncExitStack() as publishing:
            publisher = await publishing.enter_async_context(Publisher(impatient, "none"))
            own_broker.stop()
            try:
                await publisher.send([{"op": "add_node", "id": "lost"}])
                errors = await asyncio.gather(
                    anext(subscriber), publishing.aclose(), return_exceptions=True
                )
                assert [type(error) for error in errors] == [ServiceError, ServiceError]
                assert f"no answer from {own_broker.address}" in quitter.error()
                eventually(lambda: worker.get("/readyz")[0] == 503)
            finally:
                own_broker.start()
        at_work(worker)
    verify(own_service, scenario)


@pytest.mark.long
async def test_the_first_write_to_a_topic_waits_for_a_broker_that_is_away(own_service, own_broker):
    cluster = replace(own_service.cluster, timeout=18)  # one request is given up after 3 s
    async with connected(new_producer(cluster), cluster):
        pass  # a new broker's first producer has to ask twice, and thereby learns of all topics
    async with connected(new_producer(cluster), cluster) as producer:
        await producer.send_and_wait(own_service.topic("status"), b"{}", b"key")
        own_broker.stop()
        try:
            writing = asyncio.create_task(producer.send_and_wait(own_service.topic("log"), b"[]"))
            done, _ = await asyncio.wait([writing], timeout=5)
            assert not done
        finally:
            own_broker.start()
        assert (await asyncio.wait_for(writing, 60)).offset == 0


@pytest.mark.long
async def test_the_first_write_to_a_topic_that_is_gone_names_it(own_service):
    cluster, name = replace(own_service.cluster, timeout=18), own_service.topic("dead-letters")
    own_service.delete_topics([topics.DEAD_LETTERS])
    async with connected(new_producer(cluster), cluster) as producer:
        with pytest.raises(ServiceError, match=f"cannot write to {name}: the brokers have no such"):
            await producer.send(name, b"[]")


def check_that_the_verifier_can_fail(scenario, results, dead_letters):
    assert {shard_of(name, 3) for name in CENSUSES} == {0, 1, 2}
    census = next(record for record in results if b"census" in record.key())
    fewer = json.loads(census.value())
    fewer["matches"].pop()
    forged = SimpleNamespace(
        key=census.key, headers=census.headers, value=lambda: json.dumps(fewer)
    )
    others = [record for record in results if record.key() != census.key()]
    for records, letters, complaint in [
        ([*results, forged], dead_letters, "two answers"),
        ([*others, forged], dead_letters, "is wrong at version"),
        (others, dead_letters, "has not applied each"),
        (results, [], "dead letters"),
    ]:
        assert any(complaint in problem for problem in problems(scenario, records, letters))
