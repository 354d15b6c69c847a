"""The Python API, as a user meets it."""

import json
import subprocess
import sys
from enum import Enum

import numpy as np
import pandas as pd
import pytest

from stream_gpm import Engine, MessageError
from stream_gpm.events import AddLink, AddRole, RemoveRole
from tests.streams import Stream


@pytest.fixture
def engine():
    engine = Engine("company")
    engine.add_node("ann", "PM")
    engine.add_node("bob", ["SD", "ST"], {"years": 3})
    engine.add_edge("bob", "ann", "KNOWS", p=0.5, ts=1)
    engine.put_query("squad", "(pm:PM*1)--(dev:SD)", k=2, radius=1)
    return engine


def test_the_wire_form_of_a_result(engine):
    result = engine.result("squad")
    assert (
        json.loads(result.to_json())
        == result.to_dict()
        == {
            "type": "top_k",
            "graph": "company",
            "query": "squad",
            "version": 4,
            "matches": [
                {
                    "id": "36beaf3eb71a26727f834c85",
                    "score": 0.5,
                    "nodes": {"pm": ["ann"], "dev": ["bob"]},
                    "edges": [["ann", "bob"]],
                }
            ],
            "entered": ["36beaf3eb71a26727f834c85"],
            "left": [],
            "stats": {"early": False, "balls_affected": 2, "balls_visited": 2, "balls_waiting": 0},
        }
    )


def test_a_result_comes_only_with_a_new_answer_or_definition(engine):
    assert engine.add_edge("ann", "bob") == []
    assert engine.add_node("bob", "SD", {"years": 4}) == []
    assert engine.apply([]) == []
    gone_and_back = [
        {"op": "remove_node", "id": "bob"},
        {"op": "add_edge", "src": "ann", "dst": "bob"},
        {"op": "add_node", "id": "bob", "labels": ["SD"]},
    ]
    assert engine.apply(gone_and_back) == []
    (result,) = engine.edit_query("squad")
    assert (result.version, len(result.matches), result.entered, result.left) == (9, 1, [], [])


def test_a_team_keeps_its_id_when_its_roles_change(engine):
    (before,) = engine.result("squad").matches
    (result,) = engine.edit_query(
        "squad",
        RemoveRole("dev"),
        AddRole("qa", "ST"),
        {"op": "add_link", "src": "qa", "dst": "pm"},
    )
    assert result.matches[0].nodes == {"pm": ["ann"], "qa": ["bob"]}
    assert (result.matches[0].id, result.entered, result.left) == (before.id, [], [])


def test_contradicting_capacities_warn_until_they_are_mended(engine):
    (result,) = engine.edit_query("squad", AddRole("boss", "PM", min=2), AddLink("boss", "dev"))
    assert result.matches == []
    assert "'boss'" in result.warning
    assert "'pm'" in result.to_dict()["warning"]
    assert engine.add_node("cy", "SD") == engine.add_edge("cy", "ann") == []
    (result,) = engine.edit_query("squad", RemoveRole("boss"))
    assert result.warning is None
    assert result.matches[0].members == ["ann", "bob", "cy"]


def test_dropping_a_query(engine):
    assert engine.drop_query("squad") == engine.drop_query("squad") == []
    assert engine.remove_node("ann") == []
    with pytest.raises(KeyError, match="unknown query 'squad'"):
        engine.result("squad")


def test_reprs_are_readable_and_html_is_escaped(engine):
    (result,) = engine.load(["<b>"], ["ann"], nodes=["<b>"], labels=["SD"])
    assert repr(engine) == "<Engine 'company' at version 5: 3 nodes, 2 edges, queries ['squad']>"
    assert repr(result.matches[0]) == "Team(score=0.667, pm=['ann'], dev=['<b>', 'bob'])"
    assert "<td>&lt;b&gt;, bob</td>" in result._repr_html_()
    assert "<b>" not in result._repr_html_()


def test_changing_a_result_does_not_change_later_ones(engine):
    engine.result("squad").matches[0].nodes["dev"].append("intruder")
    engine.result("squad").matches.clear()
    (result,) = engine.load(["x"], ["y"], nodes=["x", "y"], labels=["PM", "SD"])
    assert [team.members for team in result.matches] == [["ann", "bob"], ["x", "y"]]


def test_all_64_roles_can_be_used_and_exchanged():
    engine = Engine()
    engine.load([0] * 64, range(1, 65), nodes=range(65), labels=range(65))
    star = ", ".join(["(r0:0*1)", *(f"(r0)--(r{n}:{n}*1)" for n in range(1, 64))])
    (result,) = engine.put_query("q", star, radius=1)
    assert [team.nodes for team in result.matches] == [{f"r{n}": [str(n)] for n in range(64)}]
    (result,) = engine.edit_query("q", RemoveRole("r63"), AddRole("new", 64), AddLink("new", "r0"))
    assert result.matches[0].nodes["new"] == ["64"]
    assert engine.remove_edge(0, 64)[0].matches == []
    assert len(engine.add_edge(64, 0)[0].matches[0].members) == 64


def test_idle_time_changes_nothing_but_stats():
    stream, busy, rested = Stream("idle", nodes=40), Engine(), Engine()
    for message in [stream.opening(), *(stream.message() for _ in range(150))]:
        first, second = (
            [r.to_dict() | {"stats": 0} for r in e.apply(message)] for e in (busy, rested)
        )
        assert json.dumps(first) == json.dumps(second)
        while rested.idle(3):
            pass
    assert rested.idle(1) is False


