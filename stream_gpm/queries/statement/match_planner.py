"""Splits a MATCH into connected patterns, and gives each of its conditions a place.

A condition is tested in compiled code during a pattern's search if it can be. An equality between
two patterns becomes the key of a hash join. Any other is a filter, as early as it can be.
"""

from collections.abc import Container, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from stream_gpm.language.expressions.tree import (
    Expression,
    applied,
    identity,
    reads_clock,
    variables_in,
)
from stream_gpm.language.statements.clauses import Filter, Link, Match
from stream_gpm.language.statements.path_conditions import PAIR, implied_by, step_of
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


class Reach(NamedTuple):
    """Where only a trail's ends count: gives a row once for each `end` that its `start` has."""

    link: Link  # from the start
    conditions: list[Expression]
    start: Expression
    end: Expression


def steps_of(match: Match, unread: Container[Expression]) -> Iterator[Scan | Filter | Reach]:
    """`unread` has the trails that nothing later reads or counts."""
    planner = _MatchPlanner(match, unread)
    yield from planner.filters()
    while planner.parts or planner.reaches:
        if reach := planner.next_reach():
            yield from reach
            continue
        part = max(planner.parts, key=planner.priority)
        planner.parts.remove(part)
        if node := planner.narrowed_first(part):
            yield planner.scan(Component([node], [], [], []))
            yield from planner.filters()
        yield planner.scan(part)
        yield from planner.filters()


class _MatchPlanner:
    def __init__(self, match: Match, unread: Container[Expression]) -> None:
        self.reaches = [
            link for link in match.links if link.edge in unread and _is_a_reach(link, match)
        ]
        self.parts = _connected_parts(
            match.nodes, [link for link in match.links if link not in self.reaches]
        )
        self._known = {node for node in match.nodes if node not in match.introduced}
        self._bound = dict(match.bound)
        self._unknown = set(match.introduced)
        self._conditions = [*match.conditions, *implied_by(match.conditions)]
        for one, other in combinations(self.parts, 2):
            self._conditions += [
                applied("not", _share_an_edge(first, second))
                for first in one.links
                for second in other.links
                if _may_share_an_edge(first, second)
            ]

    def next_reach(self) -> list[Reach | Filter]:
        """One that has a known end, if any."""
        for written in self.reaches:
            link = written if written.src in self._known else _turned(written)
            if link.src not in self._known:
                continue
            self.reaches.remove(written)
            own = [each for each in self._conditions if link.edge in variables_in(each)]
            self._conditions = [each for each in self._conditions if each not in own]
            end = Expression("variable", (), f"#end of {link.edge.detail}")
            reach = Reach(link, own, identity(link.src), end)
            if link.dst in self._bound:
                return [reach, Filter(applied("=", end, self._bound[link.dst]))]
            self._bound[link.dst] = end
            return [reach]
        return []

    def priority(self, part: Component) -> tuple[bool, int]:
        """Where a reach may start from either end, the one with more conditions goes first."""
        own = (c for c in self._conditions if variables_in(c) <= {*part.elements})
        return self.is_joined(part), sum(1 + (c.operator == "=") for c in own) * bool(self.reaches)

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
            if (
                node not in part.nodes
                or others
                or reads_clock(condition)
                or is_compiled(condition, [node])
            ):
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
        self._known.update(elements)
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
            if known and not known & self._unknown and is_own and not reads_clock(condition):
                return outer, own
        return None


def _connected_parts(nodes: list[Expression], links: list[Link]) -> list[Component]:
    part_of = {node: [node] for node in nodes}
    for link in links:
        if (joined := part_of[link.src]) is not (other := part_of[link.dst]):
            joined += other
            part_of.update(dict.fromkeys(other, joined))
    return [
        Component(nodes, [link for link in links if link.src in nodes], [], [])
        for nodes in {id(nodes): nodes for nodes in part_of.values()}.values()
    ]


def _may_share_an_edge(first: Link, second: Link) -> bool:
    are_apart = first.types and second.types and not {*first.types} & {*second.types}
    return first.clause == second.clause and not are_apart


def _share_an_edge(first: Link, second: Link) -> Expression:
    if not (first.is_trail or second.is_trail):
        return applied("=", identity(first.edge), identity(second.edge))
    each = (
        identity(link.edge) if link.is_trail else applied("list", identity(link.edge))
        for link in (first, second)
    )
    return applied("overlap", *each)


def _is_a_reach(link: Link, match: Match) -> bool:
    """Whether two nodes have such a trail exactly if they are near enough."""
    steps = (step_of(each) for each in match.conditions if link.edge in variables_in(each))
    has_rival = any(other != link and _may_share_an_edge(link, other) for other in match.links)
    return link.least <= 1 and not has_rival and all(step and step.kind != PAIR for step in steps)


def _turned(link: Link) -> Link:
    return link._replace(
        src=link.dst, dst=link.src, is_against=link.is_directed and not link.is_against
    )
