"""The compiled step, against the same messages taken a kernel at a time."""

import json
import math
import random
import signal
from collections import Counter

import msgspec
import pytest

from stream_gpm import Engine, MessageError, limits
from stream_gpm.engine.facade import engine_over
from stream_gpm.engine.step import kernel, readers
from stream_gpm.engine.step.stepper import Stepper
from stream_gpm.events import (
    AddEdge,
    AddNode,
    PutQuery,
    RemoveEdge,
    RemoveNode,
    SetProps,
    SetWindow,
)
from stream_gpm.queries.tuning import Tuning
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.shard import Refusal, Shard
from stream_gpm.storage.graph import Graph
from tests.server.runtime.logs import exported, without_stats

KINDS = ("team", "simulation", "dual", "strong", "isomorphism", "probable")
PATTERNS = ["(a:A)--(b:B)", "(a:A*1..2)-[:T]->(b:C*1..2)", "(a:B)-[e WHERE e.w > 1]-(b:C|A)"]
VALUES = [1, 2, -200, 70_000, -(2**40), 2**63, 2.5, True, False, None, [2], "", "\0", "é" * 200]
ODD_IDS = ["", "a\0b", "é" * 2_000, 7, -70, -300, 2**40, -(2**63), 2**63, 2**70]


def engine_with(steps_in_python):
    engine = Engine()
    room = 1 << 40 if steps_in_python is None else 0
    engine._core.tuning = Tuning(steps_in_python=steps_in_python, resident_bytes=room)
    return engine


def messages_of(seed):
    rng, nodes, now, added = random.Random(seed), list(range(30)), 0, [AddEdge(0, 1)]
    opening = [AddNode(node, [rng.choice("ABCDDDD")]) for node in nodes[:20]]
    opening += (PutQuery(k, rng.choice(PATTERNS), k) for k in rng.sample(KINDS, seed % 4))
    opening += [PutQuery("rows", "MATCH (a:A)-[e:T]->(b) WHERE e.w > 1 RETURN a.u, id(b)")] * (
        seed % 5 < 2
    )
    yield [*opening, SetWindow(100 if seed % 3 else None, now=0, expire_nodes=seed % 3 == 2)]

    def event():
        nonlocal now
        if rng.random() < 0.25:
            old = rng.choice(added[-60:])
            return (
                RemoveEdge(old.src, old.dst, old.type) if old.id is None else RemoveEdge(id=old.id)
            )
        if seed % 4 > 1 and rng.random() < 0.06:
            node, labels = (
                rng.choice([*nodes[:9], "3"]),
                rng.sample([*"ABC", 7, ""], rng.randrange(3)),
            )
            props = {"u": rng.choice(VALUES)} if rng.random() < 0.3 else None
            return rng.choice([RemoveNode(node), *[AddNode(node, labels, props)] * 4])
        if seed % 2 and rng.random() < 0.1:
            owner = rng.choice(
                [(rng.choice(nodes), None), (None, rng.randrange(200))] * 20
                + [(1, 1), (None, None)]
            )
            return SetProps({rng.choice("uvw"): rng.choice(VALUES)}, *owner)
        now += rng.choices([0, 1, 300], [200, 99, 1])[0]
        ends = rng.choices(
            [0, rng.choice(nodes), f"new {now}", rng.choice(ODD_IDS)], [9, 50, 9, 1], k=2
        )
        edge = AddEdge(ends[0], rng.choice([ends[1], rng.choice(nodes)]), rng.choice([None, "T"]))
        edge.ts = rng.choice([None, now, now, now, now - 250]) if len(added) > 20 else None
        edge.p = rng.choice([1, 1, 0.5]) if len(added) > 300 else 1
        if seed % 2 and len(added) > 50:
            edge.id = rng.choice([None, rng.randrange(200), rng.choice(ODD_IDS)])
            values = [*VALUES, f"text {rng.randrange(99)}"]
            edge.props = {name: rng.choice(values) for name in rng.sample("uvw", rng.randrange(3))}
        added.append(edge)
        return edge

    bad = [
        RemoveEdge(src=0),
        RemoveEdge(0, id=1),
        RemoveEdge(type="T", id=1),
        AddEdge(0, 1, props={"w": math.inf}),
    ]
    for _ in range(400):
        message = [event() for _ in range(rng.choice([1, 1, 1, 1, 2, 2, 16, 40]))]
        others = [AddNode(rng.choice(nodes), [rng.choice("ABC")])], [*message, rng.choice(bad)]
        yield rng.choices([message, *others], [40, 1, 1])[0]


