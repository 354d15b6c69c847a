"""The edge table and the property columns, against dicts."""

import random
from math import nan

import msgspec
import numpy as np
import pytest

from stream_gpm import Engine, MessageError
from stream_gpm.engine.facade import core_of
from stream_gpm.events import AddEdge, AddNode, RemoveEdge, RemoveNode, SetProps, Tick
from stream_gpm.io.files.export import graph_events
from stream_gpm.storage import graph as graphs
from stream_gpm.storage import rows
from tests.server.runtime.logs import exported, restored_engine

VALUES = [None, True, False, 0, -7, 2**63 - 1, 2**63, 0.5, -0.0, "", "a", "é\0", [1, [2]], {"k": 1}]


class Model:
    def __init__(self):
        self.nodes, self.edges = {}, {}

    def apply(self, event):
        match event:
            case AddNode():
                self.nodes[event.id] = dict(event.props or {})
            case RemoveNode():
                self.nodes.pop(event.id, None)
                self.edges = {k: e for k, e in self.edges.items() if event.id not in (e.src, e.dst)}
            case AddEdge():
                self.nodes |= {end: {} for end in (event.src, event.dst) if end not in self.nodes}
                self.edges[key_of(event)] = msgspec.structs.replace(event, props=dict(event.props))
            case RemoveEdge():
                self.edges.pop(key_of(event), None)
            case SetProps():
                edge = self.edges.get(event.edge)
                props = edge.props if edge else self.nodes.get(event.node, {})
                props |= event.props
                for name in [name for name, value in event.props.items() if value is None]:
                    del props[name]


def key_of(edge):
    return (edge.src, edge.dst, edge.type) if edge.id is None else edge.id


def random_event(rng, names, is_uncertain):
    src, dst, kind = rng.choice("abcde"), rng.choice("abcde"), rng.choice([None, "T"])
    name = rng.choice(
        [None, "", "é" * 40, *(f"e{number}" for number in range(rng.choice([3, 150])))]
    )
    name = rng.choice([name, name, None])
    props = {n: rng.choice(VALUES) for n in rng.sample(names, rng.choice([0, 1, 2, len(names)]))}
    p, ts = rng.choice([1.0, 0.5, 0.25]) if is_uncertain else 1.0, rng.choice([None, 1.0, 2.0])
    events = [
        AddNode(src, (), props),
        RemoveNode(src),
        AddEdge(src, dst, kind, p, ts, name, props),
        RemoveEdge(src, dst, kind) if name is None else RemoveEdge(id=name),
        SetProps(props, node=src),
        SetProps(props, edge=name or ""),
    ]
    return rng.choices(events, [6, 1, 40, 15, 6, 10])[0]


def exactly(props):
    """So that 0, false and -0.0 differ."""
    return repr(sorted((props or {}).items()))


def described(edge):
    return edge.src, edge.dst, edge.type, edge.p, edge.ts, exactly(edge.props)


def check(engine, model):
    graph = core_of(engine).graph
    events = list(graph_events(graph))
    nodes = {e.id: exactly(e.props) for e in events if isinstance(e, AddNode)}
    assert nodes == {node: exactly(props) for node, props in model.nodes.items()}
    edges = {key_of(e): described(e) for e in events if isinstance(e, AddEdge)}
    assert edges == {key: described(edge) for key, edge in model.edges.items()}
    assert (engine.node_count, engine.edge_count) == (len(model.nodes), len(model.edges))
    for props, held in (
        (graph.node_props, model.nodes.values()),
        (graph.edge_props, [edge.props for edge in model.edges.values()]),
    ):
        assert sorted(props.held()) == sorted({name for own in held for name in own})
        texts = [v for own in held for v in own.values() if v in VALUES[9:] or v == 2**63]
        assert np.count_nonzero(props.uses) == len(set(map(repr, texts)))
    if len(graph.edges.values):
        owners, slots = rows.every_entry(graph.edges)
        is_incoming = graph.edges.slots["tag"][slots] & 1 == 1
        likeliest = {}
        for e in model.edges.values():
            likeliest[e.src, e.dst, e.type] = max(e.p, likeliest.get((e.src, e.dst, e.type), 0))
        found = zip(
            graph.ids.spell(owners[is_incoming]),
            graph.edges.values[slots[is_incoming]],
            strict=True,
        )
        assert sorted(found) == sorted((key[1], p) for key, p in likeliest.items())


