"""An edge's other columns and attributes, its id, and rows that are parallel."""

import json
from datetime import date

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from stream_gpm import Engine, match, read_graph, to_networkx
from stream_gpm.io.files import delimited, sources

PAYMENTS = """ref,from,to,amount,ok,zip,note
t1,a,b,9900,true,01234,rent
t2,a,b,-1.5,FALSE,5,
t3,b,a,n/a,,,n/a
"""
PROPS = [
    {"amount": 9900, "ok": True, "zip": "01234", "note": "rent"},
    {"amount": -1.5, "ok": False, "zip": "5"},
    {"note": "n/a"},
]


def test_rows_are_merged_with_a_warning(read):
    graph, told = read("edges", PAYMENTS)
    assert list(graph.details.values()) == [PROPS[1] | {"ref": "t2"}, PROPS[2] | {"ref": "t3"}]
    assert [text[:29] for text in told] == ["1 of 3 edges have the source,"]


def test_a_column_gives_the_ids(read):
    graph, told = read("edges", PAYMENTS, edge_id_column="ref")
    assert {key[3]: props for key, props in graph.details.items()} == dict(
        zip(["t1", "t2", "t3"], PROPS, strict=True)
    )
    assert not told


def test_parallel_rows_get_ids_that_are_the_same_only_for_the_same_file(read):
    first, again, other = (
        {key[3] for key in read("edges", text, parallel=True, both_ways=True)[0].details}
        for text in (PAYMENTS, PAYMENTS, PAYMENTS.replace("t1", "t9"))
    )
    assert (len(first), len(other), first == again, first & other) == (6, 6, True, set())


def test_files_that_start_alike_keep_their_rows_apart(tmp_path):
    for month in ("jan", "feb"):
        (tmp_path / month).mkdir()
        (tmp_path / month / "pay.csv").write_text(PAYMENTS)
    assert read_graph(edges=sorted(tmp_path.glob("*/pay.csv")), parallel=True).edge_count == 6


def test_graphml_gives_its_own_ids_when_asked(read):
    text = '<graphml><graph><edge id="e1" source="a" target="b"/></graph></graphml>'
    assert read("edges", text, edge_id_column="id")[0].details == {("a", "b", None, "e1"): None}
    assert read("edges", text)[0].details == {}


def test_an_id_that_comes_twice_gets_a_warning(read):
    _, told = read("edges", PAYMENTS.replace("t3", "t1"), edge_id_column="ref")
    assert told == ["1 of 3 edges have the id of an earlier one, and take its place"]


def test_a_value_that_cannot_be_a_property_does_not_stop_the_file(read, tmp_path):
    columns = {"until": pa.array([3_000_000], pa.date32()), "x": pa.array([0.1], pa.float32())}
    pq.write_table(pa.table({"source": ["a"], "target": ["b"], **columns}), tmp_path / "table")
    graph, (warning,) = read("edges", (tmp_path / "table").read_bytes(), parallel=True)
    assert ([*graph.details.values()], "leaving out 'until'" in warning) == ([{"x": 0.1}], True)
    deep = '[{"source": "a", "target": "b", "x": ' + "[" * 20 + "]" * 20 + "}]"
    graph, (warning,) = read("edges", deep)
    assert (len(graph.edges), "gets no properties" in warning) == (1, True)


def test_properties_can_be_left_out(read):
    assert read("edges", PAYMENTS, edge_properties=False)[0].details == {}


@pytest.mark.parametrize(
    ("header", "cells", "values", "warning"),
    [
        ("x", ["1", "2", "many", "3"], [1, 2, "many", 3], "'many' is not a number"),
        ("x", ["1,234"], ["1,234"], "give --decimal"),
        ("x", ["1,5", "+2", "1.234,5"], [1.5, 2, 1234.5], None),
        ("x", ["1", "12345678901234567891"], [1, "12345678901234567891"], "read as text"),
        ("x", ["1", "-9223372036854775808"], [1, -(2**63)], None),
        ("x:string", ["1", "true"], ["1", "true"], None),
        ("x:int", ["007", "x"], [7, "x"], "'x' is not a number"),
        ("x:float[]", ["1;2.5"], [[1, 2.5]], None),
    ],
)
def test_no_cell_is_refused(read, header, cells, values, warning):
    rows = (f"a\t{number}\t{cell}\n" for number, cell in enumerate(cells))
    graph, told = read("edges", f"source\ttarget\t{header}\n" + "".join(rows))
    assert [props["x"] for props in graph.details.values()] == values
    assert [warning in text for text in told] == [True] * bool(warning)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(sources, "_HEAD_BYTES", 60)
    monkeypatch.setattr(sources, "_CHUNK_BYTES", 7)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 40)


@pytest.mark.parametrize(
    ("heading", "early", "late", "is_told"),
    [
        ("region", "NA", "EU", True),
        ("region", "NA", "5", False),
        ("region", "", "EU", False),
        ("region:string", "NA", "EU", False),
    ],
)
def test_early_gaps_that_turn_out_to_be_text_are_told_of(
    read, small_blocks, heading, early, late, is_told
):
    rows = "".join(f"a,n{number},{early if number < 20 else late}\n" for number in range(30))
    graph, told = read("edges", f"source,target,{heading}\n" + rows)
    assert [":2: 'NA'" in text and "'region:string'" in text for text in told] == [True] * is_told
    assert (len(graph.details) == 30) == (heading == "region:string")


def test_a_later_block_does_not_change_a_columns_type(read, small_blocks):
    rows = "".join(
        f"a,n{number},{number},{'x' if number < 9 else ''}{number}\n" for number in range(30)
    )
    graph, _ = read("edges", "source,target,count,code\n" + rows)
    assert {tuple(map(type, props.values())) for props in graph.details.values()} == {(int, str)}


def test_parquet_and_json_keep_their_types(read, tmp_path):
    columns = {
        "n": [1],
        "x": [0.5],
        "on": [date(2024, 1, 31)],
        "tags": [["a"]],
        "gap": [float("nan")],
    }
    pq.write_table(pa.table({"source": ["a"], "target": ["b"], **columns}), tmp_path / "table")
    props = {"n": 1, "x": 0.5, "on": "2024-01-31", "tags": ["a"]}
    for content in (
        (tmp_path / "table").read_bytes(),
        json.dumps([{"source": "a", "target": "b", **props}]),
    ):
        assert read("edges", content)[0].details == {("a", "b", None, None): props}


def test_networkx_keeps_parallel_edges_apart_both_ways():
    graph = nx.MultiDiGraph(
        [("a", "b", {"amount": 50}), ("a", "b", {"amount": 1, "odd": object()})]
    )
    assert match(graph, "(x)-[t WHERE t.amount > 9]->(y)", semantics="isomorphism").total == 1
    engine = Engine()
    for name in ("t1", "t2"):
        engine.add_edge("a", "b", id=name, props={"amount": 5, "type": "cash"})
    drawn = to_networkx(engine.put_query("q", "(x)--(y)")[0], engine)
    assert [own for *_, own in drawn.edges(data=True)] == [
        {"id": name, "amount": 5, "props.type": "cash"} for name in ("t1", "t2")
    ]
