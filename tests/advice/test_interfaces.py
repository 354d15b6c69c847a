"""The commands and the routes give what the library gives."""

import json
from urllib.parse import urlencode

import msgspec
import pytest

from stream_gpm import Engine, approximate, diagnose, explain, relax
from tests.processes import run

PATTERN = "(a:Paper)-->(b:Museum)"
EVENTS = [
    {"op": "add_subclass", "label": "Paper", "parent": "Media"},
    {"op": "add_subclass", "label": "Radio", "parent": "Media"},
    {"op": "add_node", "id": "fm", "labels": ["Radio"]},
    {"op": "add_node", "id": "art", "labels": ["Museum"]},
    {"op": "add_edge", "src": "fm", "dst": "art"},
    {"op": "put_query", "query": "view", "pattern": "(x)-->(y)", "semantics": "simulation"},
    {"op": "put_query", "query": "empty", "pattern": PATTERN, "semantics": "simulation"},
]
QUESTIONS = [
    ("explain", "diagnosis", diagnose, {"semantics": "dual"}, "no node has the label 'Paper'"),
    ("relax", "relaxations", relax, {"semantics": "team", "exclude": ["art"]}, '"gained":0'),
    ("relax", "relaxations", relax, {"radius": 3}, '"gained":2'),
    ("explain", "explanation", explain, {"node": "fm"}, '{"Paper":"Media"}'),
    ("approximate", "approximation", approximate, {}, '"exact":true'),
]


@pytest.mark.parametrize(("command", "route", "question", "options", "sign"), QUESTIONS)
@pytest.mark.long
def test_each_question(server, command, route, question, options, sign):
    engine = Engine()
    engine.apply(EVENTS)
    expected = msgspec.json.encode(question(engine, PATTERN, **options)).decode()
    assert sign in expected
    flags = [f"--{option}" for option in urlencode(options, doseq=True).split("&") if option]
    printed = run(command, PATTERN, "-", *flags, input=json.dumps(EVENTS)).stdout
    assert printed.strip() == expected.removeprefix("[").removesuffix("]")
    server.post(EVENTS, "advised")
    for asked in ({"pattern": PATTERN}, {"query": "empty"}):
        path = f"/graphs/advised/{route}?{urlencode(asked | options, doseq=True)}"
        assert server.get(path) == (200, expected)


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("misled/relaxations", 400, "'pattern' is missing"),
        ("misled/relaxations?pattern=(a", 400, "pattern"),
        ("misled/relaxations?query=empty&k=many", 400, "'k'"),
        ("misled/relaxations?query=empty&k=1000", 400, "<= 100"),
        ("misled/relaxations?query=emty", 404, "did you mean 'empty'"),
        ("misled/diagnosis?query=empty&radius=9", 400, "radius"),
        ("misled/diagnosis?query=empty&radios=1", 400, "did you mean 'radius'"),
        ("misled/explanation?query=empty&node=fm&relax=[]", 400, "'relax'"),
        ("nowhere/diagnosis?pattern=(a)", 404, "nowhere"),
    ],
)
def test_bad_requests(server, path, status, cause):
    server.post(EVENTS, "misled")
    found, text = server.get(f"/graphs/{path}")
    assert found == status
    assert cause in text


def test_a_query_with_similar_labels_is_diagnosed_with_its_own_weights(server):
    put = {"op": "put_query", "query": "q", "pattern": "(a:Radio:TV)-->(b)", "similarity": 0.3}
    server.post([*EVENTS, put | {"default_weight": "idf"}], "alike")
    server.post([{"op": "add_node", "id": n, "labels": ["Radio"]} for n in range(200)], "alike")
    assert server.json("GET", "/graphs/alike/queries/q")["matches"]
    assert server.json("GET", "/graphs/alike/diagnosis?query=q")["cause"] is None
    assert (
        "similarity" in server.json("GET", "/graphs/alike/relaxations?query=q", status=400)["error"]
    )
