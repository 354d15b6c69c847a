"""Reachability and shortest paths against all trails, and what keeps a search small."""

import random
from collections import defaultdict

import pytest

from stream_gpm import Engine, InputError
from stream_gpm.events import AddEdge, RemoveEdge
from tests.server.runtime.logs import restored_engine
from tests.statements import reference
from tests.statements.generator import Events
from tests.statements.rows import Rows, normal, values


def lengths_by_ends(graph, link):
    lengths = defaultdict(list)
    for start, node in graph.nodes.items():
        for edges, end in reference.trails(graph, link, start) if "A" in node["labels"] else ():
            lengths[start, end].append(len(edges))
    return lengths


@pytest.mark.parametrize(
    ("text", "types", "is_directed", "hops"),
    [
        ("-[:T*]->", ("T",), True, (1, None)),
        ("-[:S*]-", ("S",), False, (1, None)),
        ("-[*..2]->", (), True, (1, 2)),
        ("-[*0..3]-", (), False, (0, 3)),
        ("-[*..3]-", (), False, (1, 3)),
    ],
)
def test_against_all_trails(seeds, text, types, is_directed, hops):
    link, path = reference.Link("a", "e", "b", types, is_directed, hops), f"(a:A){text}(b)"
    ending = "WHERE a <> b RETURN id(a), id(b), length(p)"
    statements = {
        "ends": f"MATCH {path} RETURN DISTINCT id(a), id(b)",
        "one": f"MATCH p = shortestPath({path}) {ending}",
        "all": f"MATCH p = allShortestPaths({path}) {ending}",
    }
    rows = 0
    for seed in seeds(12):
        events, engine, folds = Events(seed), Engine(), defaultdict(Rows)
        puts = [{"op": "put_query", "query": q, "pattern": s} for q, s in statements.items()]
        for number in range(14):
            for result in engine.apply(events.message() if number else events.opening() + puts):
                folds[result.query].take(result.to_dict())
            lengths = lengths_by_ends(events.graph, link)
            apart = {(a, b): own for (a, b), own in lengths.items() if a != b}
            expected = {
                "ends": list(map(list, lengths)),
                "one": [[*ends, min(own)] for ends, own in apart.items()],
                "all": [[*ends, n] for ends, own in apart.items() for n in own if n == min(own)],
            }
            for name, fold in folds.items():
                assert normal(fold.values()) == normal(expected[name]), (seed, number, name)
            rows += len(apart)
            engine = restored_engine(engine) if number == 7 else engine
    assert rows > 100


@pytest.mark.parametrize("returned", ["length(p)", "[n IN nodes(p) | id(n)]"])
@pytest.mark.parametrize("function", ["shortestPath", "allShortestPaths"])
def test_paths_in_sparse_graphs_are_those_found_from_scratch(seeds, function, returned):
    """There a node often drops out of reach, while those after it have another way."""
    for seed in seeds(6):
        rng, engine, fold = random.Random(seed), Engine(), Rows()
        link = rng.choice(["-[*]->", "-[*..2]->", "-[*..3]->", "-[*..3]-"])
        text = f"MATCH p = {function}((a:A){link}(b)) WHERE a <> b RETURN id(b), {returned}"
        engine.load([0, 0, 1, 2], [1, 2, 3, 3], nodes=[0], labels=["A"])
        fold.take(engine.put_query("q", text)[0].to_dict())
        edges, pairs = {(0, 1), (0, 2), (1, 3), (2, 3)}, [(0, 1)]
        for _ in range(30):
            message = []
            for pair in pairs:
                edges ^= {pair}
                message.append((AddEdge if pair in edges else RemoveEdge)(*pair))
            for result in engine.apply(message):
                fold.take(result.to_dict())
            assert normal(fold.values()) == normal(values(engine.query(text))), seed
            pairs = [
                rng.choice(sorted(edges)) if len(edges) > 9 else tuple(rng.sample(range(6), 2))
                for _ in range(rng.randint(1, 3))
            ]


@pytest.fixture
def clique():
    engine, nodes = Engine(), range(14)
    edges = [{"src": a, "dst": b, "ts": 1} for a in nodes for b in nodes if a != b]
    engine.apply([{"op": "add_edge", "props": {"x": 0}} | edge for edge in edges])
    return engine


def test_a_query_that_explodes_is_suspended_and_the_rest_go_on(clique):
    clique.put_query("edges", "MATCH ()-->() RETURN count(*)")
    (result,) = clique.put_query("all", "MATCH p = ()-[*]->() RETURN count(p)", max_steps=10**6)
    assert result.type == "suspended"
    assert "max_steps" in result.reason
    assert [each.query for each in clique.add_edge("new", 0)] == ["edges"]
    assert values(clique.result("edges")) == [[14 * 13 + 1]]


@pytest.mark.parametrize(
    ("statement", "count"),
    [
        ("MATCH (a)-[*]->(b) RETURN count(DISTINCT [id(a), id(b)])", 14 * 14),
        ("MATCH (a)-[e*]->(b) WHERE all(t IN e WHERE t.x > 0) RETURN count(*)", 0),
        ("MATCH (a)-[e WHERE e.x > 0]->+(b) RETURN count(*)", 0),
        (
            "MATCH (a)-[e*]->(b) WHERE all(i IN range(0, size(e) - 2) WHERE e[i].ts < e[i + 1].ts)"
            " RETURN count(*)",
            14 * 13,
        ),
    ],
)
def test_what_spares_the_search(clique, statement, count):
    assert values(clique.query(statement, max_steps=10**7)) == [[count]]


