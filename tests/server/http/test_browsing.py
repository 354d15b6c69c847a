"""Looking into a graph, loading files into it, and removing it."""

from collections import Counter
from http.client import HTTPConnection
from random import Random

import pytest

from stream_gpm import Engine, MessageError
from stream_gpm.engine.browsing import nodes_named, schema_of
from stream_gpm.engine.facade import core_of
from tests.server.http.routes import check_browsing, edge

PUT = {"op": "put_query", "query": "q", "pattern": "MATCH (a)-->() RETURN id(a)"}


def test_the_routes(server):
    check_browsing([server], accepted=200)


def test_counts_and_neighbours_are_those_of_the_edges_sent(seeds):
    rng, engine, edges = Random(1), Engine(), {}
    for _ in seeds(400):
        src, dst, kind = rng.choice("abcd"), rng.choice("abcd"), rng.choice(["X", "Y", None])
        named = rng.choice([None, None, *"12345"])
        if rng.random() < 0.6:
            engine.add_edge(src, dst, kind, id=named)
            edges[named or (src, dst, kind)] = src, dst, kind
        else:
            which = {"id": named} if named else {"src": src, "dst": dst, "type": kind}
            engine.apply({"op": "remove_edge"} | which)
            edges.pop(named or (src, dst, kind), None)
        graph = core_of(engine).graph
        types = {tally.name: tally.count for tally in schema_of(graph, 0).types}
        assert types == Counter(kind for *_, kind in edges.values())
        for node in nodes_named(graph, list("abcd"), slice(0, 99)):
            listed = Counter((each.src, each.dst, each.type) for each in node.edges)
            assert listed == Counter(each for each in edges.values() if node.id in each[:2])


def test_an_engine_drops_its_graph_only_in_a_message_of_its_own():
    engine = Engine()
    engine.apply([PUT, edge("a", "b")])
    with pytest.raises(MessageError):
        engine.apply([{"op": "drop_graph"}, edge("c", "d")])
    assert engine.node_count == 2
    engine.apply({"op": "drop_graph"})
    assert (engine.node_count, len(engine.queries)) == (0, 0)
    assert engine.apply([PUT, edge("c", "d")])[0].total == 1


@pytest.mark.long
@pytest.mark.parametrize("end", ["kill", "stop"])
def test_a_removed_graph_stays_so(serve, end):
    server = serve().wait_until_ready()
    for graph in ("gone", "kept"):
        server.post([PUT, edge("secret", "b")], graph)
    server.json("DELETE", "/graphs/gone")
    getattr(server, end)()
    server = serve().wait_until_ready()
    assert [status["graph"] for status in server.json("GET", "/graphs")] == ["kept"]
    assert server.post([PUT, edge("a", "b")], "gone")["version"] == 3
    assert "secret" not in server.get("/graphs/gone/queries/q/history")[1]


def test_a_file_that_is_too_large_or_unreadable_changes_nothing(server):
    connection = HTTPConnection("127.0.0.1", server.port, timeout=60)
    connection.request("POST", "/graphs/unloaded/files", headers={"Content-Length": 2**27})
    response = connection.getresponse()
    assert (response.status, b"larger than 64 MB" in response.read()) == (413, True)
    connection.close()
    cut = b'source,target\na,b\nc,"d\n'
    problem = server.json("POST", "/graphs/unloaded/files?name=../e.csv", cut, status=400)
    assert problem["error"].startswith(".._e.csv:3: ")
    server.json("POST", "/graphs/unloaded/files?taxonomy=t.csv", b"a,b", status=400)
    server.json("GET", "/graphs/unloaded", status=404)


@pytest.mark.long
def test_the_read_only_token_explores_and_changes_nothing(serve):
    server = serve("--token", "writer", "--read-token", "reader").wait_until_ready()
    reader, base = {"Authorization": "Bearer reader"}, "/graphs/default"
    server.post(edge("a", "b"), headers={"Authorization": "Bearer writer"})
    for path in ("schema", "nodes/a", "costs"):
        server.json("GET", f"{base}/{path}", headers=reader)
    assert server.json("POST", f"{base}/query", {"pattern": PUT["pattern"]}, reader)["total"] == 1
    greedy = {"pattern": PUT["pattern"], "max_matches": 10**7}
    server.json("POST", f"{base}/query", greedy, reader, status=403)
    server.json("POST", f"{base}/files", b"c,d", reader, status=403)
    server.json("DELETE", base, headers=reader, status=403)
    assert server.json("GET", base, headers=reader)["version"] == 1


def test_no_loss_is_silent(server):
    base, late = "/graphs/lossy", b"source,target,time\na,b,1000000000\n"
    server.post([{"op": "set_window", "seconds": 5, "now": 2e9}, edge(1, 2), edge(2, 3)], "lossy")
    assert "older than" in server.json("POST", f"{base}/files", late)["warnings"][0]
    server.json("POST", f"{base}/files", b'{"op": "drop_graph"}', status=400)
    over = {"pattern": PUT["pattern"], "max_matches": 1}
    assert "suspended" in server.json("POST", f"{base}/query?format=csv", over, status=409)["error"]
