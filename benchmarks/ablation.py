"""What each part of the team engine is worth: the same work with one of them switched off."""

import random
from collections.abc import Iterator
from contextlib import ExitStack
from statistics import geometric_mean
from unittest.mock import patch

import numpy as np

from benchmarks.graphs import Network, community_graph
from benchmarks.measure import ALL_STEPS, Figure, duration, timed
from benchmarks.patterns import EDIT_KINDS, cut_out, random_edit
from benchmarks.streams import churn
from stream_gpm import Engine
from stream_gpm.matching.links import compile_links
from stream_gpm.matching.survivors import Survivors
from stream_gpm.queries.team import query, schedule
from stream_gpm.queries.team.plan import Planner
from stream_gpm.queries.tuning import Tuning

PARTS = ("the filter", "fragments", "lazy refresh", "early return")
WORKS = ("first answer", "update", "edit")


class Unfiltered(Survivors):
    """Every node that fits a role survives."""

    def __init__(self, graph, scratch, pattern, **_) -> None:
        super().__init__(graph, scratch, pattern, is_dual=False)

    def _compile_links(self) -> None:
        super()._compile_links()
        self.links = self.links_of(())


class PlannerWithLinks(Planner):
    def _compile(self, pattern, table, edit):
        links, inner = (
            compile_links(some, self._survivors.bits, self._survivors._graph.types, None)
            for some in (pattern.links, self._inner_links(pattern))
        )
        return super()._compile(pattern, table, edit)._replace(links=links, inner_links=inner)


def run(scale: float) -> Iterator[Figure]:
    for labels in (8, 40):
        network = community_graph(int(50_000 * scale), int(240_000 * scale), labels, seed=1)
        engine, times = network.engine(), {part: [] for part in (None, *PARTS)}
        for seed in range(3):
            outcomes = {part: _work(engine, network, labels, seed, part) for part in times}
            for part, (seconds, answers) in outcomes.items():
                assert answers == outcomes[None][1]
                times[part].append(seconds)
        means = {
            part: list(map(geometric_mean, zip(*each, strict=True))) for part, each in times.items()
        }
        for part in PARTS:
            for work, off, on in zip(WORKS, means[part], means[None], strict=True):
                name = f"Without {part}, {labels} labels: {work}"
                yield Figure(name, off / on, "×", f"{duration(off)} against {duration(on)}")


def _work(engine: Engine, network: Network, labels: int, seed: int, part: str | None) -> tuple:
    """The seconds for each of `WORKS`, and the answers."""
    pattern, rng, answers = cut_out(network, roles=5, links=6, seed=seed), random.Random(seed), []

    def answer(method, *arguments) -> float:
        seconds, results = timed(method, *arguments)
        answers.extend(result.matches for result in results)
        return seconds + (timed(engine.idle, ALL_STEPS)[0] if part == "early return" else 0)

    with ExitStack() as switches:
        engine._core.tuning = Tuning(fragments=1) if part == "fragments" else Tuning()
        if part == "the filter":
            switches.enter_context(patch.object(query, "Survivors", Unfiltered))
            switches.enter_context(patch.object(query, "Planner", PlannerWithLinks))
        if part == "lazy refresh":  # an edit wakes every ball
            wake = schedule.wake_after_edit
            switches.enter_context(patch.object(schedule, "wake_after_edit", _waking_all(wake)))
        first, edits = answer(engine.put_query, "q", pattern.text()), []
        stream = churn(network, 500, 1, np.random.default_rng(seed))
        update = sum(answer(engine.apply, message) for message in stream) / len(stream)
        for kind in EDIT_KINDS:
            engine.drop_query("q")
            engine.put_query("q", pattern.text())
            engine.idle(ALL_STEPS)
            edits.append(
                answer(engine.edit_query, "q", *random_edit(pattern, kind, labels, rng)[0])
            )
        engine.drop_query("q")
    return (first, update, geometric_mean(edits)), answers


def _waking_all(wake):
    return lambda bound, places, _: wake(bound, places, len(bound.state.schedule.ball_filter) - 1)
