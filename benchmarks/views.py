"""An exact answer from views against the direct answer, on a large graph with few labels."""

import random
from collections.abc import Iterator
from statistics import geometric_mean, mean, median

from benchmarks.graphs import community_graph
from benchmarks.measure import Figure, best_of, duration
from benchmarks.patterns import Cutting, cut_out
from stream_gpm.advice.evaluation import borrowed
from stream_gpm.advice.views import Answerer, views_among
from stream_gpm.engine.facade import core_of
from stream_gpm.events import PutQuery
from stream_gpm.queries.definitions import check_query

LABELS, PATTERNS, ROLES, LINKS = 10, 6, 6, 7


def run(scale: float) -> Iterator[Figure]:
    network = community_graph(int(10**6 * scale), int(3 * 10**6 * scale), LABELS, seed=1)
    engine, rng = network.engine(), random.Random(1)
    patterns = [cut_out(network, ROLES, LINKS, seed, most=None) for seed in range(PATTERNS)]
    for semantics in ("simulation", "isomorphism"):
        for size in (2, 5):
            times = []
            for pattern in patterns:
                for number, view in enumerate(_parts_of(pattern, size, rng)):
                    engine.put_query(
                        str(number),
                        view.text(),
                        semantics=semantics,
                        emit="count",
                        max_steps=10**11,
                    )
                asked = check_query(PutQuery("q", pattern.text(), semantics))
                with borrowed(engine, asked) as evaluator:
                    answerer = Answerer(evaluator, views_among(core_of(engine).queries, semantics))
                    direct, answer = best_of(3, evaluator.answer, asked.pattern)
                    ours, (found, _) = best_of(3, answerer.exactly, asked.pattern)
                assert found.nodes.tolist() == answer.nodes.tolist() != []
                times.append((direct, ours))
                for name in engine.queries:
                    engine.drop_query(name)
            ratios = [direct / ours for direct, ours in times]
            sides = " against ".join(duration(median(side)) for side in zip(*times, strict=True))
            detail = (
                f"median {median(ratios):.1f}×, mean {mean(ratios):.1f}×, worst {min(ratios):.1f}×"
            )
            name = f"`{semantics}`, views of {size} links: the direct answer's time over theirs"
            yield Figure(name, geometric_mean(ratios), "×", f"{detail}; {sides}", at_least=10)


def _parts_of(pattern: Cutting, size: int, rng: random.Random) -> Iterator[Cutting]:
    """Connected ones with so many links, which between them have all."""
    uncovered = set(pattern.links)
    while uncovered:
        links = [rng.choice(sorted(uncovered))]
        while len(links) < size:
            roles = {role for link in links for role in link}
            links.append(rng.choice([x for x in sorted(pattern.links - {*links}) if roles & {*x}]))
        uncovered -= {*links}
        labels = {role: pattern.labels[role] for link in links for role in link}
        yield Cutting(labels, frozenset(links), pattern.maxima)
