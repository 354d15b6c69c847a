"""Finds the values in an event, if it is about nodes, edges and properties alone.

Producers write event after event alike. So an event that has been read leaves a *shape*, with
*blanks* for its ids, numbers, labels and properties. The bytes between those have the keys, the
`op` and the `type`. A later event with the same bytes there needs no look-up and no check.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.engine.step import names as name_kinds
from stream_gpm.engine.step import tokens
from stream_gpm.engine.step.names import Names
from stream_gpm.engine.step.tokens import ARRAY, MAP, OTHER, TOKEN, copy_text, word, word_of
from stream_gpm.jit import Array, Record, helper, record_type, words
from stream_gpm.storage import ids
from stream_gpm.storage.adjacency import (
    ADD_EDGE,
    ADD_NODE,
    REMOVE_EDGE,
    REMOVE_NODE,
    SET_EDGE,
    SET_NODE,
)
from stream_gpm.storage.cells import NULL, STRING

_MOST_SHAPES, _MOST_BLANKS, _NAME_BYTES = 4, 40, 2_048
_FIELDS = np.array([*map(word_of, b"op src dst type ts id props p node edge labels".split())])
_OP, SRC, DST, _TYPE, TS, _ID, PROPS, P, NODE, _EDGE, LABELS = (1 << n for n in range(len(_FIELDS)))
_ENDS = SRC | DST
_OPS = np.array(
    [
        (word_of(op[:7]), word_of(op[7:]), kind)
        for op, kind in [
            (b"add_edge", ADD_EDGE),
            (b"remove_edge", REMOVE_EDGE),
            (b"set_props", SET_EDGE),
            (b"add_node", ADD_NODE),
            (b"remove_node", REMOVE_NODE),
        ]
    ]
)
_SHAPE = record_type(blanks=np.int64, kind=np.int64, tag=np.int64)
# It follows the bytes from `start` to `stop`. `name` is the number of a property's.
_BLANK = record_type(start=np.int64, stop=np.int64, field=np.int64, name=np.int64)


class Shapes(NamedTuple):
    """They point into the bytes at hand, which may be several messages."""

    heads: Array
    blanks: Array  # [shape, number]; one more has the rest of the event before it
    counts: Array  # how many shapes there have been, the last one used, and whether they are JSON
    values: Array  # a token for each blank of the event at hand
    keys: Array  # likewise, for the names of properties
    name: Array


def empty_shapes() -> Shapes:
    blanks = np.zeros((_MOST_SHAPES, _MOST_BLANKS + 1), _BLANK)
    values, keys = (np.zeros(_MOST_BLANKS, TOKEN) for _ in range(2))
    counts, name = np.zeros(3, np.int64), np.zeros(_NAME_BYTES, np.uint8)
    return Shapes(np.zeros(_MOST_SHAPES, _SHAPE), blanks, counts, values, keys, name)


@helper
def forget(shapes: Shapes) -> None:
    shapes.counts[0] = shapes.counts[1] = 0


@helper
def read(shapes: Shapes, names: Names, data: bytes, token: Record) -> int:
    """The event after a token. Returns its shape, or -1 if Python has to take it."""
    if shapes.counts[2] != token.is_json:
        shapes.counts[2] = token.is_json
        forget(shapes)
    start, known = token.end, min(shapes.counts[0], _MOST_SHAPES)
    shape: int = shapes.counts[1]
    for _ in range(known):
        if _fits(shapes, shape, data, token):
            shapes.counts[1] = shape
            return shape
        token.end, token.has_given_up, shape = start, False, (shape + 1) % known
    shapes.counts[1] = shape = shapes.counts[0] % _MOST_SHAPES
    shapes.counts[0] += 1
    return shape if _learn(shapes, shape, names, data, token) else -1


@helper
def _fits(shapes: Shapes, shape: int, data: bytes, token: Record) -> bool:
    count = shapes.heads[shape].blanks
    for number in range(count + 1):
        blank, at = shapes.blanks[shape, number], token.end
        length = blank.stop - blank.start
        if at + length > len(data) or not words.are_same(data, blank.start, data, at, length):
            return False
        token.end = at + length
        if number < count:
            tokens.read(data, token)
            if token.kind >= OTHER or (token.kind == NULL and blank.field != PROPS):
                return False
            tokens.keep(token, shapes.values[number])
    return True


@helper
def _learn(shapes: Shapes, shape: int, names: Names, data: bytes, token: Record) -> bool:
    head = shapes.heads[shape]
    head.blanks = head.kind = head.tag = 0
    shapes.blanks[shape, 0].start = token.end
    tokens.read(data, token)
    count, place, given, nulls = token.value, 0, 0, 0
    token.has_given_up |= token.kind != MAP
    while tokens.has_item(data, token, MAP, place, count):
        tokens.read_key(data, token)
        field, start, place = _field_of(data, token), token.end, place + 1
        tokens.read(data, token)
        if not field or given & field:
            return False
        given |= field
        if token.kind == NULL:
            nulls |= field
        elif field == _OP:
            head.kind = _kind_of(data, token)
        elif field == _TYPE:
            head.tag = 2 * _number_of(shapes, names, data, token, name_kinds.TYPE)
            token.has_given_up |= head.tag == 0
        elif field == PROPS:
            _learn_props(shapes, shape, data, token)
        elif field == LABELS:
            _learn_labels(shapes, shape, data, token)
        else:
            _add_blank(shapes, shape, token, start, field)
    if token.has_given_up or not _is_clear(head.kind, given, nulls):
        return False
    shapes.blanks[shape, head.blanks].stop = token.end
    head.kind = SET_NODE if given & NODE else head.kind
    return _settle_blanks(shapes, shape, names, data)


@helper
def _learn_props(shapes: Shapes, shape: int, data: bytes, token: Record) -> None:
    count, place = token.value, 0
    token.has_given_up |= token.kind != MAP
    while tokens.has_item(data, token, MAP, place, count):
        tokens.read_key(data, token)
        tokens.keep(token, shapes.keys[min(shapes.heads[shape].blanks, _MOST_BLANKS - 1)])
        start, place = token.end, place + 1
        tokens.read(data, token)
        _add_blank(shapes, shape, token, start, PROPS)


@helper
def _learn_labels(shapes: Shapes, shape: int, data: bytes, token: Record) -> None:
    count, place = token.value, 0
    token.has_given_up |= token.kind != ARRAY
    while tokens.has_item(data, token, ARRAY, place, count):
        start, place = token.end, place + 1
        tokens.read(data, token)
        _add_blank(shapes, shape, token, start, LABELS)


@helper
def _add_blank(shapes: Shapes, shape: int, token: Record, start: int, field: int) -> None:
    number = shapes.heads[shape].blanks
    token.has_given_up |= token.kind >= OTHER or number == _MOST_BLANKS
    if not token.has_given_up:
        shapes.blanks[shape, number].stop, shapes.blanks[shape, number].field = start, field
        shapes.blanks[shape, number + 1].start = token.end
        tokens.keep(token, shapes.values[number])
        shapes.heads[shape].blanks += 1


@helper
def _settle_blanks(shapes: Shapes, shape: int, names: Names, data: bytes) -> bool:
    """Only at an event's end is it known whose the id and the properties are."""
    head = shapes.heads[shape]
    is_of_node = head.kind <= REMOVE_NODE or head.kind == SET_NODE
    owner = name_kinds.NODE if is_of_node else name_kinds.EDGE
    for number in range(head.blanks):
        blank = shapes.blanks[shape, number]
        if blank.field == _ID and is_of_node:
            blank.field = NODE
        elif blank.field == PROPS:
            blank.name = _number_of(shapes, names, data, shapes.keys[number], owner)
            if blank.name == 0 or _is_repeated(shapes, shape, number):
                return False
    return True


