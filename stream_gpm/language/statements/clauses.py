"""A statement as simple clauses, each of which turns a bag of rows into another.

Every variable is defined once, so scopes play no part here. `WITH` and `RETURN` have become `Let`,
`Group` and `Page`, and a subquery in an expression has become a variable that an `Apply` defines.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

from stream_gpm.language.expressions.tree import Expression, identity, slots_in


class Link(NamedTuple):
    """If `edge` is a trail, the ends are as they are written, and it may go against its edges."""

    edge: Expression
    src: Expression
    dst: Expression
    is_directed: bool
    types: tuple[str, ...]  # of which it has one, if there are any
    clause: int  # links of the same MATCH have different edges
    least: int = 1
    most: int | None = 1
    is_against: bool = False

    @property
    def is_trail(self) -> bool:
        return self.edge.operator == "trail"


class Match(NamedTuple):
    """
    Attributes:
        bound: The elements that the incoming row fixes, each with its identity there.
    """

    nodes: list[Expression]
    links: list[Link]
    conditions: list[Expression]
    bound: dict[Expression, Expression]

    @property
    def elements(self) -> list[Expression]:
        return [*self.nodes, *(link.edge for link in self.links)]

    @property
    def introduced(self) -> list[Expression]:
        return [each for each in self.elements if self.bound.get(each) != identity(each)]


class Shortest(NamedTuple):
    """Between two nodes of the incoming row. The conditions are on every edge, or every node."""

    link: Link
    conditions: list[Expression]
    is_all: bool


class Let(NamedTuple):
    variable: Expression
    value: Expression


class Filter(NamedTuple):
    condition: Expression


class Unwind(NamedTuple):
    variable: Expression
    place: Expression  # of the item in the list
    items: Expression


class Group(NamedTuple):
    """Without aggregates it is DISTINCT. One that `is_total` gives a row even for no rows."""

    keys: list[Expression]
    aggregates: dict[Expression, Expression]  # by variable
    is_total: bool


class Page(NamedTuple):
    order: Expression  # a variable
    skip: int
    limit: int | None


class Apply(NamedTuple):
    """Runs clauses for each row. If it `is_optional`, a row for which they give none gets nulls."""

    clauses: list["Clause"]
    is_optional: bool


class Union(NamedTuple):
    variables: list[Expression]
    branches: list[tuple[list["Clause"], list[Expression]]]  # each with its values for them


Clause: TypeAlias = Match | Shortest | Let | Filter | Unwind | Group | Page | Apply | Union


class Statement(NamedTuple):
    """
    Attributes:
        order: The variable that ranks its rows, if its results are `top_k`.
        key: What tells its rows apart, if each stands for a group.
        reads_ends: Whether it asks for the nodes of an edge.
    """

    text: str
    params: dict[str, Any]
    clauses: list[Clause]
    columns: dict[str, Expression]
    order: Expression | None
    key: list[Expression] | None
    reads_ends: bool

    def matches(self) -> list[Match]:
        return [clause for clause in every_clause(self.clauses) if isinstance(clause, Match)]

    def trails(self) -> list[Link]:
        shortest = (each.link for each in every_clause(self.clauses) if isinstance(each, Shortest))
        return [*shortest, *(link for m in self.matches() for link in m.links if link.is_trail)]

    def expressions(self) -> list[Expression]:
        inner = (each for clause in every_clause(self.clauses) for each in read_by(clause))
        return [*inner, *self.columns.values()]


def every_clause(clauses: Sequence[Clause]) -> Iterator[Clause]:
    """With those inside them."""
    for clause in clauses:
        yield clause
        if isinstance(clause, Apply):
            yield from every_clause(clause.clauses)
        for branch, _ in clause.branches if isinstance(clause, Union) else ():
            yield from every_clause(branch)


def read_by(clause: Clause) -> list[Expression]:
    """Its own expressions, without those of the clauses inside it."""
    match clause:
        case Match():
            return [*clause.conditions, *clause.bound.values()]
        case Shortest():
            link = clause.link
            return [identity(link.src), identity(link.dst), *clause.conditions]
        case Let() | Filter() | Unwind():
            return [clause[-1]]
        case Group():
            return [*clause.keys, *clause.aggregates.values()]
        case Page():
            return [clause.order]
        case Union():
            return [value for _, values in clause.branches for value in values]
    return []


def defined_by(clauses: Sequence[Clause]) -> set[Expression]:
    variables: set[Expression] = set()
    for clause in every_clause(clauses):
        match clause:
            case Match():
                variables.update(clause.introduced)
            case Shortest():
                variables.add(clause.link.edge)
            case Let():
                variables.add(clause.variable)
            case Unwind():
                variables.update((clause.variable, clause.place))
            case Group():
                variables.update(clause.aggregates)
            case Union():
                variables.update(clause.variables)
    return variables


def imported_by(clauses: Sequence[Clause]) -> list[Expression]:
    """The slots that they read of the incoming row."""
    own, read = defined_by(clauses), (e for c in every_clause(clauses) for e in read_by(c))
    return [slot for slot in slots_in(*read) if slot.owner not in own]
