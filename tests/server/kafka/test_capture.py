import json

import pytest
from confluent_kafka import TopicPartition, admin

from tests.io.capture.bank import MAPPING, account, payment, record
from tests.processes import eventually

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
