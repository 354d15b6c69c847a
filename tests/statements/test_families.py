"""Many statements that differ in their parameters, against each one answered anew."""

import random
from collections import Counter

import msgspec
import pytest

from stream_gpm import Engine
from stream_gpm.events import AddEdge, AddNode, PutQuery, RemoveEdge, RemoveNode, SetProps
from stream_gpm.queries.tuning import Tuning

TEXTS = [
    "MATCH (a:A)-[e:T]->(b) WHERE id(a) = $node RETURN id(b), e.w",
    "MATCH (a)-[e]->(b)-[f]->(c:B) WHERE e.w > $value AND $node = id(c) RETURN id(a), f.w",
    "MATCH (a)-[e]-(b) WHERE $value <= e.w AND b.x IN [$value, 2] RETURN id(a), id(e)",
    "MATCH (a)-[e]->(b {x: $value}) WHERE e.w < e.p + $value RETURN id(a), count(*)",
    "MATCH (a)-[e]->(b) WHERE e.w < $value WITH b, count(*) AS n WHERE n > 2 RETURN id(b), n",
    "MATCH (a)-[e]->(b) WHERE e.w < $value WITH b.x AS x, count(*) AS n WHERE n > 2 RETURN x, n",
    "MATCH (a:A) WHERE NOT EXISTS { (a)-[e]->(b) WHERE e.w >= $value } RETURN id(a)",
    "MATCH (a)-[:T*1..2]->(b:B) WHERE id(a) = $node RETURN id(b)",
]
VALUES = [[1, 2, 3.5, 4], [1, 2, 3.5, 4], ["a", "b", "é"], [2, "a", None, True, 2**60]]


def event(rng):
    (src, dst), name = rng.choices(range(8), k=2), rng.choice([None, rng.randrange(20)])
    value = rng.choice([1, 2, 2.0, 3, 4, 5, "a", "b", None, [1], 2**60])
    choices = [
        AddEdge(src, dst, rng.choice("TTU"), id=name, props={"w": value}),
        RemoveEdge(src, dst, "T") if name is None else RemoveEdge(id=name),
        SetProps({"w": value}, edge=rng.randrange(20)),
        SetProps({"x": value}, node=src),
        AddNode(src, rng.sample("AB", rng.randrange(3)), {"x": value}),
        RemoveNode(src),
    ]
    return rng.choices(choices, [20, 8, 4, 2, 2, 1])[0]


def rows(result):
    return sorted(msgspec.json.encode(row.values) for row in result.added)


@pytest.mark.parametrize("text", TEXTS)
def test_each_keeps_the_answer_that_it_has_alone(seeds, text):
    seen = Counter()
    for seed in seeds(4):
        rng, engine = random.Random(seed), Engine()
        engine._core.tuning = Tuning(steps_in_python=None if seed % 3 == 1 else 0)
        engine.apply([AddNode(node, ["AB"[node % 2]]) for node in range(8)])
        family = {
            str(n): {"node": str(rng.randrange(8)), "value": rng.choice(VALUES[seed % 4])}
            for n in range(4)
        }
        engine.apply([PutQuery(name, text, params=params) for name, params in family.items()])
        for number in range(60):
            results = engine.apply([event(rng) for _ in range(rng.choice([1, 1, 1, 3, 25]))])
            seen.update(results=len(results), spared=len(family) - len(engine._core.refreshed))
            for name, params in family.items() if number % 6 == 5 else ():
                assert rows(engine.result(name)) == rows(engine.query(text, params=params)), seed
    assert min(seen.values()) > 30


def test_a_large_message_wakes_only_the_statements_that_it_has_a_row_for():
    engine = Engine()
    engine.load(nodes=range(100), labels=["A"] * 100)
    engine.apply([PutQuery(str(node), TEXTS[0], params={"node": str(node)}) for node in range(10)])
    engine.add_edge(98, 99, "T")
    results = engine.apply([AddEdge(node, 0, "T") for node in range(8, 100)])
    assert [result.query for result in results] == engine._core.refreshed == ["8", "9"]


def test_a_group_opens_again_after_a_match_that_only_the_cover_could_turn_down():
    """Compiled code compares a huge integer with 4, and leaves that with 3.5 to Python."""
    engine = Engine()
    engine.apply([AddEdge(src, "b", props={"w": 1}) for src in "xyz"])
    limits = [3.5, 1, 2, 4]
    engine.apply([PutQuery(str(n), TEXTS[4], params={"value": n}) for n in limits])
    engine.add_edge("u", "v")
    engine.add_edge("u", "b", props={"w": 2**60})
    engine.remove_edge("x", "b")
    engine.add_edge("x", "b", props={"w": 1})
    assert rows(engine.result("3.5")) == [b'{"id(b)":"b","n":3}']
