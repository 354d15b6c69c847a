"""Small messages, and a sample of the other suites' work, here and in a checkout of a release.

The two sides run at once, so that a slow spell of the machine hits both. Run as a
program, this is one side: it uses the public API and the graphs of the checkout it is started in.
"""

import gc
import json
import random
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from math import inf
from pathlib import Path
from statistics import mean, median

NODES, EDGES, LABELS, MESSAGES, ROUNDS = 100_000, 300_000, 200, 20_000, 3
KINDS = ("team", "isomorphism", "dual", "simulation", "strong", "probable")
NO_QUERY = "100,000 updates in messages of 1,000, no query"
TEAMS, STATEMENTS = (
    f"10,000 updates in messages of 1,000, 1,000 {n}" for n in ("teams", "statements")
)
GAINS = {NO_QUERY: 2.5, TEAMS: 5, STATEMENTS: 5}


def run(release: Path) -> Iterator:
    from benchmarks.measure import Figure, duration

    here = Path(__file__).parents[1]
    with ThreadPoolExecutor(2) as sides:
        rounds = [list(sides.map(_side, (here, release))) for _ in range(ROUNDS)]

    def figure(name: str, pairs: list, **target: float) -> Figure:
        ratios = [first / second for first, second in pairs]
        times = " against ".join(_microseconds(median(side)) for side in zip(*pairs, strict=True))
        worst = min(ratios) if "at_least" in target else max(ratios)
        detail = f"mean {mean(ratios):.1f}×, worst {worst:.1f}×; {times}"
        return Figure(name, median(ratios), "×", detail, **target)

    def _microseconds(seconds: float) -> str:
        return f"{seconds * 1e6:.1f} µs" if seconds < 1e-4 else duration(seconds)

    for case, least in (("no query", 7), ("100 unaffected queries", 7), ("a window", 1)):
        pairs = [(theirs[case], ours[case]) for ours, theirs in rounds]
        yield figure(
            f"One event a message, {case}: the release's time over ours", pairs, at_least=least
        )
    pairs = [(ours["100 unaffected queries"], ours["no query"]) for ours, _ in rounds]
    yield figure("Our time with those 100 queries over that with none", pairs, at_most=2)
    for case in rounds[0][0]["others"]:
        pairs = [(ours["others"][case], theirs["others"][case]) for ours, theirs in rounds]
        if case in GAINS:
            yield figure(
                f"{case}: the release's time over ours",
                [pair[::-1] for pair in pairs],
                at_least=GAINS[case],
            )
        else:
            yield figure(f"{case}: our time over the release's", pairs, at_most=1.1)
    ours, theirs = (side["bytes"] for side in rounds[0])
    detail = f"{ours:.1f} against {theirs:.1f} bytes"
    yield Figure(
        "A plain edge's memory against the release's",
        round(ours / theirs, 2),
        "×",
        detail,
        at_most=1,
    )


def _side(checkout: Path) -> dict[str, float]:
    script = f"import runpy; runpy.run_path({__file__!r}, run_name='__main__')"
    return json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=checkout))


