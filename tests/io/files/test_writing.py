import csv
import io

import networkx as nx
import pytest

from stream_gpm import Engine, InputError, to_csv, to_graphml, to_networkx

ODD = '=1+1;@x<&"é\r\n'


@pytest.fixture
def engine():
    engine = Engine()
    engine.add_node("007", "PM", {"age": 41, "roles": "own", "tags": ["a", 1], "ok": True})
    engine.add_node(ODD, "SD", {"age": 0.5, "gone": None})
    engine.add_edge("007", ODD, "PAID", p=0.5, ts=7)
    engine.add_edge("007", "outside")
    engine.put_query("team", "(pm:PM)--(dev:SD)")
    engine.put_query("-pairs", "(pm:PM)--(dev:SD)", semantics="isomorphism")
    return engine


def cells(result, *columns):
    rows = csv.DictReader(io.StringIO(to_csv(result), newline=""))
    return [tuple(row[column] for column in columns) for row in rows]


def test_csv_has_a_row_for_each_node_and_no_formula(engine):
    assert cells(engine.result("team"), "change", "rank", "score", "role", "node") == [
        ("entered", "1", "0.5", "pm", "007"),
        ("entered", "1", "0.5", "dev", "'=1+1;'@x<&\"é\r\n"),
    ]
    assert cells(engine.result("-pairs"), "query", "change") == [
        ("'-pairs", change) for change in ("reset", "added", "added")
    ]
    pairs, team = engine.remove_node(ODD)
    assert cells(pairs, "change", "role") == [("removed", "pm"), ("removed", "dev")]
    assert cells(team, "change", "match") == [("left", *team.left)]
    (count,) = engine.put_query("n", "(a)--(b)", semantics="isomorphism", emit="count")
    assert cells(count, "change", "score") == [("total", "2")]


def test_a_result_as_a_graph(engine):
    team, pairs = engine.result("team"), engine.result("-pairs")
    graph = to_networkx(team)
    assert graph.nodes[ODD] == {"roles": ["dev"], "matches": [team.matches[0].id]}
    assert (list(graph.edges), list(to_networkx(pairs).edges)) == ([("007", ODD)], [])
    graph = to_networkx(pairs, engine)
    assert list(graph.edges(data=True)) == [("007", ODD, {"type": "PAID", "ts": 7, "p": 0.5})]
    assert (graph.nodes["007"]["labels"], graph.nodes["007"]["props.roles"]) == (["PM"], "own")


def test_networkx_reads_the_graphml(engine):
    graph = nx.parse_graphml(to_graphml(result := engine.result("team"), engine))
    assert list(graph.edges(data=True)) == [("007", ODD, {"type": "PAID", "ts": 7, "p": 0.5})]
    assert graph.nodes["007"] == {
        "roles": "pm",
        "matches": result.matches[0].id,
        "labels": "PM",
        "age": 41,
        "props.roles": "own",
        "tags": "a;1",
        "ok": True,
    }
    assert not nx.parse_graphml(to_graphml(result)).is_directed()


def test_what_cannot_be_written_says_why(engine):
    engine.add_node("bell\a", "QA")
    with pytest.raises(InputError, match="XML cannot hold"):
        to_graphml(*engine.put_query("qa", "(a:QA)"))
    with pytest.raises(InputError, match="suspended"):
        to_networkx(*engine.put_query("all", "(a)", semantics="dual", max_matches=1))


@pytest.mark.parametrize("write", [to_csv, to_graphml, to_networkx])
def test_what_is_no_result_is_refused(write):
    for value in (engine := Engine(), engine.put_query("q", "(a)--(b)")):
        with pytest.raises(InputError, match=f"one result.*got {type(value).__name__}"):
            write(value)
