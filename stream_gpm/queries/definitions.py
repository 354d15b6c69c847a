"""Checks the query events of a message, before anything is changed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stream_gpm import limits
from stream_gpm.errors import InputError, MessageError, quoted, unknown
from stream_gpm.events import (
    DropQuery,
    EditQuery,
    PutQuery,
    QueryEvent,
    SetCapacity,
    SetParams,
    SetWeights,
)
from stream_gpm.language.edits import edited
from stream_gpm.language.grammar import is_statement
from stream_gpm.language.pattern import Pattern
from stream_gpm.language.pattern_binder import has_open_capacity, parse
from stream_gpm.language.statements.binder import parse_statement
from stream_gpm.language.symmetry import peers_of
from stream_gpm.messages import check_params, decode
from stream_gpm.queries.protocol import ANY_NODE, OPTIONS, Defined, Definition

_CHOICES = {
    "semantics": (
        "team",
        "roster",
        "simulation",
        "dual",
        "strong",
        "isomorphism",
        "probable",
        "similar",
    ),
    "emit": ("matches", "count"),
    "symmetric": ("all", "once"),
}
_OF_STATEMENTS = ("max_matches", "max_steps", "params")
_IN_A_STATEMENT = {
    "k": "; write LIMIT",
    "emit": "; return count(*)",
    "show": "; return the property",
}
_INDEXES = ("signatures", "two_edges")
_NO_UPPER_END = "a capacity in a roster needs an upper end, such as *1..3"


def redefine(
    events: list[tuple[int, QueryEvent]], standing: Mapping[str, Defined]
) -> dict[str, Definition | None]:
    """What each query that the events name will be after them; None if it is dropped."""
    definitions: dict[str, Definition | None] = {}
    for place, event in events:
        try:
            match event:
                case PutQuery():
                    definitions[event.query] = _put(event)
                case EditQuery():
                    old = _current(event.query, definitions, standing)
                    definitions[event.query] = _edit(old, event)
                case DropQuery():
                    definitions[event.query] = None
        except MessageError as error:
            raise MessageError(error.cause, place, error.field) from None
    return definitions


def check_query(event: PutQuery) -> Definition:
    """The definition that an engine would accept. Raises `MessageError` if it would not."""
    (checked,) = decode(event)
    assert isinstance(checked, PutQuery)
    return _put(checked)


def statement_definition(text: str, field: str = "pattern", **options: Any) -> Definition:
    try:
        statement = parse_statement(text, options.get("params") or {})
    except InputError as error:
        raise MessageError(str(error), field=field) from None
    plain = PutQuery("", text)
    return Definition("statement", ANY_NODE, plain.k, plain.radius, **options, statement=statement)


def _put_statement(event: PutQuery) -> Definition:
    plain = PutQuery(event.query, event.pattern)
    if event.semantics not in (plain.semantics, "statement"):
        raise MessageError("a statement has none; leave it out", field="semantics")
    for name in OPTIONS:
        given, default = getattr(event, name), getattr(plain, name)
        if name not in _OF_STATEMENTS and given != default and (given or default or given == 0):
            cause = f"a statement does not have it{_IN_A_STATEMENT.get(name, '')}"
            raise MessageError(cause, field=name)
    check_params(event.params or {}, "params")
    options: dict[str, Any] = {name: getattr(event, name) or None for name in _OF_STATEMENTS}
    return statement_definition(event.pattern, **options)


def _edit_statement(old: Definition, event: EditQuery) -> Definition:
    params = dict(old.params or {})
    for index, edit in enumerate(event.edits):
        if not isinstance(edit, SetParams):
            cause = "a statement takes only set_params; put it again to change its text"
            raise MessageError(cause, field=f"edits[{index}].op")
        check_params(edit.params, field := f"edits[{index}].params")
        for name in sorted(edit.params.keys() - params):
            raise MessageError(unknown("parameter", name, params), field=field)
        params |= edit.params
    options = {name: getattr(old, name) for name in _OF_STATEMENTS} | {"params": params or None}
    return statement_definition(old.text, "edits", **options)


def _put(event: PutQuery) -> Definition:
    if is_statement(event.pattern) or event.semantics == "statement":
        return _put_statement(event)
    if event.params:
        raise MessageError("only a statement has them", field="params")
    for field, choices in _CHOICES.items():
        if (choice := getattr(event, field)) not in choices:
            cause = f"{quoted(choice)} is not supported; use {', '.join(map(quoted, choices))}"
            raise MessageError(cause, field=field)
    if event.symmetric == "once" and event.semantics != "isomorphism":
        raise MessageError("only isomorphism has symmetric copies", field="symmetric")
    try:
        options = (getattr(event, name) for name in OPTIONS[:-1])
        definition = Definition(event.semantics, parse(event.pattern), *options)
        definition = definition._replace(
            indexes=tuple(event.indexes),
            include=tuple(sorted(set(map(str, event.include)))),
            exclude=tuple(sorted(set(map(str, event.exclude)))),
            show=tuple(dict.fromkeys(event.show)),
        )
    except InputError as error:
        raise MessageError(str(error), field="pattern") from None
    if definition.is_ranked and event.emit == "count":
        raise MessageError(f"a {event.semantics} query lists its best k", field="emit")
    if (event.tau is None) == (event.semantics == "similar"):
        raise MessageError("a similar query needs it, and no other has it", field="tau")
    if event.similarity is None and (event.weights or event.default_weight != 1):
        raise MessageError("weights count only with this threshold", field="similarity")
    for field in ("include", "exclude", "max_shared"):
        if getattr(definition, field) not in ((), None) and event.semantics not in (
            "team",
            "roster",
        ):
            raise MessageError("only a team or roster query has it", field=field)
    if both := set(definition.include).intersection(definition.exclude):
        raise MessageError(f"{quoted(min(both))} is also to be included", field="exclude")
    if definition.show and event.emit == "count":
        raise MessageError("a count has no matches to show properties with", field="show")
    for index in event.indexes:
        if index not in _INDEXES:
            raise MessageError(unknown("index", index, _INDEXES), field="indexes")
    _check_shape(definition, "pattern")
    if event.semantics == "roster" and has_open_capacity(event.pattern):
        raise MessageError(_NO_UPPER_END, field="pattern")
    return _with_symmetry_checked(definition, "symmetric")


def _edit(old: Definition, event: EditQuery) -> Definition:
    """A pattern without its similarity gets one when it meets the graph: see `label_weights`."""
    if old.statement:
        return _edit_statement(old, event)
    new, similarity = old._replace(pattern=edited(old.pattern, event.edits)), old.pattern.similarity
    for index, edit in enumerate(event.edits):
        if isinstance(edit, SetCapacity) and edit.max is None and new.semantics == "roster":
            raise MessageError(_NO_UPPER_END, field=f"edits[{index}].max")
        if isinstance(edit, SetWeights):
            weights, similarity = (new.weights or {}) | edit.weights, None
            new = new._replace(
                similarity=edit.similarity or new.similarity, weights=weights or None
            )
            if new.similarity is None or len(weights) > limits.WEIGHTS:
                cause = "the query has no similarity threshold, or would have too many weights"
                raise MessageError(cause, field=f"edits[{index}]")
    new = new._replace(pattern=replace(new.pattern, similarity=similarity))
    _check_shape(new, "edits")
    return _with_symmetry_checked(new, "edits")


def _check_shape(definition: Definition, field: str) -> None:
    if definition.semantics == "roster":
        _check_capacities(definition.pattern, field)
    if definition.semantics != "similar":
        return
    roles, links = definition.pattern.roles.values(), definition.pattern.links
    pairs = {frozenset(link[:2]) for link in links if not link.directed and link.src != link.dst}
    if (
        definition.similarity
        or len(pairs) < len(links)
        or definition.pattern.edge_conditions()
        or any(r.where or len(r.labels) > 1 for r in roles)
    ):
        raise MessageError(
            "a similar query is a plain graph: at most one label for a role and one undirected "
            "link for a pair of roles, with no condition and no similarity threshold",
            field=field,
        )


def _check_capacities(pattern: Pattern, field: str) -> None:
    """A role without a capacity has one member."""
    for name, role in pattern.roles.items():
        if role.max is None and role.min > 1:
            cause = f"a roster needs an upper end for the capacity of role {quoted(name)}"
            raise MessageError(f"{cause}, such as *{role.min}..{role.min + 1}", field=field)
    if (most := sum(role.max or 1 for role in pattern.roles.values())) > limits.ROSTER_MEMBERS:
        cause = (
            f"a roster has at most {limits.ROSTER_MEMBERS} members, and these roles allow {most:,}"
        )
        raise MessageError(cause, field=field)


def _with_symmetry_checked(definition: Definition, field: str) -> Definition:
    try:
        if definition.symmetric == "once":
            peers_of(definition.pattern)
    except InputError as error:
        raise MessageError(str(error), field=field) from None
    return definition


def _current(
    name: str, pending: dict[str, Definition | None], standing: Mapping[str, Defined]
) -> Definition:
    if name not in pending and name in standing:
        return standing[name].definition
    if definition := pending.get(name):
        return definition
    known = [other for other in {**standing, **pending} if pending.get(other, True)]
    raise MessageError(unknown("query", name, known), field="query")
