"""What Debezium sends for PostgreSQL: real records, and the orders of several partitions."""

import gzip
import json
import random

import pytest

from tests.io.capture.bank import record

NODES = '[[nodes]]\ntopic = "t"\nid = "id"\n'
EDGES = '[[edges]]\ntopic = "t"\nid = "id"\nsrc = "payer"\ndst = "payee"\n'
UNAVAILABLE = "__debezium_unavailable_value"


@pytest.fixture
def real(shared):
    def real(name):
        lines = gzip.decompress((shared / f"data/debezium-postgres/{name}.jsonl.gz").read_bytes())
        return [
            (
                *(each[part] and each[part].encode() for part in ("key", "value")),
                [(name, text and text.encode()) for name, text in each["headers"] or ()],
            )
            for each in map(json.loads, lines.splitlines())
        ]

    return real


def test_columns_are_read_by_their_schema(captured, real):
    graph, records = captured(NODES), real("default-accounts")
    nodes = graph.send("t", *records[:16]).nodes
    expected = {"opened": "2024-03-01", "local_ts": "2026-01-01T10:00:00", "limits": [10.5, 20]}
    expected["meta"] = {"country": "SE", "owner": {"name": "A"}}
    assert nodes["1"][1].items() >= expected.items()
    assert (sorted(nodes), nodes["50"][1]["bio"]) == (
        ["1", "2", "3", "4", "50", "60"],
        nodes["4"][1]["bio"],
    )
    assert ["skipped.operations" in graph.warnings[0], "with.default" in graph.warnings[1]] == [
        True
    ] * 2
    quiet = captured('checked = ["nulls", "truncations"]\n' + NODES)
    quiet.send("t", *records)
    assert (len(graph.warnings), quiet.warnings) == (2, [])


def test_placeholders_routed_keys_zoned_dates_and_other_records(captured, real):
    graph, (first, *rest) = captured(NODES), real("default-toast-arrays")
    before = graph.send("t", first).nodes["1"][1]
    assert graph.send("t", rest[0], *real("heartbeat"), *real("transaction")).nodes == {
        "1": (set(), before | {"x": 1})
    }
    assert captured(NODES).send("t", *real("router-people")).nodes["101"][1]["risk"] == 0.95
    found = captured(EDGES + 'ts = "day"').send("t", real("isostring")[0])
    assert found.edges == {("1", "2", None): (1, 1_797_984_000)}
    assert found.details["1", "2", None, "1"]["day"] == "2026-12-23"
    flat = captured(NODES + 'format = "flattened"').send("t", *real("flattened"))
    assert flat.nodes["2"][1]["balance"] == 2500


def changes_of(rng, rows):
    """One statement's records, each with its key's partition. `rows` is the table."""
    key, new = rng.randrange(9), rng.randrange(9)
    row = {
        "id": key,
        "payer": rng.randrange(3),
        "payee": rng.randrange(3),
        "memo": f"m{rng.random()}",
    }
    if key not in rows:
        rows[key] = row
        return [(key, record("t", "c", key, None, row))]
    row["memo"], sparse = rows.pop(key)["memo"], row | {"memo": UNAVAILABLE}
    if rng.random() < 0.3:
        return [(key, record("t", "d", key, {"id": key})), (key, record("t", None, key))]
    if new == key or new in rows:
        rows[key] = row
        return [(key, record("t", "u", key, None, sparse))]
    rows[new], gone = row | {"id": new}, [("__debezium.newkey", {"id": new})]
    return [
        (key, (*record("t", "d", key, {"id": key}), gone)),
        (key, (*record("t", None, key), gone)),
        (
            new,
            (
                *record("t", "c", new, None, sparse | {"id": new}),
                [("__debezium.oldkey", {"id": key})],
            ),
        ),
    ]


def test_edges_with_ids_follow_their_table_whichever_half_of_a_move_comes_first(captured, seeds):
    for seed in seeds(4):
        rng, graph, rows = random.Random(seed), captured(EDGES), {}
        for number in range(120):
            changes, sign = changes_of(rng, rows), rng.choice([1, -1])
            changes.sort(key=lambda change: sign * change[0])
            found = graph.send("t", *(each for _, each in changes))
            assert found.details == {
                (str(row["payer"]), str(row["payee"]), None, str(key)): row
                for key, row in rows.items()
            }
            if number % 25 == 0:
                graph.restart()
        assert graph.shard.claims.stored.departed == graph.shard.claims.stored.arrived == {}


@pytest.mark.parametrize("place", range(5))
def test_a_truncation_goes_by_its_place_in_the_log(captured, place):
    def at(lsn, op, key=None, time=7):
        encoded, value = record("t", op, key, None, {"id": key}, time=time)
        value = json.loads(value)
        return encoded, value | {"source": value["source"] | {"lsn": lsn}}

    records = [at(10, "r", 1), at(20, "c", 2), at(40, "c", 3), at(50, "r", 4)]
    records.insert(place, at(30, "t"))
    graph = captured(NODES)
    assert sorted(graph.send("t", *records).nodes) == ["3", "4"]
    assert "5" in graph.send("t", at(1, "c", 5, time=10**9)).nodes  # from a restored database