@pytest.mark.parametrize("column", [list, tuple, np.array, lambda cells: np.array(cells, object)])
def test_loading_columns_equals_applying_events(column):
    loaded, applied = Engine(), Engine()
    src, dst, types = [1, 2, 3, 3], ["2", "3", "1", "4"], ["T", None, "T", "T"]
    nodes, labels = [1, 2, 3, 1], ["B", ("A", "B"), None, ["A", 7]]
    loaded.load(column(src), column(dst), types=column(types), nodes=column(nodes), labels=labels)
    for node, cell in zip(nodes, labels, strict=True):
        applied.add_node(node, cell or ())
    for edge in zip(src, dst, types, strict=True):
        applied.add_edge(*edge)
    for pattern in ["(a:A:7)-[:T]->(b:B)-->(c)", "(b:B)"]:
        expected = applied.put_query("q", pattern)[0].matches
        assert loaded.put_query("q", pattern)[0].matches == expected != []


@pytest.mark.parametrize(
    ("columns", "error"),
    [
        ({"src": [1, 2], "dst": [1]}, "field 'dst': it has 1 rows, but 'src' has 2"),
        ({"src": "ab", "dst": "cd"}, "field 'src': expected a list or an array, got str"),
        ({"src": np.array([1.0]), "dst": [1]}, r"field 'src\[0\]': expected str \| int, got float"),
        ({"src": np.ones((1, 2), int), "dst": [1]}, r"field 'src\[0\]'"),
        ({"nodes": [1, 2], "labels": ["A", 0.5]}, r"field 'labels\[1\]'"),
        ({"src": pd.DataFrame({"a": [1]}), "dst": [1]}, "field 'src': .*got DataFrame"),
        ({"nodes": ["\udc80"]}, "not valid Unicode"),
    ],
)
def test_bad_columns_load_nothing(columns, error):
    engine = Engine()
    with pytest.raises(MessageError, match=error):
        engine.load(**columns)
    assert engine.node_count == 0


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA])
def test_missing_cells_and_enums_load_as_events_do(missing):
    job = Enum("Job", {"MANAGER": "PM"}, type=str).MANAGER
    engine = Engine()
    labels, types = (pd.Series([cell, missing], dtype=object) for cell in (job, "T"))
    engine.load([1, 2], [2, 3], types=types, nodes=[1, 2], labels=labels)
    engine.add_node(3, None)
    assert engine.put_query("q", "(a:PM)-[:T]->(b)")[0].matches[0].members == ["1", "2"]
    engine.remove_edge(2, 3)
    assert engine.edge_count == 1


def test_a_graph_is_not_taken_for_a_name():
    with pytest.raises(TypeError, match="`load` and `match`"):
        Engine({"ann": ["bob"]})


def test_importing_the_package_and_the_commands_loads_no_kernel():
    check = "import sys, stream_gpm, stream_gpm.cli.app; print({'numba', 'numpy'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "set()\n"


@pytest.mark.parametrize("semantics", ["team", "dual"])
def test_a_label_that_no_node_has_gets_a_warning(semantics):
    engine = Engine()
    assert engine.put_query("q", "(a:tester)", semantics=semantics)[0].warning is None
    engine.load(nodes=range(5), labels=["Tester", "Taster", "PM", "Test", "tester"])
    engine.remove_node(4)
    (result,) = engine.put_query("q", "(a:tester)", semantics=semantics)
    warning = "no node has the label 'tester' (nearest: 'Tester', 'Taster', 'Test')"
    assert result.warning == engine.result("q").warning == warning
    assert engine.add_node(4, "tester")[0].warning is None


def test_a_type_that_no_edge_has_gets_a_warning_each_time():
    engine = Engine()
    engine.load(["a", "a"], ["b", "b"], types=["PAID", "OLD"])
    engine.remove_edge("a", "b", "OLD")
    for text in ("MATCH ()-[:PAYD]->() RETURN 1", "(a*1)-[:PAYD]-(b)", "(a*1)-[:OLD]-(b)"):
        for number in range(3):
            assert "no edge has the type" in engine.put_query("q", text)[0].warning
            engine.add_edge(number, "c", "PAID")
    assert engine.query("(a*1)-[:PAID]-(b)").warning is None


def test_shown_lists_and_columns_are_the_callers_to_change():
    engine = Engine()
    engine.add_node("n", "A", {"items": [1]})
    (shown,) = engine.put_query("shown", "(a:A)", semantics="dual", show=["items"])
    (ranked,) = engine.put_query("ranked", "MATCH (a) RETURN id(a) AS a LIMIT 1")
    shown.added[0].props["n"]["items"].append(2)
    ranked.columns.append("b")
    assert engine.result("shown").added[0].props == {"n": {"items": [1]}}
    assert engine.result("ranked").columns == ["a"]


def test_idle_takes_any_number_of_steps(engine):
    assert engine.idle(float("inf")) is False
    engine.idle(-1)
    assert engine.add_node("stranger") == []


def test_a_set_is_no_column():
    for column in ({"a", "b"}, frozenset("ab")):
        with pytest.raises(MessageError, match="expected a list"):
            Engine().load(column, ["c", "d"])
