"""That the structures save work, counted in balls. The stream tests show that answers are right."""

from itertools import combinations

import pytest

from stream_gpm import Engine
from stream_gpm.events import AddLink, AddRole, RemoveEdge, RemoveLink, SetCapacity
from stream_gpm.queries.team.balls import Balls
from stream_gpm.queries.team.partial_matches import PAIRS
from stream_gpm.queries.team.schedule import SETTLED
from stream_gpm.queries.team.verdicts import WHOLE
from stream_gpm.queries.tuning import Tuning

PATHS = 200
ALL = 10**9


def balls_of(engine):
    return engine._core.queries["q"].balls


def visits_during(engine, change):
    """The balls that a change affects and visits, whether or not it has a result."""
    balls, counts = balls_of(engine), []
    visit = balls.visit
    balls.visit = lambda *args, **kwargs: (
        counts.append((balls.affected, visit(*args, **kwargs))) or counts[-1][1]
    )
    change()
    assert balls_of(engine) is balls, "the structures were built anew"
    del balls.visit
    return counts[0] if counts else (0, 0)


@pytest.fixture
def engine():
    """One clique of eight, and many sparse teams a-b-c, each with a tail c-x-y-z."""
    engine = Engine()
    clique = [f"{label}{index}*" for label in "abcd" for index in range(2)]
    edges = list(combinations(clique, 2))
    for path in range(PATHS):
        edges += [(f"{u}{path}", f"{v}{path}") for u, v in ("ab", "bc", "cx", "xy", "yz")]
    nodes = sorted({node for edge in edges for node in edge})
    engine.load(*zip(*edges, strict=True), nodes=nodes, labels=[node[0] for node in nodes])
    engine.put_query("q", "(a:a)--(b:b)--(c:c)", k=1)
    return engine


def test_the_first_answer_leaves_sparse_balls_for_idle_time(engine):
    stats = engine.result("q").stats
    assert (stats.early, stats.balls_visited, stats.balls_waiting) == (True, 8, 5 * PATHS)
    assert engine.idle(5 * PATHS - 1) is True
    assert balls_of(engine).waiting == 1
    assert engine.idle(ALL) is False
    assert balls_of(engine).waiting == 0


def test_an_update_far_from_any_survivor_touches_no_ball(engine):
    assert visits_during(engine, lambda: engine.add_edge("z1", "z2")) == (0, 0)
    assert visits_during(engine, lambda: engine.remove_edge("y1", "z1")) == (0, 0)


def test_an_update_touches_only_the_balls_around_it(engine):
    assert visits_during(engine, lambda: engine.add_edge("z1", "a2")) == (2, 1)
    assert visits_during(engine, lambda: engine.remove_edge("a3", "b3")) == (2, 0)


@pytest.mark.parametrize(
    "edits",
    [[SetCapacity("a", 1, 5)], [AddLink("a", "c")], [AddRole("d", "d"), AddLink("d", "a")]],
)
def test_an_edit_visits_only_the_balls_that_can_lead(engine, edits):
    engine.idle(ALL)
    affected, visited = visits_during(engine, lambda: engine.edit_query("q", *edits))
    assert visited == 8
    assert affected <= 3 * PATHS + 16  # not the tails, whose type codes lack a fragment


def test_sleeping_balls_wake_only_when_their_failing_fragments_are_loosened(engine):
    def sleepers():
        groups = balls_of(engine).builder.region.centres["group"]
        return int(((groups >= SETTLED) & (groups < SETTLED + 15)).sum())

    engine.edit_query("q", AddLink("a", "c"))
    engine.idle(ALL)
    assert sleepers() == 5 * PATHS
    engine.edit_query("q", RemoveLink("a", "c"))
    assert sleepers() == 2 * PATHS
    engine.put_query("q", "(b:b)--(c:c)", k=1)
    assert sleepers() == PATHS


@pytest.fixture
def core():
    """A clique of 60 that every ball holds, with a leaf at each of its nodes."""
    edges = [*combinations(range(60), 2), *((node, 100 + node) for node in range(60))]
    engine = Engine()
    nodes = [*range(60), *range(100, 160)]
    engine.load(*zip(*edges, strict=True), nodes=nodes, labels=["a", "b"] * 60)
    engine.put_query("q", "(a:a)--(b:b)", k=1)
    return engine


