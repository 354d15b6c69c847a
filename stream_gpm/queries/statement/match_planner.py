"""Splits a MATCH into connected patterns, and gives each of its conditions a place.

A condition is tested in compiled code during a pattern's search if it can be. An equality between
two patterns becomes the key of a hash join. Any other is a filter, as early as it can be.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from stream_gpm.language.expressions.tree import Expression, applied, identity, variables_in
from stream_gpm.language.statements.clauses import Filter, Link, Match
from stream_gpm.matching.joins.shape import Component, is_compiled


class Scan(NamedTuple):
    """
    Attributes:
        keys: Pairs that have to be equal: of the incoming row, and of a match.
        with_ends: The links whose edges are given with their nodes.
    """

    component: Component
    introduced: set[Expression]
    keys: list[tuple[Expression, Expression]]
    with_ends: Sequence[Link] = ()


def steps_of(match: Match) -> Iterator[Scan | Filter]:
    planner = _MatchPlanner(match)
    yield from planner.filters()
    while planner.parts:
        part = max(planner.parts, key=planner.is_joined)
        planner.parts.remove(part)
        if node := planner.narrowed_first(part):
            yield planner.scan(Component([node], [], [], []))
            yield from planner.filters()
        yield planner.scan(part)
        yield from planner.filters()


class _MatchPlanner:
    def __init__(self, match: Match) -> None:
        self.parts = _connected_parts(match)
        self._bound = dict(match.bound)
        self._unknown = set(match.introduced)
        self._conditions = list(match.conditions)
        for one, other in combinations(self.parts, 2):
            self._conditions += [
                applied("not", applied("=", identity(first.edge), identity(second.edge)))
                for first in one.links
                for second in other.links
                if _may_share_an_edge(first, second)
            ]

    def is_joined(self, part: Component) -> bool:
        """With the rows so far."""
        elements = set(part.elements)
        return any(self._as_key(c, elements) for c in self._conditions) or bool(
            elements & {*self._bound}
        )

    def narrowed_first(self, part: Component) -> Expression | None:
        """A node that Python had better choose before the search, which cannot test it."""
        if not part.links or self._bound.keys() & part.elements:
            return None
        is_joined = self.is_joined(part)
        for condition in self._conditions:
            node, *others = variables_in(condition) & self._unknown
            if node not in part.nodes or others or is_compiled(condition, [node]):
                continue
            if not is_joined or self._as_key(condition, {node}):
                return node
        return None

    def scan(self, part: Component) -> Scan:
        elements, left = part.elements, []
        keys = [(self._bound[each], identity(each)) for each in elements if each in self._bound]
        tests = []
        for condition in self._conditions:
            if variables_in(condition) <= {*elements} and is_compiled(condition, elements):
                tests.append(condition)
            elif key := self._as_key(condition, {*elements}):
                keys.append(key)
            else:
                left.append(condition)
        tests.sort(key=lambda test: test.operator != "has_label")
        demanded, introduced = (
            [n for n in part.nodes if n in self._bound],
            self._unknown & {*elements},
        )
        self._conditions, self._unknown = left, self._unknown - introduced
        self._bound |= {each: identity(each) for each in elements}
        return Scan(part._replace(tests=tests, demanded=demanded), introduced, keys)

    def filters(self) -> Iterator[Filter]:
        waiting = []
        for condition in self._conditions:
            if variables_in(condition) & self._unknown:
                waiting.append(condition)
            else:
                yield Filter(condition)
        self._conditions = waiting

    def _as_key(
        self, condition: Expression, elements: set[Expression]
    ) -> tuple[Expression, Expression] | None:
        for outer, own in (condition.operands, condition.operands[::-1]) * (
            condition.operator == "="
        ):
            known = variables_in(outer)
            is_own = variables_in(own) <= elements
            if known and not known & self._unknown and is_own:
                return outer, own
        return None


def _connected_parts(match: Match) -> list[Component]:
    part_of = {node: [node] for node in match.nodes}
    for link in match.links:
        if (joined := part_of[link.src]) is not (other := part_of[link.dst]):
            joined += other
            part_of.update(dict.fromkeys(other, joined))
    return [
        Component(nodes, [link for link in match.links if link.src in nodes], [], [])
        for nodes in {id(nodes): nodes for nodes in part_of.values()}.values()
    ]


def _may_share_an_edge(first: Link, second: Link) -> bool:
    are_apart = first.types and second.types and not {*first.types} & {*second.types}
    return first.clause == second.clause and not are_apart
