"""Past results on disk, and the clock of a quiet graph."""

import json
import time
from http.client import HTTPConnection

from stream_gpm.server.runtime.history import Entry, History
from tests.processes import eventually
from tests.server.http.routes import edge

PUT = {"op": "put_query", "query": "q", "pattern": "MATCH (a)-->(b) RETURN id(a) AS a"}
QUERY, NAME = "/graphs/default/queries/q", ("g", "q")


def events_until_current(server, path):
    connection = HTTPConnection("127.0.0.1", server.port, timeout=60)
    connection.request("GET", path)
    lines = list(iter(connection.getresponse().readline, b"event: current\n"))
    connection.close()
    return [json.loads(line[6:]) for line in lines if line.startswith(b"data: ")]


def test_a_subscriber_resumes_after_a_restart_even_if_the_query_has_ended(serve):
    server, start = serve().wait_until_ready(), time.time()
    messages = [PUT, *(edge(n, "x") for n in range(400)), {"op": "remove_node", "id": 7}]
    server.post(b"\n".join(json.dumps(message).encode() for message in messages))
    server.post(PUT | {"query": "top", "pattern": f"{PUT['pattern']} ORDER BY a LIMIT 1"})
    server.post([{"op": "drop_query", "query": "q"}, {"op": "remove_node", "id": 0}])
    server.stop()
    server = serve().wait_until_ready()
    results = events_until_current(server, f"{QUERY}/results?after=3&gaps=true")
    assert [result["version"] for result in results] == [*range(4, 403), 404]
    assert results[-1]["type"] == "dropped"
    page = server.json("GET", f"{QUERY}/history?after=400&limit=2")
    assert (page["next"], page["forgotten_up_to"]) == (402, None)
    came, went = page["results"]
    assert [came["entered"][0]["values"], went["left"][0]["values"]] == [{"a": "399"}, {"a": "7"}]
    assert start - 1 < came["time"] < time.time()
    assert server.json("GET", f"{QUERY}/history?since={int(time.time()) + 9}")["results"] == []
    (top,) = server.json("GET", "/graphs/default/queries/top/history?after=403")["results"]
    assert [top[side][0]["values"] for side in ("left", "entered")] == [{"a": "0"}, {"a": "1"}]
    server.json("GET", "/graphs/default/queries/other/history", status=404)


def test_a_ranked_row_whose_value_changes_is_listed(server):
    top = "MATCH (a)-->() RETURN id(a) AS a, count(*) AS n ORDER BY n LIMIT 3"
    for message in ([PUT | {"pattern": top}, edge("a", 1)], edge("a", 2)):
        server.post(message, "recounted")
    last = server.json("GET", "/graphs/recounted/queries/q/history?since=1.5")["results"][-1]
    assert [last[side][0]["values"]["n"] for side in ("left", "entered")] == [1, 2]


def test_both_bounds_forget_the_oldest(tmp_path):
    history, now = History(tmp_path / "history", 60, 200_000), time.time()
    history.add(NAME, Entry(1, 0, [b"old"], now - 61))
    history.add(NAME, Entry(2, 1, [b"a", b"b"], now))
    history.trim()
    assert history.between(NAME, 0, 9) == [Entry(2, 1, [b"a", b"b"], now)]
    for version in range(3, 100):
        history.add(NAME, Entry(version, version - 1, [bytes(10_000)], now))
    history.trim()
    kept = [entry.version for entry in history.between(NAME, 0, 99)]
    assert kept == list(range(kept[0], 100))
    assert 10 < len(kept) < 20
    history.close()


def test_a_query_put_again_does_not_hide_what_was_forgotten(tmp_path):
    history = History(tmp_path / "history", 60, 10**6)
    history.add(NAME, Entry(5, 0, [b"old"], 1))
    history.trim()
    history.add(NAME, Entry(9, 0, [b"new"], time.time()))
    assert [entry.previous for entry in history.between(NAME, 0, 9)] == [5]
    history.close()


def test_ticks_reach_only_graphs_that_depend_on_time_and_are_in_the_log(serve):
    server = serve("--tick", "0.1").wait_until_ready()
    overdue = "MATCH (a)-[e]->() WHERE clock() - e.ts > 0.5 RETURN id(a)"
    server.post([PUT, edge("a", "b")], "plain")
    server.post([PUT | {"pattern": overdue}, edge("a", "b") | {"ts": time.time()}])
    eventually(lambda: server.json("GET", QUERY)["total"] == 1)
    answer = server.json("GET", QUERY)
    assert server.json("GET", "/graphs/plain")["version"] == 1
    server.kill()
    assert serve().wait_until_ready().json("GET", QUERY) == answer


def test_a_parameter_that_would_be_ignored_is_refused(server):
    server.post(PUT, "flags")
    for parameters, cause in [("newest=1", "true or false"), ("newest=true&since=9", "forwards")]:
        refusal = server.json("GET", f"/graphs/flags/queries/q/history?{parameters}", status=400)
        assert cause in refusal["error"]
    server.json("POST", "/graphs/flags/query?check=1", {"pattern": "(a)"}, status=400)
