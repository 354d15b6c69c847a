"""The labels and types that a statement asks for, as small patterns."""

from collections.abc import Iterator

from stream_gpm.language.expressions.tree import Expression
from stream_gpm.language.pattern import Link, Pattern, Role
from stream_gpm.language.statements import clauses
from stream_gpm.language.statements.clauses import Match, Statement


def outline_of(statement: Statement) -> Iterator[Pattern]:
    """A change that touches no match of any of them leaves the statement's rows as they are."""
    for match in statement.matches():
        yield from (Pattern({"node": _role_of(node, match)}, ()) for node in match.nodes)
        for link in (link for link in match.links if not link.is_trail):
            yield from _patterns_of(link, _role_of(link.src, match), _role_of(link.dst, match))
    for link in statement.trails():
        yield from _patterns_of(link, Role(), Role())


def _patterns_of(link: clauses.Link, src: Role, dst: Role) -> Iterator[Pattern]:
    for name in link.types or [None]:
        yield Pattern(
            {"src": src, "dst": dst}, (Link.between("src", "dst", link.is_directed, name),)
        )


def _role_of(node: Expression, match: Match) -> Role:
    tests = (test for test in match.conditions if test[:2] == ("has_label", (node,)))
    return Role(frozenset(test.detail for test in tests))
