"""The clauses of one query or subquery, while it is being bound."""

from collections import Counter

from stream_gpm.language.expressions.kinds import kind_of
from stream_gpm.language.expressions.tree import (
    Expression,
    identity,
    parts_of,
    reads_clock,
    variables_in,
)
from stream_gpm.language.statements.clauses import (
    Apply,
    Clause,
    Filter,
    Let,
    Match,
    Shortest,
    defined_by,
)
from stream_gpm.language.statements.path_conditions import split

_MOST_PARTS = 64


class Variables:
    """Makes the variables of a statement. One that shares its name with another gets a number."""

    def __init__(self, kinds: dict[Expression, str]) -> None:
        self.kinds = kinds
        self._uses = Counter[str]()

    def new(self, name: str, kind: str = "any", operator: str = "variable") -> Expression:
        name = name.replace("#", "")
        self._uses[name] += 1
        suffix = f"#{self._uses[name]}" * (self._uses[name] > 1 or not name)
        variable = Expression(operator, (), name + suffix)
        self.kinds[variable] = kind
        return variable


class QueryBuilder:
    """
    Attributes:
        scope: What each name stands for.
        outer: The names of the query around it, which stay in scope.
        order: The variable by which the rows are sorted, if they are.
        key: See `Statement`.
        is_single: Whether there is at most one row.
    """

    def __init__(self, variables: Variables, outer: dict[str, Expression]) -> None:
        self.variables = variables
        self.outer = outer
        self.scope = dict(outer)
        self.clauses: list[Clause] = []
        self.order: Expression | None = None
        self.key: list[Expression] | None = None
        self.is_single = True

    def let(self, name: str, value: Expression) -> Expression:
        """A slot or a literal that has the value, and all that later clauses may ask of it."""
        if (value.is_slot and value.operator != "edges") or value.operator == "value":
            return value
        variable = self.variables.new(name, kind_of(value, self.variables.kinds))
        self.clauses.append(Let(variable, value))
        return variable

    def alias(self, name: str, value: Expression) -> Expression:
        """As `let`, but a path or a time stays an expression, which later clauses can look into."""
        is_kept = value.operator in ("path", "edges") or reads_clock(value)
        return (
            value if is_kept and len([*parts_of(value)]) <= _MOST_PARTS else self.let(name, value)
        )

    def timeless(self, value: Expression) -> Expression:
        """Only `Let` and `Filter` follow the clock."""
        return self.let("", value) if reads_clock(value) else value

    def multiply(self, clause: Clause | None) -> None:
        """Add a clause that may give several rows for one."""
        self.clauses += [clause] if clause else []
        self.key, self.is_single = None, False

    def filter(self, condition: Expression) -> None:
        """Each part of it is tested as early as it can be."""
        for part in split(condition):
            place, read = len(self.clauses), variables_in(part)
            while place and _commutes(self.clauses[place - 1], read):
                place -= 1
            if place and isinstance(match := self.clauses[place - 1], Match):
                match.conditions.append(part)
            else:
                while place < len(self.clauses) and isinstance(self.clauses[place], Filter):
                    place += 1
                self.clauses.insert(place, Filter(part))


def ascending(*keys: Expression | None) -> Expression:
    """What sorts rows by those of the keys that are given."""
    given = tuple(identity(key) for key in keys if key)
    return Expression("order", given, (False,) * len(given))


def least(value: Expression) -> Expression:
    return Expression("aggregate", (value,), ("min", False))


def _commutes(clause: Clause, read: set[Expression]) -> bool:
    return isinstance(clause, Let | Filter | Apply | Shortest) and read.isdisjoint(
        defined_by([clause])
    )
