"""The rate of updates with no query, with many, and on a larger graph."""

from collections.abc import Iterator
from statistics import median

import numpy as np

from benchmarks import plots
from benchmarks.graphs import community_graph
from benchmarks.measure import Figure, duration, timed
from benchmarks.patterns import cut_out
from benchmarks.streams import churn, streamed_graph
from stream_gpm import messages
from stream_gpm.engine.facade import core_of

EVENTS_BY_SIZE = {1_000: 100_000, 1: 10_000}  # in one round, for each size of message
TARGETS = {1: None, 10: 50, 100: None, 1_000: 10}
ROUNDS = 5


def run(scale: float) -> Iterator[Figure]:
    yield from _rates(scale)
    yield from _larger_graphs(scale)


def _rates(scale: float) -> Iterator[Figure]:
    network, rng = streamed_graph(scale), np.random.default_rng(1)
    bare, busy = network.engine(), network.engine()

    def share(name: str, ours, theirs, size: int, target: int | None) -> Figure:
        """The two take turns, so that a slow spell of the machine hits both."""
        events = int(EVENTS_BY_SIZE[size] * min(scale, 1))
        streams = (churn(network, events, size, rng) for _ in range(ROUNDS + 1))
        rates = [[events / _seconds(each, stream) for each in (ours, theirs)] for stream in streams]
        detail = " against ".join(f"{median(side):,.0f}" for side in zip(*rates[1:], strict=True))
        ratio = 100 * median(a / b for a, b in rates[1:])
        return Figure(f"{name}, {size:,} a message", ratio, "%", f"{detail} updates/s", target)

    def look_up(message: bytes) -> None:
        events = messages.decode(message)
        core_of(bare).graph.ids.intern([e.src for e in events] + [e.dst for e in events])

    for size in EVENTS_BY_SIZE:
        yield share("No query against decoding and ids", bare.apply, look_up, size, 50)
    curves = {size: {} for size in EVENTS_BY_SIZE}
    for count, target in TARGETS.items():
        for seed in range(len(busy.queries), count):
            busy.put_query(str(seed), cut_out(network, roles=5, links=6, seed=seed).text())
        for size in EVENTS_BY_SIZE:
            figure = share(f"Queries: {count:,} against none", busy.apply, bare.apply, size, target)
            curves[size][count] = figure.value
            yield figure
    for name in busy.queries[::50]:
        (fresh,) = bare.put_query("q", cut_out(network, roles=5, links=6, seed=int(name)).text())
        assert fresh.matches == busy.result(name).matches
        bare.drop_query("q")
    for name in busy.queries:
        busy.put_query(name, cut_out(network, roles=5, links=6, seed=int(name)).statement())
    for size in EVENTS_BY_SIZE:
        yield share("Statements: 1,000 against none", busy.apply, bare.apply, size, 10)
    lines = {f"{size:,} a message": curve for size, curve in curves.items()}
    plots.draw("queries", lines, "Standing team queries", "Update rate, % of that with no query")


def _larger_graphs(scale: float) -> Iterator[Figure]:
    for labels in (8, 200):
        costs = [_cost_of_an_update(int(nodes * scale), labels) for nodes in (10**5, 10**6)]
        detail = f"mean {duration(costs[1])} against {duration(costs[0])}"
        name = f"One update in ten times the graph, {labels} labels"
        yield Figure(name, costs[1] / costs[0], "×", detail, at_most=3)


def _cost_of_an_update(nodes: int, labels: int) -> float:
    network = community_graph(nodes, 5 * nodes, labels, seed=1)
    engine = network.engine()
    engine.put_query("q", "(a:0*..10)--(b:1*..10)--(c:2*..10)--(a), (c)--(d:3*..10)--(e:4*..10)")
    stream = churn(network, 10_000, 1, np.random.default_rng(1))
    return _seconds(engine.apply, stream) / len(stream)


def _seconds(function, stream: list[bytes]) -> float:
    return timed(list, map(function, stream))[0]