def test_an_update_changes_stored_balls_and_visits_only_those_that_lead(core, monkeypatch):
    balls = balls_of(core).builder.region.balls
    assert (balls["kept"][1:121, 1] == WHOLE).all()
    monkeypatch.setattr(Balls, "visit", lambda *_: 0)  # so that nothing is worked out anew
    core.remove_edge(0, 1)
    assert (balls["kept"][1:121, 1] == WHOLE).sum() >= 118
    entries = balls["entry"][3:61, 1]
    assert set(balls_of(core).matches.words[entries + PAIRS]) == {60 * 59 // 2 - 1}


def test_a_new_capacity_is_judged_by_the_stored_tallies(core):
    steps = balls_of(core).steps_of_an_answer
    balls_of(core).steps_of_an_answer = 0
    core.edit_query("q", SetCapacity("a", 31, 40))
    assert core.result("q").matches == []
    assert balls_of(core).steps_of_an_answer < steps / 5


def test_centres_that_see_the_same_nodes_share_a_visit():
    engine = Engine()
    engine.load([0] * 1000, range(1, 1001), nodes=range(1001), labels=["Hub", *["Leaf"] * 1000])
    engine.put_query("q", "(h:Hub)--(l:Leaf)")
    assert (balls_of(engine).builder.region.balls["kept"][:, 1] == WHOLE).sum() <= 2


@pytest.mark.parametrize("hubs", [1, 2])
@pytest.mark.parametrize("pattern", ["(a:A)--(b:B)--(c:C)", "(c:C*1..2)<--(b:B)<--(a:A*1..2)"])
def test_a_hub_whose_neighbours_survive_on_their_own_costs_its_degree(pattern, hubs):
    def steps(leaves):
        engine, names = Engine(), [f"hub{number}" for number in range(hubs)]
        src = [*(name for name in names for _ in range(leaves)), *range(leaves)]
        dst = [*range(leaves)] * hubs + [*range(leaves, 2 * leaves)]
        labels = ["A"] * hubs + ["B"] * leaves + ["C"] * leaves
        engine.load(src, dst, nodes=[*names, *range(2 * leaves)], labels=labels)
        assert engine.put_query("q", pattern)[0].matches
        return balls_of(engine).steps_of_an_answer

    assert steps(20_000) < 12 * steps(2_000)


@pytest.mark.parametrize("radius", [2, 3])
@pytest.mark.parametrize("pattern", ["(h:Hub)--(l:Leaf*1..3)", "(h:Hub)--(r:Rare)"])
def test_an_edge_at_a_hub_affects_only_its_ends(pattern, radius):
    engine = Engine()
    labels = ["Hub", *[["Leaf", "Rare"]] * 2, *["Leaf"] * 999]  # with one, it would need no balls
    engine.load([0] * 1000, range(1, 1001), nodes=range(1002), labels=labels)
    engine.put_query("q", pattern, radius=radius)
    assert visits_during(engine, lambda: engine.add_edge(0, 1001))[0] <= 2
    assert visits_during(engine, lambda: engine.remove_node(500))[0] <= 2


def test_a_repair_that_is_given_up_is_not_charged_a_hubs_degree():
    engine, leaves = Engine(), range(5_000)
    engine._core.tuning = Tuning(least_stored=0)
    labels = ["Hub", *["Leaf"] * len(leaves)]
    engine.load(["hub"] * len(leaves), leaves, nodes=["hub", *leaves], labels=labels)
    engine.put_query("q", "(h:Hub*1)--(l:Leaf*1..3)")
    balls = balls_of(engine)
    engine.apply([RemoveEdge("hub", leaf) for leaf in leaves[-300:]])
    assert balls_of(engine) is balls


def test_the_teams_of_a_huge_answer_share_their_edges(engine, monkeypatch):
    (plain,) = engine.put_query("plain", "(a:a)--(b:b)", k=300)
    monkeypatch.setattr("stream_gpm.queries.team.result_builder._MANY_EDGES", 0)
    assert engine.put_query("huge", "(a:a)--(b:b)", k=300)[0].matches == plain.matches
    engine.load([0, 1, 2], [1, 2, 3], nodes=range(4), labels=[*"efef"])
    edges = [
        edge for team in engine.put_query("path", "(e:e)--(f:f)")[0].matches for edge in team.edges
    ]
    assert len(set(map(id, edges))) == len(set(edges)) < len(edges)
