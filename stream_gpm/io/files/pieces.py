"""What every reader gives, a piece at a time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from stream_gpm.events import Event

if TYPE_CHECKING:
    from stream_gpm.jit import Array
    from stream_gpm.storage.batch import Details

Strings: TypeAlias = Any  # a pyarrow array; that library is loaded only for tables
Place: TypeAlias = Callable[[int], str]  # how errors name a row of a block
BY_ENDS, BY_ID = "source, target and type", "id"


class Nodes(NamedTuple):
    ids: list[str]
    labels: Sequence[tuple[str, ...]]
    props: Sequence[bytes | None]  # as JSON


class Edges(NamedTuple):
    src: Strings
    dst: Strings
    types: Strings | None  # an edge without a type has an empty one
    ts: "Array | None"  # or NaN
    p: "Array | None"
    ids: Strings | None = None
    props: "Details | None" = None
    merges_by: str | None = None  # what rows share that replace an earlier one, if to warn of it
    is_piped: bool = False  # so that the last row may never come


def taken(edges: Edges, rows: "Array") -> Edges:
    """Some of its rows, in any order."""
    src, dst, types, ts, p, ids = (None if own is None else own.take(rows) for own in edges[:6])
    props = edges.props and replace(edges.props, spans=edges.props.spans[rows])
    return Edges(src, dst, types, ts, p, ids, props, edges.merges_by, edges.is_piped)


class Shuffled(NamedTuple):
    """Rows of several tables. `turns` says which table's next row comes next."""

    parts: list[Edges]
    turns: list[int]


class Message(NamedTuple):
    """Not yet checked."""

    place: str
    content: bytes | list[Event]


Piece: TypeAlias = Nodes | Edges | Shuffled | Message


class Cells(NamedTuple):
    """A block of a table. Text is trimmed, and is empty where it is missing."""

    columns: list[Strings]
    place: Place
