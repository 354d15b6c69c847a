"""Standing statements against SQL, through a real PostgreSQL, Kafka Connect and Debezium."""

import json

import psycopg
import pytest

from devkafka import debezium
from tests.processes import eventually
from tests.server.kafka.conftest import unavailable

RECOMMENDED = {"value.converter": debezium.JSON, "skipped.operations": "none"}
RECOMMENDED["value.converter.replace.null.with.default"] = "false"
FLATTENED = {
    "transforms": "flat",
    "transforms.flat.type": "io.debezium.transforms.ExtractNewRecordState",
}
RULES = """
[[nodes]]
topic = "NAME.*.accounts"
graph = "NAME"
format = "FORMAT"
id = "id"
labels = ["Account"]

[[edges]]
topic = "NAME.*.accounts"
graph = "NAME"
src = "id"
dst = "referrer"
type = "REFERRED_BY"

[[edges]]
topic = "NAME.*.payments"
graph = "NAME"
format = "FORMAT"
id = "id"
src = "payer"
dst = "payee"
type = "PAID"
ts = "day"
"""
LARGE = "array(select n * 7919 from generate_series(1, 1500) n)"
SET_UP = f"""
    create extension hstore;
    create table accounts (id int primary key, referrer int default 1, opened date, seen timestamp,
        meta jsonb, tags hstore, limits numeric(8, 2)[], bio text, scores int[], notes hstore);
    alter table accounts alter bio set storage external, alter scores set storage external,
        alter notes set storage external;
    create table payments (id int primary key, payer int, payee int, amount numeric(9, 2),
        day date, memo text);
    alter table payments alter memo set storage external;
    insert into accounts values
        (1, null, '2019-07-15', '2026-01-01 10:30',
            '{{"owner": {{"age": 40}}}}', 'a=>b', '{{10.5}}'),
        (2, 1, '2024-03-01', null, null, null, null);
    insert into accounts (id, referrer, bio, scores, notes)
        values (3, 2, repeat('long', 2000), {LARGE}, hstore('n', repeat('x', 9000)));
    insert into payments values
        (1, 1, 2, 9.5, '2026-01-02', repeat('m', 9000)), (2, 1, 2, 20, null, null);
"""
CHANGES = [
    "insert into accounts (id, referrer) values (4, null), (5, 4)",
    "update accounts set opened = '2025-01-01' where id = 3",
    "update payments set amount = amount + 1",
    "insert into payments values (3, 2, 4, 7), (4, 4, 1, 8)",
    "update payments set payee = 4 where id = 2",
    "update accounts set id = 30 where id = 3; update payments set id = 10 where id = 1",
    "update accounts set id = 31 where id = 30; delete from payments where id = 3",
    "delete from accounts where id = 5",
    "truncate payments; insert into payments select n, 1, 2, n from generate_series(4, 12) n",
]
QUESTIONS = {
    "accounts": (
        "MATCH (a:Account) RETURN id(a), a.opened >= '2024-01-01', a.seen, a.meta.owner.age, "
        "a.tags.a, a.limits[0], size(a.bio), size(a.scores), size(a.notes.n)",
        "select id::text, opened >= '2024-01-01', to_json(seen), (meta #>> '{owner,age}')::int, "
        "tags -> 'a', limits[1]::float, length(bio), cardinality(scores), length(notes -> 'n') "
        "from accounts",
    ),
    "referrals": (
        "MATCH (a)-[:REFERRED_BY]->(b) RETURN id(a), id(b)",
        "select id::text, referrer::text from accounts where referrer is not null",
    ),
    "payments": (
        "MATCH (a)-[t:PAID]->(b) RETURN id(t), id(a), id(b), t.amount, t.ts, size(t.memo)",
        "select id::text, payer::text, payee::text, amount::float, extract(epoch from day)::float, "
        "length(memo) from payments",
    ),
}


@pytest.mark.long
def test_statements_equal_sql_or_the_worker_names_the_setting(own_service, tmp_path, pytestconfig):
    if not debezium.postgres_folder():
        unavailable(pytestconfig, "this needs PostgreSQL")
    connectors = {"plain": {}, "best": RECOMMENDED, "flat": RECOMMENDED | FLATTENED}
    (mapping := tmp_path / "map.toml").write_text(
        "".join(
            RULES.replace("NAME", name).replace(
                "FORMAT", "flattened" if name == "flat" else "debezium"
            )
            for name in connectors
        )
    )
    worker = own_service.start_worker("--capture", mapping)

    def rows(graph, query):
        assert connect.poll() is None, (tmp_path / "connect.log").read_text()[-3000:]
        status, text = worker.get(f"/graphs/{graph}/queries/{query}")
        found = json.loads(text)["added"] if status == 200 else ()
        return sorted(list(row["values"].values()) for row in found)

    def expect(graph, *queries):
        for query in queries:
            expected = sorted(map(list, database.execute(QUESTIONS[query][1])))
            try:
                eventually(lambda query=query, expected=expected: rows(graph, query) == expected)
            finally:
                assert rows(graph, query) == expected, (graph, query)

    with (
        debezium.postgres() as port,
        psycopg.connect(
            f"host=127.0.0.1 port={port} user=gpm dbname=postgres", autocommit=True
        ) as database,
    ):
        database.execute(SET_UP)
        with debezium.connect(tmp_path, own_service.cluster.brokers, port, connectors) as connect:
            worker.wait_until_ready()
            for graph in connectors:
                puts = [
                    {"op": "put_query", "query": q, "pattern": t} for q, (t, _) in QUESTIONS.items()
                ]
                worker.post(puts, graph, status=202)
            for change in ["select 1", *CHANGES]:
                database.execute(change)
                expect("best", *QUESTIONS)
                has_truncated = "truncate" in change
                expect("plain", "accounts", *["payments"] * (not has_truncated))
                expect("flat", "accounts", "referrals", *["payments"] * (not has_truncated))
            assert ["4", "1"] in rows("plain", "referrals")
            assert "2" in [row[0] for row in rows("plain", "payments")]
    assert own_service.records("dead-letters") == []
    for cure in (
        "plain.public.accounts: by default a NULL in 'referrer' arrives",
        "replace.null.with.default=false",
        "plain.public.payments: Debezium sends no truncation by default; set skipped.operations",
        "flat.public.payments: flattening drops truncations",
    ):
        assert cure in worker.log
