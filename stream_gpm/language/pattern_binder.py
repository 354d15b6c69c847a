"""Turns the syntax tree of a pattern into roles and links.

>>> pattern = parse("(pm:PM*1)--(dev:SD*2..4), (dev)-[:REVIEWS]->(:`Test Engineer`)")
>>> list(pattern.roles)
['pm', 'dev', '_1']
>>> pattern.links[1]
Link(src='dev', dst='_1', directed=True, filter='REVIEWS')
"""

from itertools import count
from typing import Any, cast

from lark import Token, Tree

from stream_gpm import limits
from stream_gpm.errors import InputError, quoted
from stream_gpm.language.conditions import ConditionBinder
from stream_gpm.language.grammar import error_at, tree_of, unquoted
from stream_gpm.language.pattern import Condition, Filter, Link, Pattern, Role


def parse(text: str) -> Pattern:
    """The pattern that a text describes. Raises `InputError` if there is none."""
    tree = tree_of(text, "pattern")
    binder = _PatternBinder(text, tree)
    for path in tree.find_data("path"):
        binder.read_path(path.children)
    return Pattern(binder.roles, tuple(dict.fromkeys(binder.links)))


def has_open_capacity(text: str) -> bool:
    """Whether a capacity is written without an upper end. `parse` reads `*1..` as none at all."""
    capacities = tree_of(text, "pattern").find_data("capacity")
    return any(_bounds(*cast(Any, each.children[1:]))[1] is None for each in capacities)


class _PatternBinder:
    def __init__(self, text: str, tree: Tree[Token]) -> None:
        self.roles: dict[str, Role] = {}
        self.links: list[Link] = []
        self._text = text
        self._described: set[str] = set()
        taken = {unquoted(str(role.children[1])) for role in tree.find_data("role")}
        self._spare_names = (name for n in count(1) if (name := f"_{n}") not in taken)

    def read_path(self, steps: list[Any]) -> None:
        names = [self._read_role(role) for role in steps[::2]]
        for src, link, dst in zip(names, steps[1::2], names[1:], strict=False):
            left, edge, right = link.children
            if left and right:
                raise error_at(
                    self._text, right.start_pos, "a link has one arrow; write -- for either way"
                )
            ends = (dst, src) if left else (src, dst)
            self.links.append(Link.between(*ends, bool(left or right), edge and self._filter(edge)))

    def _filter(self, edge: Any) -> Filter:
        if edge.data == "edge":
            _, written, alternatives, entries, *where = edge.children
        else:
            (_, alternatives, entries, _), written, where = edge.children, None, [None]
        types = list(map(unquoted, alternatives.children)) if alternatives else []
        if len({*types}) < 2 and not (where[0] or (entries and len(entries.children) > 2)):
            return types[0] if types else None
        binder = ConditionBinder(self._text, written and unquoted(written), is_edge=True)
        binder.add_alternatives(types)
        return _finished(binder, entries, where)

    def _read_role(self, role: Any) -> str:
        if role.data == "role":
            start, written, labels, capacity, entries, *where = role.children
            name = unquoted(written)
        else:
            (start, labels, capacity, entries, _), where = role.children, [None]
            name = next(self._spare_names)
        if not (labels.children or capacity or entries or where[0]):
            self.roles.setdefault(name, Role())
            return name
        if name in self._described:
            cause = f"role {quoted(name)} is described twice; name it again with its name alone"
            raise error_at(self._text, start.start_pos, cause)
        self._described.add(name)
        binder, plain = ConditionBinder(self._text, name, is_edge=False), set()
        for group in labels.children:
            if len({*(names := list(map(unquoted, group.children)))}) > 1:
                binder.add_alternatives(names)
            else:
                plain.add(names[0])
        condition = _finished(binder, entries, where)
        try:
            bounds = _bounds(*capacity.children[1:]) if capacity else (1, None)
            self.roles[name] = Role(frozenset(plain), *bounds, condition)
        except InputError as error:
            raise error_at(self._text, capacity.children[0].start_pos, str(error)) from None
        return name


def _finished(binder: ConditionBinder, entries: Any, where: list[Any]) -> Condition | None:
    """`where` has the keyword or None, the condition's tree, and the bracket after it."""
    if entries:
        binder.add_map(entries)
    if where[0]:
        binder.add_where(where[1], slice(where[0].end_pos, where[2].start_pos))
    return binder.condition() if binder else None


def _bounds(low: str | None, dots: str | None, high: str | None) -> tuple[int, int | None]:
    for digits in filter(None, (low, high)):
        if float(digits) > limits.CAPACITY:
            raise InputError(f"a capacity is at most {limits.CAPACITY}")
    last = high if dots else low
    return int(float(low or 1)), int(float(last)) if last else None
