"""Compiles a connected pattern, its tests and its columns into the arrays of a join."""

import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array
from stream_gpm.language.expressions.tree import Expression, joined, slots_in, variables_in
from stream_gpm.language.statements import path_conditions as steps
from stream_gpm.language.statements.clauses import Link
from stream_gpm.language.statements.path_conditions import step_of
from stream_gpm.matching import interpreter
from stream_gpm.matching.bytecode import HAS_TYPE, Program
from stream_gpm.matching.conditions import as_subjects
from stream_gpm.matching.joins import row_writer
from stream_gpm.matching.joins.state import (
    COLUMN,
    EARLIER,
    ELEMENT,
    INSIDE,
    LATER,
    TEST,
    Shape,
    Threshold,
)
from stream_gpm.storage import rows
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.properties import EVERY_NAME, bit_of

_ALONG = {steps.EARLIER: EARLIER, steps.LATER: LATER, steps.INSIDE: INSIDE}
_OF_TRAILS = {"identity": row_writer.TRAIL_IDENTITY, "edges": row_writer.TRAIL_EDGES}
_OTHER = 1 << 31
_SAMPLE = 2_048
_NOT_LOADED = {"node": row_writer.WHOLE_NODE, "edge": row_writer.WHOLE_EDGE}
_NOT_LOADED |= {"type": row_writer.TYPE, "identity": row_writer.EDGE_IDENTITY}


class Component(NamedTuple):
    """
    Attributes:
        tests: Conditions that `is_compiled` holds for.
        demanded: The nodes that may only be those which the caller demands.
        columns: The slots of its rows.
        measures: Those of them that are only summed. A row then begins with a list of their sums.
        has_ends: Whether the edges of its trails come with their nodes.
        threshold: A node or a property of one, a measure and a number above 0. The matches that
            agree in the first are of no use while their sum, or else their count, is below that.
    """

    nodes: list[Expression]
    links: list[Link]
    tests: list[Expression]
    demanded: list[Expression]
    columns: Sequence[Expression] = ()
    measures: Sequence[Expression] = ()
    threshold: tuple[Expression, Expression | None, float] | None = None
    has_ends: bool = False

    @property
    def elements(self) -> list[Expression]:
        return [*self.nodes, *(link.edge for link in self.links)]

    @property
    def every_column(self) -> list[Expression]:
        """Those of a row whose tests are undecided."""
        return [*self.columns, *slots_in(*self.tests)]


def is_compiled(test: Expression, elements: Sequence[Expression]) -> bool:
    step = step_of(test)
    program = Program(dict.fromkeys([*elements, *_ALONG], 0))
    return program.add(step.test if step else test) is not None


