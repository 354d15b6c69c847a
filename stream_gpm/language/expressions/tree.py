"""An expression once its names are resolved, and all that is only spelling is left out.

A *variable* is a leaf with a name of its own. One that a pattern binds is a `node`, an `edge`, or
a `trail`: the path of one link of variable length. A *facet* is one thing about such a variable:
a property, a label, its type, its identity, or a trail's edges or their number (`hops`). Variables
and facets are the *slots* that a row can have.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

ELEMENTS = ("node", "edge", "trail")
LOOPS = ("comprehension", "quantifier", "reduce")
_FACETS = ("property", "has_label", "type", "id", "identity", "edges", "hops")


@dataclass(frozen=True)
class Literal:
    """Compared by its text, since Python takes 1, 1.0 and True for the same."""

    text: str
    value: Any = field(compare=False)


class Expression(NamedTuple):
    operator: str
    operands: tuple["Expression", ...] = ()
    detail: Any = None  # a literal, or the name of a variable, a property or a function

    @property
    def is_element(self) -> bool:
        return self.operator in ELEMENTS

    @property
    def is_slot(self) -> bool:
        if self.operator in _FACETS:
            return self.operands[0].is_element
        return self.operator == "variable" or self.is_element

    @property
    def owner(self) -> "Expression":
        """Of a slot: its variable."""
        return self.operands[0] if self.operands else self


def literal(value: object) -> Expression:
    return Expression("value", (), Literal(repr(value), value))


def applied(operator: str, *operands: Expression) -> Expression:
    return Expression(operator, operands)


def joined(operator: str, operands: Iterable[Expression]) -> Expression:
    first, *others = operands
    return Expression(operator, (first, *others)) if others else first


def identity(expression: Expression) -> Expression:
    """All of it that counts for comparing and sorting."""
    return applied("identity", expression) if expression.is_element else expression


def conjuncts(expression: Expression) -> Iterator[Expression]:
    if expression.operator == "all":
        for operand in expression.operands:
            yield from conjuncts(operand)
    else:
        yield expression


def parts_of(expression: Expression) -> Iterator[Expression]:
    """An expression and all those inside it."""
    unread = [expression]
    while unread:
        yield (part := unread.pop())
        unread += part.operands[::-1]


def reads_clock(expression: Expression) -> bool:
    return any(part.operator == "clock" for part in parts_of(expression))


def slots_in(*expressions: Expression) -> list[Expression]:
    """What they read of a row, in order."""
    found, unread = dict[Expression, None](), list(expressions[::-1])
    while unread:
        if (part := unread.pop()).is_slot:
            found[part] = None
        else:
            unread += part.operands[::-1]
    return list(found)


def variables_in(*expressions: Expression) -> set[Expression]:
    return {slot.owner for slot in slots_in(*expressions)}


def replaced(expression: Expression, others: Mapping[Expression, Expression]) -> Expression:
    if expression in others or expression.is_slot:
        return others.get(expression, expression)
    operands = tuple(replaced(operand, others) for operand in expression.operands)
    return expression._replace(operands=operands)
