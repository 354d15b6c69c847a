"""Team queries on six real graphs, here and in a checkout of a release, with the same teams.

Updates are also timed without stored partial matches. A side that is slow gets through only the
first updates of a case, and ratios are taken over those.
"""

import json
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, mean, median
from typing import NamedTuple

from benchmarks.graphs import Network
from benchmarks.measure import Figure, duration
from benchmarks.patterns import cut_out
from benchmarks.real_graphs import EMAIL, GRAPHS, real_graph
from benchmarks.updates import edge_messages

HERE = Path(__file__).parents[1]
SIDE = HERE / "benchmarks/team_side.py"
SHAPES = [(3, 2), (4, 4), (5, 5), (5, 6)]  # roles and links
CAPACITIES = {"with capacities": 10, "without": None}
UPDATES, SECONDS = 500, 3
NO_PARTIAL_MATCHES = {"stored_bytes": 0}


class Outcome(NamedTuple):
    """Of one pattern. The first three are another side's time over ours."""

    first: float
    update: float
    ablation: float
    first_seconds: float
    seconds: list[float]


def run(folder: Path, release: Path) -> Iterator[Figure]:
    outcomes, warming = [], work_on(real_graph(folder, EMAIL))
    for name in GRAPHS:
        with tempfile.NamedTemporaryFile("w") as file:
            Path(file.name).write_text(
                json.dumps(work_on(real_graph(folder, name)) | {"warming": warming})
            )
            sides = side(HERE, file.name, 10 * SECONDS), side(release, file.name)
            own = list(map(_compared, *sides, side(HERE, file.name, tuning=NO_PARTIAL_MATCHES)))
        for number, kind in enumerate(CAPACITIES):
            yield _summary(f"{name}, {kind}", own[number * len(SHAPES) :][: len(SHAPES)])
        outcomes += own
    for field, name, target in (
        ("first", "A first answer: the release's time over ours", 3),
        ("update", "The mean update: the release's time over ours", 10),
        ("ablation", "The mean update without partial matches, against with", 3),
    ):
        ratios = [getattr(outcome, field) for outcome in outcomes]
        detail = (
            f"geometric mean of {len(ratios)}; median {median(ratios):.1f}×, "
            f"mean {mean(ratios):.1f}×, worst {min(ratios):.1f}×"
        )
        yield Figure(name, geometric_mean(ratios), "×", detail, at_least=target)
    slow = [each for each in outcomes if each.first_seconds > 1]
    slowest = max(outcomes, key=lambda each: each.first_seconds)
    share = max(max(each.seconds) / each.first_seconds for each in slow or [slowest])
    detail = f"{len(slow)} take over a second; the slowest {duration(slowest.first_seconds)}"
    name = "The worst update against answering again, where that is slow"
    yield Figure(name, 100 * share, "%", detail, at_most=5 if slow else None)


def work_on(network: Network) -> dict:
    cases = [
        {
            "pattern": cut_out(network, *shape, seed=seed, most=most).text(),
            "messages": [m.decode() for m in edge_messages(network, UPDATES, random.Random(seed))],
        }
        for most in CAPACITIES.values()
        for seed, shape in enumerate(SHAPES)
    ]
    labels = network.labels if isinstance(network.labels, list) else network.labels.tolist()
    graph = {"src": network.src.tolist(), "dst": network.dst.tolist(), "labels": labels}
    return {"graph": graph, "cases": cases}


def side(checkout: Path, work: str, seconds: float = SECONDS, tuning: dict | None = None) -> list:
    script = f"import runpy; runpy.run_path({str(SIDE)!r}, run_name='__main__')"
    command = [sys.executable, "-c", script, work, str(seconds), json.dumps(tuning or {})]
    return json.loads(subprocess.check_output(command, cwd=checkout))


def _compared(ours: dict, theirs: dict, ablated: dict) -> Outcome:
    def ratio(other: dict) -> float:
        count = min(len(ours["updates"]), len(other["updates"]))
        assert ours["teams"][: count + 1] == other["teams"][: count + 1]
        return sum(other["updates"][:count]) / sum(ours["updates"][:count])

    first = theirs["first"] / ours["first"]
    return Outcome(first, ratio(theirs), ratio(ablated), ours["first"], ours["updates"])


def _summary(name: str, outcomes: list[Outcome]) -> Figure:
    first, update, ablation, seconds = (
        geometric_mean(each) for each in [*zip(*outcomes, strict=True)][:4]
    )
    times = [each for outcome in outcomes for each in outcome.seconds]
    detail = (
        f"first answer {first:.1f}×, {duration(seconds)}; without partial matches {ablation:.1f}×; "
        f"our updates: median {duration(median(times))}, mean {duration(mean(times))}, "
        f"worst {duration(max(times))}"
    )
    return Figure(f"{name}: an update against the release", update, "×", detail)
