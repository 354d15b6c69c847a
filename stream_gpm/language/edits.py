"""Applies the five kinds of edit to a pattern."""

from collections.abc import Sequence

from stream_gpm.errors import InputError, MessageError, quoted, unknown
from stream_gpm.events import (
    AddLink,
    AddRole,
    Edit,
    RemoveLink,
    RemoveRole,
    SetCapacity,
    SetParams,
    SetWeights,
)
from stream_gpm.language.conditions import parse_condition
from stream_gpm.language.pattern import Condition, Filter, Link, Pattern, Role, types_of


def edited(pattern: Pattern, edits: Sequence[Edit]) -> Pattern:
    """A new pattern. Raises `MessageError`, naming the field, if an edit cannot be made."""
    draft = _Draft(pattern)
    for index, edit in enumerate(edits):
        try:
            if isinstance(edit, SetParams):
                raise MessageError("only a statement has parameters", field="op")
            if not isinstance(edit, SetWeights):  # weights are among a query's options
                draft.apply(edit)
        except MessageError as error:
            raise MessageError(error.cause, field=f"edits[{index}].{error.field}") from None
    try:
        return Pattern(draft.roles, tuple(draft.links))
    except InputError as error:
        raise MessageError(str(error), field="edits") from None


class _Draft:
    """A pattern between two edits, when it need not be connected."""

    def __init__(self, pattern: Pattern) -> None:
        self.roles = dict(pattern.roles)
        self.links = list(pattern.links)

    def apply(self, edit: Edit) -> None:
        for field in ("src", "dst") if isinstance(edit, AddLink | RemoveLink) else ("role",):
            self._check_role(getattr(edit, field), field, is_new=isinstance(edit, AddRole))
        for field in ("label", "type"):
            if getattr(edit, field, None) == "":  # pattern text has no way to say it
                raise MessageError("it is empty; leave it out to accept any", field=field)
        match edit:
            case AddRole():
                labels = frozenset(() if edit.label is None else [str(edit.label)])
                self.roles[edit.role] = _with_capacity(Role(labels, where=_condition(edit)), edit)
            case SetCapacity():
                self.roles[edit.role] = _with_capacity(self.roles[edit.role], edit)
            case RemoveRole():
                del self.roles[edit.role]
                self.links = [link for link in self.links if edit.role not in (link.src, link.dst)]
            case AddLink():
                link = Link.between(edit.src, edit.dst, edit.directed, _filter(edit))
                if link not in self.links:
                    self.links.append(link)
            case RemoveLink():
                kept = [link for link in self.links if not _is_named_by(link, edit)]
                if len(kept) == len(self.links):
                    cause = f"no such link leads from {quoted(edit.src)} to {quoted(edit.dst)}"
                    raise MessageError(cause, field="dst")
                self.links = kept

    def _check_role(self, name: str, field: str, is_new: bool) -> None:
        if is_new and name in self.roles:
            raise MessageError(f"the pattern already has a role {quoted(name)}", field=field)
        if not is_new and name not in self.roles:
            raise MessageError(unknown("role", name, self.roles), field=field)


def _condition(edit: AddRole) -> Condition | None:
    try:
        return None if edit.where is None else parse_condition(edit.where, edit.role)
    except InputError as error:
        raise MessageError(str(error), field="where") from None


def _filter(edit: AddLink) -> Filter:
    given = edit.type if isinstance(edit.type, list) else [edit.type]
    types = [*dict.fromkeys(str(name) for name in given if name is not None)]
    if "" in types:
        raise MessageError("one of them is empty", field="type")
    if edit.where is None and len(types) < 2:
        return types[0] if types else None
    if edit.where is not None and edit.name is None:
        raise MessageError("a link with a condition needs one", field="name")
    try:
        return parse_condition(edit.where, edit.name, types)
    except InputError as error:
        raise MessageError(str(error), field="where") from None


def _with_capacity(role: Role, edit: AddRole | SetCapacity) -> Role:
    try:
        return Role(role.labels, edit.min, edit.max, role.where)
    except InputError as error:
        raise MessageError(str(error), field="min" if edit.min < 1 else "max") from None


def _is_named_by(link: Link, edit: RemoveLink) -> bool:
    return (
        link == Link.between(edit.src, edit.dst, link.directed, link.filter)
        and edit.directed in (None, link.directed)
        and (edit.type is None or str(edit.type) in types_of(link.filter))
    )
