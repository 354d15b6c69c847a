"""Turns text into a syntax tree, or into an error that shows where it departs from the grammar."""

from functools import cache

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from stream_gpm.errors import InputError

_GRAMMAR = r"""
pattern: path ("," path)*
path: role (link role)*
role: OPEN NAME labels [capacity] [map] [WHERE condition] CLOSE
    | OPEN labels [capacity] [map] CLOSE -> nameless_role
labels: alternatives*
alternatives: ":" NAME ("|" ":"? NAME)*
capacity: STAR [COUNT] [DOTS [COUNT]]
map: OPEN_MAP (NAME ":" any ("," NAME ":" any)*)? CLOSE_MAP
link: [LEFT] _DASH [edge] _DASH [RIGHT]
edge: OPEN_LIST NAME [alternatives] [map] [WHERE condition] CLOSE_LIST
    | OPEN_LIST [alternatives] [map] CLOSE_LIST -> nameless_edge

condition: any
?any: either (_OR either)*
?either: all (_XOR all)*
?all: negation (_AND negation)*
?negation: NOT negation | comparison
?comparison: test (COMPARATOR test)*
?test: sum
    | sum _IN sum -> membership
    | sum _IS [NOT] _NULL -> absence
    | sum _STARTS _WITH sum -> starts
    | sum _ENDS _WITH sum -> ends
    | sum _CONTAINS sum -> contains
?sum: product | sum SIGN product -> arithmetic
?product: power | product TIMES power -> arithmetic
?power: signed | power CARET signed -> arithmetic
?signed: operand | SIGN signed
?operand: PROPERTY | NUMBER | STRING | CONSTANT
    | OPEN any CLOSE -> brackets
    | OPEN_LIST (any ("," any)*)? CLOSE_LIST -> list
    | FUNCTION OPEN NAME CLOSE -> call

_BACKTICKED: /`(?:[^`]|``)+`/
NAME: /\d+\.\d+|\w+/ | _BACKTICKED
COUNT: /[0-9]+/
OPEN: "("
CLOSE: ")"
OPEN_LIST: "["
CLOSE_LIST: "]"
OPEN_MAP: "{"
CLOSE_MAP: "}"
_DASH: "-"
SIGN: /[-+]/
TIMES: /[*\/%]/
CARET: "^"
STAR: "*"
DOTS: ".."
LEFT: "<"
RIGHT: ">"
PROPERTY.2: (/[^\W\d]\w*/ | _BACKTICKED) ("." (/\w+/ | _BACKTICKED))+
FUNCTION: /(?!not\b)[^\W\d]\w*(?=\s*\()/i
NUMBER: /(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?/
STRING: /'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"/s
CONSTANT: /(?:true|false|null)\b/i
COMPARATOR: /<>|!=|<=|>=|<|>|=/
WHERE: /where\b/i
NOT: /not\b/i
_OR: /or\b/i
_XOR: /xor\b/i
_AND: /and\b/i
_STARTS: /starts\b/i
_ENDS: /ends\b/i
_WITH: /with\b/i
_CONTAINS: /contains\b/i
_IN: /in\b/i
_IS: /is\b/i
_NULL: /null\b/i
%ignore /\s+/
"""
_WORDS_FOR_TOKENS = {
    "NAME": "a name",
    "COUNT": "a number",
    "NUMBER": "a value",
    "STRING": "a value",
    "CONSTANT": "a value",
    "PROPERTY": "a property such as role.name",
    "COMPARATOR": "a comparison",
    "FUNCTION": "a value",
    **dict.fromkeys(
        ("SIGN", "TIMES", "CARET", "_XOR", "_STARTS", "_ENDS", "_CONTAINS"), "an operator"
    ),
    "$END": "the end",
} | {
    name: name.lstrip("_")
    for name in ("WHERE", "NOT", "_OR", "_AND", "_IN", "_IS", "_NULL", "_WITH")
}
_ENDS = {"CLOSE": "role", "CLOSE_LIST": "link"}
_SHOWN_AROUND_CARET = 60


def tree_of(text: str, start: str) -> Tree[Token]:
    """A `pattern` or a `condition`. Raises `InputError` if the text is none."""
    try:
        return _parser().parse(text, start)
    except UnexpectedInput as error:
        raise _syntax_error(text, error) from None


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
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", start=["pattern", "condition"])


def _syntax_error(text: str, error: UnexpectedInput) -> InputError:
    position = error.pos_in_stream or 0
    accepted = error.interactive_parser.accepts()  # type: ignore[attr-defined,no-untyped-call,unused-ignore]
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        position = len(text.rstrip())
    elif (
        text[position:][:5].upper() == "WHERE" and "_OR" not in accepted and accepted & _ENDS.keys()
    ):
        owner = _ENDS[min(accepted & _ENDS.keys())]
        return error_at(text, position, f"a {owner} with a condition needs a name")
    elif isinstance(error, UnexpectedCharacters) and error.char == "`":
        return error_at(text, position, "this backtick is not closed, or holds nothing")
    elif isinstance(error, UnexpectedCharacters) and error.char in "'\"" and "STRING" in accepted:
        return error_at(text, position, "this quote is not closed")
    if "NUMBER" in accepted:  # these begin a value too
        accepted -= {"SIGN"}
    words = {
        _WORDS_FOR_TOKENS.get(name) or repr(_parser().get_terminal(name).pattern.value)
        for name in accepted
    }
    return error_at(text, position, f"expected {' or '.join(sorted(words))}")
