from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest

from stream_gpm import Engine, approximate
from stream_gpm.queries.dispatch.dispatcher import Dispatcher
from tests import reference
from tests.advice.worlds import World, part_of
from tests.reference import Query


def views_near(world, query):
    """Parts of a pattern, some looser and some with a link more, and a stranger."""
    rng, views = world.random, [world.query()]
    for _ in range(rng.choice([1, 2, 2, 3, 6])):
        links = [link for link in query.links if rng.random() < 0.7]
        if rng.random() < 0.3:
            links = [(*link[:2], False, None) for link in links]
        if rng.random() < 0.5:
            links.append((*rng.choices(list(query.roles), k=2), rng.random() < 0.5, None))
        ends = {end for link in links for end in link[:2]} or query.roles
        roles = {
            name: (labels if rng.random() < 0.8 else [], 1, None)
            for name, (labels, _, _) in query.roles.items()
            if name in ends
        }
        kind = rng.choice(["simulation", query.semantics])
        views.append(replace(query, roles=roles, links=links, semantics=kind))
    return [replace(view, max_matches=10**6) for view in views if view.is_connected()]


def ring_between_views(world, kind):
    """One view lacks a link of the ring, and another has a chord or a link back."""
    rng, roles = world.random, "abcd"[: world.random.randint(3, 4)]
    links = [(a, b, rng.random() < 0.5, None) for a, b in pairwise(roles + "a")]
    ring = Query({r: ([r.upper()], 1, None) for r in roles}, links, semantics=kind)
    more = [*links, (*rng.sample(roles, 2), True, None)]
    return ring, [replace(ring, links=own, max_matches=10**6) for own in (links[1:], more)]


def worlds(seeds, kind):
    for seed in seeds:
        world = World(seed, kind, nodes=12 + seed % 2 * 8, degree=2.5 + seed % 2 * 2)
        if seed % 2:
            query, views = ring_between_views(world, kind)
        else:
            query = world.query()
            views = views_near(world, query)
        views = {f"v{number}": view for number, view in enumerate(views)}
        world.engine.apply([view.put(name) for name, view in views.items()])
        for _ in range(3):
            world.change()
            yield seed, world, query, views


@pytest.mark.parametrize("kind", ["simulation", "isomorphism"])
def test_exact_answers_and_bounds_hold_as_the_graph_changes(seeds, kind):
    seen = Counter()
    for seed, world, query, _ in worlds(seeds(130), kind):
        found = approximate(world.engine, query.text(), semantics=kind)
        matches, nodes = world.answer(query)
        for bound in filter(None, (found.upper, found.lower)):
            assert bound.nodes == sorted(world.answer(part_of(query, bound.pattern))[1]), seed
        if found.exact:
            listed = sorted(reference.pairs({"nodes": match.nodes}) for match in found.matches)
            assert listed == sorted(matches), seed
            seen["exact"] += bool(matches)
            continue
        if found.upper and found.upper.complete:
            assert nodes <= {*found.upper.nodes}, seed
            seen["upper"] += bool(nodes)
        if found.lower and found.lower.complete:
            assert {*found.lower.nodes} <= nodes, seed
            seen["lower"] += bool(found.lower.nodes)
        seen["partial"] += bool(found.upper) and not found.upper.complete
    assert min(seen[case] for case in ("exact", "upper", "lower", "partial")) > 9, seen


@pytest.mark.parametrize("kind", ["simulation", "isomorphism"])
def test_an_exact_answer_reads_only_the_views(seeds, kind, monkeypatch):
    """Behind the queries' back, all other nodes get every label and an edge to every node."""
    spoiled = 0
    for seed, world, query, views in list(worlds(seeds(13), kind))[::3]:
        before = approximate(world.engine, query.text(), semantics=kind)
        if not before.exact:
            continue
        seen = set().union(*(world.answer(views[name])[1] for name in before.upper.views))
        others = [node for node in [*world.graph.labels, "new"] if node not in seen]
        pairs = [(a, b) for a in others for b in world.graph.labels]
        src, dst = zip(*pairs, *(pair[::-1] for pair in pairs), strict=True)
        with monkeypatch.context() as patch:
            patch.setattr(world.engine._core, "queries", {})
            patch.setattr(world.engine._core, "_dispatcher", Dispatcher())
            world.engine.load(src, dst, nodes=others, labels=[[*"ABCD"]] * len(others))
        after = approximate(world.engine, query.text(), semantics=kind)
        assert (after.upper, len(after.matches)) == (before.upper, len(before.matches)), seed
        (direct,) = world.engine.put_query("direct", query.text(), semantics=kind, emit="count")
        spoiled += direct.type == "suspended" or direct.total != len(before.matches)
    assert spoiled > 3


def test_views_that_share_no_role_are_joined_through_a_third():
    engine = Engine()
    engine.load([*"abc"], [*"bcd"], nodes=[*"abcd"], labels=[*"ABCD"])
    for name, (a, b) in enumerate(["AB", "CD", "BC", "AD"]):
        engine.put_query(str(name), f"(x:{a})-->(y:{b})", semantics="isomorphism", emit="count")
    found = approximate(engine, "(a:A)-->(b:B)-->(c:C)-->(d:D)", semantics="isomorphism")
    assert [match.nodes for match in found.matches] == [{role: [role] for role in "abcd"}]
    assert found.upper.views == ["0", "1", "2"]


def test_without_views_nothing_is_claimed():
    found = approximate(Engine(), "(a)-->(b)")
    assert (found.exact, found.upper, found.lower) == (False, None, None)
