"""The engine against the definition, after every message of random mixed streams."""

from collections import Counter

import pytest

from stream_gpm import Engine
from stream_gpm.queries.team import parallel
from stream_gpm.queries.tuning import Tuning
from tests import reference
from tests.streams import Stream

TUNINGS = {
    "default": Tuning(),
    "everyone a hub": Tuning(hub_size=1, fragments=2, least_stored=0),
    "some hubs": Tuning(
        hub_size=4, huge_size=3, skipped_share=4_000, fragments=5, repair_steps=1, resident_bytes=0
    ),
    "no stored balls": Tuning(stored_bytes=0, fragments=1, hub_size=5),
    "quick to start over": Tuning(slack=0, stored_bytes=4_000, few_newcomers=0),
    "never starts over": Tuning(
        slack=10**6, hub_size=3, huge_size=2, skipped_share=999, least_stored=0, few_newcomers=10**6
    ),
    "always repairs": Tuning(slack=10**6, least_stored=0, repair_steps=10**6),
}


def play(stream, tuning, idle_steps, messages):
    """Check a stream as a subscriber would see it. Returns counts of what was exercised."""
    engine, answers, seen = Engine(), {}, Counter()
    engine._core.tuning = tuning
    for version in range(1, messages + 1):
        message = stream.message() if version > 1 else stream.opening()
        results = {result.query: result for result in engine.apply(message)}
        assert engine.queries == sorted(stream.queries)
        assert set(results) <= set(stream.queries)
        assert engine.node_count == len(stream.graph.labels)
        assert engine.edge_count == len(stream.graph.edges)
        answers = {name: answers.get(name, []) for name in stream.queries}
        for name, query in stream.queries.items():
            where = f"message {version}, {query}"
            if result := results.get(name):
                assert result.version == version
                assert name in stream.redefined or result.matches != answers[name], where
                before, after = ([t.id for t in teams] for teams in (answers[name], result.matches))
                assert result.entered == [team for team in after if team not in before]
                assert result.left == [team for team in before if team not in after]
                answers[name] = result.matches
                seen["early", name in stream.redefined] += result.stats.early
            else:
                assert name not in stream.redefined
            expected = reference.teams(stream.graph, query)
            assert [(t.score, t.nodes, t.edges) for t in answers[name]] == expected, where
            seen["answers with teams"] += bool(expected)
            seen["ties"] += len({score for score, _, _ in expected}) < len(expected)
            balls = engine._core.queries[name].balls
            seen["stored"] += bool(balls and balls.builder.region.balls["kept"].any())
            seen["crowded"] += bool(balls and balls.builder.region.centres["crowded"].any())
        if steps := stream.random.choice(idle_steps):
            engine.idle(steps)
    return seen


def play_all(streams, tuning, idle_steps, messages):
    seen = Counter()
    for seed, stream in streams:
        try:
            seen += play(stream, tuning, idle_steps, messages)
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
    return seen


@pytest.mark.parametrize("idle_steps", [[0], [10**6], [0, 1, 5]], ids=["busy", "idle", "mixed"])
@pytest.mark.parametrize("tuning", TUNINGS)
def test_small_graphs(seeds, tuning, idle_steps):
    names = [f"{tuning} {idle_steps} {seed}" for seed in seeds(6)]
    seen = play_all(((name, Stream(name)) for name in names), TUNINGS[tuning], idle_steps, 40)
    assert seen["answers with teams"] > 75
    assert seen["ties"] > 12
    assert seen["early", True] > 2
    assert seen["stored"] > 30 or not TUNINGS[tuning].stored_bytes


@pytest.mark.parametrize("tuning", ["default", "some hubs", "never starts over"])
def test_graphs_with_hubs(seeds, tuning):
    names = {f"{tuning} {seed}": 1 + seed % 2 for seed in seeds(4)}
    streams = ((name, Stream(name, 90, hubs, degree=1.5)) for name, hubs in names.items())
    seen = play_all(streams, TUNINGS[tuning], [0, 0, 20, 10**6], 30)
    assert seen["crowded"] > 6
    assert seen["answers with teams"] > 65


def test_long_sparse_streams(seeds):
    streams = ((seed, Stream(seed, 70, degree=1.1)) for seed in seeds(2))
    seen = play_all(streams, TUNINGS["never starts over"], [0, 0, 0, 10**6], 120)
    assert seen["answers with teams"] > 150
    assert seen["early", False] > 2


@pytest.mark.parametrize("hubs", [0, 2])
def test_visits_that_are_shared_among_cores(seeds, monkeypatch, hubs):
    """Balls that another core has stored are then repaired by the stream."""
    stored, take_back = [], parallel._take_back

    def noting(state, share):
        before = state.state.matches.counts["live"].item()
        take_back(state, share)
        stored.append(state.state.matches.counts["live"].item() > before)

    monkeypatch.setattr(parallel, "_take_back", noting)
    for seed in seeds(3):
        options = {
            "least_stored": seed % 2 * 48,
            "stored_bytes": [1 << 20, 1 << 20, 9_000][seed % 3],
        }
        tuning = Tuning(shared_slice=1, cores=2 + seed % 3, hub_size=6, **options)
        play_all([(seed, Stream(f"shared {seed}", 150, hubs, degree=1.5))], tuning, [0, 0, 20], 12)
    assert sum(stored) > 5
