import random

from stream_gpm.results import Changes, Dropped, Oversized
from stream_gpm.server.runtime.outputs import GraphStatus
from stream_gpm.server.runtime.result_cache import ResultCache


def result(version, query="q"):
    return Oversized("g", query, version, 0, 0)


def versions(follower):
    return [entry.version for entries in follower.read() for entry in entries]


def test_a_follower_sees_every_version_once_unless_it_falls_far_behind(seeds):
    for seed in seeds(5):
        rng, cache, version = random.Random(seed), ResultCache(), 0
        with cache.follow("g", "q", None) as follower:
            for _ in range(30):
                new = [
                    version := version + rng.randint(1, 3) for _ in range(rng.choice([1, 9, 300]))
                ]
                for number in new:
                    for news in (
                        result(number),
                        result(rng.randint(1, number)),
                        result(number, "r"),
                    ):
                        cache.put_result(news)
                assert versions(follower) == (new if len(new) < 256 else [version])
        assert not cache.followers


def test_a_repeated_result_does_not_bring_a_query_back_and_old_drops_are_forgotten():
    cache = ResultCache()
    for number in range(3_000):
        for news in (result(1, str(number)), Dropped("g", str(number), 2), result(1, str(number))):
            cache.put_result(news)
        assert not cache.fold(("g", str(number))).has_answer
    assert len(cache._standing) == 1_000


def test_a_follower_misses_no_change_of_a_burst():
    def change(version):
        return Changes("g", "q", version, 0, True, version == 1, [], [], 0, version - 1 or None)

    cache = ResultCache()
    with cache.follow("g", "q", None) as follower:
        for version in range(1, 5_000):
            cache.put_result(change(version))
        assert versions(follower) == list(range(1, 5_000))
        cache.put_result(change(5_000))
        assert len(cache._standing["g", "q"]._recent) == 256


def test_a_follower_resumes_from_a_version_that_the_status_does_not_have_yet():
    cache = ResultCache()
    cache.put_status(GraphStatus("g", 2, 0, 0, 1))
    for version in (3, 4, 5):
        cache.put_result(result(version))
    for after, expected in ((3, [4, 5]), (5, []), (6, [5])):
        with cache.follow("g", "q", after) as follower:
            assert versions(follower) == expected
