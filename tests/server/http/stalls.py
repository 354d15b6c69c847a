"""What both servers must do about a query that takes minutes. `accepted` is a write's status."""

import json
import resource
import threading
from functools import partial

from stream_gpm import read_events
from tests.processes import Server, eventually
from tests.server.http.routes import edge
from tests.workloads import CLIQUE, ENDLESS, TEAMS, put

LONG = "/graphs/slow/queries/long"
PAIRS = {"pattern": "(a)-->(b)", "semantics": "isomorphism", "emit": "count"}


def seen(server, path, check=bool):
    """A route's JSON, once it passes a check."""

    def look():
        status, text = server.get(path)
        return status == 200 and check(found := json.loads(text)) and found

    return eventually(look, seconds=60)


def start_long_query(server, accepted, graph=CLIQUE, query=ENDLESS):
    """Returns the thread that waits for the put's answer, and a list for that."""
    server.post([*graph, put("pairs", **PAIRS)], "slow", status=accepted)
    answers = []
    putting = threading.Thread(target=lambda: answers.append(server.request("PUT", LONG, query)))
    putting.start()
    wait_until_running(server)
    return putting, answers


def wait_until_running(server):
    eventually(lambda: server.metric("gpm_running_seconds", graph="slow", query="long"), 60)
    return seen(server, "/graphs/slow", lambda status: status.get("running"))["running"]


def check_that_others_go_on(server, accepted, total, graph="quick"):
    server.post([edge(total, "x"), put("pairs", **PAIRS)], graph, status=accepted)
    seen(server, f"/graphs/{graph}/queries/pairs", lambda result: result["total"] == total)
    assert server.get("/readyz")[0] == 200
    (running,) = wait_until_running(server)
    assert (running["query"], running["seconds"] >= 1) == ("long", True)


def check_a_drop_and_a_replacement(server, accepted, other_graph="quick", **workload):
    putting, _ = start_long_query(server, accepted, **workload)
    check_that_others_go_on(server, accepted, 1, other_graph)
    assert "'slow/long' has been at work on version 2 for" in server.log
    assert "has no answer yet" in server.json("GET", LONG, status=404)["error"]
    before = server.json("GET", "/graphs/slow/queries/pairs")["total"]
    server.json("DELETE", LONG, status=accepted)
    seen(server, "/graphs/slow/queries", lambda listed: len(listed) == 1)
    seen(server, "/graphs/slow", lambda status: "running" not in status)
    putting.join()

    putting, _ = start_long_query(server, accepted, **workload)
    server.json("PUT", LONG, PAIRS, status=accepted)
    result = seen(server, LONG, lambda result: result["type"] == "changes")
    assert result["total"] == before
    putting.join()


def check_restarts_and_crashes(start, accepted, other_graph="quick"):
    """A stop is no crash, and after three crashes the query is suspended."""
    server = start().wait_until_ready()
    putting, answers = start_long_query(server, accepted)
    check_that_others_go_on(server, accepted, 1, other_graph)
    server.stop()
    putting.join()
    assert accepted == 202 or "is stored for the next start" in answers[0][1]
    for total in (2, 3, 4):
        server = start().wait_until_ready()
        check_that_others_go_on(server, accepted, total, other_graph)
        assert server.json("GET", "/graphs/slow/queries/pairs")["total"] == len(CLIQUE)
        server.kill()
    result = seen(start().wait_until_ready(), LONG)
    assert (result["version"], "crashed 3 times" in result["reason"]) == (2, True)


def check_a_limit_and_a_start_without_a_query(start, accepted):
    server = start("--query-seconds", "1.5", "--checkpoint-interval", "3600").wait_until_ready()
    server.post([*CLIQUE, put("pairs", **PAIRS)], "slow", status=accepted)
    server.json("PUT", LONG, ENDLESS, status=accepted)
    result = seen(server, LONG)
    assert (result["version"], "more than 1.5 s" in result["reason"]) == (2, True)
    server.kill()

    server = start("--without-query", "slow/pairs").wait_until_ready()
    barred = seen(server, "/graphs/slow/queries/pairs", lambda found: "reason" in found)
    assert (barred["version"], "started without it" in barred["reason"]) == (3, True)
    assert server.json("GET", LONG) == result
    server.json("PUT", "/graphs/slow/queries/pairs", PAIRS, status=accepted)
    seen(server, "/graphs/slow/queries/pairs", lambda found: found.get("total") == len(CLIQUE))


def check_large_answers_with_little_memory(start, accepted, shared, large="top_k"):
    little = partial(resource.setrlimit, resource.RLIMIT_DATA, (1_400 << 20,) * 2)
    server = start(prepare=little).wait_until_ready()
    for message in read_events(edges=shared / "data/email-eu-core/email-Eu-core.txt.gz"):
        server.post([edge(event.src, event.dst) for event in message], status=accepted)
    kinds = {1_000: "suspended", 300: large}
    for k in kinds:
        query = TEAMS | {"radius": 2, "k": k}
        server.json("PUT", f"/graphs/default/queries/{k}", query, status=accepted)
    for end in (Server.kill, Server.stop, None):
        found = {k: seen(server, f"/graphs/default/queries/{k}")["type"] for k in kinds}
        assert found == kinds
        if end:
            end(server)
            server = start(prepare=little).wait_until_ready()


def check_lines_and_idempotency_keys(server, accepted):
    def post(body, key, status=accepted):
        return server.post(body, "keyed", headers={"Idempotency-Key": key}, status=status)

    def lines(*messages):
        return "\n".join(map(json.dumps, messages)).encode()

    # Sent twice, the typos would pass for a real gap in time, and the edit would be rejected.
    typos = [edge("t", number) | {"ts": 1e9 + number} for number in (1, 2)]
    edit = {"op": "edit_query", "query": "q", "edits": [{"op": "remove_role", "role": "c"}]}
    opening = lines(
        {"op": "set_window", "seconds": 60, "now": 0},
        put("q", **PAIRS | {"pattern": "(a)-->(b)-->(c)"}),
        [edge("a", "b") | {"ts": 5}, edge("b", "c") | {"ts": 6}],
    )
    for key, body in enumerate([opening, [typos[0], edge("c", "d") | {"ts": 7}, typos[1]], edit]):
        assert post(body, str(key)) == post(body, str(key))
    mixed = lines(edge("x", "y"), {"op": "add_egde"}, edge("y", "z")).replace(b"\n", b"\r\n\n")
    problem = post(mixed, "mixed", 400)
    assert post(mixed, "mixed", 400) == problem
    assert [(each["line"], each["field"]) for each in problem["rejected"]] == [(3, "op")]
    post(edge("other", "body"), "0", 202 if accepted == 202 else 422)
    seen(server, "/rejections", lambda found: any("another body" in r["cause"] for r in found))

    versions = 7 if accepted == 202 else 8  # a worker does not pass on what is malformed
    status = seen(server, "/graphs/keyed", lambda status: status["version"] >= versions)
    assert (status["version"], status["edges"], status["window"]["now"]) == (versions, 7, 7)
    seen(server, "/graphs/keyed/queries/q", lambda result: result["total"] == 7)
    causes = [r["cause"] for r in server.json("GET", "/rejections") if r["graph"] == "keyed"]
    assert len(causes) == (1 if accepted == 202 else 2)  # the other body and the typo, not the edit
    return lambda again: again.post(
        edit, "keyed", headers={"Idempotency-Key": "2"}, status=accepted
    )
