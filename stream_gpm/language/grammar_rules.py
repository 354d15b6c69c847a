"""The grammars of patterns and of statements, for lark. They share the rules of expressions.

A terminal is looked for only where it may come, so a keyword can be a name in most places.
"""

_EXPRESSIONS = r"""
?any: either (_OR either)*
?either: all (_XOR all)*
?all: negation (_AND negation)*
?negation: NOT negation | comparison
?comparison: test (COMPARATOR test)*
?test: sum
    | test _IN sum -> membership
    | test _IS [NOT] _NULL -> absence
    | test _STARTS _WITH sum -> starts
    | test _ENDS _WITH sum -> ends
    | test _CONTAINS sum -> contains
    | test _FITS sum -> fits
?sum: product | sum SIGN product -> arithmetic
?product: power | product TIMES power -> arithmetic
?power: signed | power CARET signed -> arithmetic
?signed: postfix | SIGN signed
?postfix: operand
    | postfix _DOT KEY -> property
    | postfix OPEN_LIST any CLOSE_LIST -> item
    | postfix OPEN_LIST [any] DOTS [any] CLOSE_LIST -> slice
    | postfix ":" any_label{_LABEL_OR} -> labelled
?operand: WORD | NUMBER | STRING | CONSTANT | PARAMETER | map
    | OPEN any CLOSE -> brackets
    | OPEN_LIST (any ("," any)+)? CLOSE_LIST -> list
    | OPEN_LIST any [where] [_BAR any] CLOSE_LIST -> comprehension
    | WORD OPEN_MAP (selector ("," selector)*)? CLOSE_MAP -> map_projection
    | FUNCTION OPEN [DISTINCT] (STAR | any ("," any)*)? CLOSE -> call
    | QUANTIFIER OPEN WORD _IN any where CLOSE -> quantifier
    | REDUCE OPEN WORD _IS_SET any "," WORD _IN any _BAR any CLOSE -> reduce
    | CASE [any] (_WHEN any _THEN any)+ [_ELSE any] _END -> case
where: WHERE any
map: OPEN_MAP (KEY ":" any ("," KEY ":" any)*)? CLOSE_MAP
selector: KEY [":" any] | _DOT KEY -> own_property | _DOT STAR -> every_property
?any_label{or}: all_labels{or} (or all_labels{or})*
?all_labels{or}: label{or} ("&" label{or})*
?label{or}: LABEL | "!" label{or} -> not_label | _ANY_LABEL -> some_label
    | OPEN any_label{_BAR} CLOSE -> label_brackets

_BACKTICKED: /`(?:[^`]|``)+`/
WORD: /[^\W\d]\w*/ | _BACKTICKED
LABEL: /\w+/ | _BACKTICKED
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
RIGHT: ">"
_DOT: "."
_BAR: "|"
_IS_SET: "="
_ANY_LABEL: "%"
_FITS.2: "=~"
_NO_OPERATOR: /(?![-+*\/%^.(\[\]{=<>!]|(?:is|in|starts|ends|contains)\b)/i
_LONE_LABEL: /(?!(?:case|not)\s+\w)(?:\w++|`[^`]*`)\s*+/i _NO_OPERATOR
// In `[x IN xs WHERE x:A | x.name]` the bar does not join labels.
_LABEL_OR.2: /\|(?=\s*(?:[!%]|/ _LONE_LABEL /))/
PARAMETER: "$" (/\w+/ | _BACKTICKED)
FUNCTION.1: /[^\W\d]\w*+(?:\.\w++)*+(?=\s*\()/
QUANTIFIER.2: /(?:all|any|none|single)(?=\s*\()/i
REDUCE.2: /reduce(?=\s*\()/i
NUMBER: /0x[0-9a-f]+|0o[0-7]+|(?:[0-9]+(?:_[0-9]+)*(?:\.[0-9]+)?|\.[0-9]+)(?:e[-+]?[0-9]+)?/i
STRING: /'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"/s
COMPARATOR: /<>|!=|<=|>=|<|>|=/
CONSTANT.2: /(?:true|false|null)\b(?!\.[\w`])/i
NOT.2: /not\b(?!\.[\w`])/i
CASE.2: /case\b(?!\s*(?:[.,)]|as\b|$))/i
DISTINCT.2: /distinct\b(?!\.)/i
%ignore /\s+/
"""

