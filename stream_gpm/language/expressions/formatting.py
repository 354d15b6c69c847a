"""An expression as text, for people to read in a plan."""

from stream_gpm.language.expressions.functions import AGGREGATES, FUNCTIONS
from stream_gpm.language.expressions.operators import ARITHMETIC, ORDERS
from stream_gpm.language.expressions.tree import Expression

_LONGEST_LITERAL = 60
_BETWEEN = {
    **{sign: sign for sign in (*ARITHMETIC, *ORDERS, "=")},
    "all": "AND",
    "any": "OR",
    "either": "XOR",
    "membership": "IN",
    "fits": "=~",
    "starts": "STARTS WITH",
    "ends": "ENDS WITH",
    "contains": "CONTAINS",
}
_FORMS = {
    "property": "{0}.{detail}",
    "has_label": "{0}:{detail}",
    "has_any_label": "{0}:%",
    "identity": "{0}",
    "edges": "{0}",
    "hops": "size({0})",
    "not": "NOT {0}",
    "absence": "{0} IS NULL",
    "item": "{0}[{1}]",
    "slice": "{0}[{1}..{2}]",
    "comprehension": "[{1} IN {0} WHERE {2} | {3}]",
    "quantifier": "{detail}({1} IN {0} WHERE {2})",
    "reduce": "reduce({2} = {3}, {1} IN {0} | {4})",
}


def as_written(expression: Expression) -> str:
    operator, operands, detail = expression
    if operator == "value":
        text = {"None": "null", "True": "true", "False": "false"}.get(detail.text, str(detail.text))
        return text if len(text) <= _LONGEST_LITERAL else f"{text[:_LONGEST_LITERAL]}…"
    if operator in _BETWEEN:
        return f" {_BETWEEN[operator]} ".join(map(_bracketed, operands))
    if operator in _FORMS:
        return _FORMS[operator].format(*map(_bracketed, operands), detail=detail)
    parts = list(map(as_written, operands))
    match operator:
        case "variable" | "local" | "node" | "edge" | "trail":
            return str(detail)
        case "order":
            return ", ".join(p + " DESC" * down for p, down in zip(parts, detail, strict=True))
        case "list":
            return f"[{', '.join(parts)}]"
        case "map":
            return "{" + ", ".join(map(": ".join, zip(detail, parts, strict=True))) + "}"
        case "aggregate":
            name = AGGREGATES.get(detail[0], detail)[0]
            return f"{name}({'DISTINCT ' * detail[1]}{', '.join(parts) or '*'})"
    return f"{FUNCTIONS[detail].name if operator == 'call' else operator}({', '.join(parts)})"


def _bracketed(expression: Expression) -> str:
    text = as_written(expression)
    return f"({text})" if expression.operator in (*_BETWEEN, "not", "absence") else text