def outcome(engine, message):
    try:
        return list(map(without_stats, engine.apply(message)))
    except MessageError as error:
        return str(error)


def test_it_gives_the_same_results_and_the_same_graph(seeds, monkeypatch):
    seen, take_status = Counter(), Stepper.take_status
    monkeypatch.setattr(
        Stepper, "take_status", lambda own: seen.update([s := take_status(own)]) or s
    )
    for seed in seeds(12):
        compiled, plain = engine_with(0), engine_with(None)
        for number, message in enumerate(messages_of(seed)):
            message = msgspec.json.encode(message) if number % 2 else message
            assert outcome(compiled, message) == outcome(plain, message), (seed, number)
            seen["quiet"] += compiled._core._call is not None
            if number % 50 == 0:
                assert (exported(compiled), compiled.window) == (exported(plain), plain.window)
        assert compiled._core.graph.ids.counts["live"] == plain._core.graph.ids.counts["live"]
    assert min(seen["quiet"], seen[kernel.DUE]) > 250


NUMBERS = ["0", "-0", "-0.0", "01", "1.", ".5", "1.5.2", "-", "-7", "0.1", "2.50", "1e2"]
NUMBERS += ["1700000000.123", "0.30000000000000004", "9007199254740993", "900719925474099.3"]
NUMBERS += ["999999999999999999", "9223372036854775808"]
FIELDS = ["op", "src", "dst", "type", "ts", "p", "id", "props", "node", "edge", "labels", "other"]


def damaged(rng):
    """A message that is right, or nearly so."""
    events = []
    for _ in range(rng.choice([1, 1, 20])):
        props = {rng.choice("uv"): rng.choice([1, "NUMBER", None, True, False, "é€😀"])}
        event = rng.choice(
            [
                {"op": "add_edge", "src": "é", "dst": 2, "type": "T", "ts": "NUMBER", "p": 0.5},
                {"op": "add_edge", "src": 1, "dst": "€", "id": rng.randrange(9), "props": props},
                {"op": "remove_edge", "src": "é", "dst": 2, "type": "T"},
                {"op": "remove_edge", "id": rng.randrange(9)},
                {"op": "add_node", "id": 2, "labels": ["é", 1, "A"][: rng.randrange(4)]},
                {"op": "add_node", "id": "é", "labels": [rng.choice("AB")], "props": props},
                {"op": "remove_node", "id": rng.choice([1, "€"])},
                {"op": "set_props", rng.choice(["node", "edge"]): 2, "props": props},
            ]
        )
        events.append(dict(rng.sample(list(event.items()), len(event))))
    if rng.random() < 0.3:
        events[-1][rng.choice(FIELDS)] = rng.choice([None, 0, 1, 1.5, True, "T", {}, [], "add_edg"])
    if rng.random() < 0.1:
        events[-1].popitem()
    message = events[0] if len(events) == 1 and rng.random() < 0.5 else events
    text = json.dumps(message, ensure_ascii=rng.random() < 0.1, indent=rng.choice([None, 1]))
    number = rng.choice([rng.choice(NUMBERS), str(round(rng.uniform(-9, 9), rng.randrange(17)))])
    data = bytearray(text.replace('"NUMBER"', number).encode())
    if rng.random() < 0.4:
        data[:] = msgspec.msgpack.encode(json.loads(text.replace('"NUMBER"', "-3.5")))
    for _ in range(rng.choice([0, 1, 1, 2])):
        at, signs = rng.randrange(len(data) + 1), b' ,:"{}[]\\\0\n\xc1\xed\xa0\x80'
        added = [b"", bytes([rng.choice(signs)]), rng.randbytes(1), data]
        data[at : at + rng.choice([0, 1, 1, 999])] = rng.choice(added)
    return bytes(data)


