"""A team query with few survivors sleeps through most changes around them, and stays right."""

import random
from collections import Counter
from functools import partial
from itertools import combinations

import pytest
from msgspec.json import encode

from stream_gpm import Engine
from stream_gpm.queries.tuning import Tuning
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.shard import Shard
from tests import reference
from tests.reference import Query
from tests.server.runtime.logs import restored_copy, restored_engine

LABELS, STRANGERS = "ABCD", 9


class Planted:
    """One match and a few stand-ins. Most changes are to the unlabelled nodes around them."""

    def __init__(self, seed):
        self.random = rng = random.Random(seed)
        self.graph = reference.Graph()
        roles = LABELS[: rng.choice([1, 3, 4, 4, 4])]
        self.links = [
            (roles[max(at - rng.choice([1, 1, 2]), 0)], roles[at]) for at in range(1, len(roles))
        ]
        self.labels = {role: role for role in roles}
        self.labels |= {f"{r}{n}": r for n, r in enumerate(rng.choices(roles, k=seed % 4))}
        self.everyone = [*self.labels, *(f"x{n}" for n in range(STRANGERS))]
        self.queries = {f"q{number}": self._query(roles) for number in range(3)}

    def opening(self):
        nodes = [{"op": "add_node", "id": n, "labels": [own]} for n, own in self.labels.items()]
        pairs = combinations(self.labels, 2)
        linked = [p for p in pairs if tuple(sorted(map(self.labels.get, p))) in self.links]
        events = [*map(self._mirrored, nodes), *(self._flip(*pair) for pair in linked)]
        return [*events, *(query.put(name) for name, query in self.queries.items())]

    def message(self):
        if self.random.random() < 0.02:
            name = self.random.choice(list(self.queries))
            self.queries[name] = self._query(list(self.queries[name].roles))
            return [self._event(), self.queries[name].put(name)]
        return [self._event() for _ in range(self.random.choice([1, 1, 1, 2, 4]))]

    def _query(self, roles):
        rng = self.random
        capacities = [(1, None)] * 8 + [(1, 1)] * 3 + [(2, 3)]
        return Query(
            {role: ([role], *rng.choice(capacities)) for role in roles},
            [(*link, False, None) for link in self.links],
            k=rng.choice([1, 2, 10]),
            radius=rng.choice([1, 2, 2, 2, 3]),
            include=rng.choice([[], [], [], [rng.choice(list(self.labels))]]),
            max_shared=rng.choice([None, None, 1, 3]),
        )

    def _event(self):
        rng, chance = self.random, self.random.random()
        if chance < 0.03:
            return self._mirrored({"op": "remove_node", "id": rng.choice(self.everyone[-10:])})
        if chance < 0.06:
            node = rng.choice(list(self.labels))
            labels = rng.choice([[], *[[self.labels[node]]] * 3])
            return self._mirrored({"op": "add_node", "id": node, "labels": labels})
        if chance < 0.1:
            return self._flip(*rng.choices(list(self.labels), k=2))
        around = [edge[:2] for edge in sorted(self.graph.edges) if edge[1] not in self.labels]
        if rng.random() < len(around) / 20:
            return self._flip(*rng.choice(around))
        return self._flip(rng.choice(self.everyone), rng.choice(self.everyone[-STRANGERS:]))

    def _flip(self, src, dst):
        op = "remove_edge" if (src, dst, None) in self.graph.edges else "add_edge"
        return self._mirrored({"op": op, "src": src, "dst": dst})

    def _mirrored(self, event):
        self.graph.apply(event)
        return event


def told(result):
    return [(team.score, team.nodes, team.edges) for team in result.matches]


@pytest.mark.parametrize("is_served", [False, True], ids=["message by message", "in runs"])
def test_against_the_definition(seeds, monkeypatch, is_served):
    """In a run, as a server has them, the queries skip to the last message."""
    seen = Counter()
    for seed in seeds(40):
        tuning = partial(
            Tuning, slack=8, steps_in_python=seed % 3 * 50, resident_bytes=seed % 5 << 20
        )
        monkeypatch.setattr("stream_gpm.engine.core.Tuning", tuning)
        stream, shard = Planted(seed), Shard("default", 0, 1, Metrics())
        list(shard.step([encode(stream.opening())]))
        for number in range(60):
            run = [encode(stream.message()) for _ in range(1 + is_served * (number % 3))]
            seen["results"] += len(list(shard.step(run)))
            core = shard.core
            for name, query in stream.queries.items():
                expected = reference.teams(stream.graph, query)
                assert told(core.results[name]) == expected, (seed, number, query)
                is_spared = bool(expected) and name not in core.refreshed
                seen["with balls" if core.queries[name].balls else "without"] += is_spared
            if number % 25 == 24 and is_served:
                shard = restored_copy(shard)
            elif number % 10 == 0:
                shard.idle(100)
    assert min(seen["results"], seen["with balls"], seen["without"]) > 200, seen


def chain(letters, patterns):
    """Among so many other nodes that a query would rather have no balls."""
    engine = Engine()
    engine.load(nodes=range(2_000))
    engine.load(letters[:-1], letters[1:], nodes=letters, labels=[n[0].upper() for n in letters])
    for name, pattern in patterns.items():
        engine.put_query(name, pattern)
    engine.add_edge("x", "y")
    return engine


def test_a_team_that_holds_itself_together_needs_no_balls():
    long = "(a:A)--(b:B)--(c:C)--(d:D)--(e:E)--(f:F)"
    engine = chain(list("abcdef"), {"close": "(a:A)--(b:B)--(c:C)", "long": long})
    assert engine.add_edge("x", "b") == engine._core.refreshed == []
    (result,) = engine.add_edge("x", "e")  # now one ball reaches all six
    assert (result.query, len(result.matches), engine._core.refreshed) == ("long", 1, ["long"])
    (result,) = engine.remove_edge("x", "b")
    assert (result.query, result.matches, engine._core.refreshed) == ("long", [], ["long"])
    assert engine.add_edge("a", "c")[0].matches[0].score == 1
    assert engine._core.queries["close"].balls is None


def test_a_ball_that_gets_a_known_team_makes_no_query_due():
    engine = chain(["b1", "a", "b2"], {"q": "(a:A)--(b:B)"})
    assert len(engine.result("q").matches) == 3
    for change in (engine.add_edge, engine.remove_edge):
        assert change("x", "a") == engine._core.refreshed == []


def test_a_restart_gives_an_enclosed_query_no_balls():
    engine = restored_engine(chain(["a", "b"], {"q": "(a:A)--(b:B)"}))
    assert len(engine.result("q").matches) == 1
    assert engine._core.queries["q"].balls is None
