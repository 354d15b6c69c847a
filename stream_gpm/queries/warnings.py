"""What a query is told when it is put or edited, from a look at the graph."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, compress

from stream_gpm.errors import nearest, quoted
from stream_gpm.language.conditions import MOMENT
from stream_gpm.language.expressions.kinds import kind_of, moment_kind_of
from stream_gpm.language.expressions.operators import COMPARISONS
from stream_gpm.language.expressions.tree import (
    Expression,
    applied,
    parts_of,
    reads_clock,
    slots_in,
)
from stream_gpm.language.pattern import Pattern
from stream_gpm.language.statements.path_conditions import step_of
from stream_gpm.queries.protocol import Definition
from stream_gpm.storage.cells import BOOLEAN, FLOAT, INTEGER, JSON, NULL, STRING
from stream_gpm.storage.clock import has_seen_a_time, time_of
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.labels import Labels

_MOST_NAMED = 3
_DATE = re.compile(r"\d{4}[/-]\d\d?[/-]\d|\d\d?[./-]\d\d?[./-]\d{4}")
_FAR_FUTURE = 1e11  # seconds; as milliseconds it is in 1973
_TRUTH, _NUMBER, _TEXT = "true or false", "a number", "text"
_LITERALS = {bool: _TRUTH, int: _NUMBER, float: _NUMBER, str: _TEXT}
_HELD = {
    BOOLEAN: [_TRUTH],
    INTEGER: [_NUMBER],
    FLOAT: [_NUMBER],
    STRING: [_TEXT],
    JSON: ["a list", "a map", _NUMBER],
}
_FIELDS = {"node": (), "edge": ("ts", "p")}
_ALL_CERTAIN = "every edge has a 'p' of 1; in a file, --p-column names the probabilities"
_FUNCTIONS = {"identity": "id()", "id": "id()", "type": "type()"}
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
    for label in (each for each in held if "," in each):
        if part := next((part for part in re.split(", *", label) if part in missing), None):
            return (
                f"no node has the label {quoted(part)}, but one has {quoted(label)}; "
                "to part a file's labels at commas, give --label-separator ','"
            )
    return "; ".join(
        f"no node has the label {quoted(label)} "
        f"(nearest: {', '.join(map(quoted, nearest(label, held, _MOST_NAMED)))})"
        for label in missing[:_MOST_NAMED]
    )


def about_definition(definition: Definition, graph: Graph) -> list[str]:
    if definition.semantics == "similar":
        return []
    labels = (about_labels(pattern, graph.labels) for pattern in definition.patterns())
    found = [*dict.fromkeys(filter(None, labels))][:_MOST_NAMED]
    if graph.edge_count:
        found += about_types(definition, graph)
        if definition.semantics == "probable" and not graph.has_uncertain_edge():
            found.append(_ALL_CERTAIN)
    found += about_time(definition, graph)
    found += about_properties(definition, graph)
    return [*dict.fromkeys(found), *about_options(definition, graph)]


def about_types(definition: Definition, graph: Graph) -> list[str]:
    asked = set[str]().union(*(pattern.type_names() for pattern in definition.patterns()))
    return [f"no edge has the type {quoted(n)}" for n in sorted(asked) if not graph.has_type(n)]


def about_time(definition: Definition, graph: Graph) -> list[str]:
    read = list(definition.statement.expressions()) if definition.statement else []
    found = []
    tests = [part for each in read for part in parts_of(each) if part.operator in COMPARISONS]
    for first, second in dict.fromkeys((*map(moment_kind_of, test.operands),) for test in tests):
        if first and second and first != second:
            found.append(
                f"a {first} is compared with a {second}, which is never true; "
                "use the same function on both sides"
            )
    if any(map(_mixes_times, tests)):
        found.append(
            "a date or a time is compared with a number or text, which is never true; "
            "put datetime() or date() around that"
        )
    if any(map(_mixes_durations, tests)):
        found.append(
            "a duration is compared with a number or text, which is never true; a difference of "
            "two ts is in seconds, and duration.inDays(a, b).days is a number too"
        )
    if graph.edge_count and time_of(graph.clock) is None and any(map(reads_clock, read)):
        found.append("the graph has no clock yet; a tick, or edges with two different ts, start it")
    trails = definition.statement.trails() if definition.statement else []
    found += [
        f"no path has at least {link.least} and at most {link.most} edges"
        for link in trails
        if link.most is not None and link.least > link.most
    ]
    if any(map(reads_clock, read)) and (doubt := about_unit(time_of(graph.clock))):
        found.append(doubt)
    return found


def about_unit(clock: float | None) -> str | None:
    if (clock or 0) < _FAR_FUTURE:
        return None
    return f"the graph's clock is at {clock:.0f}, past the year 5000; ts is seconds since 1970"


def _mixes_times(test: Expression) -> bool:
    """No property holds a date or a time."""
    return any(map(moment_kind_of, test.operands)) and any(map(_is_plain, test.operands))


def _mixes_durations(test: Expression) -> bool:
    has_duration = any(kind_of(each, {}) == "duration" for each in test.operands)
    return has_duration and any(map(_is_plain, test.operands))


def _is_plain(value: Expression) -> bool:
    if value.operator in ("+", "-"):
        return all(map(_is_plain, value.operands))
    is_stored = value.is_slot and value.operator == "property"
    return is_stored or kind_of(value, {}) in ("integer", "float", "string")


def about_properties(definition: Definition, graph: Graph) -> list[str]:
    """Nothing about nodes or edges while there are none."""
    pattern, statement = definition.pattern, definition.statement
    conditions = [*(role.where for role in pattern.roles.values()), *pattern.edge_conditions()]
    read = [applied("all", each.meaning) for each in conditions if each]
    read += statement.expressions() if statement else ()
    read += [step.test for step in map(step_of, read) if step]
    found = [text for each in read for text in _doubts(each, graph)]
    found += [text for each in read for text in _of_dates(each, graph, bool(statement))]
    return list(dict.fromkeys(found))[:_MOST_NAMED]


def about_capacities(pattern: Pattern) -> str | None:
    """For the kinds of query that do not read them."""
    return "capacities count only in team and roster queries" if _has_capacity(pattern) else None


def _has_capacity(pattern: Pattern) -> bool:
    return any((role.min, role.max) != (1, None) for role in pattern.roles.values())


def about_shape(definition: Definition) -> str | None:
    """For a team pattern that was probably meant to be matched as it is drawn."""
    roles, links = definition.pattern.roles.values(), definition.pattern.links
    has_options = definition.include or definition.exclude or definition.max_shared is not None
    if definition.semantics != "team" or has_options or _has_capacity(definition.pattern):
        return None
    is_ring_of_equals = len(links) >= len(roles) > 2 and len({role.labels for role in roles}) == 1
    if is_ring_of_equals or (links and all(link.directed for link in links)):
        return (
            "a team is everyone nearby who fits a role; for each match of exactly this shape, "
            "write MATCH … RETURN, or ask for the semantics 'isomorphism'"
        )
    return None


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


def _has_times(graph: Graph) -> bool:
    return has_seen_a_time(graph.clock) or bool(graph.edge_props.kinds_of("ts"))


def _has_probabilities(graph: Graph) -> bool:
    return bool(graph.edge_props.kinds_of("p")) or graph.has_uncertain_edge()


def _doubts(expression: Expression, graph: Graph) -> Iterator[str]:
    holders = {"node": graph.node_props} if graph.node_count else {}
    holders |= {"edge": graph.edge_props} if graph.edge_count else {}
    for slot in slots_in(expression):
        name, owner = slot.detail, slot.owner.operator
        if slot.operator != "property" or owner not in holders:
            continue
        if (owner, name) == ("edge", "ts") and not _has_times(graph):
            yield "no edge has a time, so 'ts' is null; in a file, --time-column names the times"
        if (owner, name) == ("edge", "p") and not _has_probabilities(graph):
            yield _ALL_CERTAIN
        if name not in _FIELDS[owner] and not holders[owner].kinds_of(name) - {NULL}:
            yield _lacking(owner, name, [*holders[owner].held(), *_FIELDS[owner]])
    for slot, wanted in _uses(expression):
        if (owner := slot.owner.operator) not in holders:
            continue
        name, held = _FUNCTIONS.get(slot.operator, slot.detail), {_TEXT}
        if slot.operator == "property":
            held = {word for kind in holders[owner].kinds_of(name) for word in _HELD.get(kind, ())}
            held |= {_NUMBER} if name in _FIELDS[owner] else set()
        if held and wanted not in held:
            yield (
                f"the condition takes {quoted(name)} for {wanted}, but on every {owner} it is "
                + " or ".join(sorted(held))
            )


def _of_dates(whole: Expression, graph: Graph, is_statement: bool) -> Iterator[str]:
    """Of dates that are compared as text, in a spelling which that does not put in order."""
    for operator, operands, _ in parts_of(whole):
        for slot, other in (operands, operands[::-1]) if operator in COMPARISONS else ():
            asked = other.detail.value if other.operator == "value" else None
            if not (slot.is_slot and slot.operator == "property" and isinstance(asked, str)):
                continue
            props = graph.node_props if slot.owner.operator == "node" else graph.edge_props
            held = props.some_text(slot.detail) if _DATE.match(asked) else ""
            are_moments = is_statement and MOMENT.fullmatch(held) and MOMENT.fullmatch(asked)
            is_iso = re.match(r"\d{4}-", held) and re.match(r"\d{4}-", asked)
            if (are_moments and held[10] != asked[10]) or (
                _DATE.match(held) and not is_iso and (operator != "=" or "-" in held + asked)
            ):
                yield (
                    f"{quoted(slot.detail)} has values such as {quoted(held)}, which are compared "
                    f"with {quoted(asked)} as text; write both as 2024-01-31 or 2024-01-31T09:00:00"
                )


def _uses(whole: Expression) -> Iterator[tuple[Expression, str]]:
    """Facets, each with the kind of value that its place in an expression calls for."""
    for operator, operands, _ in parts_of(whole):
        wanted = _OPERANDS.get(operator)
        if operator in (*COMPARISONS, "membership"):
            values = [operand.detail.value for operand in operands if operand.operator == "value"]
            if operator == "membership":
                is_list = operands[1].operator == "value" and type(values[-1]) is list
                values = values[-1] if is_list else []
            words = {_LITERALS.get(type(value)) for value in values}
            wanted = words.pop() if len(words) == 1 else None
        for operand in operands:
            if wanted and operand.is_slot and operand.operator in ("property", *_FUNCTIONS):
                yield operand, wanted
