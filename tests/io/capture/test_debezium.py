import json
import random
from functools import partial

import pytest

from stream_gpm import InputError
from stream_gpm.engine.facade import engine_over
from tests.io.capture.bank import MAPPING, account, payment, record

BANK = MAPPING.format(prefix="")
T_NODES = '[[nodes]]\ntopic = "t"\nid = "id"\n'
T_EDGES = '[[edges]]\ntopic = "t"\nsrc = "payer"\ndst = "payee"\nts = "at"\n'


def graph_of(tables, removed):
    """By the definition. `removed` are the nodes that rows have given, and give no more."""
    nodes, edges = {}, {}
    for row in tables["flags"].values():
        nodes.setdefault(f"account:{row['account']}", (set(), {}))[0].add(row["flag"])
    for row in tables["accounts"].values():
        labels, props = nodes.setdefault(f"account:{row['id']}", (set(), {}))
        labels |= {"Account", row["kind"]} - {None}
        props |= {column: value for column, value in row.items() if value is not None}
        if row["parent"] is not None:
            edges[f"account:{row['id']}", f"account:{row['parent']}", "UNDER"] = 1, None
    for row in sorted(tables["payments"].values(), key=lambda row: row["at"]):
        edges[f"account:{row['payer']}", f"account:{row['payee']}", "PAID"] = 1, row["at"]
    return nodes, {edge: values for edge, values in edges.items() if removed.isdisjoint(edge[:2])}


def random_change(rng, table, rows):
    key, some = rng.randrange(6), partial(rng.randrange, 6)
    row = {
        "accounts": account(key, rng.choice(["A", "B", None]), rng.choice([None, some()]), some()),
        "flags": {"id": key, "account": some(), "flag": rng.choice("XY")},
        "payments": payment(key, rng.randrange(3), rng.randrange(3), some()),
    }[table]
    make = partial(record, table, has_schema=rng.random() < 0.5)
    if rng.random() < 0.03:
        rows.clear()
        return [make("t")]
    if key not in rows:
        rows[key] = row
        return [make(rng.choice("rc"), key, None, row)]
    before = rng.choice([None, {"id": key}, rows.pop(key)])
    if rng.random() < 0.6:
        rows[key] = row
        return [make("u", key, before, row)]
    return rng.choice(
        [[make("d", key, before)], [make("d", key, before), make(None, key)], [make(None, key)]]
    )


def test_the_graph_follows_the_tables(captured, seeds):
    for seed in seeds(4):
        rng, bank = random.Random(seed), captured(BANK)
        tables, given, removed = {"accounts": {}, "flags": {}, "payments": {}}, set(), set()
        for _ in range(150):
            table = rng.choice(list(tables))
            found = bank.send(table, *random_change(rng, table, tables[table]))
            nodes, claimed = graph_of(tables, set())
            ends = {end for edge in claimed for end in edge[:2]}
            removed, given = (removed | given - nodes.keys()) & ends - nodes.keys(), set(nodes)
            assert {node: own for node, own in found.nodes.items() if any(own)} == nodes
            assert found.edges == graph_of(tables, removed)[1]
            assert removed.isdisjoint(found.nodes)
            if rng.random() < 0.1:
                bank.restart()


def test_a_row_from_before_the_capture_is_removed_as_far_as_its_record_tells(captured):
    bank = captured(T_EDGES)
    engine_over(bank.shard.core).load([1, 2], [2, 3])
    moved = record("t", "u", 1, payment(1, 1, 2), payment(1, 1, 3))
    assert list(bank.send("t", moved, record("t", "d", 2, payment(2, 2, 3))).edges) == [
        ("1", "3", None)
    ]


def test_a_table_without_keys_names_its_own(captured):
    first, moved = payment(1, "a", "b"), payment(2, "a", "c")
    with pytest.raises(InputError, match="name the table's key columns"):
        captured(T_EDGES).send("t", record("t", "c", None, None, first))
    bank = captured(T_EDGES + 'key = ["id"]')
    found = bank.send(
        "t", record("t", "c", None, None, first), record("t", "u", None, first, moved)
    )
    assert list(found.edges) == [("a", "c", None)]
    assert bank.send("t", record("t", "d", None, {"id": 2})).edges == {}


def test_a_truncation_goes_by_its_table_and_its_time(captured):
    def created(key, time, table="t"):
        return record(table, "c", key, None, {"id": key}, time=time)

    records = created(1, 10), created(2, 30), created(3, 10, "other"), record("t", "t", time=20)
    found = captured(T_NODES).send("t", *records, created(4, 15), created(5, 20), record("t", "m"))
    assert set(found.nodes) == {"2", "3", "5"}


def test_a_large_value_that_an_update_leaves_out_is_kept(captured):
    before, after = (
        {"id": 1, "bio": "long", "x": 1},
        {"id": 1, "bio": "__debezium_unavailable_value", "x": None},
    )
    records = record("t", "c", 1, None, before), record("t", "u", 1, None, after)
    assert captured(T_NODES).send("t", *records).nodes == {"1": (set(), {"id": 1, "bio": "long"})}