@helper
def _is_repeated(shapes: Shapes, shape: int, number: int) -> bool:
    """Of a property. Storage counts on one cell a name."""
    for earlier in range(number):
        blank = shapes.blanks[shape, earlier]
        if blank.field == PROPS and blank.name == shapes.blanks[shape, number].name:
            return True
    return False


@helper
def _field_of(data: bytes, key: Record) -> int:
    """Its bit, or 0."""
    name = word(data, key.start, key.value)
    for place in range(len(_FIELDS)):
        if _FIELDS[place] == name:
            return 1 << place
    return 0


@helper
def _kind_of(data: bytes, op: Record) -> int:
    """Or -1."""
    if op.kind != STRING or op.value < 7:
        return -1
    name = word(data, op.start, 7), word(data, op.start + 7, op.value - 7)
    for known in _OPS:
        if name == (known[0], known[1]):
            return int(known[2])
    return -1


@helper
def _is_clear(kind: int, given: int, nulls: int) -> bool:
    """Whether an event has the fields of its kind, and names one thing in one way."""
    if kind == ADD_NODE:
        return given & ~(LABELS | PROPS) == _OP | _ID and not nulls & ~PROPS
    if kind == REMOVE_NODE:
        return given == _OP | _ID and not nulls
    if kind == ADD_EDGE:
        optional = _TYPE | TS | _ID | PROPS
        return given & ~(optional | P) == _OP | _ENDS and not nulls & ~optional
    if kind == REMOVE_EDGE:
        return (given & ~_TYPE == _OP | _ENDS or given == _OP | _ID) and not nulls & ~_TYPE
    is_setting = given == _OP | PROPS | NODE or given == _OP | PROPS | _EDGE
    return kind == SET_EDGE and is_setting and not nulls


@helper
def _number_of(shapes: Shapes, names: Names, data: bytes, token: Record, first: int) -> int:
    """Of a name, or 0."""
    shapes.name[0] = first
    name = shapes.name[: max(copy_text(data, token, shapes.name, 1), 0)]
    return int(names.numbers[ids.number_of(names.table, name)])
