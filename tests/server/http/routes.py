"""What both servers must do over HTTP."""

import json
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import quote

from tests.processes import eventually, run
from tests.subscriber import Subscriber

ODD_NAME = "a/b {c}?#%2F é\n<i>"


def edge(src, dst):
    return {"op": "add_edge", "src": src, "dst": dst}


@contextmanager
def stream(server, path, headers=None):
    """Yields a function that reads the next server-sent event as a dict of its fields."""
    connection = HTTPConnection("127.0.0.1", server.port, timeout=60)
    connection.request("GET", path, headers=headers or {})
    response = connection.getresponse()
    assert response.getheader("Content-Type") == "text/event-stream"

    deadline = time.monotonic() + 120

    def next_event():
        assert time.monotonic() < deadline, "only heartbeats came"
        lines = iter(lambda: response.readline().decode().rstrip("\n"), "")
        fields = dict(line.split(": ", 1) for line in lines)
        if fields == {"": "heartbeat"}:
            return next_event()
        return fields | {"data": json.loads(fields["data"])} if "data" in fields else fields

    try:
        yield next_event
    finally:
        connection.close()


def check_the_life_of_a_query(server, accepted):
    """`accepted` is the status of a write. Reads are given time to catch up."""
    graph = "life {1} é?"
    base = f"/graphs/{quote(graph, safe='')}"
    path = f"{base}/queries/{quote(ODD_NAME, safe='')}"

    def comes_to(path, check):
        return eventually(lambda: (r := server.get(path))[0] == 200 and check(json.loads(r[1])))

    server.post([edge("ann", "bob"), edge("bob", "cy")], graph, status=accepted)
    comes_to(base, lambda status: (status["nodes"], status["edges"]) == (3, 2))
    with stream(server, f"{path}/results") as next_event:
        assert next_event()["event"] == "current"
        server.json("PUT", path, {"pattern": "(a)-->(b)", "k": 1}, status=accepted)
        first = next_event()
        assert (first["id"], first["data"]["query"]) == ("2", ODD_NAME)
        assert server.json("GET", path) == first["data"]

        edit = {"op": "set_capacity", "role": "a", "max": 1}
        server.json("PATCH", path, {"edits": [edit]}, status=accepted)
        assert next_event()["data"]["matches"][0]["nodes"] == {"a": ["ann"], "b": ["bob"]}
        comes_to(
            f"{base}/queries", lambda listed: [q["pattern"] for q in listed] == ["(a*1)-->(b)"]
        )
        assert graph in [status["graph"] for status in server.json("GET", "/graphs")]

        problem = server.json("PUT", path, {"pattern": "(a)--"}, status=400)
        assert (problem["place"], problem["field"]) == (1, "pattern")
        server.request("PATCH", path, {"edits": [{"op": "remove_role", "role": "nobody"}]})
        comes_to("/rejections", lambda found: any("role 'nobody'" in r["cause"] for r in found))

        server.json("DELETE", path, status=accepted)
        assert next_event()["data"]["type"] == "dropped"
    assert "unknown query" in server.json("GET", path, status=404)["error"]
    assert server.json("GET", f"{base}/queries") == []
    assert "life" not in server.get("/metrics")[1]
    assert "<title>stream-gpm" in server.get("/")[1]

    options = "--url", server.url, "--graph", "by url"
    run("publish", "-", *options, input='{"op": "put_query", "query": "q", "pattern": "(a)"}')
    comes_to("/graphs/by%20url/queries/q", bool)
    assert json.loads(run("watch", "--once", *options).stdout)["query"] == "q"


def check_a_query_that_reports_changes(server, accepted):
    path, early, late = "/graphs/changing/queries/q", Subscriber(), Subscriber()

    def read_up_to(version, next_event, subscriber):
        while (event := next_event()).get("id") != str(version):
            if "type" in event.get("data", ()):
                subscriber.take(event["data"])
        subscriber.take(event["data"])

    with stream(server, f"{path}/results") as next_event:
        query = {"pattern": "(a)--(b WHERE b.hub)--(c)", "semantics": "isomorphism"}
        server.json("PUT", path, query, status=accepted)
        read_up_to(1, next_event, early)
        hub = {"op": "add_node", "id": "hub", "props": {"hub": True}}
        server.post([hub, *(edge("hub", leaf) for leaf in range(130))], "changing", status=accepted)
        read_up_to(2, next_event, early)
        assert (early.latest["part"] > 0, len(early.matches)) == (True, 130 * 129)
    server.post(edge("newest", "hub"), "changing", status=accepted)
    with stream(server, f"{path}/results", {"Last-Event-ID": "2"}) as next_event:
        read_up_to(3, next_event, early)
        assert len(early.latest["added"]) == 2 * 130
    with stream(server, f"{path}/results") as next_event:
        read_up_to(3, next_event, late)
    assert late.matches == early.matches == {m["id"]: m for m in server.json("GET", path)["added"]}
    newest = server.json("GET", f"{path}?limit=5")
    assert (newest["total"], ["newest" in str(m) for m in newest["added"]]) == (
        131 * 130,
        [True] * 5,
    )
    lines = run("watch", "--once", "--url", server.url, "--graph", "changing").stdout.splitlines()
    assert sum(len(json.loads(line)["added"]) for line in lines) == 131 * 130


