"""Binds the patterns of one MATCH."""

from collections.abc import Sequence
from typing import Any

from lark import Token

from stream_gpm import limits
from stream_gpm.errors import quoted
from stream_gpm.language.expressions.binder import ExpressionBinder
from stream_gpm.language.expressions.kinds import kind_of
from stream_gpm.language.expressions.tree import (
    Expression,
    applied,
    conjuncts,
    identity,
    literal,
    variables_in,
)
from stream_gpm.language.expressions.values import in_words
from stream_gpm.language.grammar import start_of, unquoted
from stream_gpm.language.statements.clauses import Link, Match, Shortest
from stream_gpm.language.statements.path_conditions import PAIR, split, step_of
from stream_gpm.language.statements.query_builder import QueryBuilder

_ITEM = Expression("local", (), "#edge")
_OWN_NAME = "the link of a shortest path needs a name of its own"


class MatchBinder:
    def __init__(self, binder: ExpressionBinder, query: QueryBuilder) -> None:
        self._binder = binder
        self._query = query
        self._match = Match([], [], [], {})
        self._shortest: list[Shortest] = []
        self._tests: list[tuple[Expression, Any, Any, Any]] = []  # with its name, map and WHERE

    def bind(self, chains: Sequence[tuple[Token | None, Any]], where: Any) -> None:
        """Each chain is the name of a path, or None, and a walk or a shortest one."""
        number = start_of(chains[0][1])
        for name, walk in chains:
            parts = (self._walk if walk.data == "walk" else self._shortest_walk)(walk, number)
            if name and unquoted(name) in self._query.scope:
                raise self._binder.error(name, f"{quoted(unquoted(name))} is taken already")
            if name:
                self._query.scope[unquoted(name)] = applied("path", *parts)
        if len(self._match.elements) > limits.ELEMENTS:
            cause = f"a MATCH has at most {limits.ELEMENTS} nodes and edges"
            raise self._binder.error(chains[0][1], cause)
        self._query.multiply(None if self._is_merged() else self._match)
        self._query.clauses += self._shortest
        for test in self._tests:
            self._filter_by(*test)
        if where:
            self._filter(self._binder.bind_test(where.children[1]), where)

    def _walk(self, walk: Any, number: int) -> list[Expression]:
        parts = [self._node(walk.children[0])]
        for relationship, node in zip(walk.children[1::2], walk.children[2::2], strict=True):
            opening, detail, right, repeats = relationship.children
            _, name, labels, lengths, entries, where, _ = detail.children if detail else [None] * 7
            if lengths and repeats:
                raise self._binder.error(repeats, "this link has a length already")
            edge = self._trail(name) if lengths or repeats else self._element(name, "edge")
            is_left, ends = opening.type == "LEFT", (parts[-1], self._node(node))
            link = Link(edge, *ends, is_left != bool(right), self._types(edge, labels), number)
            if link.is_trail:
                least, most = self._lengths(lengths or repeats)
                link = link._replace(least=least, most=most, is_against=is_left and not right)
            elif is_left:
                link = link._replace(src=link.dst, dst=link.src)
            self._match.links.append(link)
            self._tests.append((edge, name, entries, where))
            parts += edge, ends[1]
        return parts

    def _shortest_walk(self, tree: Any, number: int) -> list[Expression]:
        function, _, walk, _ = tree.children
        conditions = len(self._match.conditions)
        parts = self._walk(walk, number)
        if len(parts) != 3 or not (link := self._match.links.pop()).is_trail or link.least > 1:
            cause = f"{function}() takes one link, whose length is from 0 or 1, such as -[*..6]->"
            raise self._binder.error(tree, cause)
        if link.least and link.src == link.dst:
            cause = f"{function}() joins two different nodes; for rings write (a)-[*2..6]->(a)"
            raise self._binder.error(tree, cause)
        added, self._match.conditions[conditions:] = self._match.conditions[conditions:], []
        if any(applied("edges", link.edge) in test.operands[1:] for test in added):
            raise self._binder.error(tree, _OWN_NAME)
        own = [test for test in added if link.edge in variables_in(test)]
        self._match.conditions.extend(test for test in added if test not in own)
        self._shortest.append(Shortest(link, own, function.lower().startswith("all")))
        return parts

    def _trail(self, token: Token | None) -> Expression:
        query, name = self._query, unquoted(token or "")
        edges = applied("edges", trail := query.variables.new(name, "path", "trail"))
        if not (known := query.scope.get(name)):
            query.scope |= {name: edges} if name else {}
        elif any(known == applied("edges", each.link.edge) for each in self._shortest):
            raise self._binder.error(token, _OWN_NAME)
        elif (held := kind_of(known, query.variables.kinds)) in ("list", "any", "null"):
            self._match.conditions.append(applied("=", known, edges))
        else:
            raise self._binder.error(token, f"{quoted(name)} is {in_words(held)}, and not a list")
        return trail

    def _lengths(self, tree: Any) -> tuple[int, int | None]:
        """`*` alone is from 1 inside the brackets, and from 0 after them."""
        opening, *bounds = tree.children
        if not bounds:
            return int(opening == "+"), None
        least, has_two, most = bounds[:3]
        if not (least or has_two) and tree.data == "repeats":
            raise self._binder.error(tree, "expected a number")
        if any(float(digits) > limits.CAPACITY for digits in (least, most) if digits):
            raise self._binder.error(tree, f"a length is at most {limits.CAPACITY}")
        most = most if has_two else least
        # By way of a float, since `int` refuses thousands of digits, even leading zeros.
        return int(float(least or tree.data == "lengths")), int(float(most)) if most else None

    def _node(self, tree: Any) -> Expression:
        _, name, labels, entries, where, _ = tree.children
        if (node := self._element(name, "node")) not in self._match.nodes:
            self._match.nodes.append(node)
        if labels:
            self._match.conditions.extend(conjuncts(self._binder.label_test(node, labels)))
        self._tests.append((node, name, entries, where))
        return node

    def _types(self, edge: Expression, labels: Any) -> tuple[str, ...]:
        """What is more than a choice of types becomes a condition."""
        if not labels:
            return ()
        if len(labels.children) > 1:
            raise self._binder.error(labels, "an edge has one type; write :A|B for either")
        self._binder.kinds[_ITEM] = "edge"
        test = self._binder.label_test(_ITEM if edge.operator == "trail" else edge, labels)
        choices = test.operands if test.operator == "any" else (test,)
        if all(choice.operator == "has_label" for choice in choices):
            return tuple(dict.fromkeys(choice.detail for choice in choices))
        self._match.conditions.append(_on_every_edge(edge, test))
        return ()

    def _element(self, token: Token | None, kind: str) -> Expression:
        query, match, name = self._query, self._match, unquoted(token or "")
        if not (known := query.scope.get(name)):
            element = query.variables.new(name, kind, kind)
            query.scope |= {name: element} if name else {}
            return element
        if (held := kind_of(known, query.variables.kinds)) not in (kind, "any", "null"):
            cause = f"{quoted(name)} is {in_words(held)}, and cannot be {in_words(kind)} too"
            raise self._binder.error(token, cause)
        if known in match.nodes:
            return known
        if known in match.elements:  # one MATCH uses an edge at most once
            match.conditions.append(literal(False))
            return query.variables.new(name, kind, kind)
        if known.is_element:
            match.bound[known] = identity(known)
            return known
        element = query.scope[name] = query.variables.new(name, kind, kind)
        match.bound[element] = Expression("identity", (known,), kind)
        return element

    def _is_merged(self) -> bool:
        """With a MATCH just before it, so that one search serves both."""
        match, last = self._match, self._query.clauses[-1] if self._query.clauses else None
        if (
            not isinstance(last, Match)
            or len({*last.elements, *match.elements}) > limits.ELEMENTS
            or any(link.edge in match.bound for link in match.links)
            or any(outer != identity(each) for each, outer in match.bound.items())
        ):
            return False
        last.bound.update({each: at for each, at in match.bound.items() if each not in last.nodes})
        last.nodes.extend([node for node in match.nodes if node not in last.nodes])
        last.links.extend(match.links)
        last.conditions.extend(match.conditions)
        return True

    def _filter_by(self, element: Expression, name: Token | None, entries: Any, where: Any) -> None:
        parts, is_trail = entries.children[1:-1] if entries else [], element.operator == "trail"
        for key, value in zip(parts[::2], parts[1::2], strict=True):
            own = Expression("property", (_ITEM if is_trail else element,), unquoted(key))
            self._filter(
                _on_every_edge(element, applied("=", own, self._binder.bind(value))), value
            )
        if where and is_trail and name:
            self._filter(
                self._binder.for_each(name, applied("edges", element), where.children[1]), where
            )
        elif where:
            self._filter(self._binder.bind_test(where.children[1]), where)

    def _filter(self, condition: Expression, tree: Any) -> None:
        """A condition on a shortest path asks for the shortest of those that meet it."""
        for part in split(condition):
            own = [each for each in self._shortest if each.link.edge in variables_in(part)]
            if own and (step := step_of(part)) and step.kind != PAIR:
                own[0].conditions.append(part)
            elif not own or _is_an_upper_bound(part):
                self._query.filter(part)
            else:
                cause = (
                    "a shortest path is found only under conditions on each of its edges or nodes; "
                    "to test the one that is found, move this after WITH *"
                )
                raise self._binder.error(tree, cause)


def _on_every_edge(element: Expression, test: Expression) -> Expression:
    if element.operator != "trail":
        return test
    return Expression("quantifier", (applied("edges", element), _ITEM, test), "all")


def _is_an_upper_bound(test: Expression) -> bool:
    operators = [operand.operator for operand in test.operands]
    return test.operator in ("<", "<=") and operators == ["hops", "value"]
