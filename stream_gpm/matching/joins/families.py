"""Joins that differ only in their constants are a *family*, as are those of one statement that is
put with many parameters. Their *cover* is one join that matches whatever any of them does.
"""

from collections.abc import Sequence

from stream_gpm.language.expressions.tree import Expression, applied, literal
from stream_gpm.matching.bytecode import EXACT
from stream_gpm.matching.joins.shape import Component

_BLANK = literal(None)
_WEAKEST = {">": min, ">=": min, "<": max, "<=": max}
_MIRRORED = {">": "<", ">=": "<=", "<": ">", "<=": ">=", "=": "="}


def family_of(component: Component) -> str:
    return repr((component.nodes, component.links, list(map(_blanked, component.tests))))


def cover_of(family: Sequence[Component]) -> Component:
    tests = map(_weakest, zip(*(each.tests for each in family), strict=True))
    return Component(family[0].nodes, family[0].links, [test for test in tests if test], [])


def _blanked(expression: Expression) -> Expression:
    if expression.operator == "value":
        return _BLANK
    return expression._replace(operands=tuple(map(_blanked, expression.operands)))


def _weakest(tests: Sequence[Expression]) -> Expression | None:
    """A test that fails only where all of these do, if there is a simple one."""
    if len(set(tests)) == 1:
        return tests[0]
    operator, operands, _ = tests[0]
    if operator not in (*_MIRRORED, "membership") or len(operands) != 2:
        return None
    side = int(operands[1].operator == "value")
    if operands[side].operator != "value" or len({test.operands[1 - side] for test in tests}) > 1:
        return None
    subject, values = operands[1 - side], [test.operands[side].detail.value for test in tests]
    if operator == "membership":
        operator, values = "=", [member for members in values for member in members]
    are_numbers = all(type(each) in (int, float) and abs(each) <= EXACT for each in values)
    if not (are_numbers or all(type(each) is str for each in values)):
        return None
    if operator == "=":
        return applied("membership", subject, literal(sorted(set(values))))
    operator = operator if side else _MIRRORED[operator]
    return applied(operator, subject, literal(_WEAKEST[operator](values)))
