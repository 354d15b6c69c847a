"""Queries that get only some changes, and late, answer as those do that get them all at once."""

import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from stream_gpm import Engine
from stream_gpm.engine.snapshots.footprint import footprint
from stream_gpm.events import (
    AddEdge,
    AddNode,
    AddSubclass,
    PutQuery,
    RemoveEdge,
    RemoveNode,
    RemoveSubclass,
)
from stream_gpm.queries.tuning import Tuning
from tests import reference
from tests.advice.worlds import Classifying
from tests.reference import ASKED, Query
from tests.server.runtime.logs import exported, restored_engine, without_stats
from tests.streams import KINDS, Stream
from tests.subscriber import Subscriber, expected


class Sparse(Classifying):
    """Many small queries with labels, of which most changes concern few."""

    def __init__(self, seed):
        super().__init__(seed, nodes=40 + seed % 3 * 30, hubs=seed % 5 == 0)
        self.labels = "ABCDEFG"[: self.random.randint(4, 7)]

    def opening(self):
        events = super(Classifying, self).opening()
        return [*events, *(self._put(f"q{number}") for number in range(12))]

    def message(self):
        self.redefined = set()
        if self.random.random() < 0.05:
            return [self._graph_event(), self._query_event()]
        return [self._graph_event() for _ in range(self.random.choice([1, 1, 1, 2, 5, 20]))]

    def _graph_event(self):
        is_of_taxonomy = self.random.random() < 0.003
        return self._subclass() if is_of_taxonomy else super(Classifying, self)._graph_event()

    def _role(self):
        return self.random.sample(self.labels, 1 + (self.random.random() < 0.1)), *self._capacity()

    def _sizes(self):
        return self.random.choice([1, 3, 50]), self.random.choice([1, 2, 2, 2])


@pytest.mark.parametrize(
    "tuning", [Tuning(), Tuning(backlog=3, hub_size=3), Tuning(routed_places=30, slack=0)]
)
def test_against_every_change_at_once(seeds, tuning):
    seen = Counter()
    for seed in seeds(3):
        stream, routed, plain = Sparse(seed), Engine(), Engine()
        routed._core.tuning = tuning
        plain._core.tuning = replace(tuning, routed_places=0, marked_nodes=0)
        for version in range(150):
            message = stream.message() if version else stream.opening()
            ours, theirs = (list(map(without_stats, e.apply(message))) for e in (routed, plain))
            assert ours == theirs, (seed, version)
            if stream.random.random() < 0.1:
                routed.idle(stream.random.choice([1, 50, 10_000]))
            seen.update(
                results=len(ours), spared=len(plain._core.refreshed) - len(routed._core.refreshed)
            )
        for name, query in stream.queries.items():
            teams = [(t.score, t.nodes, t.edges) for t in routed.result(name).matches]
            assert teams == reference.teams(stream.graph, query)
    assert seen["results"] > 400
    assert seen["spared"] > 2_000


def test_nodes_that_change_and_change_back_while_a_query_sleeps(seeds):
    """Few nodes and few edges, so that a node often returns to what the query last saw."""
    patterns, teams = ["(a:A)--(b:B)", "(a:A)--(b:B)--(c:C)", "(a:A:C)-->(b:B)"], 0
    for seed in seeds(75):
        rng, routed, plain = random.Random(seed), Engine(), Engine()
        plain._core.tuning = Tuning(routed_places=0, marked_nodes=0)
        routed._core.tuning = Tuning(steps_in_python=seed % 2 * 100)
        opening = [AddNode(node, [rng.choice("ABC")]) for node in range(4)]
        for engine in (routed, plain):
            engine.apply([*opening, *(PutQuery(pattern, pattern) for pattern in patterns)])
        for _ in range(25):
            node, other = rng.sample(range(4), 2)
            relabelling = AddNode(node, rng.sample("ABC", rng.choice([0, 1, 1, 2])))
            kinship = rng.choice([AddSubclass, RemoveSubclass])("C", "B")
            choices = relabelling, AddEdge(node, other), RemoveNode(node), kinship
            message = rng.choices(choices, [6, 3, 2, 1])
            ours, theirs = (list(map(without_stats, e.apply(message))) for e in (routed, plain))
            assert ours == theirs, seed
            teams += len(ours)
    assert teams > 300


@pytest.mark.parametrize(
    ("leaving", "heir"), [(AddNode("bob", ["QA"]), "bob"), (RemoveNode("bob"), "cy")]
)
def test_an_edge_that_came_while_a_label_was_away(leaving, heir):
    engine = Engine()
    engine.load(nodes=["ann", "bob"], labels=["PM", "SD"])
    engine.put_query("q", "(pm:PM)--(dev:SD)")
    for event in (AddEdge("x", "y"), leaving, AddEdge("ann", heir), AddNode(heir, ["SD"])):
        engine.apply([event])
    assert [team.nodes for team in engine.result("q").matches] == [{"pm": ["ann"], "dev": [heir]}]


