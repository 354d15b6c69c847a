"""A second opinion from NetworkX, on graphs too dense for the reference; and the budget."""

import math
import random

import networkx as nx
import pytest
from networkx.algorithms.isomorphism import DiGraphMatcher, GraphMatcher

from stream_gpm import Engine, MessageError, limits, match
from stream_gpm.events import AddEdge, AddLink, AddNode, AddRole, RemoveEdge
from stream_gpm.matching import budget
from tests.subscriber import Subscriber

ISO = {"semantics": "isomorphism"}


def clique(size):
    return [AddEdge(a, b) for a in range(size) for b in range(a)]


def test_networkx_agrees(seeds):
    found = 0
    for seed in seeds(24):
        rng, is_directed = random.Random(seed), seed % 2 == 1
        graph = nx.gnp_random_graph(45, 0.05, seed, is_directed)
        graph.add_edges_from((0, leaf) for leaf in range(1, 45))  # a row that is a hash table
        nx.set_node_attributes(graph, {node: rng.choice("AAB") for node in graph}, "label")
        shape = nx.DiGraph() if is_directed else nx.Graph()
        shape.add_edges_from((rng.randrange(role), role) for role in range(1, rng.randint(3, 4)))
        shape.add_edge(*rng.sample(list(shape), 2))
        nx.set_node_attributes(shape, {role: rng.choice("AB") for role in shape}, "label")
        parts = [f"({role}:{label})" for role, label in shape.nodes(data="label")]
        pattern = ",".join(parts + [f"({a})--{'>' * is_directed}({b})" for a, b in shape.edges])

        engine, subscriber = Engine(), Subscriber()
        engine.apply([AddNode(node, [label]) for node, label in graph.nodes(data="label")])
        engine.put_query("count", pattern, emit="count", **ISO)
        results = engine.put_query("q", pattern, **ISO)
        edges = rng.sample(list(graph.edges), len(graph.edges))
        for start in range(0, len(edges), 7):
            results += engine.apply(AddEdge(*edge) for edge in edges[start : start + 7])
        results += engine.apply(RemoveEdge(*edge) for edge in edges[:9])
        graph.remove_edges_from(edges[:9])
        for result in results:
            if result.query == "q":
                subscriber.take(result.to_dict())
        matcher = (DiGraphMatcher if is_directed else GraphMatcher)(graph, shape, dict.__eq__)
        expected = sorted(
            tuple(sorted((str(role), str(node)) for node, role in mapping.items()))
            for mapping in matcher.subgraph_monomorphisms_iter()
        )
        assert subscriber.answer == (len(expected), expected), seed
        assert engine.result("count").total == len(expected)
        assert match(graph, pattern, emit="count", **ISO).total == len(expected)
        found += len(expected)
    assert found > 1_000


def test_counting_agrees_with_listing_where_many_roles_share_choices(seeds):
    for seed in seeds(40):
        rng, engine = random.Random(seed), Engine()
        engine.apply([AddNode(node, rng.sample("ABC", 2)) for node in range(9)])
        engine.apply(rng.sample(clique(9), 18))
        links = (f"({rng.randrange(min(r, 2))})--({r}:{rng.choice('ABC')})" for r in range(1, 7))
        pattern, symmetric = ",".join(links), rng.choice(["all", "once"])
        for emit in ("count", "matches"):
            engine.put_query(emit, pattern, emit=emit, symmetric=symmetric, **ISO)
        engine.apply(rng.sample(clique(9), 3))
        assert engine.result("count").total == len(engine.result("matches").added), seed


@pytest.mark.parametrize(
    "pattern",
    [
        "(a)--(b)--(c)--(a)",
        "(a)-->(b)-->(c)-->(d)-->(a)",
        "(a:A)--(b:B)--(c:A)--(d:B)--(a)",
        "(a:A)--(b)--(c)--(d:A)",
        "(a)--(b)--(c)--(a), (c)--(d:B)",
        "(a)-->(b)-->(a), (b)--(c:A), (a)--(d:A)",
    ],
)
def test_a_count_that_uses_symmetries_agrees_with_listing(pattern, seeds):
    found = 0
    for seed in seeds(2):
        rng, engine = random.Random(seed), Engine()
        for emit in ("count", "matches"):
            engine.put_query(emit, pattern, emit=emit, **ISO)
        engine.apply([AddNode(node, ["AB"[node % 2]]) for node in range(14)])
        for _ in range(40):
            kinds = rng.choices([AddEdge, RemoveEdge], [3, 2], k=rng.randint(1, 6))
            events = [kind(*rng.sample(range(14), 2)) for kind in kinds]
            engine.apply([*events, AddNode(rng.randrange(14), [rng.choice("AB")])])
            assert engine.result("count").total == len(engine.result("matches").added), seed
        found += engine.result("count").total
    assert found


