"""What a change to a database means for the graph. The log holds these as JSON: a stored format.

A row *claims* some nodes and edges. Mapping a record to its claims needs no state, so the sequencer
does it, and a replay does not depend on the mapping file.
"""

from typing import Any, TypeAlias

from msgspec import Struct

Position: TypeAlias = tuple[int, int]  # in PostgreSQL's log, and the time of the record


class NodeClaim(Struct, array_like=True):
    id: str
    labels: list[str]
    props: dict[str, Any]


class EdgeClaim(Struct, array_like=True):
    src: str
    dst: str
    type: str  # or empty
    values: dict[str, float]  # `ts` and `p`, where the row has them
    id: str | None = None
    props: dict[str, Any] = {}


class Row(Struct, array_like=True):
    nodes: list[NodeClaim]
    edges: list[EdgeClaim]
    table: str = ""  # several may share a topic
    time: int | None = None  # of its commit
    position: Position | None = None


class Change(Struct, array_like=True, tag=0):
    topic: str
    key: str
    before: Row  # as far as the record tells; it counts only if the row is not known
    after: Row | None
    old_key: str | None = None
    unset: list[str] | None = None  # if given, properties that are in neither place are kept
    move: str | None = None  # names the delete and the insert that a change of key comes as


class Truncation(Struct, array_like=True, tag=1):
    topic: str
    table: str
    time: int | None
    position: Position | None = None


class Occurrence(Struct, array_like=True, tag=2):
    """A business event. Nothing takes it back, so its edges are not remembered."""

    topic: str
    nodes: dict[str, NodeClaim]  # by the rule that gives each, and its id
    edges: list[EdgeClaim]


Captured: TypeAlias = Change | Truncation | Occurrence
