"""Team queries on real graphs with their own labels: the first answer, and single updates."""

import random
from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median

from benchmarks import baseline
from benchmarks.graphs import Network
from benchmarks.measure import Figure, best_of, duration, timed
from benchmarks.patterns import Cutting, cut_out
from benchmarks.real_graphs import ONE_LABEL, real_graph
from benchmarks.updates import edge_messages
from stream_gpm import Engine

PATTERNS = 10
UPDATES = 500


def run(folder: Path) -> Iterator[Figure]:
    for name in ONE_LABEL:
        network = real_graph(folder, name)
        patterns = [cut_out(network, roles=5, links=6, seed=seed) for seed in range(PATTERNS)]
        yield _first_answers(name, network, patterns)
        yield from _updates(name, network, patterns)


def _from_scratch(engine: Engine, pattern: Cutting) -> list:
    engine.drop_query("q")
    return engine.put_query("q", pattern.text())[0].matches


def _first_answers(name: str, network: Network, patterns: list[Cutting]) -> Figure:
    engine, ours, theirs, with_teams = network.engine(), [], [], 0
    for pattern in patterns:
        seconds, teams = best_of(2, _from_scratch, engine, pattern)
        their_seconds, expected = best_of(2, baseline.top_teams, network, pattern, 10, 2)
        assert [team.members for team in teams] == expected
        ours.append(seconds)
        theirs.append(their_seconds)
        with_teams += bool(teams)
    ratios = [their / our for our, their in zip(ours, theirs, strict=True)]
    detail = (
        f"mean {mean(ratios):.1f}×, worst {min(ratios):.1f}×; medians {duration(median(ours))} "
        f"against {duration(median(theirs))}; {with_teams} of {len(patterns)} patterns have teams"
    )
    return Figure(f"{name}: first answer against every ball, median", median(ratios), "×", detail)


def _updates(name: str, network: Network, patterns: list[Cutting]) -> Iterator[Figure]:
    """A pattern's rate comes from its mean update, since the slow ones decide what it sustains."""
    rates, ratios, times = [], [], []
    for seed, pattern in enumerate(patterns):
        engine = network.engine()
        scratch, _ = timed(_from_scratch, engine, pattern)
        messages = edge_messages(network, UPDATES, random.Random(seed))
        seconds = [timed(engine.apply, message)[0] for message in messages]
        assert engine.result("q").matches == _from_scratch(engine, pattern)
        rates.append(1 / mean(seconds))
        ratios.append(scratch / mean(seconds))
        times += seconds
    detail = f"mean {mean(ratios):.1f}×, worst {min(ratios):.1f}×"
    yield Figure(f"{name}: an update against answering again, median", median(ratios), "×", detail)
    detail = (
        f"worst {min(rates):,.0f}/s, best {max(rates):,.0f}/s; of all updates the median is "
        f"{duration(median(times))}, the mean {duration(mean(times))}, the worst "
        f"{duration(max(times))}"
    )
    yield Figure(f"{name}: updates, one a message, median", median(rates), "/s", detail)