def test_against_dicts_also_through_checkpoints_and_exports(seeds):
    for seed in seeds(6):
        rng, engine, model = random.Random(seed), Engine(), Model()
        names = [f"name {number}" for number in range([2, 5, 90][seed % 3])]
        for number in range(60):
            is_uncertain = seed % 2 and number >= seed
            message = [
                random_event(rng, names, is_uncertain) for _ in range(rng.choice([1, 2, 40]))
            ]
            engine.apply(message)
            for event in message:
                model.apply(event)
            check(engine, model)
            engine = restored_engine(engine) if number % 7 == 0 else engine
        (copy := Engine()).apply(exported(engine))
        check(copy, model)


@pytest.mark.parametrize("padding", [0, 20])
@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ({"op": "remove_edge", "src": "a"}, "field 'dst': it is missing"),
        ({"op": "remove_edge", "id": 1, "src": "a"}, "field 'id': an id names the edge"),
        ({"op": "set_props", "props": {}}, "either a node or an edge"),
        ({"op": "set_props", "node": 1, "edge": 1, "props": {}}, "either a node or an edge"),
        ({"op": "set_props", "edge": 1, "props": {"x": nan}}, "not a finite number"),
        ({"op": "add_edge", "src": 1, "dst": 2, "props": {"x": b""}}, "not a JSON value"),
        ({"op": "tick", "now": nan}, "finite"),
    ],
)
def test_a_bad_event_rejects_its_message(event, cause, padding):
    engine = Engine()
    with pytest.raises(MessageError, match=f"event {padding + 1}.*{cause}"):
        engine.apply([*[AddEdge("a", "b")] * padding, event])
    assert engine.node_count == 0


def test_the_clock_runs_without_a_window_and_outlives_one():
    engine = Engine()
    for ts, clock in [(100, None), (160, 160), (130, 160), (1e12, 160)]:
        engine.add_edge("a", "b", id=ts if ts < 1e9 else "typo", ts=ts)
        assert engine.clock == clock
    engine.apply([Tick(200), Tick(190)])
    (copy := Engine()).apply(exported(engine))
    assert (engine.clock, restored_engine(engine).clock, copy.clock) == (200, 200, 200)
    engine.set_window(50)
    assert engine.edge_count == 2
    engine.tick(211)
    engine.set_window(None)
    assert (engine.edge_count, engine.clock, engine.window) == (1, 211, None)


def test_names_that_nothing_has_are_freed_and_those_of_queries_are_not(monkeypatch):
    monkeypatch.setattr(graphs, "_SPARE_NAMES", 10)
    engine = Engine()
    for kind in ("team", "isomorphism"):
        engine.put_query(kind, "(a:Late)-[:LATE]->(b:Later|Latest)", semantics=kind)
    for number in range(500):
        name = f"name {number}"
        assert not engine.apply([AddNode("x", [name], {name: 1}), AddEdge("x", "y", name)])
        engine.remove_edge("x", "y", name)
    graph = core_of(engine := restored_engine(engine)).graph
    vocabularies = graph.labels.numbers, graph.types, graph.node_props.names
    assert max(len(each.names) for each in vocabularies) < 40
    engine.load(["x"], ["y"], types=["LATE"], nodes=["x", "y"], labels=["Late", "Latest"])
    assert (engine.result("isomorphism").total, len(engine.result("team").matches)) == (1, 1)
