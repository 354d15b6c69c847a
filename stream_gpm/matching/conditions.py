"""Tells which nodes or edges meet a condition: compiled where that can be, or else in Python."""

import threading
from functools import lru_cache, partial
from math import isnan

import numpy as np

from stream_gpm.jit import Array
from stream_gpm.language import conditions
from stream_gpm.language.expressions.evaluator import Bounded, Evaluator, evaluator
from stream_gpm.language.expressions.tree import Expression
from stream_gpm.language.expressions.values import Edge, Node
from stream_gpm.language.pattern import Condition
from stream_gpm.matching import interpreter
from stream_gpm.matching.budget import OverBudgetError
from stream_gpm.matching.bytecode import Program
from stream_gpm.storage import rows
from stream_gpm.storage.edge_listing import EDGE
from stream_gpm.storage.edge_table import ids_of
from stream_gpm.storage.graph import Graph

_BLOCK = 1 << 16
_STEPS_OF_A_SUBJECT = 10_000_000
_TOO_LONG = partial(OverBudgetError, "a condition goes through too many items of lists")


def nodes_passing(graph: Graph, condition: Condition, nodes: Array) -> Array:
    passes = np.zeros(len(nodes), bool)
    for start in range(0, len(nodes), _BLOCK):
        subjects = as_subjects(nodes[start : start + _BLOCK])
        passes[start : start + _BLOCK] = _passing(graph, condition, subjects, conditions.NODE)
    return passes


def edges_passing(graph: Graph, condition: Condition, edges: Array) -> Array:
    """`edges` are from `edge_listing`."""
    return _passing(graph, condition, np.ascontiguousarray(edges), conditions.EDGE)


def as_subjects(nodes: Array) -> Array:
    subjects = np.zeros(len(nodes), EDGE)
    subjects["row"] = nodes
    return subjects


def _passing(graph: Graph, condition: Condition, subjects: Array, subject: Expression) -> Array:
    verdicts = np.full(len(subjects), interpreter.UNDECIDED, np.int8)
    program, evaluate, context = _compiled(condition, subject, threading.get_ident())
    if len(subjects) and program:
        interpreter.run(graph.view(), program.code(graph, notes_failures=False), subjects, verdicts)
    undecided = np.flatnonzero(verdicts == interpreter.UNDECIDED)
    for start in range(0, len(undecided), _BLOCK):
        some, found = undecided[start : start + _BLOCK], []
        for each in (_nodes if subject is conditions.NODE else _edges)(graph, subjects[some]):
            context.steps = 0
            found.append(evaluate((each,)) is True)
            context.failures.clear()
        verdicts[some] = found
    return verdicts.view(bool)


@lru_cache(4096)
def _compiled(
    condition: Condition, subject: Expression, _thread: int
) -> tuple[Program | None, Evaluator, Bounded]:
    program, context = Program({subject: 0}), Bounded(_STEPS_OF_A_SUBJECT, _TOO_LONG)
    evaluate = evaluator(condition.meaning, [subject], context)
    return program if program.add(condition.meaning) else None, evaluate, context


def _nodes(graph: Graph, subjects: Array) -> list[Node]:
    nodes, names = subjects["row"], graph.labels.numbers.names
    labels = (
        sorted(str(names[label]) for label, _ in rows.entries_of(graph.labels.of_node, n).tolist())
        for n in nodes.tolist()
    )
    return list(map(Node, graph.ids.spell(nodes), labels, graph.node_props.of(nodes)))


def _edges(graph: Graph, edges: Array) -> list[Edge]:
    ids = (
        ids_of(graph.table, edges["row"]),
        graph.ids.spell(edges["src"]),
        graph.ids.spell(edges["dst"]),
    )
    types = [graph.types.names[tag >> 1] for tag in edges["tag"].tolist()]
    times = [None if isnan(ts) else ts for ts in edges["ts"].tolist()]
    return list(
        map(Edge, *ids, types, times, edges["p"].tolist(), graph.edge_props.of(edges["row"]))
    )
