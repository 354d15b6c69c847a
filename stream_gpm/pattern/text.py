"""Reads a pattern from its text.

>>> pattern = parse("(pm:PM*1)--(dev:SD*2..4), (dev)-[:REVIEWS]->(:`Test Engineer`)")
>>> list(pattern.roles)
['pm', 'dev', '_1']
>>> pattern.links[1]
Link(src='dev', dst='_1', directed=True, type='REVIEWS')
"""

from functools import cache
from itertools import count
from typing import Any

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from stream_gpm import limits
from stream_gpm.errors import InputError, quoted
from stream_gpm.pattern.model import Link, Pattern, Role

_GRAMMAR = r"""
start: path ("," path)*
path: role (link role)*
role: OPEN [NAME] labels [capacity] ")"
labels: (":" NAME)*
capacity: STAR [COUNT] [DOTS [COUNT]]
link: [LEFT] "-" ["[" [":" NAME] "]"] "-" [RIGHT]

NAME: /\d+\.\d+|\w+|`(?:[^`]|``)+`/
COUNT: /[0-9]+/
OPEN: "("
STAR: "*"
DOTS: ".."
LEFT: "<"
RIGHT: ">"
%ignore /\s+/
"""
_WORDS_FOR_TOKENS = {"NAME": "a name", "COUNT": "a number", "$END": "the end"}
_SHOWN_AROUND_CARET = 60


def parse(text: str) -> Pattern:
    """The pattern that a text describes. Raises `InputError` if there is none."""
    try:
        tree = _parser().parse(text)
    except UnexpectedInput as error:
        raise _syntax_error(text, error) from None
    reader = _Reader(text, tree)
    for path in tree.find_data("path"):
        reader.read_path(path.children)
    return Pattern(reader.roles, tuple(dict.fromkeys(reader.links)))


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr")


class _Reader:
    def __init__(self, text: str, tree: Tree[Token]) -> None:
        self.roles: dict[str, Role] = {}
        self.links: list[Link] = []
        self._text = text
        self._described: set[str] = set()
        taken = {_unquoted(str(role.children[1])) for role in tree.find_data("role")}
        self._spare_names = (name for n in count(1) if (name := f"_{n}") not in taken)

    def read_path(self, steps: list[Any]) -> None:
        names = [self._read_role(*role.children) for role in steps[::2]]
        for src, link, dst in zip(names, steps[1::2], names[1:], strict=False):
            left, kind, right = link.children
            if left and right:
                raise _at(
                    self._text, right.start_pos, "a link has one arrow; write -- for either way"
                )
            ends = (dst, src) if left else (src, dst)
            self.links.append(Link.between(*ends, bool(left or right), kind and _unquoted(kind)))

    def _read_role(self, start: Any, written: Token | None, labels: Any, capacity: Any) -> str:
        name = _unquoted(written) if written else next(self._spare_names)
        if not labels.children and not capacity:
            self.roles.setdefault(name, Role())
            return name
        if name in self._described:
            cause = f"role {quoted(name)} is described twice; name it again with its name alone"
            raise _at(self._text, start.start_pos, cause)
        self._described.add(name)
        try:
            bounds = _bounds(*capacity.children[1:]) if capacity else (1, None)
            self.roles[name] = Role(frozenset(map(_unquoted, labels.children)), *bounds)
        except InputError as error:
            raise _at(self._text, capacity.children[0].start_pos, str(error)) from None
        return name


def _bounds(low: str | None, dots: str | None, high: str | None) -> tuple[int, int | None]:
    for digits in filter(None, (low, high)):
        if float(digits) > limits.CAPACITY:
            raise InputError(f"a capacity is at most {limits.CAPACITY}")
    last = high if dots else low
    return int(float(low or 1)), int(float(last)) if last else None


def _unquoted(name: str) -> str:
    return name[1:-1].replace("``", "`") if name.startswith("`") else str(name)


def _syntax_error(text: str, error: UnexpectedInput) -> InputError:
    position = error.pos_in_stream or 0
    if isinstance(error, UnexpectedToken):
        if error.token.type == "$END":
            position = len(text.rstrip())
        elif error.token.upper() == "WHERE":
            return _at(text, position, "WHERE conditions are not supported")
    elif isinstance(error, UnexpectedCharacters) and error.char == "`":
        return _at(text, position, "this backtick is not closed, or holds nothing")
    accepted = error.interactive_parser.accepts()  # type: ignore[attr-defined,no-untyped-call,unused-ignore]
    words = sorted(
        _WORDS_FOR_TOKENS.get(name) or repr(_parser().get_terminal(name).pattern.value)
        for name in accepted
    )
    return _at(text, position, f"expected {' or '.join(words)}")


def _at(text: str, position: int, cause: str) -> InputError:
    """An error that shows the line, with a caret under the position."""
    before = text[:position].split("\n")[-1]
    after = text[position:].split("\n")[0]
    where = f"line {text.count(chr(10), 0, position) + 1}, column {len(before) + 1}"
    before = before[-_SHOWN_AROUND_CARET:]
    line = "".join(c if c.isprintable() else " " for c in before + after[:_SHOWN_AROUND_CARET])
    return InputError(f"{cause} ({where})\n  {line}\n  {' ' * len(before)}^")
