"""Graph updates and pattern edits, against the engine's own answer from scratch."""

import random
from collections import defaultdict
from collections.abc import Iterator
from itertools import count, islice
from statistics import mean, median, quantiles

import msgspec

from benchmarks.graphs import Network, community_graph
from benchmarks.measure import ALL_STEPS, Figure, duration, timed
from benchmarks.patterns import EDIT_KINDS, Cutting, cut_out, random_edit
from stream_gpm import Engine
from stream_gpm.queries.team.verdicts import RESERVED

LABELS = 8
PATTERNS = 3
UPDATES = 2_000
EDITS_OF_EACH_KIND = 3


def run(scale: float) -> Iterator[Figure]:
    network = community_graph(int(200_000 * scale), int(950_000 * scale), LABELS, seed=1)
    engine = network.engine()
    candidates = (cut_out(network, roles=5, links=6, seed=seed) for seed in count())
    counted = ((pattern, _balls_with_teams(engine, pattern) / scale) for pattern in candidates)
    slack = 5_000 if scale == 1 else 10**6
    patterns = list(islice((p for p, balls in counted if abs(balls - 20_000) <= slack), PATTERNS))
    yield from _pattern_edits(engine, patterns)
    yield from _edge_updates(network, engine, patterns)


def _balls_with_teams(engine: Engine, pattern: Cutting) -> int:
    _from_scratch(engine, pattern)
    engine.idle(ALL_STEPS)
    verdicts = engine._core.queries["q"].balls.builder.region.balls["verdict"]
    return int((verdicts >= RESERVED).any(axis=1).sum())


def _from_scratch(engine: Engine, pattern: Cutting) -> tuple[float, list]:
    engine.drop_query("q")
    seconds, (result,) = timed(engine.put_query, "q", pattern.text())
    return seconds, result.matches


def _pattern_edits(engine: Engine, patterns: list[Cutting]) -> Iterator[Figure]:
    rng = random.Random(1)
    by_kind, without_idle, undone = defaultdict(list), [], []
    for pattern in patterns:
        for kind in EDIT_KINDS * EDITS_OF_EACH_KIND:
            edits, edited = random_edit(pattern, kind, LABELS, rng)
            scratch, expected = _from_scratch(engine, edited)

            _from_scratch(engine, pattern)
            seconds, (result,) = timed(engine.edit_query, "q", *edits)
            assert result.matches == expected
            without_idle.append(scratch / seconds)

            original_scratch, original = _from_scratch(engine, pattern)
            engine.idle(ALL_STEPS)
            seconds, (result,) = timed(engine.edit_query, "q", *edits)
            assert result.matches == expected
            by_kind[kind].append((scratch / seconds, seconds, scratch))

            engine.idle(ALL_STEPS)
            seconds, (result,) = timed(engine.put_query, "q", pattern.text())
            assert result.matches == original
            undone.append(original_scratch / seconds)

    def figure(name: str, samples: list, **target: float) -> Figure:
        ratio, seconds, scratch = map(median, zip(*samples, strict=True))
        detail = f"{len(samples)} edits; medians {duration(seconds)} and {duration(scratch)}"
        return Figure(name, ratio, "×", detail, **target)

    every = [sample for samples in by_kind.values() for sample in samples]
    yield figure("Median pattern edit against scratch", every, at_least=3)
    for kind, samples in by_kind.items():
        yield figure(f"… `{kind}` alone", samples)
    yield Figure("… with no idle time before it", median(without_idle), "×", "the same edits")
    yield Figure("… taking it back", median(undone), "×", "the same edits")


def _edge_updates(network: Network, engine: Engine, patterns: list[Cutting]) -> Iterator[Figure]:
    rng = random.Random(2)
    ratios, mean_ratios, times, scratches = [], [], [], []
    for pattern in patterns:
        scratch = median(_from_scratch(engine, pattern)[0] for _ in range(3))
        seconds = [timed(engine.apply, m)[0] for m in edge_messages(network, UPDATES, rng)]
        assert engine.result("q").matches == _from_scratch(engine, pattern)[1]
        ratios.append(scratch / median(seconds))
        mean_ratios.append(scratch / mean(seconds))
        times += seconds
        scratches.append(scratch)
    middle, slow, scratch = map(
        duration, (median(times), quantiles(times, n=100)[98], median(scratches))
    )
    detail = f"median {middle}, 99th percentile {slow}; scratch {scratch}"
    name = f"Median edge update against scratch, the worst of {PATTERNS} patterns"
    yield Figure(name, min(ratios), "×", detail, at_least=100)
    yield Figure("… the mean update", min(mean_ratios), "×", f"mean {duration(mean(times))}")


def edge_messages(network: Network, updates: int, rng: random.Random) -> Iterator[bytes]:
    """Removals of edges, and new edges that close a triangle or join two ends picked by degree."""
    for index in range(updates):
        edge = rng.randrange(len(network.src))
        src, dst = int(network.src[edge]), int(network.dst[edge])
        if index % 4 == 1:
            dst = rng.choice(network.neighbours(dst))
        elif index % 4 == 3:
            dst = int(rng.choice(network.dst))
        op = "add_edge" if index % 2 else "remove_edge"
        yield msgspec.json.encode({"op": op, "src": str(src), "dst": str(dst)})
