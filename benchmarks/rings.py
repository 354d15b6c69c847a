"""Rings of payments in rising time on AMLSim's sample, beside Snap ML's graph features."""

from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median

import msgspec
import numpy as np

from benchmarks.bank import rows_of
from benchmarks.measure import Figure, timed
from stream_gpm import Engine

STEPS, LONGEST, ROUNDS = 10, 4, 3
RINGS = f"""
    MATCH (a)-[t*2..{LONGEST}]->(a)
    WHERE all(i IN range(0, size(t) - 2) WHERE t[i].ts < t[i + 1].ts)
      AND t[-1].ts - t[0].ts <= {STEPS}
    RETURN count(*)"""


def run(graphs: Path) -> Iterator[Figure]:
    table = np.loadtxt(graphs / "amlsim/transactions.csv.gz", delimiter=",", skiprows=1)
    edges = table[np.argsort(table[:, 3], kind="stable")][:, [0, 1, 3]].astype(int)
    expected = _count_in_duckdb(edges)
    for batch in (1, 128, 2_048):
        rounds = []
        for _ in range(ROUNDS):
            ours, count = _ours(edges, batch)
            assert count == expected > 0, (count, expected)
            theirs = _snapml(edges, batch)
            rounds.append((theirs / ours, len(edges) / ours, len(edges) / theirs))
        ratios, rates, others = zip(*rounds, strict=True)
        detail = (
            f"mean {mean(ratios):.1f}×, worst {min(ratios):.1f}×; {median(rates):,.0f} against "
            f"{median(others):,.0f} edges/s; {expected:,} rings"
        )
        yield Figure(
            f"Our rate over Snap ML's, {batch:,} a call", median(ratios), "×", detail, at_least=3
        )


def _ours(edges: np.ndarray, batch: int) -> tuple[float, int]:
    """Without a window, so that the last count has every ring."""
    events = [
        {"op": "add_edge", "id": str(number), "src": str(src), "dst": str(dst), "ts": ts}
        for number, (src, dst, ts) in enumerate(edges.tolist())
    ]
    messages = [msgspec.json.encode(events[at : at + batch]) for at in range(0, len(edges), batch)]
    engine = Engine()
    engine.put_query("q", RINGS)
    seconds, _ = timed(list, map(engine.apply, messages))
    return seconds, rows_of(engine.result("q"))[0][0]


def _snapml(edges: np.ndarray, batch: int) -> float:
    from snapml import GraphFeaturePreprocessor

    features = GraphFeaturePreprocessor()
    others = ("vertex_stats", "fan", "degree", "scatter-gather", "lc-cycle")
    own = {"temp-cycle": True, "temp-cycle_tw": STEPS, "temp-cycle_bins": [2, 3, LONGEST, 5]}
    features.set_params(
        dict.fromkeys(others, False) | own | {"time_window": STEPS, "num_threads": 2}
    )
    rows = np.column_stack([np.arange(len(edges)), edges]).astype(float)
    batches = [rows[at : at + batch] for at in range(0, len(rows), batch)]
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