def test_a_shortest_ring_is_rejected():
    with pytest.raises(InputError, match="for rings write"):
        Engine().query("MATCH p = shortestPath((a)-[*]->(a)) RETURN p")


RISING = "all(i IN range(0, size(t) - 2) WHERE t[i].ts < t[i + 1].ts)"


@pytest.mark.parametrize(
    ("condition", "is_pruned"),
    [
        (f"{RISING} AND t[-1].ts - t[0].ts <= 9", True),
        (f"head(t).ts + 9.5 > last(t).ts AND {RISING}", True),
        (f"{RISING} AND t[-1].ts - t[0].ts >= 9", False),
        (f"{RISING} AND t[-1].ts + t[0].ts <= 40", False),
        (f"{RISING.replace('<', '>')} AND t[-1].ts - t[0].ts <= -30", False),
        (f"{RISING.replace('<', '- 30 <')} AND t[-1].ts - t[0].ts <= 9", False),
    ],
)
def test_a_bound_on_the_whole_rise(condition, is_pruned):
    rng, engine = random.Random(1), Engine()
    for number in range(150):
        engine.add_edge(rng.randrange(20), rng.randrange(20), id=number, ts=rng.randrange(200))
    own, hidden = (
        f"MATCH ()-[t*2..{4 if is_pruned else 3}]->() WHERE {text} RETURN count(*)"
        for text in (condition, f"CASE WHEN {condition} THEN true END")
    )
    steps = 150_000 if is_pruned else 10**8
    assert values(engine.query(own, max_steps=steps)) == values(engine.query(hidden)) != [[0]]
    if is_pruned:
        unbounded = f"MATCH ()-[t*2..4]->() WHERE {RISING} RETURN count(*)"
        assert engine.query(unbounded, max_steps=steps).type == "suspended"


def test_warnings_of_a_length_and_of_milliseconds(clique):
    assert "at most 2" in clique.query("MATCH ()-[*3..2]->() RETURN count(*)").warning
    clique.tick(1_700_000_000_000)
    assert "ts is seconds" in clique.query("RETURN clock()").warning


@pytest.mark.parametrize("link", ["-[t]->", "-[t*1..3]->", "-[t*]-"])
@pytest.mark.parametrize(
    "condition",
    [
        "none(n IN nodes(p) WHERE id(n) IN ['1', '4'])",
        "all(n IN nodes(p) WHERE elementId(n) <> '2' AND n <> b OR id(n) > '2')",
        "all(n IN nodes(p) WHERE type(n) = 0)",
        "all(e IN relationships(p) WHERE id(startNode(e)) < id(endNode(e)))",
        "all(e IN relationships(p) WHERE e:%)",
    ],
)
def test_a_condition_on_each_step_means_what_it_does_for_the_whole_path(link, condition):
    engine, match = Engine(), f"MATCH p = (a){link}(b) WHERE"
    own, hidden = (
        f"{match} {text} RETURN DISTINCT id(a), id(b)"
        for text in (condition, f"CASE WHEN {condition} THEN true END")
    )
    engine.put_query("q", own)
    for src, dst in ["01", "12", "23", "30", "35", "56", "45"]:
        engine.add_edge(src, dst, "T" if src != "5" else None)
        assert normal(values(engine.result("q"))) == normal(values(engine.query(hidden)))
    assert bool(engine.result("q").total) != ("type(n)" in condition)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("WITH [] AS r MATCH shortestPath((a)-[r*]->(b))", "a name of its own"),
        ("MATCH shortestPath((a)-[r*]->(b)), (c)-[r*]->(d)", "a name of its own"),
        ("MATCH shortestPath((a)-[r*]->(b)) WHERE all(e IN r WHERE endNode(e).x)", "after WITH"),
    ],
)
def test_what_a_shortest_path_would_ignore_is_rejected(statement, cause):
    with pytest.raises(InputError, match=cause):
        Engine().query(f"{statement} RETURN 1")


@pytest.mark.parametrize(
    ("statement", "value"),
    [
        ("MATCH p = shortestPath(()-[*]->()) WHERE none(n IN nodes(p) WHERE id(n) = '2')", 1),
        ("MATCH ()-[:%*1..2]->()", 5),
        (f"MATCH ()-[t*3]->() WHERE {RISING.replace('.ts', '.s')} AND t[-1].s < t[0].s + 5", 1),
        ("MATCH p = ()-->() WHERE [x IN nodes(p) WHERE x:A | x = x] = [true]", 1),
        ("MATCH p = ()-->() WHERE [x IN nodes(p) WHERE x:B|A | x IS NULL] = [false]", 1),
    ],
)
def test_counts_on_a_chain(statement, value):
    engine = Engine()
    engine.add_node(0, "A")
    for number, text in enumerate(["a", "a1", "a2"]):
        engine.add_edge(number, number + 1, "T", props={"s": text})
    assert values(engine.query(f"{statement} RETURN count(*)")) == [[value]]


def test_any_label_is_told_of_a_value_that_may_be_a_node_or_an_edge():
    engine = Engine()
    engine.put_query("q", "MATCH (a)-[t]->() UNWIND [a, t, null] AS x RETURN collect(x:%), a:%")
    engine.add_edge("a", "b", "T")
    assert values(engine.result("q")) == [[[False, True], False]]
    engine.add_node("a", "A")
    assert values(engine.result("q")) == [[[True, True], True]]
