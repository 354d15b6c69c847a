"""`probable`, against listing all matches with the same search, scoring and sorting them."""

from collections.abc import Iterator
from statistics import geometric_mean

import numpy as np

from benchmarks.graphs import community_graph
from benchmarks.measure import Figure, best_of, duration
from stream_gpm import Engine
from stream_gpm.engine.facade import core_of
from stream_gpm.events import AddEdge
from stream_gpm.language.pattern_binder import parse
from stream_gpm.language.symmetry import peers_of
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.embedding.finder import Finder
from stream_gpm.matching.embedding.orders import columns_of
from stream_gpm.matching.scratch import Scratch, Switches
from stream_gpm.matching.survivors import Survivors

K = 10
PATTERNS = {
    "a path of 5": "(a:0)--(b:1)--(c:2)--(d:3)--(e:0)",
    "a tree of 5": "(a:0)--(b:1)--(c:2)--(d:3), (b)--(e:3)",
    "a triangle with two tails": "(a:0)--(b:1)--(c:2)--(a), (a)--(d:3), (b)--(e:0)",
}
INDEXES = {
    "one_edge": Switches(one_edge=False),
    "two_edges": Switches(),
}


def run(scale: float) -> Iterator[Figure]:
    network, engine = community_graph(int(5_000 * scale), int(40_000 * scale), 4, seed=1), Engine()
    chances = np.random.default_rng(1).uniform(0.01, 1, len(network.src))
    engine.load(nodes=np.arange(len(network.labels)), labels=network.labels)
    engine.apply(list(map(AddEdge, network.src, network.dst, [None] * len(chances), chances)))
    table = np.zeros((len(network.labels) + 1,) * 2)  # by the engine's numbers, which start at 1
    table[network.src + 1, network.dst + 1] = table[network.dst + 1, network.src + 1] = chances
    gains = {name: [] for name in INDEXES}
    for name, pattern in PATTERNS.items():
        theirs, (count, scores) = best_of(5, _list_and_sort, engine, pattern, table)
        times = {}
        for variant, switches in (INDEXES | {"all": Switches()}).items():
            engine._core.scratch.switches = switches
            times[variant], found = best_of(
                5, _ranked, engine, pattern, ["two_edges"] * (variant == "two_edges")
            )
            assert np.allclose(found, scores)
        gains["one_edge"].append(times["one_edge"] / times["all"])
        gains["two_edges"].append(times["all"] / times["two_edges"])
        detail = f"{duration(times['all'])} against {duration(theirs)}; {count:,} matches"
        target = 20 if count >= 1_000_000 else None
        yield Figure(f"`probable`, {name}", theirs / times["all"], "×", detail, target)
    for index, each in gains.items():
        yield Figure(f"Switching on `{index}`", geometric_mean(each), "×", "geometric mean")


def _ranked(engine: Engine, pattern: str, indexes: list[str]) -> list[float]:
    (result,) = engine.put_query("q", pattern, semantics="probable", indexes=indexes, k=K)
    engine.drop_query("q")
    return [match.score for match in result.matches]


def _list_and_sort(engine: Engine, text: str, table: np.ndarray) -> tuple[int, np.ndarray]:
    """In arrays all the way, with a dense table of probabilities that is built beforehand."""
    graph, scratch, pattern = core_of(engine).graph, Scratch(), parse(text)
    scratch.fit_graph(graph.capacity)
    survivors = Survivors(graph, scratch, pattern)
    finder = Finder(graph, scratch, survivors, pattern, peers_of(pattern), only_counts=False)
    count, rows = finder.find_all(Budget(100_000_000, 10**12))
    scores, columns = np.ones(count), columns_of(pattern)
    for link in pattern.links:
        scores *= table[rows[:, columns.index(link.src)], rows[:, columns.index(link.dst)]]
    return count, scores[scores.argsort()[::-1][:K]]
