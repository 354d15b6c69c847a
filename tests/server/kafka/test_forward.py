"""`stream-gpm forward`, from Kafka."""

import pytest
from confluent_kafka import OFFSET_END, TopicPartition

from tests.processes import eventually
from tests.server.forwarding.receiver import Forwarders, Receiver
from tests.server.http.routes import edge
from tests.server.kafka.service import PARTITIONS

PUT = {"op": "put_query", "query": "q", "pattern": "MATCH (a)-->(b) RETURN id(a) AS a"}


@pytest.mark.long
def test_it_goes_on_from_its_position_and_reports_what_has_expired(service, tmp_path):
    def send(*messages):
        before = len(service.records("changes"))
        for message in messages:
            service.send("g", message)
        service.flush()
        eventually(lambda: len(service.records("changes")) == before + len(messages))

    service.start_worker()
    source = "--brokers", service.cluster.brokers, "--prefix", service.cluster.prefix
    with Receiver() as receiver, Forwarders(receiver, tmp_path) as forwarders:
        send(PUT)
        process = forwarders.start(*source, "--graph", "g")
        send(edge("a", 0))
        receiver.wait_for(1)
        process.kill()
        send(edge("b", 0))
        process = forwarders.start(*source, "--graph", "g")
        receiver.wait_for(2)
        process.kill()
        send(edge("lost", 0))
        ends = [TopicPartition(service.topic("changes"), n, OFFSET_END) for n in range(PARTITIONS)]
        service.administer("delete_records", ends)
        forwarders.start(*source, "--graph", "g")
        service.send("g", edge("c", 0))
        service.flush()
        taken = receiver.wait_for(4)
    assert [r["added"][0]["values"]["a"] if "added" in r else r["type"] for r in taken] == [
        "a",
        "b",
        "gap",
        "c",
    ]
