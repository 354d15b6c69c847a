import json
import time

import pytest
from confluent_kafka import TopicPartition, admin

from tests.io.capture.bank import MAPPING, account, payment, record
from tests.io.capture.transfers import registry_client, transfer, transfer_serializer
from tests.processes import eventually
from tests.server.kafka.mock_services import MockRegistry, serving

RING = "(a:Account WHERE a.risk > 0.5)-[:PAID]->(b)-[:PAID]->(c)-[:PAID]->(a)"


@pytest.mark.long
def test_a_debezium_stream_moves_a_standing_query(service, tmp_path):
    mapping = tmp_path / "bank.toml"
    mapping.write_text(MAPPING.format(prefix=service.topic("")))
    options = "--capture", mapping, "--shards", "bank=2"
    assert "the mapping has an unknown topic" in service.start_worker(*options).error()
    tables = [service.topic(name) for name in ("accounts", "flags", "payments")]
    service.administer("create_topics", [admin.NewTopic(name, 2, 1) for name in tables])

    def send(table, *arguments, **manner):
        key, value = record(table, *arguments, has_schema=table == "accounts")
        service.send(key, value, table, **manner)
        service.flush()

    def rings(*expected):
        def found():
            answers = [worker.get(f"/graphs/bank/queries/{query}") for query in ("ring", "twin")]
            matches = [json.loads(text)["added"] for status, text in answers if status == 200]
            return [["".join(n[-1] for (n,) in m["nodes"].values()) for m in ms] for ms in matches]

        eventually(lambda: found() == [list(expected)] * 2)

    send("accounts", "r", 0, None, account(0), partition=0)
    service.administer("delete_records", [TopicPartition(tables[0], 0, 1)])  # as retention would
    for number in (1, 2, 3, 4):
        send("accounts", "r", number, None, account(number, risk=0.9 * (number == 1)))
    for number, ends in enumerate([(1, 2), (2, 3), (3, 1), (3, 1), (2, 4)]):
        send("payments", "c", number, None, payment(number, *ends))
    for query in ("ring", "twin"):  # one on each shard
        put = {"op": "put_query", "query": query, "pattern": RING, "semantics": "isomorphism"}
        service.send("bank", put, "pattern-updates")
    assert "has lost its records before 1" in service.start_worker(*options).error()
    mapping.write_text('checked = ["snapshot"]' + mapping.read_text())
    worker = service.start_worker(*options).wait_until_ready()
    rings("123")

    send("payments", "d", 2, {"id": 2})
    send("payments", None, 2)
    send("payments", "u", 3, None, payment(3, 4, 1))
    rings("124")
    eventually(lambda: worker.metric("gpm_checkpoints_total"))
    worker.kill()
    send("payments", "d", 3, {"id": 3})
    worker = service.start_worker(*options, data=worker.data).wait_until_ready()
    rings()

    send("payments", "c", 7, None, {"id": 7, "payor": 3})
    send("payments", "c", 8, None, payment(8, 3, 1))
    rings("123")
    send("accounts", None, 2)
    rings()
    send("accounts", "c", 2, None, account(2))
    rings("123")
    send("payments", "t")
    rings()
    (letter,) = service.records("dead-letters")
    assert json.loads(letter.value())["after"] == {"id": 7, "payor": 3}
    assert b"did you mean 'payor'" in dict(letter.headers())["cause"]


@pytest.mark.long
def test_avro_events_under_a_wildcard_and_a_topic_made_anew(service, tmp_path):
    (mapping := tmp_path / "map.toml").write_text(
        f'format = "events"\n[[edges]]\ntopic = "{service.topic("*")}"\n'
        'src = "payer.id"\ndst = "payee.id"\n'
    )
    topic = service.topic("transfers")

    payers = []

    def expect(*more):
        for payer in more:
            payers.append(payer)
            service.send(None, transfer(serialize, payer), "transfers", partition=0)
        service.flush()
        path = "/graphs/default/queries/q"
        eventually(lambda: json.dumps(payers, separators=",:") in worker.get(path)[1])

    with serving(MockRegistry()) as url, registry_client(url) as client:
        serialize = transfer_serializer(client)
        login = "--registry-username", "user", "--registry-password", "pass"
        worker = service.start_worker("--capture", mapping, "--registry", url, *login)
        put = {"op": "put_query", "query": "q", "pattern": "MATCH (a)-->() RETURN collect(id(a))"}
        worker.wait_until_ready().post(put, status=202)
        service.administer("create_topics", [admin.NewTopic(topic, 1, 1)])
        expect("a", "b")
        for more in ("c", "defg"):  # fewer than before, and more
            time.sleep(2)  # for the worker to commit
            service.administer("delete_topics", [topic])
            eventually(lambda: topic not in service.producer.list_topics(timeout=30).topics)
            service.producer = service.new_producer()
            service.administer("create_topics", [admin.NewTopic(topic, 1, 1)])
            expect(*more)
    assert service.records("dead-letters") == []
