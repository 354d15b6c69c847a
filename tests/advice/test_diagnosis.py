from collections import Counter
from dataclasses import replace

import pytest

from stream_gpm import Engine, diagnose
from tests.advice.worlds import World
from tests.streams import KINDS


@pytest.mark.parametrize("kind", KINDS)
def test_the_cause_is_the_first_thing_that_fails(seeds, kind):
    seen = Counter()
    for seed in seeds(20):
        world = World(seed, kind, nodes=14)
        for query in (world.query() for _ in range(3)):
            found = diagnose(world.engine, query.text(), semantics=kind, radius=query.radius)
            assert found.cause in causes(world, query), (seed, found)
            if found.cause == "role":
                assert not any(
                    query.fits(world.graph, *found.roles, node)
                    for node in world.ids
                    if node in world.graph.labels
                )
            seen[found.cause] += 1
    assert min(seen[None], seen["role"], seen["link"]) > 0


def causes(world, query):
    graph = world.graph
    if world.answer(query)[0]:
        return [None]
    if not all(any(query.fits(graph, r, node) for node in graph.labels) for r in query.roles):
        return ["role"]
    if query.semantics == "simulation" or not world.answer(replace(query, semantics="dual"))[0]:
        return ["link"]
    if query.semantics != "team":
        return ["radius" if query.semantics == "strong" else "shape"]
    unlimited = {name: (role[0], 1, None) for name, role in query.roles.items()}
    return ["capacity"] + ["radius"] * (not world.answer(replace(query, roles=unlimited))[0])


PATH = "(a:A)--(b:B)--(c:C)--(d:D)"


@pytest.mark.parametrize(
    ("pattern", "options", "roles", "reason"),
    [
        ("(a:A)--(b:Bb)", {}, "b", "role 'b' has no candidate: no node has the label 'Bb'"),
        ("(a:A WHERE a.x > 1)", {}, "a", "none of its 2 nodes meets"),
        ("(a:A)--(b:B), (a)--(d:D)", {}, "ad", "no edge serves the link (a)--(d)"),
        ("(a:A)--(b:B), (a)--(e:E)", {}, "ae", "(a)--(e) is never found together"),
        (PATH, {"radius": 1}, "", "no ball of radius 1 holds a match; one of radius 2 does"),
        ("(a:A)--(b:B*2..3)", {}, "b", "capacity 2..3 of role 'b'; the densest team without it"),
        ("(a:A)--(b:B)--(z:A)", {"semantics": "isomorphism"}, "bz", "not by distinct nodes"),
        (PATH, {}, "", "the pattern has matches"),
    ],
)
def test_reasons(pattern, options, roles, reason):
    engine = Engine()
    engine.load([*"abcx"], [*"bcde"], nodes=[*"abcdex"], labels=[*"ABCDEA"])
    found = diagnose(engine, pattern, **options)
    assert reason in found.reason
    assert found.roles == [*roles]


def test_edges_that_exclude_each_other():
    engine, edges = Engine(), [{"src": "a", "dst": end, "p": 0.5} for end in "bc"]
    engine.apply({"op": "correlate", "edges": edges, "rules": [{"edges": [0], "given": 1, "p": 0}]})
    assert diagnose(engine, "(a)--(b)--(c)", semantics="probable").cause == "shape"
    assert diagnose(engine, "(a)--(b)", semantics="probable").cause is None
