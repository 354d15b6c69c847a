"""The compiled interpreter and the evaluator in Python check each other."""

import random
from collections import Counter

import numpy as np
import pytest

from stream_gpm import Engine
from stream_gpm.engine.facade import core_of
from stream_gpm.events import AddEdge, AddLink, AddNode, AddRole, AddSubclass, RemoveLink
from stream_gpm.language.conditions import NODE, parse_condition
from stream_gpm.language.expressions.evaluator import Context, evaluator
from stream_gpm.language.expressions.values import Node
from stream_gpm.matching import conditions

VALUES = [None, True, False, 0, 1, -7, 2, 2**53 + 1, 2**63 - 1, -(2**63), 2**64, 0.0, 2.0, -0.5]
VALUES += [1e308, "", "a", "ab", "ba", "é", [1], {"k": 1}]
LITERALS = ["null", "true", "0", "1", "-7", "3", "0.0", "2.0", "9007199254740992.0", "''", "'a'"]
OPERATORS = [
    *"+-*/%=<>",
    "<=",
    ">=",
    "<>",
    "AND",
    "OR",
    "XOR",
    "STARTS WITH",
    "ENDS WITH",
    "CONTAINS",
]


def random_text(rng, depth):
    draw = rng.random()
    if not depth or draw < 0.15:
        return rng.choice(["n.a", "n.b", "n.a", "n.b", "n.none", "id(n)", rng.choice(LITERALS)])
    inner = random_text(rng, depth - 1)
    if draw < 0.3:
        members = ", ".join(rng.sample(LITERALS, rng.randrange(4)))
        return rng.choice(
            [
                f"(NOT {inner})",
                f"({inner} IS NULL)",
                f"({inner} IN [{members}])",
                f"(-{inner})",
                f"abs({inner})",
            ]
        )
    return f"({inner} {rng.choice(OPERATORS)} {random_text(rng, depth - 1)})"


@pytest.mark.parametrize("other_names", [0, 40])
def test_against_the_evaluator(seeds, monkeypatch, other_names):
    described = {
        f"{'aé'[i % 2]}{i} {j}": {"a": a, "b": b}
        for i, a in enumerate(VALUES)
        for j, b in enumerate(VALUES)
    }
    engine, seen = Engine(), Counter()
    engine.add_node("first", props=dict.fromkeys(map(str, range(other_names)), 1))
    engine.apply([AddNode(node, (), props) for node, props in described.items()])
    graph, in_python = core_of(engine).graph, conditions._nodes
    nodes = graph.ids.intern(list(described))
    monkeypatch.setattr(
        conditions, "_nodes", lambda *a: seen.update(python=len(a[1])) or in_python(*a)
    )
    for seed in seeds(75):
        text = random_text(rng := random.Random(f"{seed} {other_names}"), rng.choice([1, 2, 3]))
        for whole in (text, f"NOT {text}", f"{text} IS NULL", f"{text} > {rng.choice(LITERALS)}"):
            condition = parse_condition(whole, "n")
            evaluate = evaluator(condition.meaning, [NODE], Context())
            expected = [evaluate((Node(node, [], own),)) is True for node, own in described.items()]
            found = conditions.nodes_passing(graph, condition, nodes)
            assert np.array_equal(found, expected), whole
            seen.update(all=len(nodes), passed=sum(expected))
    assert seen["all"] / 3 > seen["python"] > 0
    assert seen["passed"] > seen["all"] / 10


@pytest.fixture
def bank():
    engine = Engine()
    engine.apply(
        [
            AddNode("ann", ["Person"], {"zip": 10115, "fraud": 0, "country": "SE"}),
            AddNode("bob", ["Robot"], {"zip": 20095, "fraud": 1}),
            AddNode("cy", ["Firm"]),
            AddSubclass("Robot", "Machine"),
            AddEdge("ann", "bob", "PAID", ts=5, id="t1", props={"amount": 9900}),
            AddEdge("ann", "bob", "PAID", ts=6, id="t2", props={"amount": 10, "ts": "noon"}),
            AddEdge("bob", "cy", "MET", p=0.5, ts=7),
            AddEdge("cy", "ann"),
        ]
    )
    return engine


