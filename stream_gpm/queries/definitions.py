"""Checks the query events of a message, before anything is changed."""

from collections.abc import Mapping

from stream_gpm.errors import InputError, MessageError, quoted, unknown
from stream_gpm.events import DropQuery, EditQuery, PutQuery, QueryEvent
from stream_gpm.messages import decode
from stream_gpm.pattern.edits import edited
from stream_gpm.pattern.text import parse
from stream_gpm.queries.protocol import Definition, StandingQuery

SEMANTICS = ("team",)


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
                    definitions[event.query] = old._replace(
                        pattern=edited(old.pattern, event.edits)
                    )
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
    if event.semantics not in SEMANTICS:
        supported = ", ".join(map(quoted, SEMANTICS))
        cause = f"semantics {quoted(event.semantics)} is not supported; use {supported}"
        raise MessageError(cause, field="semantics")
    try:
        return Definition(event.semantics, parse(event.pattern), event.k, event.radius)
    except InputError as error:
        raise MessageError(str(error), field="pattern") from None


def _current(
    name: str, pending: dict[str, Definition | None], standing: Mapping[str, StandingQuery]
) -> Definition:
    if name not in pending and name in standing:
        return standing[name].definition
    if definition := pending.get(name):
        return definition
    known = [other for other in {**standing, **pending} if pending.get(other, True)]
    raise MessageError(unknown("query", name, known), field="query")
