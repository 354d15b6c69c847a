import math
import random
from itertools import combinations

import networkx as nx
import pytest

from stream_gpm import Engine, MessageError, match
from stream_gpm.matching.scratch import Switches
from stream_gpm.queries.tuning import Tuning
from tests import reference
from tests.server.runtime.logs import exported, restored_engine
from tests.streams import Stream


class UncertainStream(Stream):
    """A group of correlated edges is drawn as possible worlds, and is sent as rules."""

    def __init__(self, seed):
        super().__init__(seed, 5 + seed % 9, kinds=["isomorphism"])
        self.chances = self.random.choice([[1], [0.5, 1], [0.25, 0.5, 0.75, 1], [0.3, 0.61, 0.9]])
        self.p, self.worlds = {}, {}  # by edge; a world is a set of edges and its probability
        self.correlates = seed % 2

    def _put(self, name):
        super()._put(name)
        query = self.queries[name]
        query.semantics, query.emit, query.symmetric = "probable", "matches", "all"
        query.k, query.max_matches = self.random.choice([1, 1, 2, 5]), 10**6
        return query.put(name)

    def _add_edge(self, beside=None):
        if self.random.random() < 0.3 and self.graph.edges:
            beside = self.random.choice(sorted(self.graph.edges, key=repr))[:3]
        event = super()._add_edge(beside)
        p = self.random.choice(self.chances)
        if self.p.get(reference.edge_of(event)) != p:
            self.worlds.pop(reference.edge_of(event), None)
        self.p[reference.edge_of(event)] = p
        return event | {"p": p}

    def _graph_event(self):
        edges = sorted(
            (edge for edge in self.graph.edges if edge[0] != edge[1] and len(edge) == 3), key=repr
        )
        if self.correlates and len(edges) > 3 and self.random.random() < 0.25:
            start = self.random.randrange(len(edges) - 2)
            return self._correlate(edges[start : start + self.random.choice([2, 2, 3])])
        event = super()._graph_event()
        for edge in self.p.keys() - self.graph.edges:
            del self.p[edge]
            self.worlds.pop(edge, None)
        return event

    def _correlate(self, edges):
        subsets = [set(c) for size in range(len(edges) + 1) for c in combinations(edges, size)]
        drawn = [{edge} for edge in edges] + self.random.choices([*subsets, *[{*edges}] * 4], k=8)
        worlds = [(world, 1 / 8) for world in drawn[:8]]
        self.worlds |= dict.fromkeys(edges, worlds)
        self.graph.w |= dict.fromkeys(edges)
        self.p |= {edge: self.chance([edge]) for edge in edges}
        rules = [
            {
                "edges": rest,
                "given": given,
                "p": self.chance([edges[n] for n in (given, *rest)]) / self.p[edges[given]],
            }
            for size in range(2, len(edges) + 1)
            for *rest, given in combinations(range(len(edges)), size)
        ]
        listed = [
            {"src": a, "dst": b, "type": kind, "p": self.p[a, b, kind]} for a, b, kind in edges
        ]
        return {"op": "correlate", "edges": listed, "rules": rules}

    def chance(self, edges):
        groups = {}
        for edge in edges:
            worlds = self.worlds.get(edge) or [({edge}, self.p[edge])]
            groups.setdefault(id(worlds), (worlds, set()))[1].add(edge)
        return math.prod(
            sum(p for world, p in worlds if used <= world) for worlds, used in groups.values()
        )

    def best(self, query, type_order):
        """Every match's score, by its pairs."""
        scores = {}
        for embedding in map(dict, reference.embeddings(self.graph, query)) if query.links else ():
            used = {
                self._likeliest(embedding[a], embedding[b], *rest, type_order)
                for a, b, *rest in query.links
            }
            pairs = tuple(sorted({tuple(sorted(edge[:2])) for edge in used}))
            scores[pairs] = max(scores.get(pairs, 0), self.chance(used))
        return {pairs: score for pairs, score in scores.items() if score}

    def _likeliest(self, src, dst, directed, kind, type_order):
        ends = [(src, dst)] if directed else [(src, dst), (dst, src)]
        fitting = [e for e in self.graph.edges if e[:2] in ends and self.graph.serves(e, kind)]
        return min(fitting, key=lambda e: (-self.p[e], type_order.get(e[2], 0), e[0], e[3:]))


def test_against_possible_worlds_after_every_message(seeds):
    changes = cut = 0
    for seed in seeds(80):
        stream, engine, known = UncertainStream(seed), Engine(), {}
        switches = Switches(*(stream.random.random() < 0.7 for _ in Switches._fields))
        for version in range(40):
            engine._core.scratch.switches = switches
            engine._core.tuning = Tuning(resident_bytes=seed % 3 << 20)
            results = {
                r.query: r for r in engine.apply(stream.message() if version else stream.opening())
            }
            for name, query in stream.queries.items():
                found, scores = (
                    engine.result(name).matches,
                    stream.best(query, engine._core.graph.types),
                )
                ranked = sorted(
                    scores,
                    key=lambda pairs: (-round(scores[pairs], 9), sorted({*sum(pairs, ())}), pairs),
                )
                assert [m.score for m in found] == pytest.approx(
                    [scores[pairs] for pairs in ranked[: query.k]]
                ), (seed, version)
                assert [m.score for m in found] == pytest.approx(
                    [scores[tuple(m.edges)] for m in found]
                )
                if stream.chances[0] in (0.5, 1) and not stream.correlates:  # whose costs are exact
                    assert [tuple(m.edges) for m in found] == ranked[: query.k], (seed, version)
                assert (name in results) == (name in stream.redefined or found != known[name])
                known[name] = found
                changes += name in results and name not in stream.redefined
                cut += len(scores) > 2 * query.k + 8
            if version % 13 == 12:
                engine = restored_engine(engine)
        copy = Engine()
        copy.apply(exported(engine))
        for name in stream.queries if stream.types == [None] else ():
            assert copy.result(name).matches == engine.result(name).matches
    assert min(changes, cut) > 30


