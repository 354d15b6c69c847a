"""What kind of value an expression has, as far as that shows without any data."""

from collections.abc import Mapping

from stream_gpm.language.expressions.functions import FUNCTIONS
from stream_gpm.language.expressions.operators import ORDERS
from stream_gpm.language.expressions.temporal.moments import MOMENTS
from stream_gpm.language.expressions.tree import Expression
from stream_gpm.language.expressions.values import KINDS

_TESTS = (
    *("all", "any", "either", "not", "=", *ORDERS, "starts", "ends", "contains", "fits"),
    *("membership", "absence", "has_label", "has_any_label", "quantifier"),
)
_BY_OPERATOR = {
    **dict.fromkeys(_TESTS, "boolean"),
    **dict.fromkeys(("list", "slice", "comprehension", "edges"), "list"),
    **dict.fromkeys(("map", "merge"), "map"),
    **{name: name for name in ("node", "edge", "path")},
    "trail": "path",
    "hops": "integer",
    "clock": "float",
    "type": "string",
    "^": "float",
}
_OF_AGGREGATES = {"count": "integer", "collect": "list", "exists": "boolean"}


def kind_of(expression: Expression, variables: Mapping[Expression, str]) -> str:
    """One of `values.KINDS`, or "any". It may be null in any case."""
    match expression.operator:
        case "value":
            return KINDS[type(expression.detail.value)]
        case "call":
            return FUNCTIONS[expression.detail].gives
        case "aggregate":
            return _OF_AGGREGATES.get(expression.detail[0], "any")
        case "variable" | "local":
            return variables.get(expression, "any")
    return _BY_OPERATOR.get(expression.operator, "any")


def moment_kind_of(expression: Expression) -> str | None:
    """The function by which it makes a date or a time, perhaps with durations added."""
    if expression.operator in ("+", "-"):
        return next(filter(None, map(moment_kind_of, expression.operands)), None)
    is_moment = expression.operator == "call" and expression.detail in MOMENTS
    return str(expression.detail) if is_moment else None


def kind_of_items(expression: Expression) -> str:
    """Of a path's edges, or of a list that is written out if all of them are of one kind."""
    if expression.operator == "edges" or expression[::2] == ("call", "relationships"):
        return "edge"
    items = expression.detail.value if expression.operator == "value" else None
    kinds = {KINDS[type(item)] for item in items} if type(items) is list else set()
    return kinds.pop() if len(kinds) == 1 else "any"