def _measure() -> dict[str, float]:
    """Half of the nodes have the labels that queries ask for. The messages join the others."""
    from stream_gpm import Engine

    rng, half, figures = random.Random(1), NODES // 2, {}
    ends = [
        (src := rng.randrange(NODES), src // half * half + rng.randrange(half))
        for _ in range(EDGES)
    ]
    labels = [node % LABELS + LABELS * (node >= half) for node in range(NODES)]

    def seconds(engine: Engine, is_timed: bool = False) -> float:
        times = []
        for _ in range(2):  # the first round loads what it needs
            pairs = [
                {"src": rng.randrange(half, NODES), "dst": rng.randrange(half, NODES)}
                for _ in range(MESSAGES // 2)
            ]
            events = [{"op": op, **pair} for op in ("add_edge", "remove_edge") for pair in pairs]
            if is_timed:
                start = len(times) * MESSAGES
                events = [e | {"op": "add_edge", "ts": ts} for ts, e in enumerate(events, start)]
            messages = [
                json.dumps(event).encode() for event in events[:: 1 + 9 * bool(engine.queries)]
            ]
            start = time.perf_counter()
            for message in messages:
                engine.apply(message)
            times.append((time.perf_counter() - start) / len(messages))
        return times[-1]

    engine = Engine()
    engine.load(*zip(*ends, strict=True), nodes=range(NODES), labels=labels)
    figures["no query"] = seconds(engine)
    with_matches = 0
    for number in range(100):
        a, b = (labels[end] for end in next(pair for pair in ends[number * 20 :] if pair[0] < half))
        (result, *_) = engine.put_query(
            str(number), f"(a:{a})--(b:{b})", semantics=KINDS[number % len(KINDS)]
        )
        with_matches += bool(getattr(result, "total", 0) or getattr(result, "matches", 0))
    assert with_matches > 90
    figures["100 unaffected queries"] = seconds(engine)
    for name in engine.queries:
        engine.drop_query(name)
    engine.set_window(MESSAGES // 4)
    figures["a window"] = seconds(engine, is_timed=True)

    tracemalloc.start()
    (engine := Engine()).load(nodes=range(NODES))
    before = tracemalloc.get_traced_memory()[0]
    for start in range(0, EDGES, 1_000):
        engine.load(*zip(*ends[start : start + 1_000], strict=True))
    gc.collect()
    figures["bytes"] = (tracemalloc.get_traced_memory()[0] - before) / EDGES
    tracemalloc.stop()
    return figures


def _others() -> dict[str, float]:
    """Each is the best of some tries, since the machine's speed varies."""
    import numpy as np

    from benchmarks.graphs import community_graph
    from benchmarks.measure import timed
    from benchmarks.patterns import cut_out
    from benchmarks.streams import churn
    from stream_gpm import read_graph

    figures, rng = {}, np.random.default_rng(1)

    def note(case: str, function, *arguments, **options) -> None:
        figures[case] = min(timed(function, *arguments, **options)[0], figures.get(case, inf))

    def stream(case: str, events: int, size: int) -> None:
        for _ in range(5):
            note(case, list, map(engine.apply, churn(network, events, size, rng)))

    network = community_graph(50_000, 240_000, 8, seed=1)
    engine, text = network.engine(), cut_out(network, roles=5, links=6, seed=0).text()
    for kind, options in (
        ("team", {}),
        ("dual", {"emit": "count"}),
        ("isomorphism", {"emit": "count"}),
        ("probable", {}),
    ):
        for _ in range(5):
            engine.drop_query("q")
            note(
                f"A first answer, `{kind}`", engine.put_query, "q", text, semantics=kind, **options
            )
        stream(f"500 single updates, `{kind}`", 500, 1)
    network = community_graph(200_000, 1_000_000, 200, seed=1)
    engine = network.engine()
    stream(NO_QUERY, 100_000, 1_000)
    for count in (10, 100, 1_000):
        for seed in range(len(engine.queries), count):
            engine.put_query(str(seed), cut_out(network, roles=5, links=6, seed=seed).text())
        stream(f"10,000 updates in messages of 1,000, {count:,} teams", 10_000, 1_000)
    if hasattr(engine, "query"):  # a release without statements has its teams stand for them
        for name in engine.queries:
            engine.put_query(name, cut_out(network, roles=5, links=6, seed=int(name)).statement())
        stream(STATEMENTS, 10_000, 1_000)
    figures.setdefault(STATEMENTS, figures[TEAMS])
    with tempfile.NamedTemporaryFile("w") as file:
        np.savetxt(file.name, np.column_stack([network.src, network.dst]), "%d", ",")
        for _ in range(3):
            note("Loading a million edges", read_graph, edges=file.name)
    return figures


if __name__ == "__main__":
    print(json.dumps(_measure() | {"others": _others()}))