def the_papers_graph(p=0.8):
    engine = Engine()
    engine.load(nodes=["v1", "v2", "v3"], labels=["v1", "v2", "v3"])
    engine.add_edge("v2", "v3", p=0.7)
    edges = [{"src": "v1", "dst": "v2", "p": 0.6}, {"src": "v1", "dst": "v3", "p": 0.5}]
    engine.apply({"op": "correlate", "edges": edges, "rules": [{"edges": [0], "given": 1, "p": p}]})
    return engine


@pytest.mark.parametrize(
    ("pattern", "score"),
    [
        ("(a:v1)--(b:v2)--(c:v3)", 0.42),
        ("(b:v2)--(a:v1)--(c:v3)", 0.4),
        ("(a)--(b)--(c)--(a)", 0.28),
    ],
)
def test_the_papers_numbers(pattern, score):
    (result,) = the_papers_graph().put_query("q", pattern, semantics="probable")
    assert [found.score for found in result.matches] == [score]


PAIR = [{"src": 1, "dst": 2, "p": 0.6}, {"src": 1, "dst": 3, "p": 0.5}]
RULE = {"edges": [0], "given": 1, "p": 0.8}


@pytest.mark.parametrize(
    ("edges", "rules", "error"),
    [
        (PAIR, [RULE | {"p": 0.1}], "cannot hold: .* none of the edges exist would be -0.05"),
        (PAIR, [{"edges": [1], "given": 0, "p": 1}], r"just the edges \[1\] exist would be -0.1"),
        (PAIR, [RULE | {"p": 1.2}], r"'rules\[0\].p': expected float <= 1"),
        (PAIR, [], r"no rule is about the edges \[0, 1\]"),
        (PAIR, [RULE, RULE], "an earlier rule"),
        (PAIR, [RULE | {"given": 2}], "from 0 to 1"),
        (PAIR, [RULE | {"givn": 2}], "did you mean 'given'"),
        ([PAIR[0], PAIR[0] | {"src": "1"}], [RULE], "listed twice"),
        ([PAIR[0] | {"dst": 1}], [], "self-loop"),
    ],
)
def test_rules_that_cannot_hold_are_refused(edges, rules, error):
    engine = Engine()
    with pytest.raises(MessageError, match=error):
        engine.apply({"op": "correlate", "edges": edges, "rules": rules})
    assert engine.node_count == 0


def dense(chance):
    rng, engine = random.Random(1), Engine()
    pairs = combinations(range(60), 2)
    engine.apply([{"op": "add_edge", "src": a, "dst": b, "p": chance(rng)} for a, b in pairs])
    return engine


def test_an_update_that_cannot_reach_the_top_is_not_searched_from():
    engine = dense(lambda rng: rng.uniform(0.5, 1))
    engine.put_query("q", "(a)--(b)--(c)--(d)--(e)", semantics="probable")
    query = engine._core.queries["q"]
    assert engine.add_edge("new", 1, p=0.9) == []
    assert query.steps <= 8 * 22  # one look at the edge, for each of four links and two ways round
    assert (len(engine.add_edge("new", 1, p=1)), query.steps > 8 * 22) == (1, True)


def test_millions_of_ties_are_not_searched_through():
    options = {"semantics": "probable", "k": 2, "max_steps": 10**7}
    (result,) = dense(lambda _: 1).put_query("q", "(a)--(b)--(c)--(d)--(a)", **options)
    assert [found.members for found in result.matches] == [["0", "1", "10", "11"]] * 2


def test_past_its_budget_it_gives_no_answer_until_it_is_put_again():
    engine, pattern = dense(lambda rng: rng.uniform(0.5, 1)), "(a)--(b)--(c)"
    (teams,) = engine.put_query("q", pattern)
    (likely,) = engine.put_query("q", pattern, semantics="probable")
    assert (likely.left, len(likely.entered)) == (teams.entered, 10)
    (result,) = engine.put_query("q", pattern, semantics="probable", max_steps=100)
    assert "more than 100 steps" in result.reason
    assert engine.remove_node(1) == []
    assert len(engine.put_query("q", pattern, semantics="probable")[0].entered) == 10


def test_networkx_edges_bring_their_probabilities():
    graph = nx.Graph([(1, 2, {"p": 0.5}), (2, 3, {"p": 0.25}), (3, 4, {})])
    result = match(graph, "(a)-->(b)-->(c)", semantics="probable")
    assert [found.score for found in result.matches] == [0.25, 0.125]


@pytest.mark.parametrize("semantics", ["team", "roster", "strong", "isomorphism", "probable"])
def test_correlating_certain_edges_changes_no_answer(semantics):
    engine, pattern = Engine(), "(a:A)--(b:B)--(c:C)"
    engine.load(nodes=[*"abc"], labels=[*"ABC"])
    engine.put_query("q", pattern, semantics=semantics)
    for ends in ("uv", "ab", "bc"):
        engine.add_edge(*ends)
    edges = [{"src": src, "dst": dst, "p": 1} for src, dst in ("ab", "bc")]
    rules = [{"edges": [0], "given": 1, "p": 1}]
    assert engine.apply({"op": "correlate", "edges": edges, "rules": rules}) == []
    assert engine.result("q").summary().startswith("1 ")


def test_capacities_get_a_warning():
    assert "capacities count only" in Engine().query("(a*2)--(b)", semantics="probable").warning
