"""One broker of two stops answering, and keeps its connections open."""

import signal

import pytest

from devkafka import broker as local
from tests.processes import eventually
from tests.server.http.routes import edge
from tests.server.kafka.conftest import unavailable
from tests.server.kafka.service import Service

SETTINGS = {
    "offsets.topic.replication.factor": 2,
    "offsets.topic.num.partitions": 8,
    "broker.session.timeout.ms": 4_000,
    "broker.heartbeat.interval.ms": 500,
}
COUNT = {"op": "put_query", "query": "q", "pattern": "MATCH ()-->() RETURN count(*) AS n LIMIT 1"}


@pytest.mark.long
def test_a_worker_goes_on_with_the_other_or_else_names_it(tmp_path, pytestconfig):
    if not local.can_run():
        unavailable(pytestconfig, "this needs Kafka's jars: install Java 17 and Maven")
    with (
        local.Broker(tmp_path / "first", settings=SETTINGS) as first,
        local.Broker(tmp_path / "second", settings=SETTINGS, beside=first) as second,
    ):
        (tmp_path / "frail").mkdir()
        service, frail = (Service(first.address, 6, f) for f in (tmp_path, tmp_path / "frail"))
        eventually(lambda: len(service.producer.list_topics(timeout=30).brokers) == 2)
        frail.replicas = 1
        with service, frail:
            worker, quitter = (
                service.start_worker("--timeout", "40"),
                frail.start_worker("--timeout", "12"),
            )
            quitter.wait_until_ready()
            graphs = "abcdefgh"  # so that some are on each broker
            for graph in graphs:
                worker.wait_until_ready().post([COUNT, edge(0, 1)], graph, status=202)
                service.latest(graph, "q")
            second.send_signal(signal.SIGSTOP)
            try:
                for graph in graphs:
                    worker.post(edge(0, 2), graph, status=202)
                for path in (f"/graphs/{graph}/queries/q" for graph in graphs):
                    eventually(lambda path=path: '"n":2' in worker.get(path)[1])
                assert quitter.error().endswith(f"no answer from {second.address}")
                worker.wait_until_ready()
            finally:
                second.send_signal(signal.SIGCONT)
