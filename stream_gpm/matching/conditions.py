"""Tells which nodes or edges meet a condition: compiled where that can be, or else in Python."""

from math import isnan
from typing import Any

import numpy as np

from stream_gpm.jit import Array
from stream_gpm.language.evaluator import Own, evaluator
from stream_gpm.language.pattern import Condition
from stream_gpm.matching import interpreter
from stream_gpm.matching.bytecode import HAS_LABEL, HAS_TYPE, Program, program_of
from stream_gpm.storage import rows
from stream_gpm.storage.edge_listing import EDGE
from stream_gpm.storage.edge_table import ids_of
from stream_gpm.storage.graph import Graph

_BLOCK = 1 << 16


def nodes_passing(graph: Graph, condition: Condition, nodes: Array) -> Array:
    program, passes = program_of(condition, is_edge=False), np.zeros(len(nodes), bool)
    for start in range(0, len(nodes), _BLOCK):
        subjects = np.zeros(len(some := nodes[start : start + _BLOCK]), EDGE)
        subjects["row"] = some
        if program and program.reads_id:
            ids = graph.ids.id_texts.of_node[some]
            subjects["id_start"], subjects["id_length"] = ids["start"], ids["length"]
        passes[start : start + _BLOCK] = _passing(graph, condition, subjects, is_edge=False)
    return passes


def edges_passing(graph: Graph, condition: Condition, edges: Array) -> Array:
    """`edges` are from `edge_listing`."""
    return _passing(graph, condition, edges, is_edge=True)


def _passing(graph: Graph, condition: Condition, subjects: Array, is_edge: bool) -> Array:
    verdicts = np.full(len(subjects), interpreter.UNDECIDED, np.int8)
    if len(subjects) and (program := program_of(condition, is_edge)):
        interpreter.run(_machine(graph, program, is_edge), subjects, verdicts)
    undecided = np.flatnonzero(verdicts == interpreter.UNDECIDED)
    for start in range(0, len(undecided), _BLOCK):
        some, evaluate = undecided[start : start + _BLOCK], evaluator(condition)
        described = (_edges if is_edge else _nodes)(graph, condition, subjects[some])
        verdicts[some] = [evaluate(each) is True for each in described]
    return verdicts.view(bool)


def _machine(graph: Graph, program: Program, is_edge: bool) -> interpreter.Machine:
    props = graph.edge_props if is_edge else graph.node_props
    vocabularies = {HAS_LABEL: graph.labels.numbers, HAS_TYPE: graph.types}
    numbers = [
        vocabularies[code].get(name, -1) if code in vocabularies else props.names.get(name, 0)
        for code, name in program.names
    ]
    return interpreter.Machine(
        program.instructions,
        np.array(numbers, np.int64),
        program.text,
        graph.table.text if is_edge else graph.ids.id_texts.text,
        props.columns(),
        graph.labels.of_node,
        np.empty(len(program.instructions), interpreter.VALUE),
    )


def _nodes(graph: Graph, condition: Condition, subjects: Array) -> list[dict[Any, Any]]:
    nodes, names = subjects["row"], graph.labels.numbers.names
    described: list[dict[Any, Any]] = graph.node_props.of(nodes)
    for own, node, name in zip(described, nodes.tolist(), graph.ids.spell(nodes), strict=True):
        own[Own.ID] = name
        if condition.alternatives:
            own[Own.LABELS] = [
                names[n] for n, _ in rows.entries_of(graph.labels.of_node, node).tolist()
            ]
    return described


def _edges(graph: Graph, _: Condition, edges: Array) -> list[dict[Any, Any]]:
    columns = (edges[name].tolist() for name in ("tag", "ts", "p"))
    described = graph.edge_props.of(edges["row"]), ids_of(graph.table, edges["row"])
    return [
        {
            "ts": None if isnan(ts) else ts,
            "p": p,
            Own.ID: name,
            Own.TYPE: graph.types.names[tag >> 1],
            **props,
        }
        for props, name, tag, ts, p in zip(*described, *columns, strict=True)
    ]
