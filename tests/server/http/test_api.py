import asyncio
import gzip
import json
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import jsonschema
import msgspec
import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer, make_mocked_request
from openapi_spec_validator import validate

from stream_gpm import Engine, limits
from stream_gpm.server.http.api import get_graph
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.http.client import Listener, RemoteServer
from stream_gpm.server.runtime.outputs import GraphStatus
from tests.advice.test_interfaces import EVENTS
from tests.processes import COMMAND, eventually, run
from tests.server.http.routes import (
    check_a_query_that_reports_changes,
    check_the_life_of_a_query,
    edge,
    stream,
)
from tests.streams import Stream

PUT = {"op": "put_query", "query": "q", "pattern": "(a)--(b)", "k": 1000, "radius": 1}


def test_the_life_of_a_query(server):
    check_the_life_of_a_query(server, accepted=200)


def test_a_query_that_reports_changes(server):
    check_a_query_that_reports_changes(server, 200)


def test_a_post_returns_its_version_and_a_read_after_it_sees_it(server):
    source, engine = Stream("posts"), Engine("posts")
    for version in range(1, 60):
        message = source.message() if version > 1 else source.opening()
        body = msgspec.msgpack.encode(message) if version % 2 else message
        assert server.post(body, "posts") == {"version": version}
        engine.apply(message)
        for query in engine.queries:
            found = server.json("GET", f"/graphs/posts/queries/{query}")
            assert found | {"stats": 0} == engine.result(query).to_dict() | {"stats": 0}


def test_posts_that_share_a_step_each_get_their_own_outcome(server):
    def post(number):
        message = edge(number, "hub") | ({"p": number} if number % 7 == 6 else {})
        return server.request("POST", f"/graphs/crowd{number % 2}/events", message)

    with ThreadPoolExecutor(16) as pool:
        outcomes = list(pool.map(post, range(210)))
    assert [status for status, _ in outcomes] == ([200] * 6 + [400]) * 30
    assert len({text for status, text in outcomes[::2] if status == 200}) == 90
    status = server.json("GET", "/graphs/crowd0")
    assert (status["version"], status["edges"]) == (105, 90)


def test_a_stream_starts_with_the_current_answer_or_resumes_after_a_version(server):
    for message in (PUT, edge("a", "b"), {"op": "add_node", "id": "x"}, edge("c", "d")):
        server.post(message, "resumed")
    path = "/graphs/resumed/queries/q/results"
    for suffix, headers, versions in [
        ("", {}, ["4"]),
        ("?after=1", {}, ["2", "4"]),
        ("?after=1", {"Last-Event-ID": "3"}, ["4"]),
        ("?after=4", {}, []),
        ("?after=99", {}, ["4"]),  # as after a backup was restored
    ]:
        with stream(server, path + suffix, headers) as next_event:
            assert [next_event()["id"] for _ in versions] == versions
            assert next_event()["event"] == "current"
    assert "whole number" in server.json("GET", f"{path}?after=x", status=400)["error"]


