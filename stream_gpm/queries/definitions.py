"""Checks the query events of a message, before anything is changed."""

from collections.abc import Mapping
from dataclasses import replace

from stream_gpm import limits
from stream_gpm.errors import InputError, MessageError, quoted, unknown
from stream_gpm.events import DropQuery, EditQuery, PutQuery, QueryEvent, SetWeights
from stream_gpm.language.edits import edited
from stream_gpm.language.pattern_binder import parse
from stream_gpm.language.symmetry import peers_of
from stream_gpm.messages import decode
from stream_gpm.queries.protocol import Defined, Definition

_CHOICES = {
    "semantics": ("team", "simulation", "dual", "strong", "isomorphism", "probable", "similar"),
    "emit": ("matches", "count"),
    "symmetric": ("all", "once"),
}
_INDEXES = ("signatures", "two_edges")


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
        definition = definition._replace(indexes=tuple(event.indexes))
    except InputError as error:
        raise MessageError(str(error), field="pattern") from None
    if definition.is_ranked and event.emit == "count":
        raise MessageError(f"a {event.semantics} query lists its best k", field="emit")
    if (event.tau is None) == (event.semantics == "similar"):
        raise MessageError("a similar query needs it, and no other has it", field="tau")
    if event.similarity is None and (event.weights or event.default_weight != 1):
        raise MessageError("weights count only with this threshold", field="similarity")
    for index in event.indexes:
        if index not in _INDEXES:
            raise MessageError(unknown("index", index, _INDEXES), field="indexes")
    _check_shape(definition, "pattern")
    return _with_symmetry_checked(definition, "symmetric")


def _edit(old: Definition, event: EditQuery) -> Definition:
    """A pattern without its similarity gets one when it meets the graph: see `label_weights`."""
    new, similarity = old._replace(pattern=edited(old.pattern, event.edits)), old.pattern.similarity
    for index, edit in enumerate(event.edits):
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
