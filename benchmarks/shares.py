"""Ever more of the graph or the pattern changed at once, against an answer from scratch."""

import random
from collections.abc import Iterator
from statistics import median

import numpy as np

from benchmarks import plots
from benchmarks.graphs import Network, community_graph
from benchmarks.measure import ALL_STEPS, Figure, timed
from benchmarks.patterns import EDIT_KINDS, Cutting, cut_out, random_edit
from benchmarks.streams import mixed_changes
from stream_gpm import Engine

PERCENTS_OF_EDGES = (0.0001, 0.01, 0.1, 0.3, 1, 3, 6, 10, 20, 30, 50)
ROLES, LINKS = 5, 6
RUNS = 3
TRIES = 2  # of an edit, on each side; or the worst of many would be the machine's slowest spell


def run(scale: float) -> Iterator[Figure]:
    graph_lines, pattern_lines = {}, {}
    for labels in (8, 200):
        network = community_graph(int(200_000 * scale), int(950_000 * scale), labels, seed=1)
        name, engines = f"{labels} labels", (network.engine(), network.engine())
        graph_lines[name] = dict(_graph_shares(network, *engines))
        yield _figure(f"Graph changes, {name}", graph_lines[name])
        ratios = dict(_pattern_shares(network, labels, *engines))
        pattern_lines[name] = {share: median(each) for share, each in ratios.items()}
        yield _figure(f"Pattern changes, {name}, medians", pattern_lines[name])
        worst = max(map(max, ratios.values()))
        yield Figure("… the worst single message", worst, "×", "", at_most=1.2)
    up = "Time, as a multiple of starting over"
    plots.draw("graph-shares", graph_lines, "Edges changed in one message, %", up)
    plots.draw("pattern-shares", pattern_lines, "Roles and links edited in one message, %", up)


def _figure(name: str, curve: dict[float, float]) -> Figure:
    """From the crossover on, following saves less than a tenth."""
    crossover = next((f"{share:g}%" for share, ratio in curve.items() if ratio > 0.9), "none")
    detail = ", ".join(f"{share:g}%: {ratio:.2f}" for share, ratio in curve.items())
    return Figure(name, max(curve.values()), "×", f"crossover {crossover}; {detail}", at_most=1.2)


def _from_scratch(engine: Engine, message: bytes, pattern: str) -> list:
    engine.apply(message)
    return engine.put_query("q", pattern)[0].matches


def _graph_shares(network: Network, ours: Engine, theirs: Engine) -> Iterator[tuple[float, float]]:
    rng = np.random.default_rng(1)
    for percent in PERCENTS_OF_EDGES:
        ratios = []
        for seed in range(RUNS):
            pattern = cut_out(network, ROLES, LINKS, seed).text()
            ours.put_query("q", pattern)
            there, back = mixed_changes(network, max(int(len(network.src) * percent / 100), 1), rng)
            seconds, _ = timed(ours.apply, there)
            scratch, expected = timed(_from_scratch, theirs, there, pattern)
            assert ours.result("q").matches == expected
            ratios.append(seconds / scratch)
            for engine in (ours, theirs):
                engine.drop_query("q")
                engine.apply(back)
        yield percent, median(ratios)


def _pattern_shares(
    network: Network, labels: int, ours: Engine, theirs: Engine
) -> Iterator[tuple[int, list[float]]]:
    rng = random.Random(1)
    for count in range(1, (ROLES + LINKS + 1) // 2 + 1):
        ratios = []
        for seed in range(7):
            pattern = edited = cut_out(network, ROLES, LINKS, seed % RUNS)
            edits = []
            while len(edits) < count:
                kinds = [kind for kind in EDIT_KINDS if edited.allows(kind)]
                edit, edited = random_edit(edited, rng.choice(kinds), labels, rng)
                edits.append(edit)
            times = [_edit(ours, theirs, pattern, edits, edited) for _ in range(TRIES)]
            seconds, scratch = map(min, zip(*times, strict=True))
            ratios.append(seconds / scratch)
        yield round(100 * count / (ROLES + LINKS)), ratios


def _edit(
    ours: Engine, theirs: Engine, pattern: Cutting, edits: list, edited: Cutting
) -> tuple[float, float]:
    ours.put_query("q", pattern.text())
    ours.idle(ALL_STEPS)
    seconds, (result,) = timed(ours.edit_query, "q", *(e for each in edits for e in each))
    scratch, expected = timed(_from_scratch, theirs, b"[]", edited.text())
    assert result.matches == expected
    for engine in (ours, theirs):
        engine.drop_query("q")
    return seconds, scratch
