"""The graph's arrays against dicts, through growth, hubs, shrinking and reuse."""

import math
import random

import numba
import numpy as np
import pytest

from stream_gpm import Engine
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import INCOMING


@numba.njit
def find(sets, row, item, tag):
    return rows.find(sets, row, item, tag)


def contents(graph):
    """The nodes and edges that the arrays hold, checking that each is held both ways."""
    numbers = np.flatnonzero(graph.topology.exists)
    names = dict(zip(numbers.tolist(), graph.ids.spell(numbers), strict=True))
    types = {0: None} | {number: name for name, number in graph.types.items()}
    nodes, halves = {}, ({}, {})
    for node, name in names.items():
        own = set(rows.entries_of(graph.labels.of_node, node)["item"].tolist())
        labels = {label for label, number in graph.labels.numbers.items() if number in own}
        nodes[name] = (labels, graph.node_props.of(np.array([node]))[0])
        for other, tag in rows.entries_of(graph.edges, node).tolist():
            slot = find(graph.edges, node, other, tag)
            assert slot != rows.ABSENT
            value = graph.edges.values[slot] if len(graph.edges.values) else [math.nan, 1][tag & 1]
            ends = (names[other], name) if tag & INCOMING else (name, names[other])
            halves[tag & INCOMING][*ends, types[tag >> 1]] = None if math.isnan(value) else value
    for label, number in graph.labels.numbers.items():
        holders = rows.entries_of(graph.labels.holders, number)["item"].tolist()
        assert sorted(map(names.get, holders)) == sorted(n for n in nodes if label in nodes[n][0])
    assert halves[0].keys() == halves[1].keys()
    return nodes, {edge: (ts, halves[1][edge]) for edge, ts in halves[0].items()}


@pytest.mark.parametrize("seed", range(6))
def test_the_graph_holds_what_it_was_told(seed):
    rng, engine, nodes, edges = random.Random(seed), Engine(), {}, {}

    def some_node():
        return rng.choice(["hub", "h\0b", str(rng.randrange(300)), "é" * rng.randrange(40)])

    for step in range(40):
        message, growing = [], step % 20 < 12
        for _ in range(rng.choice([1, 20, 400])):
            node, draw = some_node(), rng.random()
            if draw < 0.15:
                labels = [str(n) for n in rng.choices(range(60), k=rng.choice([0, 1, 2, 70]))]
                props = rng.choice([{}, {"step": [step]}])
                message.append({"op": "add_node", "id": node, "labels": labels, "props": props})
                nodes[node] = (set(labels), props)
            elif draw < (0.152 if growing else 0.2):
                message.append({"op": "remove_node", "id": node})
                nodes.pop(node, None)
                edges = {edge: value for edge, value in edges.items() if node not in edge[:2]}
            elif draw < (0.9 if growing else 0.25):
                edge = (node, some_node(), rng.choice([None, "", "T"]))
                ts, p = rng.choice([(None, 1), (step, 1), (None, 0.5)]) if step > 5 else (None, 1)
                fields = zip(("src", "dst", "type", "ts", "p"), (*edge, ts, p), strict=True)
                message.append({"op": "add_edge", **dict(fields)})
                edges[edge] = (ts, p)
                nodes = {end: (set(), {}) for end in edge[:2]} | nodes
            else:
                edge = rng.choice([*edges, ("nobody", node, None)])
                message.append(
                    {"op": "remove_edge", "src": edge[0], "dst": edge[1], "type": edge[2]}
                )
                edges.pop(edge, None)
        engine.apply(message)
        assert (engine.node_count, engine.edge_count) == (len(nodes), len(edges))
        assert contents(engine._core.graph) == (nodes, edges)


def test_the_arrays_stay_small_while_ids_come_and_go():
    engine = Engine()
    engine.put_query("q", "(a:A)--(b:A)")
    for start in range(0, 60_000, 100):
        new = range(start, start + 100)
        engine.load(new, [node ^ 1 for node in new], nodes=new, labels=["A"] * 100)
        engine.apply({"op": "remove_node", "id": node - 100} for node in new)
    graph = engine._core.graph
    assert (engine.node_count, engine.result("q").matches[0].members) == (100, ["59900", "59901"])
    assert graph.capacity < 500
    arrays = (graph.ids.id_texts.text, graph.edges.slots, graph.labels.holders.slots)
    assert max(map(len, arrays)) < 5_000
