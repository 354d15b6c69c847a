"""Rings of payments in rising time on AMLSim's sample, beside Snap ML's graph features."""

from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median

import msgspec
import numpy as np

from benchmarks.measure import Figure, timed
from stream_gpm import Engine
from stream_gpm.events import AddEdge

STEPS, ROUNDS = 10, 3
LONGEST = STEPS + 1  # that rising times allow; Snap ML cannot be told to stop at shorter ones
RINGS = f"""
    MATCH (a)-[t*2..{LONGEST}]->(a)
    WHERE all(i IN range(0, size(t) - 2) WHERE t[i].ts < t[i + 1].ts)
      AND t[-1].ts - t[0].ts <= {STEPS}
    RETURN [e IN t | id(e)] AS payments"""


def run(graphs: Path) -> Iterator[Figure]:
    table = np.loadtxt(graphs / "amlsim/transactions.csv.gz", delimiter=",", skiprows=1)
    edges = table[np.argsort(table[:, 3], kind="stable")][:, [0, 1, 3]].astype(int)
    expected = _count_in_duckdb(edges)
    for batch in (1, 128):
        rounds, batches = [], _batches(edges, batch)
        for _ in range(ROUNDS):
            ours, count = _ours(batches)
            assert count == expected > 0, (count, expected)
            theirs = _snapml(batches)
            rounds.append((theirs / ours, len(edges) / ours, len(edges) / theirs))
        ratios, rates, others = zip(*rounds, strict=True)
        detail = (
            f"mean {mean(ratios):.1f}×, worst {min(ratios):.1f}×; {median(rates):,.0f} against "
            f"{median(others):,.0f} edges/s; {expected:,} rings"
        )
        yield Figure(
            f"Our rate over Snap ML's, {batch:,} a call", median(ratios), "×", detail, at_least=3
        )


def _batches(edges: np.ndarray, size: int) -> list[np.ndarray]:
    """With ids. None spans two steps, or a ring could come and expire within one message."""
    rows = np.column_stack([np.arange(len(edges)), edges])
    steps = np.split(rows, np.flatnonzero(np.diff(edges[:, 2])) + 1)
    return [step[at : at + size] for step in steps for at in range(0, len(step), size)]


def _ours(batches: list[np.ndarray]) -> tuple[float, int]:
    messages = [
        msgspec.json.encode(
            [AddEdge(str(a), str(b), ts=ts, id=str(number)) for number, a, b, ts in batch.tolist()]
        )
        for batch in batches
    ]
    engine = Engine()
    engine.set_window(STEPS + 0.5)
    engine.put_query("q", RINGS)
    seconds, results = timed(list, map(engine.apply, messages))
    return seconds, sum(len(result.added) for own in results for result in own)


def _snapml(batches: list[np.ndarray]) -> float:
    from snapml import GraphFeaturePreprocessor

    features = GraphFeaturePreprocessor()
    others = ("vertex_stats", "fan", "degree", "scatter-gather", "lc-cycle")
    own = {"temp-cycle": True, "temp-cycle_tw": STEPS, "temp-cycle_bins": [2, 3, 4, 5]}
    features.set_params(
        dict.fromkeys(others, False) | own | {"time_window": STEPS, "num_threads": 2}
    )
    batches = [batch.astype(float) for batch in batches]
    return timed(list, map(features.transform, batches))[0]


def _count_in_duckdb(edges: np.ndarray) -> int:
    import duckdb

    database = duckdb.connect()
    database.register("edges", dict(zip(("src", "dst", "ts"), edges.T.copy(), strict=True)))
    total = 0
    for length in range(2, LONGEST + 1):
        joins = "".join(
            f" JOIN edges e{n} ON e{n}.src = e{n - 1}.dst AND e{n}.ts > e{n - 1}.ts"
            f" AND e{n}.ts - e0.ts <= {STEPS}"
            for n in range(1, length)
        )
        text = f"SELECT count(*) FROM edges e0{joins} WHERE e{length - 1}.dst = e0.src"
        total += database.execute(text).fetchone()[0]
    return total
