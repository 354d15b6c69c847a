"""What a query is told when it is put or edited, from a look at the graph."""

import json
from collections.abc import Iterator, Sequence
from itertools import chain, compress

from stream_gpm.errors import nearest, quoted
from stream_gpm.language.expression_binder import Expression, names_in, parts_of
from stream_gpm.language.pattern import Condition, Pattern
from stream_gpm.queries.protocol import Definition
from stream_gpm.storage.cells import BOOLEAN, FLOAT, INTEGER, JSON, NULL, STRING
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.labels import Labels
from stream_gpm.storage.properties import Properties

_MOST_NAMED = 3
_TRUTH, _NUMBER, _TEXT = "true or false", "a number", "text"
_LITERALS = {bool: _TRUTH, int: _NUMBER, float: _NUMBER, str: _TEXT}
_HELD = {
    BOOLEAN: [_TRUTH],
    INTEGER: [_NUMBER],
    FLOAT: [_NUMBER],
    STRING: [_TEXT],
    JSON: ["a list", "a map", _NUMBER],
}
_FUNCTIONS = {"id": "id()", "type": "type()"}
_OPERANDS = {
    **dict.fromkeys(("all", "any", "either", "not"), _TRUTH),
    **dict.fromkeys(("-", "*", "/", "%", "^"), _NUMBER),
    **dict.fromkeys(("starts", "ends", "contains"), _TEXT),
}


def missing_labels(pattern: Pattern, labels: Labels) -> list[str]:
    asked: list[str] = []
    for role in pattern.roles.values():
        asked += chain(sorted(role.labels), *(role.where.alternatives if role.where else ()))
    return [label for label in dict.fromkeys(asked) if not labels.count(label)]


def about_labels(pattern: Pattern, labels: Labels) -> str | None:
    """Nothing while no node has any label, since a query may well come before its data."""
    if not ((missing := missing_labels(pattern, labels)) and (held := labels.held())):
        return None
    return "; ".join(
        f"no node has the label {quoted(label)} "
        f"(nearest: {', '.join(map(quoted, nearest(label, held, _MOST_NAMED)))})"
        for label in missing[:_MOST_NAMED]
    )


def about_properties(pattern: Pattern, graph: Graph) -> list[str]:
    """Nothing about nodes or edges while there are none."""
    found: list[str] = []
    for role in pattern.roles.values() if graph.node_count else ():
        found += _doubts(role.where, graph.node_props, "node") if role.where else ()
    for condition in pattern.edge_conditions() if graph.edge_count else ():
        found += _doubts(condition, graph.edge_props, "edge")
    return list(dict.fromkeys(found))[:_MOST_NAMED]


def about_options(definition: Definition, graph: Graph) -> Iterator[str]:
    """Nothing while there are no nodes."""
    if not graph.node_count:
        return
    for option, ids in (("include", definition.include), ("exclude", definition.exclude)):
        for name in missing_nodes(ids, graph)[:_MOST_NAMED]:
            yield f"no node has the id {quoted(name)}, which {option} names"
    for name in definition.show:
        if not graph.node_props.kinds_of(name):
            yield _lacking("node", name, graph.node_props.held())


def missing_nodes(ids: Sequence[str], graph: Graph) -> list[str]:
    return list(compress(ids, ~graph.topology.exists[graph.ids.look_up(ids)]))


def _lacking(owner: str, name: str, held: list[str]) -> str:
    near = ", ".join(map(quoted, nearest(name, held, _MOST_NAMED)))
    return f"no {owner} has the property {quoted(name)}" + f" (nearest: {near})" * bool(near)


def _doubts(condition: Condition, props: Properties, owner: str) -> Iterator[str]:
    fields = ("ts", "p") if owner == "edge" else ()
    for name in names_in(condition):
        if not (props.kinds_of(name) - {NULL} or name in fields):
            yield _lacking(owner, name, [*props.held(), *fields])
    for name, wanted in _uses(json.loads(condition.meaning)):
        held = {word for kind in props.kinds_of(name) for word in _HELD.get(kind, ())}
        held |= {_NUMBER} if name in fields else set()
        held = {_TEXT} if name in _FUNCTIONS.values() else held
        if held and wanted not in held:
            yield (
                f"the condition takes {quoted(name)} for {wanted}, but on every {owner} it is "
                + " or ".join(sorted(held))
            )


def _uses(whole: Expression) -> Iterator[tuple[str, str]]:
    """Properties, each with the kind of value that its place in an expression calls for."""
    for operator, *operands in parts_of(["all", whole]):
        wanted = _OPERANDS.get(operator)
        if operator in ("=", "<", "<=", ">", ">=", "membership"):
            values = [operand[1] for operand in operands if operand[0] == "value"]
            if operator == "membership":
                values = values[0] if operands[1][0] == "value" and type(values[0]) is list else []
            words = {_LITERALS.get(type(value)) for value in values}
            wanted = words.pop() if len(words) == 1 else None
        for operand in operands if wanted else ():
            if wanted and operand[0] == "property" and len(operand) == 2:
                yield operand[1], wanted
            elif wanted and operand[0] in _FUNCTIONS:
                yield _FUNCTIONS[operand[0]], wanted