def test_only_the_value_that_is_left_out_comes_from_the_row_before(captured):
    rules = [
        '[[nodes]]\nid = "person:{person}"\nprops = ["salary"]',
        '[[nodes]]\nid = "firm:{firm}"\nprops = ["vat"]',
        '[[edges]]\nsrc = "id"\ndst = "person"\nts = "at"\np = "p"',
        '[[edges]]\nsrc = "id"\ndst = "firm"',
    ]
    before = {"id": 1, "person": 5, "firm": None, "salary": 9, "vat": "x", "at": 100, "p": 0.5}
    after = before | {"person": None, "firm": 6, "bio": "__debezium_unavailable_value"}
    table = captured("".join(f'{rule}\ntopic = "t"\n' for rule in rules))
    found = table.send("t", record("t", "c", 1, None, before), record("t", "u", 1, None, after))
    assert found.nodes["firm:6"] == (set(), {"vat": "x"})
    assert found.edges == {("1", "6", None): (1, None)}


@pytest.mark.parametrize("key", [{"id": 5}, 5, b"Struct{id=5}"])
def test_a_rows_columns_go_only_to_its_own_node(captured, key):
    bank = captured('[[nodes]]\ntopic = "t"\nid = "dept:{dept}"\n' + T_NODES)
    bank.send("t", (key, {"op": "c", "after": {"id": 5, "dept": None, "bio": "long"}}))
    after = {"id": 5, "dept": 7, "bio": "__debezium_unavailable_value"}
    found = bank.send("t", (key, {"op": "u", "after": after}))
    assert found.nodes == {"dept:7": (set(), {}), "5": (set(), after | {"bio": "long"})}


@pytest.mark.parametrize(
    ("at", "logical", "setting"),
    [
        (86_400, "io.debezium.time.Timestamp", ""),
        (86_400_000, "io.debezium.time.MicroTimestamp", ""),
        (0.001, "io.debezium.time.Date", ""),
        ("1970-01-01T00:01:26.4Z", "io.debezium.time.ZonedTimestamp", ""),
        (86_400, None, 'ts_unit = "ms"'),
    ],
)
def test_times(captured, at, logical, setting):
    after = {"field": "after", "fields": [{"field": "at", "name": logical}]}
    value = {"schema": {"fields": [after]}, "payload": {"op": "c", "after": payment(1, 1, 2, at)}}
    ((_, ts),) = captured(T_EDGES + setting).send("t", (b"1", value)).edges.values()
    assert ts == pytest.approx(86.4)


def test_the_commit_time_can_be_an_edges_time(captured):
    bank = captured(T_EDGES.replace('"at"', '"source.ts_ms"'))
    found = bank.send("t", record("t", "c", 1, None, payment(1, 1, 2), time=1_500))
    assert list(found.edges.values()) == [(1, 1.5)]


@pytest.mark.parametrize(
    ("value", "error"),
    [
        (b"\0\0\0\0\1abc", "Avro or Protobuf"),
        (b"{", "not JSON"),
        ({"id": 1, "payer": 1}, "format = 'flattened'"),
        ({"op": "x"}, "'x' is not one of"),
        ({"op": "c"}, "no 'after'"),
        ({"op": "c", "after": "{}"}, "only relational"),
        ({"op": "c", "after": {"payer_id": 1}}, "did you mean 'payer_id'"),
        ({"op": "c", "after": payment(1, [1], 2)}, "'payer' is neither"),
        ({"op": "c", "after": payment(1, 1, 2, "soon")}, "'soon', which is no time"),
        ({"op": "c", "source": 7}, "not shaped as Debezium's"),
    ],
)
def test_a_record_that_cannot_be_mapped_says_why(captured, value, error):
    with pytest.raises(InputError, match=error):
        captured(T_EDGES).send("t", (b"1", value))


@pytest.mark.parametrize(
    ("mapping", "error"),
    [
        ("", r"it has no \[\[nodes"),
        ("[[nodes]\n", "line 1"),
        (T_NODES + 'label = "A"', r"nodes\]\] number 1: unknown setting 'label'; .* 'labels'"),
        (T_NODES + 'labels = "A"', "number 1 labels: Expected 'array'"),
        ('[[edges]]\ntopic = "t"\nsrc = "a"', "it lacks 'dst'"),
        (T_NODES + T_EDGES + 'graph = "other"', "differ in graph"),
    ],
)
def test_a_bad_mapping_says_why(captured, mapping, error):
    with pytest.raises(InputError, match=f"map.toml: .*{error}"):
        captured(mapping)


def test_debeziums_own_samples(captured, shared):
    folder, graph = shared / "data/formats-debezium", partial(captured, T_NODES + 'key = ["id"]')
    for name in ("with-schema", "without-schema", "update"):
        found = graph().send("t", (None, (folder / f"serde-{name}.json").read_bytes()))
        assert found.nodes["1004"][1]["first_name"] == "Anne"
    lines = (folder / "debezium-data-schema-exclude.txt").read_bytes().splitlines()
    found = graph().send("t", *((None, line) for line in lines))
    assert sorted(found.nodes) == list(map(str, range(101, 111)))
    assert found.nodes["106"][1]["description"] == "18oz carpenter hammer"
    events = json.loads((folder / "debezium-data-schema-include.json").read_text())
    ((_, props),) = graph().send("t", (None, events["expected_snapshot"])).nodes.values()
    assert props["decimal_c"] == 123.4567
