import csv
import gzip
import random
from math import inf

import msgspec
import networkx as nx
import pytest

from stream_gpm import Engine, MessageError, WindowState, match, read_events
from stream_gpm.engine.facade import core_of, engine_over
from stream_gpm.events import AddEdge, RemoveEdge
from stream_gpm.io.files.export import graph_events
from stream_gpm.matching.survivors import Survivors
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.shard import Shard
from tests import reference
from tests.server.runtime.logs import exported, restored_copy, restored_engine, without_stats
from tests.streams import KINDS, Stream
from tests.subscriber import Subscriber, expected

DAY = 86_400
NOON = 1_700_000_000


def times(engine):
    events = graph_events(core_of(engine).graph)
    edges = (event for event in events if isinstance(event, AddEdge))
    return {(e.src, e.dst, e.type, e.id)[: 3 + bool(e.id)]: e.ts for e in edges}


def sources(engine):
    return "".join(sorted(src for src, _, _ in times(engine)))


def timed_messages(stream, count, declared=None):
    """Each message, with the graph after it: the edges no older than the window allows."""
    rng, graph, stamps = stream.random, reference.Graph(), {}
    seconds, now = 6, 0
    opening = [{"op": "set_window", "seconds": seconds, "now": now}, *stream.opening()]
    for number in range(count):
        message = stream.message() if number else opening
        if number and rng.random() < 0.1:
            event = {"op": "set_window", "seconds": rng.choice([2, 6, 30])}
            event = rng.choice([event, event, {"op": "tick", "now": now + rng.choice([-1, 2, 5])}])
            message.insert(rng.randint(0, len(message)), event)
        for event in message:
            if event["op"] == "set_window":
                seconds = event["seconds"]
            elif event["op"] == "tick":
                now = max(now, event["now"])
            elif event["op"] == "add_edge":
                event["ts"] = rng.choice([None, now - 8, now - 3, now, now, now + 1, now + 2.5])
                stamps[reference.edge_of(event)] = event["ts"]
                now = max(now, event["ts"] or -inf)
            if event["op"].endswith(("node", "edge", "props")):
                graph.apply(event)
            if declared is not None and event["op"].endswith(("node", "props")):
                node = event.get("node", event.get("id"))
                (declared.add if node in graph.labels else declared.discard)(node)
            graph.edges -= {e for e, ts in stamps.items() if ts is not None and now - ts > seconds}
        yield message, graph


def test_every_kind_follows_the_window(seeds):
    for seed in seeds(6):
        stream, engine, subscribers = Stream(seed, 10, kinds=KINDS), Engine(), {}
        for message, graph in timed_messages(stream, 50):
            for result in engine.apply(message):
                subscribers.setdefault(result.query, Subscriber()).take(result.to_dict())
            assert set(times(engine)) == graph.edges
            for name, query in stream.queries.items():
                assert subscribers[name].answer in ("suspended", expected(graph, query))


def test_packing_and_restoring_change_nothing(seeds):
    for seed in seeds(3):
        stream = Stream(seed, 10, kinds=KINDS)
        messages = [msgspec.json.encode(message) for message, _ in timed_messages(stream, 60)]
        plain, (kept, restored) = Engine(), (Shard("g", 0, 1, Metrics()) for _ in range(2))
        for start in range(0, len(messages), 4):
            step = messages[start : start + 4]
            for message in step:
                plain.apply(message)
            ours, theirs = (
                [without_stats(o) if hasattr(o, "stats") else o for o in each.step(step)]
                for each in (restored, kept)
            )
            assert ours == theirs
            seen = engine_over(restored.core)
            assert (times(seen), seen.window) == (times(plain), plain.window)
            restored = restored_copy(restored)
        copy = Engine()
        copy.apply(exported(engine_over(kept.core)))
        assert (times(copy), copy.window.now) == (times(plain), plain.window.now)


