"""What a change to a database means for the graph. The log holds these as JSON: a stored format.

A row *claims* some nodes and edges. Mapping a record to its claims needs no state, so the sequencer
does it, and a replay does not depend on the mapping file.
"""

from typing import Any

from msgspec import Struct


class NodeClaim(Struct, array_like=True):
    id: str
    labels: list[str]
    props: dict[str, Any]


class EdgeClaim(Struct, array_like=True):
    src: str
    dst: str
    type: str  # or empty
    values: dict[str, float]  # `ts` and `p`, where the row has them


class Row(Struct, array_like=True):
    nodes: list[NodeClaim]
    edges: list[EdgeClaim]
    table: str = ""  # several may share a topic
    time: int | None = None  # of its commit


class Change(Struct, array_like=True, tag=0):
    topic: str
    key: str
    before: Row  # as far as the record tells; it counts only if the row is not known
    after: Row | None
    old_key: str | None = None
    unset: list[str] | None = None  # if given, properties that are in neither place are kept


class Truncation(Struct, array_like=True, tag=1):
    topic: str
    table: str
    time: int | None
