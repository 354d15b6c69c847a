"""What handling a log record gives, besides copies for other shards."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from stream_gpm import limits
from stream_gpm.errors import MessageError
from stream_gpm.language.pattern import Condition
from stream_gpm.queries.protocol import Definition, Heading
from stream_gpm.results import Dropped, Result, WindowState
from stream_gpm.server.runtime.log import Copy


class Answer(NamedTuple):
    result: Result
    sent_at: int  # when its cause was produced
    is_ranked: bool


class Ending(NamedTuple):
    """A query's results of one type end."""

    notice: Dropped
    was_ranked: bool
    is_replaced: bool  # by a query of the same name with the other type


class Removed(NamedTuple):
    """A graph is dropped. Its queries' endings follow."""

    graph: str
    version: int


class Saved(NamedTuple):
    """A part of the whole answer of a query that reports changes, for subscribers who come late."""

    heading: Heading
    part: int
    result: Result | None  # None if there is no such part any more


class Rejection(NamedTuple):
    error: MessageError
    key: bytes | None
    value: bytes
    topic: str
    partition: int
    offset: int


class Handled(NamedTuple):
    """What became of a record's messages. A repeated post's are those of the first time."""

    position: int
    versions: Sequence[int]
    errors: dict[int, MessageError]  # by index


class Running(Struct, frozen=True):
    """A query that has been at work on one message for a second or more."""

    query: str
    version: int
    seconds: float


class Progress(Struct, tag_field="type", tag="progress", frozen=True):
    """Comes twice a second while a query is running, and once more when it has ended."""

    graph: str
    running: Running
    has_ended: bool = False


class GraphStatus(Struct, tag_field="type", tag="graph", frozen=True, omit_defaults=True):
    """A graph's size after a version. `warning` tells of messages that may be out of order."""

    graph: str
    version: int
    nodes: int
    edges: int
    queries: int
    window: WindowState | None = None
    warning: str | None = None
    running: list[Running] = []
    clock: float | None = None
    is_removed: bool = False  # only between workers; the routes leave such a graph out


class Cost(Struct):
    """What a query has taken since its server took the graph over.

    `share` is the part of the last seconds that went to it, and `bytes` its memory when last seen.
    """

    query: str
    seconds: float = 0
    refreshes: int = 0
    bytes: int = 0
    share: float = 0


class Costs(Struct, tag_field="type", tag="costs", frozen=True):
    """Of one shard's dearest queries."""

    graph: str
    shard: int
    costs: list[Cost]


class RoleStatus(Struct, frozen=True):
    """A role of a pattern."""

    role: str
    labels: list[str]
    min: int
    max: int | None
    where: str | None = None


class LinkStatus(Struct, frozen=True, omit_defaults=True):
    """A link of a pattern. If it asks for more than one type, `where` has all that it asks."""

    src: str
    dst: str
    directed: bool
    type: str | None
    where: str | None = None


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
    emit: str = "matches"
    symmetric: str = "all"
    max_matches: int = limits.DEFAULT_MATCHES
    max_steps: int | None = None
    similarity: float | None = None
    weights: dict[str, float] | None = None
    default_weight: float | str = 1.0
    tau: int | None = None
    indexes: Sequence[str] = ()
    include: Sequence[str] = ()
    exclude: Sequence[str] = ()
    max_shared: int | None = None
    show: Sequence[str] = ()
    params: dict[str, Any] | None = None

    def abridged(self) -> "QueryStatus":
        """Without whatever can be long."""
        lists = dict.fromkeys(("roles", "links", "indexes", "include", "exclude", "show"), ())
        return replace(self, pattern="", weights=None, params=None, **lists)

    @classmethod
    def of(cls, heading: Heading, definition: Definition) -> "QueryStatus":
        pattern = definition.pattern
        roles = [
            RoleStatus(
                name,
                sorted(role.labels),
                role.min,
                role.max,
                role.where.summary() if role.where else None,
            )
            for name, role in pattern.roles.items()
            if not definition.statement
        ]
        links = [
            LinkStatus(src, dst, directed, None, asked.summary())
            if isinstance(asked, Condition)
            else LinkStatus(src, dst, directed, asked)
            for src, dst, directed, asked in pattern.links
        ]
        options = definition._replace(max_steps=definition.step_limit).options()
        return cls(*heading, definition.text, roles=roles, links=links, **options)


Status: TypeAlias = GraphStatus | QueryStatus | Progress | Costs
Output: TypeAlias = Answer | Ending | Removed | Saved | Rejection | Handled | Status | Copy
