"""Turns text into a syntax tree, or into an error that shows where it departs from the grammar."""

import re
from functools import cache
from typing import Any

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from stream_gpm.errors import InputError
from stream_gpm.language import grammar_rules

_VALUES = (
    *("NUMBER", "STRING", "CONSTANT", "PARAMETER", "FUNCTION", "QUANTIFIER", "REDUCE", "CASE"),
    *("SUBQUERY", "OPEN_WALK", "WORD", "OPEN", "OPEN_LIST", "OPEN_MAP", "SIGN", "NOT"),
)
_OPERATORS = (
    *("SIGN", "TIMES", "CARET", "COMPARATOR", "_DOT", "COLON", "OPEN_LIST", "OPEN_MAP", "_FITS"),
    *("_OR", "_XOR", "_AND", "_STARTS", "_ENDS", "_CONTAINS", "_IN", "_IS"),
)
_WORDS_FOR_TOKENS = {
    **{name: name.lstrip("_") for name in grammar_rules.KEYWORDS},
    **dict.fromkeys(("NAME", "WORD", "KEY"), "a name"),
    **dict.fromkeys(("_LABEL_OR", "_OR_LABEL"), "'|'"),
    "LABEL": "a label",
    "COUNT": "a number",
    "DIRECTION": "ASC or DESC",
    "SHORTEST": "shortestPath",
    "FIRST_DASH": "'-'",
    "LEFT": "'<'",
    "$END": "the end",
}
_READING = "match|optional|with|unwind|return"
_WRITING = "create|merge|set|delete|detach|remove|foreach|insert|drop"
_UNSUPPORTED = "call|load|use|show|explain|profile|finish|using"
_OPENING = re.compile(
    rf"(?:\s|//[^\n]*+|/\*.*?\*/)*+(?:{_READING}|{_WRITING}|{_UNSUPPORTED})\b", re.I | re.S
)
_ENDS = {"CLOSE": "role", "CLOSE_LIST": "link"}
_LABEL, _REST_OF_A_LABEL = re.compile(r"\(\w*:\w+ ?\Z"), re.compile(r"[/.&+#-]*\w[^()]*\)|[+#]+\)")
_SHOWN_AROUND_CARET = 60


def is_statement(text: str) -> bool:
    """Whether it begins with the keyword of a clause, as no pattern does."""
    return bool(_OPENING.match(text))


def tree_of(text: str, start: str) -> Tree[Token]:
    """A `pattern`, a `condition` or a `statement`. Raises `InputError` if the text is none."""
    parser = _parser(start == "statement")
    try:
        return parser.parse(text, start)
    except UnexpectedInput as error:
        raise _syntax_error(parser, text, error) from None


def start_of(tree: Any) -> int:
    return int(getattr(tree if isinstance(tree, Token) else tree.meta, "start_pos", 0))


def text_of(text: str, tree: Any) -> str:
    span = tree if isinstance(tree, Token) else tree.meta
    return text[span.start_pos : span.end_pos]


def unquoted(name: str) -> str:
    return name[1:-1].replace("``", "`") if name.startswith("`") else str(name)


def error_at(text: str, position: int | None, cause: str) -> InputError:
    """An error that shows the line, with a caret under the position."""
    before = text[:position].split("\n")[-1]
    after = text[position:].split("\n")[0]
    where = f"line {text.count(chr(10), 0, position) + 1}, column {len(before) + 1}"
    before = before[-_SHOWN_AROUND_CARET:]
    line = "".join(c if c.isprintable() else " " for c in before + after[:_SHOWN_AROUND_CARET])
    return InputError(f"{cause} ({where})\n  {line}\n  {' ' * len(before)}^")


@cache
def _parser(for_statements: bool) -> Lark:
    rules, starts = grammar_rules.PATTERNS, ["pattern", "condition"]
    if for_statements:
        rules, starts = grammar_rules.STATEMENTS, ["statement"]
    return Lark(rules, parser="lalr", start=starts, propagate_positions=True)


def _syntax_error(parser: Lark, text: str, error: UnexpectedInput) -> InputError:
    position = error.pos_in_stream or 0
    accepted = error.interactive_parser.accepts()  # type: ignore[attr-defined,no-untyped-call,unused-ignore]
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        position = len(text.rstrip())
    elif cause := _known_slip(text, position, accepted, isinstance(error, UnexpectedCharacters)):
        return error_at(text, position, cause)
    words = set[str]()
    for sign, group, word in (("NUMBER", _VALUES, "a value"), ("TIMES", _OPERATORS, "an operator")):
        if sign in accepted:
            accepted, words = accepted - {*group}, words | {word}
    words |= {
        _WORDS_FOR_TOKENS.get(name) or repr(parser.get_terminal(name).pattern.value)
        for name in accepted
    }
    cause = f"expected {' or '.join(sorted(words))}"
    if _LABEL.search(text, 0, position) and _REST_OF_A_LABEL.match(text, position):
        cause += "; a label with a space or a sign in it goes in backticks"
    return error_at(text, position, cause)


def _known_slip(text: str, position: int, accepted: set[str], is_no_token: bool) -> str | None:
    word = re.split(r"\W", text[position:], maxsplit=1)[0].upper()
    if is_statement(text):
        if re.fullmatch(_WRITING, word, re.I):
            return f"{word} is a write clause, and a statement only reads; send events instead"
        if re.fullmatch(_UNSUPPORTED, word, re.I):
            return f"{word} is not supported"
    elif word == "WHERE" and "_OR" not in accepted and accepted & _ENDS.keys():
        return f"a {_ENDS[min(accepted & _ENDS.keys())]} with a condition needs a name"
    elif word in ("WHERE", "RETURN") and "$END" in accepted:
        return f"{word} belongs to a statement, which begins with MATCH"
    if is_no_token and text[position] == "`":
        return "this backtick is not closed, or holds nothing"
    if is_no_token and text[position] in "'\"" and "STRING" in accepted:
        return "this quote is not closed"
    return None