def test_it_reads_damaged_bytes_as_msgspec_does(seeds, monkeypatch):
    batches, read, rejected = [], readers.batch_in, 0
    monkeypatch.setattr(readers, "batch_in", lambda *g: batches.append(b := read(*g)) or b)
    for seed in seeds(2):
        rng, compiled, plain = random.Random(seed), engine_with(0), engine_with(None)
        for engine in (compiled, plain):
            engine.put_query("q", "MATCH (a)-[e]->(b) RETURN a, e, b, toString(e.ts), e.p")
        for _ in range(700):
            expected = outcome(plain, message := damaged(rng))
            assert outcome(compiled, message) == expected, message
            rejected += isinstance(expected, str)
    assert rejected > 500
    assert sum(map(bool, batches)) > 50
    assert sum(bool(batch and batch.relabelled) for batch in batches) > 50


@pytest.mark.parametrize("name", [lambda _: None, str], ids=["plain", "with ids"])
@pytest.mark.parametrize("expire_nodes", [False, True])
def test_python_completes_a_message_at_which_many_edges_expire(name, expire_nodes, monkeypatch):
    compiled, plain, completed = engine_with(0), engine_with(None), []
    complete = Graph.complete
    monkeypatch.setattr(Graph, "complete", lambda *given: completed.append(1) or complete(*given))
    for message in (
        [SetWindow(10, now=0, expire_nodes=expire_nodes), PutQuery("q", "(a)-->(b)", "dual")],
        [AddEdge(2 * n, 2 * n + 1, ts=n // 200, id=name(n)) for n in range(300)],
        [AddEdge(0, 1, ts=2, id=name(0))],
        [
            RemoveEdge(id=299) if name(0) else RemoveEdge(598, 599),
            AddEdge(2, 3, ts=10.5, id=name(1)),
        ],
    ):
        assert outcome(compiled, message) == outcome(plain, message)
    assert (exported(compiled), compiled.edge_count, completed) == (exported(plain), 101, [1])


def test_a_server_takes_runs_of_messages_and_keeps_their_versions(seeds):
    for seed in seeds(4):
        shard, plain = Shard("default", 0, 1, Metrics()), engine_with(None)
        shard.core.tuning, rng = Tuning(steps_in_python=0), random.Random(seed)
        messages = list(map(msgspec.json.encode, messages_of(seed)))
        messages[1:1] = [msgspec.json.encode(PutQuery("listed", PATTERNS[1], "isomorphism"))]
        while run := [messages.pop(0) for _ in range(min(rng.choice([1, 5, 80]), len(messages)))]:
            told, expected = list(shard.step(run)), [outcome(plain, message) for message in run]
            refused = [index for index, each in enumerate(expected) if isinstance(each, str)]
            assert [each.message for each in told if isinstance(each, Refusal)] == refused
            listed = [without_stats(each) for each in told if hasattr(each, "added")]
            assert listed == [r for each in expected for r in each if "added" in r]
            for name in plain.queries:
                ours, theirs = (each.result(name) for each in (engine_over(shard.core), plain))
                assert getattr(ours, "matches", None) == getattr(theirs, "matches", None)
        assert exported(engine_over(shard.core)) == exported(plain)


@pytest.mark.parametrize("is_applied", [False, True])
def test_ctrl_c_just_before_or_after_it_spoils_no_query(is_applied):
    engine = engine_with(0)
    engine.load(nodes=list("abc"), labels=list("ABB"))
    engine.put_query("q", PATTERNS[0], semantics="isomorphism")
    for edge in ("ab", "ba", "xy", "yx"):
        engine.add_edge(*edge)
    call = engine._core._call

    def interrupted(*given):
        if is_applied:
            call(*given)
        signal.raise_signal(signal.SIGINT)

    engine._core._call = interrupted
    with pytest.raises(KeyboardInterrupt):
        engine.add_edge("a", "c")
    assert engine.result("q").total == engine.edge_count - 3 == 1 + is_applied


def test_every_array_that_is_bound_is_also_checked_for_being_replaced():
    def leaves(value):
        return (
            [leaf for part in value for leaf in leaves(part)]
            if isinstance(value, tuple)
            else [value]
        )

    engine = Engine()
    core = engine._core
    core.tuning = Tuning(steps_in_python=0)
    engine.set_window(10)
    engine.put_query("q", "(a:A)--(b:B)")
    for number in range(3):
        engine.add_edge("a", "b", id=number, ts=number, props={"note": "text"})
    stepper, graph = core._readers.stepper, core.graph
    tallies = graph.ids.counts, graph.node_props.texts.counts, graph.edge_props.texts.counts
    checked = set(map(id, leaves((*stepper._parts, stepper._work, *tallies))))
    bound = [leaf for leaf in leaves(stepper.binding.state) if not isinstance(leaf, int)]
    assert len(bound) > 50
    assert set(map(id, bound)) <= checked


@pytest.mark.parametrize("kind", ["team", "dual"])
def test_a_server_does_not_read_across_the_end_of_a_message(kind):
    good, other = (msgspec.json.encode(AddEdge(src, 1)) for src in (2, 3))
    for bad in ([good[:9], good[9:]], [good + other], [b"\x91" + good], [b""], [b"[" + good, b"]"]):
        shard = Shard("default", 0, 1, Metrics())
        shard.core.tuning = Tuning(steps_in_python=0)
        list(shard.step([msgspec.json.encode([AddEdge(0, 1), PutQuery("q", "(a:A)", kind)])]))
        told = list(shard.step([*[good + b" "] * 70, *bad, b" " + good]))
        refused = [each.message for each in told if isinstance(each, Refusal)]
        assert (refused, shard.core.graph.edge_count) == ([*range(70, 70 + len(bad))], 2)


def test_a_run_takes_the_same_steps_whether_or_not_the_reader_is_loaded():
    removals = [RemoveEdge(f"gone {n}", f"away {n}") for n in range(70)]
    run, numbers = [removals, AddNode("x"), AddEdge("y", "z")], []
    for steps_in_python in (0, None):
        shard = Shard("default", 0, 1, Metrics())
        shard.core.tuning = Tuning(steps_in_python=steps_in_python)
        assert list(shard.step(list(map(msgspec.json.encode, run)))) == []
        numbers.append(shard.core.graph.ids.look_up(list("xyz")).tolist())
    assert numbers[0] == numbers[1]


def test_a_message_is_not_too_large_for_what_it_would_take_in_messagepack(monkeypatch):
    monkeypatch.setattr(limits, "MESSAGE_BYTES", 1_000)
    shard = Shard("default", 0, 1, Metrics())
    assert list(shard.step([msgspec.json.encode(AddEdge(1, 2, props={"v": [0.5] * 200}))])) == []
    assert shard.core.graph.edge_count == 1


def test_a_repeated_property_does_not_hide_the_loss_of_another():
    engine = engine_with(0)
    engine.add_node("n", "L", {"a": 1, "b": 2})
    engine.put_query("q", "MATCH (n:L) WHERE n.b = 2 RETURN id(n)")
    engine.add_edge("x", "y")
    node = '{"op": "add_node", "id": "n", "labels": ["L"], "props": {"a": 1, "a": 1}}'
    (result,) = engine.apply(f'[{node}, {{"op": "add_edge", "src": "x", "dst": "z"}}]')
    assert result.total == 0