def windowed(seconds=60, **options):
    engine = Engine()
    engine.set_window(seconds, **options)
    return engine


def send(engine, **offsets):
    for src, offset in offsets.items():
        engine.add_edge(src, "hub", ts=None if offset is None else NOON + offset)
    return sources(engine)


def test_the_edge_of_the_window_late_edges_and_edges_without_a_time():
    engine = windowed()
    assert send(engine, a=0, b=None, c=60) == "abc"
    assert send(engine, d=60.5) == "bcd"
    assert send(engine, e=0) == "bcd"
    assert send(engine, c=0) == "bd"  # its time is replaced, as always
    assert (engine.node_count, engine.window) == (6, WindowState(60, DAY, NOON + 60.5, 2, 0))


@pytest.mark.parametrize("place", range(4))
def test_one_typo_does_not_empty_the_graph_even_if_it_is_sent_twice(place):
    offsets = [("a", 0), ("b", 10), ("c", 20)]
    offsets[place:place] = [("x", 999 * NOON)] * 2
    engine = windowed()
    for src, offset in offsets:
        send(engine, **{src: offset})
    assert sources(engine) == "abcx"
    assert send(engine, d=65) == "bcdx"


def test_a_real_gap_is_believed_at_the_second_time():
    engine = windowed()
    assert send(engine, a=0, b=1, c=DAY) == "c"
    assert send(engine, d=9 * DAY) == "cd"
    assert send(engine, e=9 * DAY + 1) == "de"
    assert send(engine, f=20 * DAY, g=30 * DAY) == "fg"
    assert engine.window.ahead == 3
    assert send(windowed(max_jump=100), a=0, b=1, c=102) == "abc"


def test_a_window_starts_from_the_edges_that_are_there_and_can_end():
    engine = Engine()
    send(engine, x=NOON, a=0, b=100, y=2 * NOON, c=130)
    engine.set_window(60)
    engine.remove_node("y")
    assert sources(engine) == "bcx"
    engine.set_window(60, now=NOON + 170)
    assert sources(engine) == "cx"
    engine.set_window(60, now=NOON)
    assert send(engine, a=0) == "acx"
    engine.set_window(None)
    assert (send(engine, d=500, e=501), engine.window) == ("acdex", None)


def test_an_edge_that_keeps_coming_takes_no_more_room():
    engine = windowed(DAY)
    for start in range(0, 50_000, 500):
        engine.apply([AddEdge("a", "b", ts=ts) for ts in range(start, start + 500)])
    assert len(core_of(engine).graph.window.heap.entries) < 4_000
    engine.set_window(1, now=60_000)
    assert engine.edge_count == 0


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({}, "'seconds': it is missing"),
        ({"seconds": 0}, "'seconds': expected float > 0"),
        ({"seconds": inf}, "'seconds': expected a finite number"),
        ({"seconds": 1, "max_jump": -1}, "'max_jump': expected float > 0"),
    ],
)
def test_a_bad_window_is_rejected(fields, error):
    with pytest.raises(MessageError, match=f"event 2, field {error}"):
        Engine().apply([{"op": "set_window", "seconds": 5}, {"op": "set_window"} | fields])


