"""Answers that are folded from results which come twice, break off, or never come."""

import json
import random

from stream_gpm import Engine, limits
from stream_gpm.results import Dropped
from stream_gpm.server.runtime.current_answers import Current
from stream_gpm.server.runtime.result_cache import ResultCache
from tests.streams import KINDS, Stream
from tests.subscriber import Subscriber


def folded(results):
    subscriber = Subscriber()
    for result in results:
        subscriber.take(result.to_dict())
    return subscriber.matches


def test_repeats_and_broken_off_results_change_nothing(seeds, monkeypatch):
    monkeypatch.setattr(limits, "PART_BYTES", 400)
    monkeypatch.setattr("stream_gpm.server.runtime.result_cache._RECENT_BYTES", 4_000)
    parts = 0
    for seed in seeds(30):
        stream, rng, engine = Stream(seed, kinds=KINDS), random.Random(seed), Engine("g")
        current, cache, told, slow, sent = Current(), ResultCache(), Subscriber(), Subscriber(), []
        with cache.follow("g", "p", None) as follower:
            for version in range(1, 40):
                results = engine.apply(stream.message() if version > 1 else stream.opening())
                new = [result for result in results if result.query == "p"]
                if "p" not in engine.queries:
                    new = [Dropped("g", "p", version)]
                for result in [*new[: rng.randint(0, len(new))], *sent[-rng.randint(1, 9) :], *new]:
                    cache.put_result(result)
                    for news in current.take(result):
                        told.take(news.to_dict())
                sent += new
                parts += len(new) > 1
                expected = folded([engine.result("p")] if "p" in engine.queries else [])
                assert told.matches == folded(current.values()) == expected
                if rng.random() < 0.2:
                    for text in (
                        t for entries in follower.read() for e in entries for t in e.parts
                    ):
                        slow.take(json.loads(text))
                    assert slow.matches == expected
    assert parts > 30


def test_after_a_gap_the_answer_stands_still_until_a_saved_one_comes():
    engine, current = Engine("g"), Current()
    (first,) = engine.put_query("q", "(a)-->(b)", semantics="isomorphism")
    engine.add_edge("lost", "result")
    assert [list(current.take(r)) for r in (first, *engine.add_edge(1, 2))] == [[first], []]
    assert current.fold(("g", "q")).has_gap
    list(current.take(engine.result("q"), is_saved=True))
    list(current.take(*engine.add_edge(3, 4)))
    assert folded(current.values()) == folded([engine.result("q")])