class ShapeBuilder:
    def __init__(self, component: Component, graph: Graph) -> None:
        self._component = component
        self._graph = graph
        self._places = {element: place for place, element in enumerate(component.elements)}
        self._program = program = Program(self._places | _ALONG)
        self._read = list(map(self._read_of, component.elements))
        nodes = [(*[0] * 5, node in component.demanded, *[0] * 6) for node in component.nodes]
        elements = np.array([*nodes, *map(self._link, component.links)], ELEMENT)
        tests = np.array(list(map(self._test, component.tests)), TEST)
        columns = np.array(list(map(self._column, component.every_column)), COLUMN)
        summed = [component.columns.index(measure) for measure in component.measures]
        columns["kind"][summed] = row_writer.MEASURE
        code, width = program.code(graph, notes_failures=True), len(component.columns)
        measures = columns["instruction"][summed]
        naming, structure = np.zeros(1, np.int64), (elements, len(nodes), tests)
        self.shape = Shape(
            code, naming, *structure, columns, width, measures, self._threshold(columns)
        )

    def renumber(self) -> None:
        """For when a name has come, or was freed."""
        self.shape.naming[0] = self._graph.naming
        self.shape.code.numbers[:] = self._program.numbers(self._graph)
        names, reads = self._graph.node_props.names, self.shape.elements["reads"]
        for place, slots in enumerate(self._read):
            # Any other slot has the bit of no name, so that a trail is known to read something.
            bits = {
                bit_of(names.get(s.detail, 0)) if s.operator == "property" else _OTHER
                for s in slots
            }
            reads[place] = EVERY_NAME if any(slot.is_element for slot in slots) else sum(bits)

    def anchor(self) -> tuple[int, Array]:
        """The node from which a first search seems cheapest, and those that may be it."""
        choices = [self._candidates(node) for node in self._component.nodes]
        place = min(range(len(choices)), key=lambda place: choices[place][0])
        return place, choices[place][1]

    def _candidates(self, node: Expression) -> tuple[float, Array]:
        """With the cost of a start from them, going by a sample."""
        graph, tests = self._graph, [t for t in self._component.tests if variables_in(t) == {node}]
        if labels := [test.detail for test in tests if test.operator == "has_label"]:
            label = graph.labels.numbers.get(min(labels, key=graph.labels.count), 0)
            nodes = np.sort(rows.entries_of(graph.labels.holders, label)["item"])
        else:
            nodes = np.flatnonzero(graph.topology.exists)
        sample, program = nodes[:: (stride := len(nodes) // _SAMPLE + 1)], Program({node: 0})
        verdicts = np.ones(len(sample), np.int8)
        if (
            len(tests) > bool(labels)
            and self._component.links
            and program.add(joined("all", tests))
        ):
            interpreter.run(graph.view(), program.code(graph, False), as_subjects(sample), verdicts)
        degrees = graph.edges.heads["size"][sample[verdicts != interpreter.FAILS]]
        return len(nodes) / 4 + stride * float(degrees.sum()), nodes

    def _threshold(self, columns: Array) -> Threshold:
        if not self._component.threshold:
            return Threshold(-1, -1, 1.0, -1)
        key, measure, least = self._component.threshold
        place = self._component.measures.index(measure) if measure else -1
        is_node = key in self._places
        load = -1 if is_node else columns["instruction"][self._component.columns.index(key)]
        return Threshold(self._places[key.owner], place, least, int(load))

    def _link(self, link: Link) -> tuple[int, ...]:
        places, first = self._places, len(self._program.names)
        self._program.names += [(HAS_TYPE, name) for name in link.types]
        rivals = (each for each in self._component.links if each.clause == link.clause)
        mask = sum(1 << places[each.edge] for each in rivals)
        ends, types = (
            (places[link.src], places[link.dst], link.is_directed),
            (first, len(link.types)),
        )
        lengths = link.least, sys.maxsize // 2 if link.most is None else link.most
        return *ends, *types, 0, link.is_trail, link.is_against, *lengths, 0, mask

    def _read_of(self, element: Expression) -> list[Expression]:
        """The slots that are read of a node, or of the nodes inside a trail."""
        component = self._component
        whole = [
            slot.owner
            for slot in component.columns
            if self._kind_of(slot) == row_writer.WHOLE_TRAIL
        ]
        if any(element in link[:3] for link in component.links if link.edge in whole):
            return [element]
        if element.operator == "node":
            return [slot for slot in component.every_column if slot.owner == element]
        own = (step for step in map(step_of, component.tests) if step and step.trail == element)
        return slots_in(*(step.test for step in own if step.kind == steps.NODE))

    def _kind_of(self, slot: Expression) -> int | None:
        """Of a column that no instruction loads."""
        if slot.owner.operator != "trail" or slot.operator == "hops":
            return _NOT_LOADED.get(slot.operator)
        is_whole = slot.operator == "edges" and self._component.has_ends
        return (
            row_writer.WHOLE_TRAIL
            if is_whole
            else _OF_TRAILS.get(slot.operator, row_writer.WHOLE_TRAIL)
        )

    def _test(self, test: Expression) -> tuple[int, int, int, int]:
        step = step_of(test)
        span = self._program.add(step.test if step else test)
        assert span
        needs = sum(1 << self._places[variable] for variable in variables_in(test))
        return span.start, span.stop, needs or 1, step.kind if step else 0

    def _column(self, slot: Expression) -> tuple[int | None, int, int]:
        element, span = self._places[slot.owner], self._program.add(slot)
        return (
            (row_writer.VALUE, element, span.start) if span else (self._kind_of(slot), element, 0)
        )
