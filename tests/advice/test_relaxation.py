from collections import Counter
from itertools import combinations, product
from math import exp

import networkx as nx
import pytest

from stream_gpm import Engine, InputError, approximate, diagnose, explain, relax
from stream_gpm.engine.facade import core_of
from stream_gpm.events import AddSubclass
from tests.advice.worlds import World, relaxed

KINDS = ["simulation", "dual", "isomorphism", "team"]


def by_labels(*arguments, **options):
    """`test_loosening` has those that are offered where no label has an ancestor."""
    return [found for found in relax(*arguments, **options) if found.relax]


def every_relaxation(graph, query, max_distance):
    """With its cost by Definition 5.7."""

    def count(label):
        held = ([own, *graph.ancestors(own)] for own in "ABCDEFG")
        kinds = {own for own, *above in held if label in (own, *above)}
        return sum(bool(kinds & labels) for labels in graph.labels.values())

    shape = nx.DiGraph([link[:2] for link in query.links])
    shape.add_edges_from(link[1::-1] for link in query.links if not link[2])
    shape.add_nodes_from(query.roles)
    ranks = Counter()
    for role, (labels, _, _) in query.roles.items():
        ranks.update(dict.fromkeys(labels, len(nx.ancestors(shape, role)) + 1))
    steps = [
        [None]
        + [
            (label, up, rank * exp(far) * (count(label) / count(up) if count(up) else 1))
            for up, far in graph.ancestors(label).items()
            if far <= max_distance
        ]
        for label, rank in sorted(ranks.items())
    ]
    choices = ([step for step in choice if step] for choice in product(*steps))
    return {tuple(step[:2] for step in c): sum(step[2] for step in c) for c in choices if c}


def test_ranks_equal_exhaustive_listing(seeds):
    cut_short = 0
    for seed in seeds(120):
        world = World(seed, "simulation")
        query, k, distance = world.query(), world.random.randint(1, 12), world.random.randint(1, 3)
        costs = every_relaxation(world.graph, query, distance)
        order = sorted(costs, key=lambda change: (round(costs[change], 9), len(change), change))
        found = by_labels(world.engine, query.text(), k=k, max_distance=distance)
        assert [(tuple(r.relax.items()), r.cost) for r in found] == [
            (change, pytest.approx(costs[change])) for change in order[:k]
        ]
        cut_short += len(costs) > k
    assert cut_short > 8


def test_a_diversified_choice_is_near_the_best_and_never_worse_than_the_cheapest(seeds):
    gains = 0
    for seed in seeds(60):
        world = World(seed, "simulation")
        query, balance = world.query(), world.random.choice([0, 0.3, 0.7])
        costs = every_relaxation(world.graph, query, 2)
        if not 3 < len(costs) < 25:
            continue
        cheapest, varied = (
            [tuple(r.relax.items()) for r in by_labels(world.engine, query.text(), k=3, balance=b)]
            for b in (1, balance)
        )
        losses = {frozenset(c): loss(query, costs, c, balance) for c in combinations(costs, 3)}
        ours, plain = losses[frozenset(varied)], losses[frozenset(cheapest)]
        assert ours <= min(2 * min(losses.values()), plain) + 1e-9, seed
        gains += ours < plain
    assert gains > 5


def loss(query, costs, changes, balance):
    labels = {label for own, _, _ in query.roles.values() for label in own}
    sets = [{dict(change).get(label, label) for label in labels} for change in changes]
    cost = sum(map(costs.get, changes)) / (len(query.roles) * len(labels) * exp(2))
    overlap = sum(len(a & b) / len(a | b) for a, b in combinations(sets, 2))
    return balance * (len(changes) - 1) * cost + 2 * (1 - balance) * overlap


@pytest.mark.parametrize("kind", KINDS)
def test_shared_evaluation_equals_separate_evaluation(seeds, kind):
    gains = 0
    for seed in seeds(45):
        world = World(seed, kind, nodes=14)
        query, balance = world.query(), world.random.choice([1, 0.5])
        base, base_nodes = world.answer(query)
        options = {"semantics": kind, "radius": query.radius, "k": 6, "balance": balance}
        for found in by_labels(world.engine, query.text(), **options):
            matches, nodes = world.answer(relaxed(query, found.relax))
            expected = len(matches), len(matches - base), sorted(nodes - base_nodes)
            assert (found.matches, found.gained, found.nodes) == expected, seed
            gains += found.gained > 0
    assert gains > 10