_PATTERNS = r"""
pattern: path ("," path)*
path: role (link role)*
role: OPEN NAME labels [capacity] [entries] [WHERE condition] CLOSE
    | OPEN labels [capacity] [entries] CLOSE -> nameless_role
labels: alternatives*
alternatives: ":" NAME (_BAR ":"? NAME)*
capacity: STAR [COUNT] [DOTS [COUNT]]
entries: OPEN_MAP (NAME ":" any ("," NAME ":" any)*)? CLOSE_MAP
link: [LEFT] _DASH [edge] _DASH [RIGHT]
edge: OPEN_LIST NAME [alternatives] [entries] [WHERE condition] CLOSE_LIST
    | OPEN_LIST [alternatives] [entries] CLOSE_LIST -> nameless_edge
condition: any

NAME: /\d+\.\d+|\w+/ | _BACKTICKED
KEY: /\w+/ | _BACKTICKED
LEFT: "<"
"""

_STATEMENTS = r"""
statement: union ";"?
union: query (uniting query)*
uniting: UNION [ALL]
query: (match | unwind | with | return)+
match: [OPTIONAL] _MATCH chains [where]
unwind: _UNWIND any _AS WORD
with: _WITH projection [where]
return: _RETURN projection
projection: [DISTINCT] columns [order] [_SKIP any] [_LIMIT any]
columns: (STAR | column) ("," column)*
column: any [_AS WORD]
order: _ORDER _BY sorting ("," sorting)*
sorting: any [DIRECTION]

chains: chain ("," chain)*
chain: [WORD _IS_SET] (walk | shortest)
shortest: SHORTEST OPEN walk CLOSE
walk: node{OPEN} (relationship node{OPEN})*
node{open}: open [WORD] [label_tests] [map] [where] CLOSE
label_tests: (":" any_label{_OR_LABEL})+
relationship: (LEFT _DASH | FIRST_DASH) [detail] _DASH [RIGHT] [repeats]
detail: OPEN_LIST [WORD] [label_tests] [lengths] [map] [where] CLOSE_LIST
lengths: STAR [COUNT] [DOTS [COUNT]]
repeats: STAR | PLUS | OPEN_MAP [COUNT] [COMMA [COUNT]] CLOSE_MAP
%extend operand: node{OPEN_WALK} (relationship node{OPEN})+ -> walk
    | SUBQUERY OPEN_MAP union CLOSE_MAP -> subquery
    | SUBQUERY OPEN_MAP chains [where] CLOSE_MAP -> short_subquery

KEY: /[^\W\d]\w*/ | _BACKTICKED
_OR_LABEL: /\|\s*:?/
LEFT.2: /<(?=\s*-\s*[-\[(])/
FIRST_DASH.2: /-(?=\s*[-\[>])/
PLUS: "+"
COMMA: ","
SUBQUERY.2: /(?:exists|count|collect)(?=\s*\{)/i
SHORTEST.2: /(?:shortestPath|allShortestPaths)(?=\s*\()/i
DIRECTION: /(?:asc|desc)(?:ending)?\b/i
_SKIP: /(?:skip|offset)\b/i
%ignore /\/\/[^\n]*|\/\*(?s:.*?)\*\//
"""

_OF_EXPRESSIONS = (
    "WHERE _OR _XOR _AND _STARTS _ENDS _WITH _CONTAINS _IN _IS _NULL _WHEN _THEN _ELSE _END"
)
_OF_STATEMENTS = "UNION ALL OPTIONAL _MATCH _UNWIND _AS _RETURN _LIMIT _ORDER _BY"
KEYWORDS = f"{_OF_EXPRESSIONS} {_OF_STATEMENTS} NOT DISTINCT _SKIP".split()


def _keywords(names: str) -> str:
    return "".join(f"{name}.2: /{name.lstrip('_')}\\b/i\n" for name in names.split())


def _open_walk() -> str:
    """In an expression, `(` opens a pattern if it holds a node and a link follows."""
    unit = plain = r"""[^()'"`]|'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|`[^`]*+`"""
    for _ in range(4):  # levels of brackets
        unit = rf"{plain}|\((?:{unit})*+\)"
    node = rf"\s*+(?:[^\W\d]\w*+|`[^`]*+`)?\s*+(?:(?:[:{{]|where\b)(?:{unit})*+)?\)"
    return rf"OPEN_WALK.2: /\((?={node}\s*+<?\s*+-\s*+(?:\[|-\s*+[>({{+*]))/i" + "\n"


PATTERNS = _PATTERNS + _EXPRESSIONS + _keywords(_OF_EXPRESSIONS)
STATEMENTS = (
    _EXPRESSIONS + _STATEMENTS + _keywords(f"{_OF_EXPRESSIONS} {_OF_STATEMENTS}") + _open_walk()
)