@pytest.mark.parametrize(
    ("name", "delimiter", "columns", "seconds"),
    [
        pytest.param(
            "sociopatterns-iccss17/tij_ICCSS17.dat.gz",
            "\t",
            ("ts", "source", "target"),
            600,
            marks=pytest.mark.long,
        ),
        (
            "bitcoin-otc/soc-sign-bitcoinotc.csv.gz",
            ",",
            ("source", "target", "rating", "ts"),
            30 * DAY,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.* edges have the source")  # contacts repeat
@pytest.mark.long
def test_public_streams_agree_with_answers_from_scratch(shared, name, delimiter, columns, seconds):
    path = shared / "data" / name
    with gzip.open(path, "rt") as text:
        rows = list(csv.DictReader(text, columns, delimiter=delimiter))
    queries = {
        "isomorphism": "(a)-->(b)-->(c), (a)--(c)",
        "dual": "(a)-->(b)-->(c)",
        "team": "(a*3..8)--(b*3..8)",
    }
    engine, subscribers = windowed(seconds), {kind: Subscriber() for kind in queries}

    def apply(message):
        for result in engine.apply(message):
            subscribers[result.query].take(result.to_dict())

    for kind, pattern in queries.items():
        apply({"op": "put_query", "query": kind, "pattern": pattern, "semantics": kind})
    events = [event for part in read_events(edges=path, edge_columns=columns) for event in part]
    rng, done, totals = random.Random(1), 0, []
    for moment in sorted(rng.sample(range(len(rows)), 12)):
        for start in range(done, moment, 200):
            apply(events[start : min(start + 200, moment)])
        done, latest = moment, max(float(row["ts"]) for row in rows[:moment])
        stamps = {(row["source"], row["target"]): float(row["ts"]) for row in rows[:moment]}
        inside = nx.DiGraph([edge for edge, ts in stamps.items() if latest - ts <= seconds])
        assert engine.edge_count == inside.number_of_edges()
        for kind, pattern in queries.items():
            scratch = Subscriber()
            scratch.take(match(inside, pattern, semantics=kind).to_dict())
            assert subscribers[kind].answer == scratch.answer
            totals.append(len(scratch.matches))
    assert sum(map(bool, totals)) > 24


def test_nodes_that_are_only_ends_go_with_their_last_edge(seeds):
    gone = 0
    for seed in seeds(12):
        stream, declared = Stream(seed, 10, kinds=KINDS), set()
        engine, subscribers = Engine(), {}
        for number, (message, graph) in enumerate(timed_messages(stream, 50, declared)):
            for event in message:
                if event["op"] == "set_window":
                    event["expire_nodes"] = True
            for node in {*graph.labels} - declared - {end for e in graph.edges for end in e[:2]}:
                graph.apply({"op": "remove_node", "id": node})
                gone += 1
            for result in engine.apply(message):
                subscribers.setdefault(result.query, Subscriber()).take(result.to_dict())
            assert engine.node_count == len(graph.labels)
            for name, query in stream.queries.items():
                assert subscribers[name].answer in ("suspended", expected(graph, query))
            engine = restored_engine(engine) if number % 10 == 9 else engine
        (copy := Engine()).apply(exported(engine))
        copy.apply([RemoveEdge(id=e[3]) if e[3:] else RemoveEdge(*e) for e in graph.edges])
        assert copy.node_count == len(declared)
    assert gone > 20


def test_ids_that_never_return_leave_nothing_behind():
    engine = windowed(100)
    engine.put_query("q", "(a)-->(b)", semantics="isomorphism", emit="count")
    for start in range(0, 20_000, 100):
        engine.apply([AddEdge(n, f"to {n}", ts=n) for n in range(start, start + 100)])
        if start == 1_000:
            assert engine.node_count == 2_200
            engine.set_window(100, expire_nodes=True)
            assert engine.node_count == 202
    assert (engine.node_count, engine.result("q").total) == (202, 101)
    assert core_of(engine).graph.capacity < 4_000


@pytest.mark.parametrize("semantics", [*KINDS, "probable"])
def test_dead_nodes_do_not_make_a_query_start_over(semantics, monkeypatch):
    engine, starts, settle = windowed(1_000), [], Survivors._settle
    engine.load(nodes=range(-400_000, 0))
    engine.put_query("q", "(a)-->(b)-->(c)-->(a)", semantics=semantics)
    monkeypatch.setattr(Survivors, "_settle", lambda *given: starts.append(1) or settle(*given))
    for start in range(0, 3_000, 300):
        engine.apply([AddEdge(n, f"to {n}", ts=n) for n in range(start, start + 300)])
    assert starts == []
