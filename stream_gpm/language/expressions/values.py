"""The values of expressions: those of JSON, with None for null, nodes, edges, paths and times."""

import math
from decimal import Decimal
from typing import Any

import msgspec
from msgspec import Struct

from stream_gpm import limits
from stream_gpm.language.expressions.failures import EvaluationError
from stream_gpm.language.expressions.temporal.durations import Duration
from stream_gpm.language.expressions.temporal.moments import MOMENTS, Moment

_encode = msgspec.msgpack.Encoder().encode
SCALARS = frozenset([type(None), bool, int, float, str])


class Node(Struct, frozen=True, array_like=True, gc=False):
    """As it was when it was read. `mark` tells its encoding from a list's."""

    id: str
    labels: list[str]
    props: dict[str, Any]
    mark: bytes = b"node"


class Edge(Struct, frozen=True, array_like=True, gc=False):
    id: str | None
    src: str
    dst: str
    type: str | None
    ts: float | None
    p: float
    props: dict[str, Any]
    ends: tuple[Node, Node] | None = None  # only if the statement asks for an edge's ends
    mark: bytes = b"edge"

    @property
    def identity(self) -> str | list[object]:
        return unnamed(self.src, self.dst, self.type) if self.id is None else self.id


def with_ends(edge: Edge, one: Node, other: Node) -> Edge:
    return msgspec.structs.replace(edge, ends=(one, other) if one.id == edge.src else (other, one))


def unnamed(src: str, dst: str, type: str | None) -> list[object]:
    """The identity of an edge without an id. With a null in it, it would not equal itself."""
    return [src, dst, False if type is None else type]


class Path(Struct, frozen=True, array_like=True, gc=False):
    nodes: list[Node]
    edges: list[Edge]
    mark: bytes = b"path"


def path_through(nodes: list[Node], edges: list[Edge], has_ends: bool) -> Path:
    """With `has_ends` each edge is given its two nodes."""
    return Path(nodes, list(map(with_ends, edges, nodes, nodes[1:])) if has_ends else edges)


KINDS: dict[type, str] = {
    type(None): "null",
    bool: "boolean",
    int: "integer",
    float: "float",
    str: "string",
    list: "list",
    dict: "map",
    Node: "node",
    Edge: "edge",
    Path: "path",
    Duration: "duration",
    **{kind: name for name, kind in MOMENTS.items()},
}


def in_words(kind: str) -> str:
    """With its article."""
    return kind if kind == "null" else f"{'an' if kind[0] in 'aeiou' else 'a'} {kind}"


def kind_in_words(value: object) -> str:
    return in_words(KINDS[type(value)])


def exact(value: object) -> bytes:
    """Differs for any two values that can be told apart, such as 1 and 1.0."""
    try:
        return _encode(value)
    except OverflowError:  # an integer beyond 64 bits
        return repr(value).encode()


def without_nulls(props: dict[str, Any]) -> dict[str, Any]:
    return {name: props[name] for name in sorted(props) if props[name] is not None}


def plain(value: Any) -> Any:
    """A copy as results have it: JSON, with the keys of maps sorted."""
    if (kind := type(value)) is list:
        return [plain(item) for item in value]
    if kind is dict:
        return {name: plain(value[name]) for name in sorted(value)}
    if kind is Node:
        return {
            "id": value.id,
            "labels": [*value.labels],
            "props": plain(without_nulls(value.props)),
        }
    if kind is Edge:
        ends = {"id": value.id, "src": value.src, "dst": value.dst, "type": value.type}
        return ends | {"props": plain(without_nulls(value.props))}
    if kind is Path:
        return {"nodes": plain(value.nodes), "edges": plain(value.edges)}
    if isinstance(value, Moment | Duration):
        return str(value)
    if kind is int and not -(2**63) <= value < 2**64:  # which MessagePack cannot hold
        return str(value)
    return value if value == value else math.nan


def size_of(value: Any, depth: int = 0) -> int:
    """Its items at all depths. Lists may share theirs, and be far larger than their memory."""
    if (kind := type(value)) is not list and kind is not dict:
        return 1 + len(value) // 8 if kind is str else 1
    if depth == limits.STATEMENT_DEPTH:
        raise EvaluationError(f"a value is nested more than {depth} levels deep")
    size = 1
    for item in value if kind is list else value.values():
        size = checked_size(size + size_of(item, depth + 1))
    return size


def checked_size(size: int) -> int:
    if size > limits.VALUE_ITEMS:
        raise EvaluationError(f"a value has more than {limits.VALUE_ITEMS:,} items or characters")
    return size


def as_text(value: object) -> str | None:
    """None for what has none. A float is written as Java writes it.

    >>> [as_text(value) for value in (True, 0.5, 12_500_000.0, 1e-4, [])]
    ['true', '0.5', '1.25E7', '1.0E-4', None]
    """
    if type(value) is bool:
        return str(value).lower()
    if not isinstance(value, float):
        return str(value) if isinstance(value, str | int | Moment | Duration) else None
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if value == 0 or 1e-3 <= abs(value) < 1e7:
        return repr(value)
    digits, _, exponent = f"{Decimal(repr(value)).normalize():E}".partition("E")
    return f"{digits}{'.0' * ('.' not in digits)}E{int(exponent)}"
