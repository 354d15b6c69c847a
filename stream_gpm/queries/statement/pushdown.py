"""What the first search can do for a group that comes right after it."""

from stream_gpm.language.expressions.evaluator import may_spend
from stream_gpm.language.expressions.operators import COMPARISONS
from stream_gpm.language.expressions.tree import Expression, identity, slots_in
from stream_gpm.language.statements.clauses import Group
from stream_gpm.matching.bytecode import EXACT
from stream_gpm.matching.joins.shape import Component
from stream_gpm.matching.joins.state import MOST_MEASURES

_SUMS = (("sum", False), ("avg", False), ("count", False))


def measures_for(group: Group) -> list[Expression]:
    """The properties that are only counted or summed."""
    if any(map(may_spend, group.aggregates.values())):  # see `assembly`
        return []
    summed, others = list[Expression](), list(group.keys)
    for aggregate in group.aggregates.values():
        for operand in aggregate.operands:
            is_summed = aggregate.detail in _SUMS and operand.operator == "property"
            (summed if is_summed and operand.is_slot else others).append(operand)
    return [slot for slot in slots_in(*summed) if slot not in slots_in(*others)][:MOST_MEASURES]


def threshold_for(
    component: Component, group: Group, tests: list[Expression]
) -> tuple[Expression, Expression | None, float] | None:
    """For groups by a node or by its property, that are then tested for a least count or sum."""
    keys = [node for node in component.nodes if identity(node) in group.keys]
    properties = (key for key in group.keys if key.operator == "property" and key.is_slot)
    keys += (key for key in properties if key.owner in component.nodes)
    has_trail = any(link.is_trail for link in component.links)  # whose matches take any room
    for operator, operands, _ in tests if keys and not has_trail else ():
        if operator not in COMPARISONS:
            continue
        total, bound = operands[::-1] if "<" in operator else operands
        aggregate, least = (
            group.aggregates.get(total),
            bound.operator == "value" and bound.detail.value,
        )
        if not (aggregate and type(least) in (int, float) and 0 < least < EXACT):
            continue
        if aggregate.detail[0] == "count" and least + (operator in "<>") >= 2:
            return keys[0], None, float(least // 1 + (operator in "<>"))
        if aggregate.detail == ("sum", False) and aggregate.operands[0] in component.measures:
            return keys[0], aggregate.operands[0], float(least)
    return None
