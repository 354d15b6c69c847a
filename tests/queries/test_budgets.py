"""Slices change nothing, and every kind's answer has a bound."""

import random
import tracemalloc

import pytest

from stream_gpm import Engine, Suspended, TopK, limits, read_graph
from stream_gpm.matching import budget
from tests.server.runtime.logs import restored_engine, without_stats
from tests.streams import KINDS, Stream
from tests.workloads import put, small_world


def molecule(rng, name):
    nodes = {str(place): rng.choice("CO") for place in range(rng.randint(3, 7))}
    edges = [[place, rng.randrange(place)] for place in range(1, len(nodes))]
    return {"op": "add_graph", "id": name, "nodes": nodes, "edges": edges}


def test_work_in_the_smallest_slices_gives_the_same_results(seeds, monkeypatch):
    checks = [[], []]
    for seed in seeds(8):
        stream, rng = Stream(f"slices {seed}", kinds=KINDS), random.Random(seed)
        others = [
            put("likely", pattern="(a)--(b)--(c)", semantics="probable", k=2),
            put("alike", pattern="(a:C)--(b:C)--(c:O), (b)--(d:O)", semantics="similar", tau=3),
            put("short", pattern="(a)--(b)--(c)", semantics="isomorphism", max_steps=2_000),
        ]
        messages = [[*stream.opening(), *(molecule(rng, n) for n in range(9)), *others]]
        messages += ([*stream.message(), molecule(rng, n % 12)] for n in range(20))
        outcomes = []
        for steps, counted in zip((10**9, 1), checks, strict=True):
            monkeypatch.setattr(budget, "SLICE_STEPS", steps)
            (engine := Engine())._core.scratch.check = counted.append
            outcomes.append([list(map(without_stats, engine.apply(m))) for m in messages])
        assert outcomes[0] == outcomes[1], f"seed {seed}"
    assert len(checks[1]) > 5 * len(checks[0])


def test_a_team_query_obeys_max_steps_only_if_it_is_given(monkeypatch):
    engine = Engine()
    engine.apply(small_world(300, 1_200))
    monkeypatch.setattr(limits, "DEFAULT_STEPS", 1_000)
    (free,), (bound,) = (engine.put_query("q", "(a)--(b)", max_steps=n) for n in (None, 1_000))
    assert len(free.matches) == 10
    assert "more than 1,000 steps" in bound.reason
    assert engine.add_edge(1, 2) == []
    assert engine.put_query("q", "(a)--(b)", max_steps=10**8)[0].entered


@pytest.mark.parametrize(
    ("pattern", "semantics"),
    [
        *(("(a)--(b)--(c)", kind) for kind in ("team", "isomorphism", "strong", "probable")),
        ("(a*2)--(b*3)", "roster"),
        ("MATCH (a)--(b)--(c) RETURN count(*)", "statement"),
    ],
)
def test_max_steps_holds_after_a_restart(pattern, semantics):
    engine = Engine()
    engine.add_edge("a", "b")
    engine.put_query("q", pattern, semantics=semantics, max_steps=1_000)
    assert not isinstance(engine.result("q"), Suspended)
    (result,) = restored_engine(engine).apply(small_world(300, 1_200))
    assert "more than 1,000 steps" in result.reason


def test_teams_that_are_too_large_are_not_built_and_come_back_when_they_fit():
    engine, hub = Engine(), "h" * 100_000
    engine.load([hub] * 1_000, range(1_000))
    tracemalloc.start()
    (result,) = engine.put_query("q", "(a)--(b)", k=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (type(result), peak < 10**7) == (Suspended, True)
    assert "its teams take more than 64 MB" in result.reason
    assert engine.remove_node(0) == []
    (result,) = engine.apply([{"op": "remove_node", "id": leaf} for leaf in range(10, 1_000)])
    assert (type(result), len(result.entered), len(result.matches[0].edges)) == (TopK, 1, 9)


def test_a_higher_max_matches_lets_larger_teams_through():
    engine = Engine()
    engine.load(["h" * 100_000] * 1_000, range(1_000))
    (result,) = engine.put_query("q", "(a)--(b)", k=1, max_matches=2_000_000)
    assert len(result.matches[0].edges) == 1_000


@pytest.mark.parametrize("semantics", ["probable", "isomorphism", "dual", "simulation", "strong"])
def test_every_other_kind_is_suspended_before_it_builds_a_huge_answer(semantics, monkeypatch):
    monkeypatch.setattr(limits, "MESSAGE_BYTES", 1 << 20)
    engine = Engine()
    engine.load(["hub"] * 30, [str(leaf) * 50_000 for leaf in range(30)])
    (result,) = engine.put_query("q", "(a)--(b)", semantics=semantics, k=30, max_matches=1_000)
    assert "its matches take more than 1 MB" in result.reason


def test_the_largest_k_on_a_real_graph_is_refused(shared):
    engine = read_graph(edges=shared / "data/email-eu-core/email-Eu-core.txt.gz")
    assert type(engine.put_query("q", "(a)--(b)--(c)", k=1_000)[0]) is Suspended
    assert len(engine.put_query("q", "(a)--(b)--(c)")[0].matches) == 10