def check_the_life_of_a_statement(server, accepted):
    """Returns the last answers, by their paths."""
    text = "MATCH (a)-[t]->() WHERE t.amount > $least RETURN id(a) AS payer, sum(t.amount) AS sent"
    body, base = {"pattern": text, "params": {"least": 9}}, "/graphs/bank"
    paths = [f"{base}/queries/{name}" for name in ("all", "top")]

    def rows_at(path):
        status, found = server.get(path)
        result = json.loads(found) if status == 200 else {}
        return [row["values"] for row in result.get("added", result.get("matches", ()))]

    server.post(edge("ann", "bob") | {"id": "t1", "props": {"amount": 5}}, "bank", status=accepted)
    for path, ending in zip(paths, ("", " ORDER BY sent"), strict=True):
        server.json("PUT", path, body | {"pattern": text + ending}, status=accepted)
        edits = [{"op": "set_params", "params": {"least": 1}}]
        server.json("PATCH", path, {"edits": edits}, status=accepted)
        eventually(lambda path=path: rows_at(path) == [{"payer": "ann", "sent": 5}])
    once = server.json("POST", f"{base}/query", body | {"params": {"least": 2}})
    assert (once["added"], once["columns"]) == (
        server.json("GET", paths[0])["added"],
        ["payer", "sent"],
    )
    assert (
        "no value" in server.json("POST", f"{base}/query", {"pattern": text}, status=400)["error"]
    )
    # A worker learns of definitions through another topic than of answers.
    eventually(lambda: server.get(f"{base}/queries")[1].count('"least":1') == 2)
    first, _ = server.json("GET", f"{base}/queries")
    assert (first["pattern"], first["semantics"], first["params"]) == (
        text,
        "statement",
        {"least": 1},
    )
    assert server.json("GET", f"{base}/explanation?query=all")["plan"][1].endswith("t.amount > 1")
    return {path: server.json("GET", path) for path in paths}


def check_browsing(servers, accepted, graph="browsed"):
    """The first of the `servers` is written to, and each is asked."""
    base, first = f"/graphs/{graph}", servers[0]
    nodes = b"id,label,name\nann,PM,=Ann\nbob,SD,Bob\ncy,SD,\n"
    preview = first.json("POST", f"{base}/files?name=n.csv&preview=true", nodes)
    assert [column["job"] for column in preview["columns"]] == ["id", "label", "property"]
    first.json("GET", base, status=404)
    assert first.json("POST", f"{base}/files", nodes)["nodes"] == 3
    paid = [edge("ann", "bob") | {"type": "PAID", "id": n, "ts": n} for n in (1, 2)]
    put = {"op": "put_query", "query": "q", "pattern": "(a:PM*1)-->(b:SD*1)", "radius": 1}
    first.post([*paid, edge("ann", "cy"), put], graph, status=accepted)
    for server in servers:
        eventually(lambda server=server: server.get(f"{base}/queries/q")[0] == 200)
        eventually(lambda server=server: server.get(base)[0] == 200)
        schema = server.json("GET", f"{base}/schema")
        assert schema["labels"] == [{"name": "SD", "count": 2}, {"name": "PM", "count": 1}]
        assert schema["types"] == [{"name": "PAID", "count": 2}, {"name": None, "count": 1}]
        assert schema["node_properties"] == [{"name": "name", "count": 2, "kinds": ["text"]}]
        ann = server.json("GET", f"{base}/nodes/ann?limit=2")
        assert (ann["degree"], [each["id"] for each in ann["edges"]]) == (3, ["2", "1"])
        assert [n["id"] for n in server.json("GET", f"{base}/nodes?id=x&id=bob")] == ["bob"]
        server.json("GET", f"{base}/nodes/x", status=404)
        rows = {"pattern": "MATCH (n) RETURN id(n) AS n ORDER BY n"}
        page = server.json("POST", f"{base}/query?offset=1&limit=1", rows)
        assert (page["total"], page["matches"][0]["values"]) == (3, {"n": "bob"})
        table = server.request("POST", f"{base}/query?format=csv", rows)[1]
        assert table.split() == ['"n"', '"ann"', '"bob"', '"cy"']
        assert server.json("GET", f"{base}/diagnosis?pattern=(a:QA)")["cause"]
        assert "'=Ann" in server.get(f"{base}/queries/q?format=csv&show=name")[1]
        (past,) = server.json("GET", f"{base}/queries/q/history?newest=true")["results"]
        assert past["total"] == len(past["entered"]) > 0
    eventually(lambda: [cost["query"] for cost in first.json("GET", f"{base}/costs")] == ["q"])

    servers[-1].json("DELETE", base, status=accepted)
    for server in servers:
        eventually(lambda server=server: server.get(f"{base}/schema")[0] == 404)
        server.json("GET", f"{base}/queries/q", status=404)
    first.post(edge("new", "one"), graph, status=accepted)
    eventually(lambda: first.get(base)[0] == 200)
    assert first.json("GET", f"{base}/schema")["nodes"] == 2
