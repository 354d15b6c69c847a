"""Nothing that a caller does to a step or to a result makes a later answer wrong."""

import signal
import sys
from contextlib import contextmanager, suppress

import pytest

from stream_gpm import Engine, Suspended
from stream_gpm.storage.labels import Labels
from tests.streams import KINDS, Stream
from tests.subscriber import Subscriber, expected
from tests.workloads import CLIQUE, ENDLESS, put, small_world

TANGLE = "--".join(f"(r{n})" for n in [*range(30), *range(0, 30, 2), *range(1, 30, 4)])
PAIRS = {"pattern": "(a)--(b)--(c)", "semantics": "isomorphism"}


@contextmanager
def ctrl_c_at(call):
    """A real signal, when the engine's code makes its nth call."""

    def count(frame, event, _):
        nonlocal call
        if event in ("call", "c_call") and "stream_gpm" in frame.f_code.co_filename:
            call -= 1
            if call == 0:
                signal.raise_signal(signal.SIGINT)

    sys.setprofile(count)
    try:
        yield
    finally:
        sys.setprofile(None)


def whole_answer(engine, name):
    subscriber = Subscriber()
    subscriber.take(engine.result(name).to_dict())
    return subscriber.answer


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_ctrl_c_at_any_point_leaves_every_answer_right(seeds):
    interrupted = 0
    for seed in seeds(13):
        stream, engine = Stream(f"ctrl-c {seed}", 10, kinds=KINDS), Engine()
        engine.apply(stream.opening())
        for _ in range(25):
            message = stream.message()
            try:
                with ctrl_c_at(int(2 ** stream.random.uniform(3, 10))):
                    engine.apply(message)
                    engine.idle()
            except KeyboardInterrupt:
                interrupted += 1
                # It is there whole or not at all, and graph events can be sent twice.
                engine.apply([e for e in message if not e["op"].endswith("query")])
                for name in sorted(stream.redefined):
                    query = stream.queries.get(name)
                    engine.apply(query.put(name) if query else {"op": "drop_query", "query": name})
            assert engine.queries == sorted(stream.queries)
            for name, query in stream.queries.items() if stream.random.random() < 0.6 else ():
                if (answer := whole_answer(engine, name)) == "suspended":
                    assert "more than" in engine.result(name).reason
                else:
                    assert answer == expected(stream.graph, query), f"seed {seed}"
    assert interrupted > 200


@pytest.mark.parametrize(
    ("graph", "query"),
    [
        (CLIQUE, ENDLESS),
        (small_world(20_000, 80_000), {"pattern": "(a)--(b)--(c)", "radius": 5}),
        (
            small_world(20_000, 80_000),
            {"pattern": "(a)--(b)--(c)--(d)--(e)--(f)", "semantics": "strong"}
            | {"max_matches": 10**7, "max_steps": 10**11},
        ),
        (
            [{"op": "add_graph", "id": "g", "nodes": dict.fromkeys(map(str, range(30)))}
             | {"edges": [[n, m] for n in range(30) for m in range(n) if (n * m) % 7 == 1]}],
            {"pattern": TANGLE, "semantics": "similar", "tau": 32, "max_steps": 10**11},
        ),
    ],
    ids=["isomorphism", "team", "strong", "similar"],
)  # fmt: skip
def test_ctrl_c_ends_a_long_first_answer_and_suspends_that_query(graph, query):
    engine, slices = Engine(), iter(range(2, -1, -1))
    engine.apply([*graph, put("other", pattern="(a)", semantics="dual", emit="count")])
    nodes = engine.node_count

    def press_after_some_slices(_):
        if next(slices, None) == 0:
            raise KeyboardInterrupt

    engine._core.scratch.check = press_after_some_slices
    with pytest.raises(KeyboardInterrupt):
        engine.apply(put("long", **query))
    notice, other = engine.add_node("new")
    assert (type(notice), "interrupted" in notice.reason) == (Suspended, True)
    assert (other.total, other.reset) == (nodes + 1, False)


@pytest.mark.parametrize("leave", [lambda results: results.close(), lambda results: None])
def test_a_stream_that_is_left_early_spoils_no_query(leave):
    engine = Engine()
    engine.apply([put(name, **PAIRS) for name in "ab"])
    results = engine.stream(CLIQUE)
    assert not next(results).last
    leave(results)
    assert [engine.result(name).total for name in "ab"] == [40 * 39 * 38] * 2
    assert [result.total for result in engine.remove_node(0) if result.last] == [39 * 38 * 37] * 2


@pytest.mark.parametrize("semantics", ["team", "probable", "isomorphism"])
def test_results_are_the_callers_to_change(semantics):
    engine = Engine()
    engine.load(["a", "c"], ["b", "d"])
    (first,) = engine.put_query("q", "(x)-->(y)", semantics=semantics)
    before = engine.result("q").to_dict()
    for result in (first, engine.result("q")):
        matches = result.added if semantics == "isomorphism" else result.matches
        matches[0].nodes["x"].append("z")
        for field in ("edges", "entered"):
            getattr(matches[0], field, []).clear()
            getattr(result, field, []).clear()
        matches.pop()
    assert engine.result("q").to_dict() == before


def test_an_engine_whose_graph_is_half_changed_says_so(monkeypatch):
    engine = Engine()
    monkeypatch.setattr(Labels, "replace", lambda *_: 1 / 0)
    with suppress(ZeroDivisionError):
        engine.add_node("a", props={"x": 1})
    with pytest.raises(RuntimeError, match="half done"):
        engine.add_node("b")
