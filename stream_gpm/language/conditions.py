"""The condition of a role or a link: an expression that reads one node or one edge.

>>> parse_condition("a.risk >= 0.8", "a") == parse_condition("(b.risk>=0.8)", "b")
True
"""

import re
from collections.abc import Sequence
from typing import Any

from lark import Token

from stream_gpm import limits
from stream_gpm.errors import quoted
from stream_gpm.language.expressions.binder import ExpressionBinder
from stream_gpm.language.expressions.functions import READING_ENDS
from stream_gpm.language.expressions.operators import COMPARISONS
from stream_gpm.language.expressions.tree import Expression, applied, joined, literal, slots_in
from stream_gpm.language.grammar import tree_of, unquoted
from stream_gpm.language.pattern import Condition

NODE, EDGE = Expression("node", (), "node"), Expression("edge", (), "edge")
MOMENT = re.compile(r"(\d{4}-\d\d-\d\d)[ T](\d\d:.*)")


def parse_condition(
    text: str | None, name: str | None, types: Sequence[str] | None = None
) -> Condition:
    """On a node, or with `types` on an edge. Raises `InputError` if the text is none."""
    binder = ConditionBinder(text or "", name, is_edge=types is not None)
    binder.add_alternatives(types or ())
    if text is not None:
        binder.add_where(tree_of(text, "condition"), slice(None))
    return binder.condition()


def names_in(*expressions: Expression) -> list[str] | None:
    """The properties that they read; None if they may read any."""
    slots = slots_in(*expressions)
    if any(slot.is_element for slot in slots):
        return None
    return list(dict.fromkeys(slot.detail for slot in slots if slot.operator == "property"))


def _in_either_spelling(test: Expression) -> Expression:
    """A date and time compares the same with a space and with a `T`, on either side."""
    if test.operator not in COMPARISONS:
        return test._replace(operands=tuple(map(_in_either_spelling, test.operands)))
    for side, (own, other) in enumerate((test.operands, test.operands[::-1])):
        if other.operator == "property" and (moment := moment_in(own)):
            spelt = [literal(sign.join(moment.groups())) for sign in " T"]
            with_space, with_t = (
                applied(test.operator, *(v, other)[:: 1 - 2 * side]) for v in spelt
            )
            if test.operator == "=":
                return applied("any", with_space, with_t)
            has_space = applied("starts", other, literal(f"{moment[1]} "))
            otherwise = applied("all", applied("not", has_space), with_t)
            return applied("any", applied("all", has_space, with_space), otherwise)
    return test


def moment_in(expression: Expression) -> re.Match[str] | None:
    """The date and the time of day in a literal that has both."""
    value = expression.detail.value if expression.operator == "value" else None
    return MOMENT.fullmatch(value) if isinstance(value, str) else None


class ConditionBinder(ExpressionBinder):
    """Gathers all that a pattern asks of one node or edge, apart from a role's plain labels."""

    most_depth = limits.CONDITION_DEPTH
    is_strict = False

    def __init__(self, text: str, name: str | None, is_edge: bool) -> None:
        super().__init__(text)
        self._name = name
        self._subject = EDGE if is_edge else NODE
        self._tests: list[Expression] = []
        self._alternatives: list[tuple[str, ...]] = []
        self._where = self._entries = ""

    def add_alternatives(self, names: Sequence[str]) -> None:
        if names:
            self._alternatives.append(tuple(dict.fromkeys(names)))
            tests = (Expression("has_label", (self._subject,), name) for name in sorted({*names}))
            self._tests.append(joined("any", tests))

    def add_map(self, tree: Any) -> None:
        start, *entries, end = tree.children
        self._entries = self.text[start.start_pos : end.end_pos]
        for key, value in zip(entries[::2], entries[1::2], strict=True):
            own = Expression("property", (self._subject,), unquoted(key))
            self._tests.append(_in_either_spelling(applied("=", own, self.bind(value))))

    def add_where(self, tree: Any, span: slice) -> None:
        self._where = self.text[span].strip()
        self._tests.append(_in_either_spelling(self.bind(tree.children[0])))

    def __bool__(self) -> bool:
        return bool(self._tests)

    def condition(self) -> Condition:
        meaning, texts = joined("all", self._tests), (self._where, self._entries)
        return Condition(meaning, self._name or "", *texts, tuple(self._alternatives))

    def variable(self, token: Token) -> Expression:
        if (name := unquoted(token)) == self._name:
            return self._subject
        readable = "values" if self._name is None else quoted(self._name)
        cause = f"this condition can read only {readable}, and not {quoted(name)}"
        if not self.text.startswith(".", token.end_pos):
            cause += "; expected a value, or a property such as role.name"
        raise self.error(token, cause)

    def now(self, token: Token, expression: Expression) -> Expression:
        raise self.error(token, "only a statement can read the clock")

    def parameter(self, token: Token) -> Expression:
        raise self.error(token, "only a statement has parameters")

    def aggregate(self, tree: Any) -> Expression:
        raise self.error(tree, "only a statement has aggregates")

    def _call(self, tree: Any) -> Expression:
        if (name := tree.children[0].lower()) in READING_ENDS:
            raise self.error(tree, "a link's condition reads only its edge")
        if name == "type" and self._subject is NODE:
            raise self.error(tree, "only an edge has a type; a role's labels follow a colon")
        return super()._call(tree)
