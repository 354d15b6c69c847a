"""Dual simulation after an added or removed link, against the engine's own answer from scratch."""

import random
from collections.abc import Iterator
from statistics import median

from benchmarks.graphs import community_graph
from benchmarks.measure import Figure, duration, timed
from benchmarks.patterns import cut_out, random_edit

LABELS = 8
PATTERNS = 10
EDITS = 3
TARGETS = {"add_link": 20, "remove_link": 70}


def run(scale: float) -> Iterator[Figure]:
    network = community_graph(int(200_000 * scale), int(950_000 * scale), LABELS, seed=1)
    engine = network.engine()
    patterns = [cut_out(network, roles=5, links=6, seed=seed) for seed in range(PATTERNS)]
    for emit in ("matches", "count"):
        for kind, target in TARGETS.items():
            rng, samples = random.Random(1), []
            for pattern in patterns * EDITS:
                edits, edited = random_edit(pattern, kind, LABELS, rng)
                engine.put_query("edited", pattern.text(), semantics="dual", emit=emit)
                ours, _ = timed(engine.edit_query, "edited", *edits)
                scratch, _ = timed(
                    engine.put_query, "new", edited.text(), semantics="dual", emit=emit
                )
                first, second = map(engine.result, ("edited", "new"))
                assert (first.total, first.added) == (second.total, second.added)
                samples.append((ours / scratch, ours, scratch, first.total))
                engine.apply([{"op": "drop_query", "query": name} for name in engine.queries])
            share, ours, scratch, total = map(median, zip(*samples, strict=True))
            detail = f"medians {duration(ours)}, {duration(scratch)} and {total:,.0f} matches"
            name = f"Dual after `{kind}` against scratch, emitting {emit}"
            yield Figure(name, 100 * share, "%", detail, at_most=target)
