"""A new query on a large graph, against the every-ball algorithm."""

from collections.abc import Iterator
from statistics import median

from benchmarks import baseline
from benchmarks.graphs import community_graph
from benchmarks.measure import Figure, duration, timed
from benchmarks.patterns import cut_out

PATTERNS = 3
REPEATS = 3


def run(scale: float) -> Iterator[Figure]:
    network = community_graph(int(1_390_000 * scale), int(3_000_000 * scale), 200, seed=1)
    engine = network.engine()
    ratios, details = [], []
    for seed in range(PATTERNS):
        pattern = cut_out(network, roles=10, links=12, seed=seed)
        ours, theirs = [], []
        for _ in range(REPEATS):
            seconds, (result,) = timed(engine.put_query, "q", pattern.text())
            engine.drop_query("q")
            ours.append(seconds)
            seconds, expected = timed(baseline.top_teams, network, pattern, k=10, radius=2)
            theirs.append(seconds)
            assert [team.members for team in result.matches] == expected != []
        ratios.append(median(theirs) / median(ours))
        details.append(f"{duration(median(ours))} against {duration(median(theirs))}")
    name = f"First answer against every ball, the worst of {PATTERNS} patterns"
    yield Figure(name, min(ratios), "×", "; ".join(details), at_least=100)