def test_a_change_reaches_only_the_queries_that_it_can_affect():
    engine = Engine()
    for number in range(200):
        a, b, c = (f"{role}{number}" for role in "abc")
        engine.apply([*(AddNode(node, [node.upper()]) for node in (a, b, c)), AddEdge(a, b)])
        engine.put_query(f"q{number}", f"(a:A{number})--(b:B{number})--(c:C{number})")
    engine.add_edge("x", "y")
    assert engine.add_edge("a7", "c9") == engine._core.refreshed == []
    assert (
        [result.query for result in engine.add_edge("b7", "c7")] == engine._core.refreshed == ["q7"]
    )
    assert [result.left != [] for result in engine.add_node("b7", "B8")] == [True]
    assert engine._core.refreshed == ["q7"]


@pytest.mark.parametrize("kind", ["simulation", "dual", "strong", "isomorphism", "probable"])
def test_a_query_of_any_kind_sees_only_the_messages_with_its_labels_and_types(kind):
    engine = Engine()
    engine.load(nodes=list("abc"), labels=list("ABC"))
    engine.put_query("q", "(x:A)-[:T]->(y:B)", semantics=kind)
    engine.put_query("collection", "(x)", semantics="similar", tau=0)
    engine.add_edge("b", "c")
    for edge in [("a", "c", "T"), ("b", "a", "T"), ("a", "b", "S"), ("a", "new", "T")]:
        assert engine.add_edge(*edge) == engine._core.refreshed == []
    assert [result.query for result in engine.add_edge("a", "b", "T")] == ["q"]
    assert [result.query for result in engine.add_node("b", "C")] == ["q"]


@pytest.mark.long
def test_in_a_sparse_graph_every_kind_is_spared_most_messages_and_stays_right(seeds):
    """Most nodes have no label, so most changes are far from any match or only shorten a path."""
    spared = results = 0
    for seed in seeds(25):
        stream, engine = Stream(f"sparse {seed}", 45, degree=0.9, kinds=KINDS), Engine()
        engine._core.tuning = Tuning(steps_in_python=seed % 2 * 100, resident_bytes=0)
        stream.labels = "AB"
        engine.apply(stream.opening()[:-2])
        engine.apply([stream._mirror({"op": "add_node", "id": node}) for node in stream.ids[::2]])
        roles = {name: ([label], 1, None) for name, label in zip("wxyz", "ABAB", strict=True)}
        links = [("w", "x", False, ASKED[0] if stream.is_rich else None), ("x", "y", False, None)]
        links += [("y", "z", False, None)]
        queries = {
            kind: Query(roles, links, radius=3, semantics=kind, max_matches=10**6) for kind in KINDS
        }
        subscribers = {kind: Subscriber() for kind in KINDS}
        for number in range(60):
            message = [query.put(name) for name, query in queries.items()]
            if number:
                message = [stream._graph_event() for _ in range(stream.random.choice([1, 1, 3]))]
            for result in engine.apply(message):
                subscribers[result.query].take(result.to_dict())
                results += 1
            spared += not engine._core.refreshed
            for name in KINDS:
                assert subscribers[name].answer == expected(stream.graph, queries[name]), seed
    assert min(spared, results) > 250


def test_queries_that_concern_few_nodes_share_their_arrays():
    engine, nodes = Engine(), np.arange(50_000)
    engine._core.tuning = Tuning(resident_bytes=0)
    engine.load(nodes[1:], nodes[:-1], nodes=nodes, labels=nodes % 500)
    for label, kind in enumerate([*KINDS, "probable"]):
        engine.put_query(kind, f"(a:{label})--(b:{label + 1})", semantics=kind, radius=1)
    answers = {name: engine.result(name) for name in engine.queries}
    engine.put_query("last", "(a:none)")
    for name, answer in answers.items():
        assert footprint(engine._core.queries[name], engine._core.shared().values()) < 8 * len(
            nodes
        )
        assert engine.result(name) == restored_engine(engine).result(name) == answer


@pytest.mark.parametrize("kind", [*KINDS, "probable"])
def test_edges_that_change_while_their_nodes_fit_no_link(seeds, kind):
    """Few nodes, so that a pair often comes back after changes that the query did not see."""
    pattern, found = "(a)-[e:S|T WHERE e.w > 1]->(b:B), (b)--(c:C)", 0

    def answer(engine):
        result = engine.result("q")
        return sorted(map(repr, result.matches if result.type == "top_k" else result.added))

    for seed in seeds(6):
        rng, engine = random.Random(seed), Engine()
        engine.apply([AddNode("c", ["C"]), *(AddEdge("c", node) for node in range(3))])
        engine.put_query("q", pattern, semantics=kind)
        for number in range(120):
            (node, other), name = rng.sample(range(3), 2), rng.randrange(3)
            edge = AddEdge(node, other, rng.choice("STU"), id=name, props={"w": rng.choice([1, 2])})
            events = AddNode(node, rng.choice([[], [], ["B"]])), edge, RemoveEdge(id=name)
            engine.apply(rng.choice(events))
            if number % 4 == 0:
                (fresh := Engine()).apply(exported(engine))
                assert answer(engine) == answer(fresh), (seed, number)
                found += bool(answer(fresh))
    assert found > 20
