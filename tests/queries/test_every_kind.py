"""One suite for every kind: a subscriber's answer against the definition, after every message."""

import random
import sys
from collections import Counter, defaultdict
from inspect import isfunction
from itertools import pairwise

import pytest

from stream_gpm import Engine, diagnose, limits, relax
from stream_gpm.events import PutQuery
from stream_gpm.matching.embedding import finder
from stream_gpm.queries.changes import strong
from stream_gpm.queries.tuning import Tuning
from tests.reference import Asked, Graph, Query
from tests.server.runtime.logs import restored_engine
from tests.streams import KINDS, Stream
from tests.subscriber import Subscriber, expected


@pytest.fixture(autouse=True)
def _small_thresholds(monkeypatch):
    monkeypatch.setattr(limits, "PART_BYTES", 1_000)
    monkeypatch.setattr(finder, "_SPARE_PLACES", 2)
    monkeypatch.setattr(strong, "_BATCH_MEMBERS", 2)


def play(stream, messages, seen, engine=None):
    engine, subscribers = engine or Engine(), defaultdict(Subscriber)
    engine._core.tuning = stream.random.choice(
        [Tuning(), Tuning(steps_in_python=0, resident_bytes=0), Tuning(slack=0)]
    )
    for version in range(1, messages + 1):
        before = {name: subscriber.answer for name, subscriber in subscribers.items()}
        results = engine.apply(stream.message() if version > 1 else stream.opening())
        for result in results:
            subscribers[result.query].take(result.to_dict())
        for name, query in stream.queries.items():
            own = [result for result in results if result.query == name]
            is_asleep = before.get(name) == "suspended" and name not in stream.redefined
            answer = "suspended" if is_asleep else expected(stream.graph, query)
            assert subscribers[name].answer == answer, f"message {version}, {query}"
            assert bool(own) == (name in stream.redefined or answer != before[name])
            check_the_whole_answer(engine.result(name), subscribers[name])
            if own and own[0].type == "changes":
                removed = [match for part in own for match in part.removed]
                assert not any(match in removed for part in own for match in part.added)
            seen["edited" if name in stream.redefined else "updated"] += bool(own)
            seen["with a condition"] += bool(own) and any(map(query.where, query.roles))
            asked = (link[3] for link in query.links if isinstance(link[3], Asked))
            is_following = own and name not in stream.redefined
            seen["under a link's condition"] += bool(is_following and any(asked))
            seen["in parts"] += len(own) > 1
            seen["suspended"] += answer == "suspended"


def check_the_whole_answer(result, subscriber):
    newcomer = Subscriber()
    newcomer.take(result.to_dict())
    assert (newcomer.answer, newcomer.matches) == (subscriber.answer, subscriber.matches)
    assert result.version == subscriber.latest["version"]


def play_all(streams, messages):
    seen = Counter()
    for seed, stream in streams.items():
        try:
            play(stream, messages, seen)
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
    return seen


@pytest.mark.parametrize("kind", KINDS)
def test_one_kind(seeds, kind):
    seen = play_all({seed: Stream(f"{kind} {seed}", kinds=[kind]) for seed in seeds(30)}, 40)
    assert min(seen["edited"], seen["updated"], seen["with a condition"]) > 30
    assert seen["under a link's condition"] > 5
    assert kind == "team" or min(seen["in parts"], seen["suspended"]) > 12


@pytest.mark.long
def test_a_fixed_kernel_is_only_ever_given_one_set_of_types(monkeypatch):
    monkeypatch.setattr("stream_gpm.jit.kernels.TRUSTS_TYPES", False)
    for seed in range(16):
        stream, engine = Stream(seed, kinds=["team", *KINDS]), Engine()
        engine._core.tuning = Tuning(resident_bytes=0, hub_size=3, steps_in_python=9)
        engine.apply([*stream.opening(), PutQuery("likely", "(a)--(b)--(c)", "probable")])
        engine.put_query("picked", "(a)--(b)", semantics="roster", max_shared=seed % 2 or None)
        engine.put_query("apart", "(a)--(b)", max_shared=0)
        for number in range(30):
            engine.apply(stream.message())
            engine.idle(number % 3)
            engine = restored_engine(engine) if number == 20 else engine
        diagnose(engine, "(a:A)--(b)-[:none]-(c)", semantics="isomorphism")
        relax(engine, "(a:A)--(b:B)", semantics="isomorphism")
    modules = (module for name, module in sys.modules.items() if name.startswith("stream_gpm"))
    functions = {
        value for module in modules for value in vars(module).values() if isfunction(value)
    }
    counts = {f: len(f.compiled.signatures) for f in functions if hasattr(f, "compiled")}
    assert sum(map(bool, counts.values())) > 15
    assert [kernel for kernel, count in counts.items() if count > 1] == []


def test_queries_that_change_their_kind(seeds):
    seen = play_all({seed: Stream(f"mixed {seed}", kinds=KINDS) for seed in seeds(18)}, 60)
    assert seen["updated"] > 120


@pytest.mark.long
@pytest.mark.parametrize("kind", ["simulation", "strong"])
def test_larger_graphs(seeds, kind):
    streams = {seed: Stream(seed, 70, hubs=seed % 2, degree=1.2, kinds=[kind]) for seed in seeds(8)}
    assert play_all(streams, 30)["updated"] > 20


def test_strong_simulation_where_paths_between_survivors_lead_through_other_nodes(seeds):
    """A chain of survivors, of which a ball holds more wherever there is a short cut."""
    changes = 0
    for seed in seeds(13):
        rng, graph, engine, subscriber = random.Random(seed), Graph(), Engine(), Subscriber()
        roles = {f"r{role}": (["A"], 1, None) for role in range(rng.randint(3, 5))}
        query = Query(roles, [(a, b, False, None) for a, b in pairwise(roles)], semantics="strong")
        query.max_matches, chain, others = 10**6, [f"a{n}" for n in range(16)], list("stuvwxyz")
        message = [query.put("q"), *({"op": "add_node", "id": a, "labels": ["A"]} for a in chain)]
        message += [{"op": "add_edge", "src": a, "dst": b} for a, b in pairwise(chain)]
        for _ in range(30):
            for event in message:
                graph.apply(event)
            for result in engine.apply(message):
                subscriber.take(result.to_dict())
                changes += 1
            assert subscriber.answer == expected(graph, query), seed
            cuts = sorted(edge[:2] for edge in graph.edges if edge[0] in others)
            new = [(rng.choice(others), rng.choice(rng.choice([others, chain]))) for _ in range(2)]
            gone = rng.sample(cuts, min(rng.choice([0, 1, 2, 3]), len(cuts) // 3))
            message = [{"op": "add_edge", "src": a, "dst": b} for a, b in new[rng.randint(0, 2) :]]
            message += [{"op": "remove_edge", "src": a, "dst": b} for a, b in gone]
    assert changes > 100
