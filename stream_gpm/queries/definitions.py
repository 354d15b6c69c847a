"""Checks the query events of a message, before anything is changed."""

from collections.abc import Mapping

from stream_gpm.errors import InputError, MessageError, quoted, unknown
from stream_gpm.events import DropQuery, EditQuery, PutQuery, QueryEvent
from stream_gpm.messages import decode
from stream_gpm.pattern.edits import edited
from stream_gpm.pattern.symmetry import peers_of
from stream_gpm.pattern.text import parse
from stream_gpm.queries.protocol import Definition, StandingQuery

_CHOICES = {
    "semantics": ("team", "simulation", "dual", "strong", "isomorphism"),
    "emit": ("matches", "count"),
    "symmetric": ("all", "once"),
}


def redefine(
    events: list[tuple[int, QueryEvent]], standing: Mapping[str, StandingQuery]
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
                    new = old._replace(pattern=edited(old.pattern, event.edits))
                    definitions[event.query] = _with_symmetry_checked(new, "edits")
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


def _put(event: PutQuery) -> Definition:
    for field, choices in _CHOICES.items():
        if (choice := getattr(event, field)) not in choices:
            cause = f"{quoted(choice)} is not supported; use {', '.join(map(quoted, choices))}"
            raise MessageError(cause, field=field)
    if event.symmetric == "once" and event.semantics != "isomorphism":
        raise MessageError("only isomorphism has symmetric copies", field="symmetric")
    try:
        options = (getattr(event, name) for name in Definition._fields[2:])
        definition = Definition(event.semantics, parse(event.pattern), *options)
    except InputError as error:
        raise MessageError(str(error), field="pattern") from None
    if definition.is_ranked and event.emit == "count":
        raise MessageError(f"a {event.semantics} query lists its best k", field="emit")
    return _with_symmetry_checked(definition, "symmetric")


def _with_symmetry_checked(definition: Definition, field: str) -> Definition:
    try:
        if definition.symmetric == "once":
            peers_of(definition.pattern)
    except InputError as error:
        raise MessageError(str(error), field=field) from None
    return definition


def _current(
    name: str, pending: dict[str, Definition | None], standing: Mapping[str, StandingQuery]
) -> Definition:
    if name not in pending and name in standing:
        return standing[name].definition
    if definition := pending.get(name):
        return definition
    known = [other for other in {**standing, **pending} if pending.get(other, True)]
    raise MessageError(unknown("query", name, known), field="query")
