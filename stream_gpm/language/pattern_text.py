"""Reads a pattern from its text.

>>> pattern = parse("(pm:PM*1)--(dev:SD*2..4), (dev)-[:REVIEWS]->(:`Test Engineer`)")
>>> list(pattern.roles)
['pm', 'dev', '_1']
>>> pattern.links[1]
Link(src='dev', dst='_1', directed=True, type='REVIEWS')
"""

from itertools import count
from typing import Any

from lark import Token, Tree

from stream_gpm import limits
from stream_gpm.errors import InputError, quoted
from stream_gpm.language.conditions import read_condition
from stream_gpm.language.grammar import error_at, tree_of, unquoted
from stream_gpm.language.pattern import Link, Pattern, Role


def parse(text: str) -> Pattern:
    """The pattern that a text describes. Raises `InputError` if there is none."""
    tree = tree_of(text, "pattern")
    reader = _Reader(text, tree)
    for path in tree.find_data("path"):
        reader.read_path(path.children)
    return Pattern(reader.roles, tuple(dict.fromkeys(reader.links)))


class _Reader:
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
            left, kind, right = link.children
            if left and right:
                raise error_at(
                    self._text, right.start_pos, "a link has one arrow; write -- for either way"
                )
            ends = (dst, src) if left else (src, dst)
            self.links.append(Link.between(*ends, bool(left or right), kind and unquoted(kind)))

    def _read_role(self, role: Any) -> str:
        if role.data == "role":
            start, written, labels, capacity, where, condition, end = role.children
            name = unquoted(written)
        else:
            (start, labels, capacity, _), where = role.children, None
            name = next(self._spare_names)
        if not (labels.children or capacity or where):
            self.roles.setdefault(name, Role())
            return name
        if name in self._described:
            cause = f"role {quoted(name)} is described twice; name it again with its name alone"
            raise error_at(self._text, start.start_pos, cause)
        self._described.add(name)
        if where:
            where = read_condition(self._text, slice(where.end_pos, end.start_pos), condition, name)
        try:
            bounds = _bounds(*capacity.children[1:]) if capacity else (1, None)
            self.roles[name] = Role(frozenset(map(unquoted, labels.children)), *bounds, where)
        except InputError as error:
            raise error_at(self._text, capacity.children[0].start_pos, str(error)) from None
        return name


def _bounds(low: str | None, dots: str | None, high: str | None) -> tuple[int, int | None]:
    for digits in filter(None, (low, high)):
        if float(digits) > limits.CAPACITY:
            raise InputError(f"a capacity is at most {limits.CAPACITY}")
    last = high if dots else low
    return int(float(low or 1)), int(float(last)) if last else None