def pairs(result):
    return sorted(match.nodes["a"][0] + ">" + match.nodes["b"][0] for match in result.added)


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("(a)-[:PAID]->(b)", ["ann>bob"]),
        ("(a)-[named:PAID|:MET]->(b)", ["ann>bob", "bob>cy"]),
        ("(a)-[t WHERE t.amount > 9000]-(b)", ["ann>bob", "bob>ann"]),
        ("(a)-[t WHERE t.amount > 9000 AND id(t) = 't2']->(b)", []),
        ("(a)-[{amount: 5 * 2}]->(b)", ["ann>bob"]),
        ("(a)<-[e WHERE e.p < 1 AND e.ts = 7 AND id(e) IS NULL]-(b)", ["cy>bob"]),
        ("(a)-[e WHERE e.ts = 6]->(b)", []),
        ("(a)-[e WHERE e.ts + '!' = 'noon!']->(b)", ["ann>bob"]),
        ("(a)-[e WHERE type(e) STARTS WITH 'M' OR type(e) IS NULL]->(b)", ["bob>cy", "cy>ann"]),
        ("(a:Machine|Firm)-->(b)", ["bob>cy", "cy>ann"]),
        ("(a:Machine|Firm:Robot WHERE 2 ^ a.fraud = 2)-->(b)", ["bob>cy"]),
        ("(a {country: 'SE', zip: 10115})-->(b)-->({})", ["ann>bob"]),
        ("(a WHERE 'b' < elementId(a) <= 'c')-->(b)", ["bob>cy"]),
    ],
)
def test_a_pattern(bank, pattern, expected):
    (result,) = bank.put_query("q", pattern, semantics="isomorphism")
    assert pairs(result) == expected
    assert not result.warning


def test_alternatives_follow_labels_and_the_taxonomy(bank):
    bank.put_query("q", "(a:Machine|Firm)-->(b)", semantics="isomorphism")
    bank.add_edge("x", "y")
    assert pairs(*bank.add_node("x", "Firm")) == ["x>y"]
    assert pairs(*bank.apply(AddSubclass("Person", "Machine"))) == ["ann>bob"]
    assert bank.add_node("cy", "Shop")[0].total == 3


def test_edits_add_and_remove_links_with_conditions(bank):
    bank.put_query("q", "(a)", semantics="isomorphism")
    large = AddLink("a", "b", True, "PAID", name="t", where="t.amount > 9000")
    assert pairs(*bank.edit_query("q", AddRole("b"), large)) == ["ann>bob"]
    assert bank.set_props({"amount": None}, edge="t1")[0].total == 0
    several = AddLink("a", "b", True, ["PAID", "MET"])
    assert len(pairs(*bank.edit_query("q", RemoveLink("a", "b", type="PAID"), several))) == 2


@pytest.mark.parametrize(
    ("pattern", "warning"),
    [
        ("(a WHERE a.zip = '10115')", "takes 'zip' for text, but on every node it is a number"),
        ("(a {zip: '10115'})", "takes 'zip' for text"),
        ("(a WHERE a.zip IN ['1', '2'])", "takes 'zip' for text"),
        ("(a WHERE a.zip STARTS WITH '1')", "takes 'zip' for text"),
        ("(a WHERE a.fraud = true)", "takes 'fraud' for true or false"),
        ("(a WHERE a.fraud)", "takes 'fraud' for true or false"),
        ("(a WHERE 3 < a.country)", "takes 'country' for a number, but on every node it is text"),
        ("(a WHERE a.contry = 'SE')", "no node has the property 'contry' (nearest: 'country'"),
        ("(a WHERE id(a) = 7)", "takes 'id()' for a number, but on every node it is text"),
        ("(a)-[t WHERE t.p > '2020']-(b)", "takes 'p' for text"),
        ("(a)-[t WHERE t.zip > 0]-(b)", "no edge has the property 'zip'"),
        ("(a)-[t WHERE t.amount > '9000']-(b)", "on every edge it is a number"),
    ],
)
def test_a_condition_that_cannot_hold_gets_a_warning(bank, pattern, warning):
    (result,) = bank.put_query("q", pattern)
    assert (result.matches, warning in result.warning) == ([], True)
    assert Engine().put_query("q", pattern)[0].warning is None
