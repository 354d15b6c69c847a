"""Statements through the commands and `serve`. `routes` has what both servers must do."""

import csv
import json

import networkx as nx

from stream_gpm import match
from tests.processes import run
from tests.server.http.routes import check_the_life_of_a_statement
from tests.statements.rows import values

LARGE = "MATCH (a)-[t]->(b) WHERE t.amount > $least RETURN id(a) AS payer, t.amount AS amount"


def test_match_replay_and_explain(tmp_path):
    (edges := tmp_path / "payments.csv").write_text("src,dst,amount\nann,bob,9900\ncy,bob,5\n")
    printed = run("match", LARGE, "--edges", edges, "--param", "least=9000").stdout
    assert json.loads(printed)["added"][0]["values"] == {"payer": "ann", "amount": 9900}
    puts = [
        {"op": "put_query", "query": "large", "pattern": LARGE, "params": {"least": 0}},
        {"op": "put_query", "query": "total", "pattern": "MATCH () RETURN count(*) AS n LIMIT 1"},
    ]
    printed = run("replay", edges, "-", "--csv", input=json.dumps(puts)).stdout
    assert [row[6:] for row in csv.reader(printed.splitlines())] == [
        *(["payer", "amount"], ["", ""], ["ann", "9900"], ["cy", "5"]),
        *(["n"], ["3"]),
    ]
    plan = json.loads(run("explain", LARGE, "--param", "least=1").stdout)["plan"]
    assert plan[:2] == ["search (a)-[t]->(b)", "  testing t.amount > 1"]
    assert "no value for 'least'" in run("match", LARGE, "--edges", edges, status=1).stderr


def test_a_networkx_graph():
    graph = nx.MultiDiGraph([("a", "b", {"amount": 2}), ("a", "b", {"amount": 3, "odd": object()})])
    assert values(match(graph, "MATCH (a)-[t]->() RETURN id(a), sum(t.amount)")) == [["a", 5]]


def test_serve_across_a_restart(serve):
    server = serve().wait_until_ready()
    answers = check_the_life_of_a_statement(server, 200)
    server.stop()
    server = serve().wait_until_ready()
    assert {path: server.json("GET", path) for path in answers} == answers
    server.post({"op": "remove_edge", "id": "t1"}, "bank")
    assert [
        len(a.get("added", a.get("matches"))) for a in (server.json("GET", p) for p in answers)
    ] == [0, 0]