def test_a_subscriber_that_does_not_read_holds_nobody_up_and_skips_ahead(server):
    server.post([*(edge(f"{n:0200}", f"x{n}") for n in range(300)), PUT], "slow")
    with socket.socket() as slow, stream(server, "/results?graph=slow") as next_event:
        slow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        slow.connect(("127.0.0.1", server.port))
        slow.sendall(b"GET /results?graph=slow HTTP/1.0\r\n\r\n")
        assert slow.recv(12).endswith(b"200")
        for number in range(100):  # 20 MB of results
            last = server.post(edge(number, f"y{number}"), "slow")["version"]
        while next_event()["data"].get("version") != last:
            pass
        seen = 0
        with slow.makefile("rb") as lines:
            for line in lines:
                seen += line.startswith(b"data:")
                if b'"version":%d,' % last in line[:100]:
                    break
    assert seen < 60


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "cause"),
    [
        ("POST", "/graphs/bad/events", b"", 400, "it is empty"),
        ("POST", "/graphs/bad/events", b"{", 400, "not valid JSON"),
        (
            "POST",
            "/graphs/bad/events",
            [edge(1, 2), {"op": "add_egde"}],
            400,
            "event 2, field 'op'",
        ),
        ("POST", "/graphs/a%2Fb/events", [], 400, "'/'"),
        ("POST", "/graphs/bad/events", "too large", 413, "64 MB"),
        ("PUT", "/graphs/bad/queries/q", [], 400, "not an object"),
        ("PUT", "/graphs/bad/queries/q", b"\xff", 400, "not an object"),
        ("PUT", "/graphs/bad/queries/q", {"patern": "(a)"}, 400, "did you mean 'pattern'"),
        ("PUT", "/graphs/bad/queries/q", PUT | {"query": "r"}, 400, "contradicts"),
        ("PATCH", "/graphs/bad/queries/q", {"edits": []}, 400, "unknown query"),
        ("DELETE", f"/graphs/bad/queries/{'%C3%A9' * 1025}", None, 400, "length <= 1024"),
        ("GET", "/graphs/never", None, 404, "unknown graph"),
        ("GET", "/graphs/never/queries", None, 404, "unknown graph"),
        ("GET", "/results?limit=-1", None, 400, "limit is a whole number"),
        ("POST", "/graphs/%FF/events", [], 400, "not valid UTF-8"),
        ("POST", "/graphs/bad/events", b"[] []", 400, "go in one array"),
        ("GET", "/nothing", None, 404, "/openapi.json"),
        ("GET", "/graphs/bad/events", None, 405, "there is no GET"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_gets_its_cause(server, method, path, body, status, cause):
    body = bytes(limits.MESSAGE_BYTES + 2) if body == "too large" else body
    assert cause in server.json(method, path, body, status=status)["error"]


def test_a_body_may_be_compressed(server):
    headers = {"Content-Encoding": "gzip"}
    server.post(gzip.compress(json.dumps(PUT).encode()), "gzip", headers=headers)
    server.post(gzip.compress(bytes(limits.MESSAGE_BYTES + 2)), "gzip", headers=headers, status=413)
    assert server.request("POST", "/graphs/gzip/events", b"not gzip", headers)[0] == 400


def test_the_description_is_openapi_and_fits_the_answers(server):
    description = server.json("GET", "/openapi.json")
    validate(description)
    server.post([*EVENTS, edge("a", "b"), PUT], "described")
    asked = {"diagnosis": "", "relaxations": "", "approximation": "", "explanation": "&node=fm"}
    server.post(b"?", "described", status=400)
    checked = 0
    for path, operations in description["paths"].items():
        content = operations.get("get", {}).get("responses", {}).get("200", {}).get("content", {})
        if "application/json" in content:
            schema = content["application/json"]["schema"] | {
                "components": description["components"]
            }
            url = path.format(graph="described", query="q", id="a") + "?id=a" * path.endswith(
                "nodes"
            )
            if (more := asked.get(path.rsplit("/")[-1])) is not None:
                url += f"?query=empty{more}"
            answer = eventually(lambda url=url: server.json("GET", url))  # costs come late
            jsonschema.validate(answer, schema)
            checked += 1
    assert checked == 16


def test_publish_names_the_line_that_the_server_rejects(server):
    lines = [edge("a", "b"), [edge("x", "y"), {"op": "edit_query", "query": "r", "edits": []}], PUT]
    text = "\n".join(map(json.dumps, lines))
    done = run("publish", "-", "--url", server.url, "--graph", "lines", input=text, status=1)
    assert "<stdin>:2: event 2, field 'query': unknown query 'r'" in done.stderr
    assert server.json("GET", "/graphs/lines")["edges"] == 1
    with socket.socket() as held:  # so that no other test's server gets the port
        held.bind(("127.0.0.1", 0))
        nowhere = f"http://127.0.0.1:{held.getsockname()[1]}"
        for command in (["publish", "-"], ["watch"]):
            assert "cannot reach" in run(*command, "--url", nowhere, input=text, status=1).stderr


def test_resuming_a_query_that_is_gone_and_forgotten_says_so(server):
    server.post(b"?", "only rejections", status=400)
    assert "only rejections" not in server.get("/graphs")[1]
    with stream(server, "/graphs/default/queries/forgotten/results?after=7") as next_event:
        assert next_event()["data"]["type"] == "dropped"


def test_watch_outlasts_a_restart_without_repeats_and_a_step_back_in_time(serve, tmp_path):
    first = serve().wait_until_ready()
    first.post([PUT, PUT | {"query": "r"}])
    with subprocess.Popen([*COMMAND, "watch", "--url", first.url], stdout=subprocess.PIPE) as watch:
        try:
            seen = [json.loads(watch.stdout.readline()) for _ in range(2)]
            first.kill()
            second = serve(port=first.port).wait_until_ready()
            second.post([edge("a", "b"), {"op": "drop_query", "query": "r"}])
            seen += [json.loads(watch.stdout.readline()) for _ in range(2)]
            second.kill()
            serve(data=tmp_path / "older", port=first.port).wait_until_ready().post(PUT)
            while (news := json.loads(watch.stdout.readline()))["type"] == "dropped":
                pass
            assert (news["version"], news["matches"]) == (1, [])
        finally:
            watch.kill()
    assert sorted((result["query"], result["version"], result["type"]) for result in seen) == [
        ("q", 1, "top_k"),
        ("q", 2, "top_k"),
        ("r", 1, "top_k"),
        ("r", 2, "dropped"),
    ]


async def test_a_listener_outlasts_a_proxys_502():
    event = b'data: {"type":"suspended","reason":"r","graph":"g","query":"q","version":1}\n\n'
    answers = [
        web.Response(body=b"event: current\ndata: {}\n\n", content_type="text/event-stream"),
        web.Response(status=502, text="<h1>Bad Gateway</h1>"),
        web.json_response({"error": "upstream is down"}, status=502),
        web.Response(body=event, content_type="text/event-stream"),
    ]

    async def answer(_):
        return answers.pop(0)

    async with (
        RawTestServer(answer, host="127.0.0.1") as proxy,
        Listener(RemoteServer(str(proxy.make_url("")), None, 30), None, None) as listener,
    ):
        assert (await anext(listener)).reason == "r"


async def test_statistics_that_come_after_a_graphs_answers_are_waited_for():
    backend, request = Backend(), make_mocked_request("GET", "/", match_info={"graph": "default"})
    backend.cache.put_result(*Engine().apply(PUT))
    asyncio.get_running_loop().call_soon(
        backend.cache.put_status, GraphStatus("default", 1, 7, 0, 1)
    )
    assert json.loads((await get_graph(request, backend)).body)["nodes"] == 7