def test_a_match_that_comes_and_goes_within_a_message_is_not_reported():
    engine = Engine()
    engine.put_query("q", "(a)--(b)--(c)--(a)", symmetric="once", **ISO)
    assert engine.apply([*clique(3), RemoveEdge(1, 0)]) == []
    (result,) = engine.apply([AddEdge(1, 0), AddEdge(0, 1), AddEdge(2, 0, "T")])
    assert [match.nodes for match in result.added] == [{"a": ["0"], "b": ["1"], "c": ["2"]}]
    assert engine.apply([RemoveEdge(2, 1), AddEdge(1, 2)]) == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (ISO | {"max_matches": 1000}, "more than 1,000 matches"),
        (ISO | {"max_steps": 5000, "emit": "count"}, "more than 5,000 steps"),
        ({"semantics": "strong", "max_steps": 5000}, "more than 5,000 steps"),
        ({"semantics": "dual", "max_matches": 50}, "a higher max_matches"),
    ],
)
def test_a_query_over_its_budget_is_suspended_until_it_is_put_or_edited(options, cause):
    engine = Engine()
    engine.apply(clique(4))
    engine.put_query("large", "(a)--(b)--(c)--(a)", **options)
    engine.put_query("other", "(a)-->(b)", **ISO)
    suspended, other = engine.apply(clique(30))
    assert (suspended.type, other.total) == ("suspended", 30 * 29 // 2)
    assert cause in suspended.reason
    assert [result.query for result in engine.remove_node(29)] == ["other"]
    assert engine.result("large") == suspended
    (resumed,) = engine.edit_query("large", AddRole("d", "Rare"), AddLink("a", "d"))
    assert (resumed.reset, resumed.total) == (True, 0)


@pytest.mark.long
def test_the_fixed_limits_suspend_too(monkeypatch):
    engine, star = Engine(), ",".join(f"(hub)-->({leaf})" for leaf in range(3))
    engine.load([0] * 1_400_000, range(1, 1_400_001))
    assert "too many matches to count" in engine.put_query("q", star, emit="count", **ISO)[0].reason
    monkeypatch.setattr(limits, "INDEX_ENTRIES", 1000)
    assert "1,000 entries" in engine.put_query("q", star, **ISO)[0].reason


def test_parts_are_made_only_as_they_are_taken():
    engine = Engine()
    engine.put_query("q", "(a)--(b)--(c)", **ISO)
    parts = engine.stream(clique(50))
    first = next(parts)
    assert (first.part, first.last, first.total) == (0, False, 50 * 49 * 48)
    assert limits.PART_BYTES / 2 < len(first.to_json()) < limits.PART_BYTES * 1.2
    removals = engine.remove_node(0)
    assert sum(len(part.removed) for part in removals) == 3 * 49 * 48
    assert list(parts) == []


def test_a_pattern_of_64_roles():
    engine, path = Engine(), "-->".join(f"(r{role})" for role in range(64))
    for semantics in ("dual", "strong", "isomorphism", "simulation"):
        engine.put_query(semantics, path, semantics=semantics)
    results = engine.apply(AddEdge(node, node + 1) for node in range(64))
    assert [result.total for result in results] == [128, 2, 64 * 65 // 2 + 64, 3]


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"emit": "count"}, "emit"),
        (ISO | {"emit": "cuont"}, "emit"),
        ({"semantics": "dual", "symmetric": "once"}, "symmetric"),
        (ISO | {"max_steps": 0}, "max_steps"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, field):
    with pytest.raises(MessageError) as raised:
        Engine().put_query("q", "(a)", **options)
    assert raised.value.field == field


def test_a_capacity_gets_a_warning():
    assert "only in team" in Engine().put_query("q", "(a*2)", **ISO)[0].warning


@pytest.mark.parametrize("emit", ["matches", "count"])
@pytest.mark.parametrize(("roles", "leaves"), [(30, 30), (12, 15)])
def test_leaves_that_can_trade_places_are_not_tried_in_every_order(emit, roles, leaves):
    engine = Engine()
    engine.load(["hub"] * (leaves - 1), range(1, leaves))
    star = ", ".join(f"(hub)-->(leaf{number})" for number in range(roles))
    options = {"emit": emit, "symmetric": "once", "max_steps": 10**7}
    engine.put_query("q", star, semantics="isomorphism", **options)
    assert engine.result("q").total == math.comb(leaves - 1, roles)
    engine.add_edge("hub", "15x")
    assert engine.result("q").total == math.comb(leaves, roles)


def test_long_ids_count_against_the_budget():
    engine = Engine()
    engine.load(["hub"] * 50, [f"{number:020000}" for number in range(50)])
    (result,) = engine.put_query("q", "(a)<--(h)-->(b)", semantics="isomorphism", max_matches=9999)
    assert result.reason.startswith("its matches take more than 64 MB")


def test_a_count_at_a_hub_with_more_leaves_than_a_packed_count_holds():
    engine, leaves = Engine(), 70_000
    engine.load(["hub"] * leaves, range(leaves), nodes=["hub", "top", "mid"], labels=list("HTM"))
    engine.apply([AddEdge("top", "mid"), AddEdge("mid", "hub")])
    pattern = "(t:T)--(m:M)--(h:H)--(leaf)"
    assert engine.put_query("q", pattern, emit="count", **ISO)[0].total == leaves
    assert engine.add_edge("mid", "other top") == []
    assert engine.add_node("other top", "T")[0].total == 2 * leaves


@pytest.mark.parametrize("limit", [{"max_matches": 3_000}, {"max_steps": 9_000}])
def test_a_parallel_search_that_passes_its_budget_spoils_no_other(limit, monkeypatch):
    monkeypatch.setattr(budget, "SLICE_STEPS", 100)
    (engine := Engine()).apply(clique(12))
    path = "(a)--(b)--(c)--(d)"
    assert engine.put_query("short", path, **ISO, **limit)[0].type == "suspended"
    for emit in ("count", "matches"):
        assert engine.put_query(emit, path, emit=emit, **ISO)[0].total == math.perm(12, 4)
