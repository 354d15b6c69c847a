"""What handling a log record gives, besides copies for other shards."""

from typing import NamedTuple, TypeAlias

from msgspec import Struct

from stream_gpm.errors import MessageError
from stream_gpm.pattern.writing import to_text
from stream_gpm.queries.protocol import Definition, Heading
from stream_gpm.results import Dropped, TopK
from stream_gpm.service.log import Copy


class Answer(NamedTuple):
    result: TopK | Dropped
    sent_at: int  # when its cause was produced


class Rejection(NamedTuple):
    error: MessageError
    key: bytes | None
    value: bytes
    topic: str
    partition: int
    offset: int


class GraphStatus(Struct, tag_field="type", tag="graph", frozen=True):
    """A graph's size after a version."""

    graph: str
    version: int
    nodes: int
    edges: int
    queries: int


class RoleStatus(Struct, frozen=True):
    """A role of a pattern."""

    role: str
    labels: list[str]
    min: int
    max: int | None


class LinkStatus(Struct, frozen=True):
    """A link of a pattern."""

    src: str
    dst: str
    directed: bool
    type: str | None


class QueryStatus(Struct, tag_field="type", tag="query", frozen=True):
    """A query as it stands since a version, or before. `roles` and `links` spell out `pattern`."""

    graph: str
    query: str
    version: int
    pattern: str
    semantics: str
    k: int
    radius: int
    roles: list[RoleStatus]
    links: list[LinkStatus]

    @classmethod
    def of(cls, heading: Heading, definition: Definition) -> "QueryStatus":
        semantics, pattern, k, radius = definition
        roles = [RoleStatus(n, sorted(r.labels), r.min, r.max) for n, r in pattern.roles.items()]
        links = [LinkStatus(*link) for link in pattern.links]
        return cls(*heading, to_text(pattern), semantics, k, radius, roles, links)


Output: TypeAlias = Answer | Rejection | GraphStatus | QueryStatus | Copy