@pytest.mark.parametrize("kind", KINDS)
def test_an_explanation_is_sufficient_and_minimal_when_it_says_so(seeds, kind):
    seen = Counter()
    for seed in seeds(35):
        world = World(seed, kind, nodes=12)
        query = world.query()
        text, options = query.text(), {"semantics": kind, "radius": query.radius}
        for whole in by_labels(world.engine, text, k=12, **options)[-2:]:
            steps = list(whole.relax.items())
            parts = [dict(p) for size in range(5) for p in combinations(steps, size)]
            nodes = [world.answer(relaxed(query, part))[1] for part in parts]
            for node, tries in product(whole.nodes[:2], (0, 64)):
                enough = [part for part, own in zip(parts, nodes, strict=True) if node in own]
                found = explain(world.engine, text, node, relax=whole.relax, tries=tries, **options)
                assert found.relax in enough, seed
                assert found.minimal or not tries
                assert len(found.relax) == len(enough[0]) or not found.minimal, seed
                seen["pared"] += len(found.relax) < len(steps)
    assert seen["pared"] > 5


def test_among_the_k_best_the_explanation_of_cost_ranked_relaxations_is_minimal(seeds):
    """expTF: a part of a relaxation is cheaper, so it is among the k best too."""
    explained = 0
    for seed in seeds(20):
        world = World(seed, "simulation")
        query = world.query()
        best = by_labels(world.engine, query.text())
        for node in sorted({node for each in best for node in each.nodes})[:3]:
            found = explain(world.engine, query.text(), node, tries=0)
            assert found.minimal
            assert len(found.relax) == min(len(r.relax) for r in best if node in r.nodes)
            explained += 1
    assert explained > 10


def test_the_costs_of_table_17():
    engine = Engine()
    parents = {"newspaper": "media", "museum": "cultural_center", "river": "natural_place"}
    parents |= {"natural_place": "place", "restaurant": "leisure", "leisure": "architecture"}
    engine.apply([AddSubclass(*pair) for pair in parents.items()])
    labels = ["newspaper", "media", "river", "natural_place", "restaurant", "architecture"]
    labels += ["museum"] * 2 + ["cultural_center"] * 3
    engine.load(nodes=range(len(labels)), labels=labels)
    pattern = "(n:newspaper)-->(m:museum)-->(e:restaurant), (n)-->(r:river)-->(e)"
    costs = {(*r.relax.values(),): round(r.cost, 3) for r in relax(engine, pattern, k=100)}
    assert costs["media",] == 1.359
    assert costs["cultural_center",] == 2.175
    assert costs["architecture",] == 14.778
    assert costs["cultural_center", "media"] == 3.534
    assert () not in costs


def test_asking_leaves_the_engine_as_it_was():
    engine = World(1, "team").engine
    graph = core_of(engine).graph
    before = engine.version, engine.queries, list(graph.labels.numbers), list(graph.types)
    assert relax(engine, "(a:A:B:C)-[:NEW]->(b:Unseen)", semantics="team")
    assert (engine.version, engine.queries, [*graph.labels.numbers], [*graph.types]) == before


@pytest.mark.parametrize(
    ("question", "options", "cause"),
    [
        (relax, {"k": 0}, "k: expected int >= 1"),
        (relax, {"balance": 1.5}, "balance: expected float <= 1"),
        (relax, {"semantics": "strong"}, "not for 'strong'"),
        (explain, {"node": "nobody"}, "'nobody' is in no match"),
        (explain, {"node": "n1", "relax": {"A": "Z"}}, "'Z' is not above a label 'A'"),
        (explain, {"node": "n1", "tries": -1}, "tries is from 0"),
    ],
)
def test_bad_questions(question, options, cause):
    with pytest.raises(InputError, match=cause):
        question(World(1, "team").engine, "(a:A)--(b)", **options)


def test_past_the_deadline_a_question_says_so():
    engine = World(1, "team").engine
    engine.put_query("view", "(x)--(y)", semantics="simulation")
    for question in (relax, diagnose, approximate):
        with pytest.raises(InputError, match="over the budget"):
            question(engine, "(a)--(b)", semantics="isomorphism", seconds=0)


def test_a_relaxation_that_is_over_budget_does_not_keep_another_from_explaining():
    engine, crowd = Engine(), [f"n{number}" for number in range(1_100)]
    engine.apply([AddSubclass(1, "P"), AddSubclass("B", "Q")])
    labels = ["P", "B", "B", "P", *"Q" * len(crowd)]
    nodes = ["few", "b", "c", "hub", *crowd]
    engine.load(["few"] * 2 + ["hub"] * len(crowd), ["b", "c", *crowd], nodes=nodes, labels=labels)
    pattern, options = "(b:B)<--(a:1)-->(c:B)", {"semantics": "isomorphism"}
    assert [found.gained for found in relax(engine, pattern, **options)] == [2, 0, None]
    assert explain(engine, pattern, "few", **options).relax == {"1": "P"}
    assert explain(engine, pattern, "few", relax={1: "P", "B": "Q"}, **options).minimal
