"""A hub is built, queried and taken apart. Ten times the leaves should cost ten times as much."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import msgspec

from benchmarks.measure import Figure, duration, timed
from stream_gpm import Engine


@dataclass
class Scenario:
    name: str
    pattern: str
    radius: int = 2
    hubs: int = 1
    edges_a_message: int | None = 1_000  # None for all in one
    has_own: bool = False  # each leaf has a further node of its own


SCENARIOS = [
    Scenario("a few leaves match", "(h:Hub)--(r:Rare)"),
    Scenario("a few leaves match, radius 3", "(h:Hub)--(r:Rare)", radius=3),
    Scenario("a few leaves match, one edge a message", "(h:Hub)--(r:Rare)", edges_a_message=1),
    Scenario("every leaf ties", "(h:Hub*1)--(l:Leaf*1..3)"),
    Scenario("every leaf ties, one edge a message", "(h:Hub*1)--(l:Leaf*1..3)", edges_a_message=1),
    Scenario("every leaf ties, two hubs", "(h:Hub)--(l:Leaf*1..3)", hubs=2),
    Scenario("the hub lacks a role", "(l:Leaf)--(h:Hub)--(x:Missing)"),
    Scenario(
        "one team of all, two hubs, in one message",
        "(h:Hub)--(l:Leaf)",
        hubs=2,
        edges_a_message=None,
    ),
    Scenario(
        "each leaf matches by a node of its own, in one message",
        "(h:Hub)--(l:Leaf)--(o:Own)",
        edges_a_message=None,
        has_own=True,
    ),
]


def run(scale: float) -> Iterator[Figure]:
    for scenario in SCENARIOS:
        sum(_life_of_a_hub(scenario, 200, 1))  # loads the kernels
        # The two sizes take turns, or a machine whose speed drifts would decide the ratio.
        repeats, stretches = (1, 50) if scenario.edges_a_message == 1 else (5, 1)
        trials = []
        for _ in range(repeats):
            lives = (_life_of_a_hub(scenario, int(n * scale), stretches) for n in (20_000, 200_000))
            turns = list(zip(*lives, strict=True))
            trials.append([sum(seconds) for seconds in zip(*turns, strict=True)])
        small, large = map(median, zip(*trials, strict=True))
        detail = f"{duration(large)} against {duration(small)}"
        yield Figure(
            f"Ten times the leaves: {scenario.name}", large / small, "×", detail, at_most=15
        )


def _life_of_a_hub(scenario: Scenario, leaves: int, stretches: int) -> Iterator[float]:
    """The seconds that each stretch of the messages takes.

    The query stands throughout, and is also answered from scratch on the finished hub.
    """
    hubs = [f"hub{number}" for number in range(scenario.hubs)]
    nodes = [{"op": "add_node", "id": hub, "labels": ["Hub"]} for hub in hubs] + [
        {"op": "add_node", "id": leaf, "labels": ["Leaf", "Rare"][: 1 + (leaf < 5)]}
        for leaf in range(leaves)
    ]
    own = [f"own{leaf}" for leaf in range(leaves * scenario.has_own)]
    nodes += ({"op": "add_node", "id": name, "labels": ["Own"]} for name in own)
    put = {"op": "put_query", "pattern": scenario.pattern, "radius": scenario.radius}

    def edges(op: str, order: range) -> list[list[dict]]:
        events = [{"op": op, "src": hub, "dst": leaf} for leaf in order for hub in hubs]
        size = scenario.edges_a_message or len(events)
        return [events[start : start + size] for start in range(0, len(events), size)]

    messages = [
        nodes + [{"op": "add_edge", "src": leaf, "dst": name} for leaf, name in enumerate(own)],
        put | {"query": "standing"},
        *edges("add_edge", range(leaves)),
        put | {"query": "fresh"},
        {"op": "drop_query", "query": "fresh"},
        *edges("remove_edge", range(leaves - 1, -1, -1)),
        [{"op": "remove_node", "id": node["id"]} for node in nodes],
    ]
    engine = Engine()

    def play(encoded: list[bytes]) -> None:
        for message in encoded:
            if len(results := engine.apply(message)) and results[0].query == "fresh":
                assert results[0].matches == engine.result("standing").matches

    encoded = [msgspec.json.encode(message) for message in messages]
    for start, end in pairwise(len(encoded) * n // stretches for n in range(stretches + 1)):
        yield timed(play, encoded[start:end])[0]
    assert (engine.node_count, engine.result("standing").matches) == (0, [])
