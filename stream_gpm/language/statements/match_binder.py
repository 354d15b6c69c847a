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
)
from stream_gpm.language.expressions.values import in_words
from stream_gpm.language.grammar import start_of, unquoted
from stream_gpm.language.statements.clauses import Link, Match
from stream_gpm.language.statements.query_builder import QueryBuilder


class MatchBinder:
    def __init__(self, binder: ExpressionBinder, query: QueryBuilder) -> None:
        self._binder = binder
        self._query = query
        self._match = Match([], [], [], {})
        self._tests: list[tuple[Expression, Any, Any]] = []  # an element, its map and its WHERE

    def bind(self, chains: Sequence[tuple[Token | None, Any]], where: Any) -> None:
        """Each chain is the name of a path, or None, and a walk."""
        number = start_of(chains[0][1])
        for name, walk in chains:
            parts = self._walk(walk, number)
            if name and unquoted(name) in self._query.scope:
                raise self._binder.error(name, f"{quoted(unquoted(name))} is taken already")
            if name:
                self._query.scope[unquoted(name)] = applied("path", *parts)
        if len(self._match.elements) > limits.ELEMENTS:
            cause = f"a MATCH has at most {limits.ELEMENTS} nodes and edges"
            raise self._binder.error(chains[0][1], cause)
        self._query.multiply(None if self._is_merged() else self._match)
        for element, entries, own_where in self._tests:
            self._filter(element, entries, own_where)
        if where:
            self._query.filter(self._binder.bind_test(where.children[1]))

    def _walk(self, walk: Any, number: int) -> list[Expression]:
        parts = [self._node(walk.children[0])]
        for relationship, node in zip(walk.children[1::2], walk.children[2::2], strict=True):
            opening, detail, right, repeats = relationship.children
            _, name, labels, lengths, entries, where, _ = detail.children if detail else [None] * 7
            if lengths or repeats:
                cause = "paths of variable length are not supported"
                raise self._binder.error(lengths or repeats, cause)
            edge = self._element(name, "edge")
            is_left, ends = opening.type == "LEFT", (parts[-1], self._node(node))
            src, dst = ends[::-1] if is_left else ends
            types = self._types(edge, labels)
            self._match.links.append(Link(edge, src, dst, is_left != bool(right), types, number))
            self._tests.append((edge, entries, where))
            parts += edge, ends[1]
        return parts

    def _node(self, tree: Any) -> Expression:
        _, name, labels, entries, where, _ = tree.children
        if (node := self._element(name, "node")) not in self._match.nodes:
            self._match.nodes.append(node)
        if labels:
            self._match.conditions.extend(conjuncts(self._binder.label_test(node, labels)))
        self._tests.append((node, entries, where))
        return node

    def _types(self, edge: Expression, labels: Any) -> tuple[str, ...]:
        """What is more than a choice of types becomes a condition."""
        if not labels:
            return ()
        if len(labels.children) > 1:
            raise self._binder.error(labels, "an edge has one type; write :A|B for either")
        test = self._binder.label_test(edge, labels)
        choices = test.operands if test.operator == "any" else (test,)
        if all(choice.operator == "has_label" for choice in choices):
            return tuple(dict.fromkeys(choice.detail for choice in choices))
        self._match.conditions.append(test)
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

    def _filter(self, element: Expression, entries: Any, where: Any) -> None:
        parts = entries.children[1:-1] if entries else []
        for key, value in zip(parts[::2], parts[1::2], strict=True):
            own = Expression("property", (element,), unquoted(key))
            self._query.filter(applied("=", own, self._binder.bind(value)))
        if where:
            self._query.filter(self._binder.bind_test(where.children[1]))
