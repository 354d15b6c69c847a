"""What the engine asks of a kind of query."""

import hashlib
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

import msgspec

from stream_gpm import limits
from stream_gpm.language.formatting import to_text
from stream_gpm.language.pattern import Pattern, Role
from stream_gpm.language.statements.clauses import Statement
from stream_gpm.language.statements.outline import outline_of
from stream_gpm.matching.budget import Budget
from stream_gpm.results import Result, Row, Stats, Team

if TYPE_CHECKING:  # a publisher checks definitions, and need not wait for numba
    from stream_gpm.jit import Array
    from stream_gpm.matching.joins.sifting import Probe
    from stream_gpm.storage.journal import Journal


class Definition(NamedTuple):
    """A query as the user last put or edited it. A statement has `ANY_NODE` for its pattern."""

    semantics: str
    pattern: Pattern
    k: int
    radius: int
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
    statement: Statement | None = None

    @property
    def text(self) -> str:
        return self.statement.text if self.statement else to_text(self.pattern)

    def patterns(self) -> list[Pattern]:
        """Those whose labels and types it asks for."""
        return list(outline_of(self.statement)) if self.statement else [self.pattern]

    @property
    def is_ranked(self) -> bool:
        """Whether its results are `top_k`, and not `changes`."""
        if self.statement:
            return self.statement.order is not None
        return self.semantics in ("team", "roster", "probable")

    @property
    def step_limit(self) -> int | None:
        """A `team` query has one only if it is given one."""
        return self.max_steps or (None if self.semantics == "team" else limits.DEFAULT_STEPS)

    @property
    def may_skip(self) -> bool:
        """Whether its answer after a message is the same however many were skipped before."""
        return self.step_limit is None

    def budget(self, check: Callable[[int], None]) -> Budget:
        return Budget(self.max_matches, self.step_limit or sys.maxsize, check)

    def options(self) -> dict[str, Any]:
        """The fields of `put_query` besides the name and the pattern."""
        return {name: getattr(self, name) for name in ("semantics", *OPTIONS)}

    def with_weights_spelled(self) -> "Definition":
        """With numbers in place of IDF, which depends on the graph at the time."""
        if similarity := self.pattern.similarity:
            return self._replace(
                weights=similarity.weights or None, default_weight=similarity.default
            )
        return self


OPTIONS = Definition._fields[2:-1]  # in the order of `PutQuery`
ViewNodes: TypeAlias = Callable[[], dict[str, "Array"]]
ANY_NODE = Pattern({"node": Role()}, ())
NO_BALLS = Stats(False, 0, 0, 0)


def id_of(distinction: bytes) -> str:
    return hashlib.blake2b(distinction, digest_size=12).hexdigest()


def team_id(members: list[str]) -> str:
    """`members` are sorted."""
    return id_of(msgspec.msgpack.encode(members))


def movements(
    before: Sequence[Team | Row], after: Sequence[Team | Row]
) -> tuple[list[str], list[str]]:
    """The ids that entered, and those that left."""
    old, new = {team.id for team in before}, {team.id for team in after}
    return [t.id for t in after if t.id not in old], [t.id for t in before if t.id not in new]


class Heading(NamedTuple):
    """The fields that open every result."""

    graph: str
    query: str
    version: int

    @staticmethod
    def of(result: Result) -> "Heading":
        return Heading(result.graph, result.query, result.version)


class Interest(Enum):
    """Which messages a query has to see. One with `probes` may get only a part of a journal."""

    EVERYTHING = auto()
    PATTERN = auto()  # those that change a node or an edge with the pattern's labels and types
    COLLECTION = auto()
    NOTHING = auto()


class Vicinity(NamedTuple):
    """The interest of a query that needs, besides those of `PATTERN`, the changes at some nodes."""

    region: object  # compared by identity; a new one starts the subscription anew
    edition: int  # grows when the region has more nodes
    size: int
    nodes: Callable[[], tuple["Array", "Array"]]  # those nodes, and the watched ones among them
    can_wait: bool  # whether it can take changes late, from a backlog
    is_enclosed: bool = False  # of those changes, only one between two watched nodes matters
    certificate: Callable[[], "Array | None"] = lambda: None  # see `dispatch.certificates`


class Parkable(Protocol):
    """See `matching.node_arrays`."""

    def park(self) -> None: ...

    def unpark(self) -> None: ...


class Defined(Protocol):
    @property
    def definition(self) -> Definition: ...


class StandingQuery(ABC):
    """For each message the engine changes the graph, then calls `follow` and `refresh`.

    A new one does no work until then. Any of its work may raise `OverBudgetError`, which spoils it.
    """

    definition: Definition
    stats: Stats | None = None  # of the last refresh, if that had anything to do
    is_parked = False
    reads_clock = False
    is_standing = True  # or it is asked for one answer
    has_image = True  # in a checkpoint, if it counts steps: see `engine.snapshots.queries`
    suspension: str | None = None  # why it ignores the graph until it is put or edited

    @abstractmethod
    def follow(self, journal: "Journal", definition: Definition | None) -> None:
        """Take note of the graph's changes, and of a new definition if the message had one."""

    @abstractmethod
    def refresh(self, heading: Heading) -> Iterable[Result]:
        """Work until the answer is certain. Gives a result, or its parts, if one is due."""

    @abstractmethod
    def resume(self, latest: Result) -> None:
        """In place of the first `refresh`: go on from a query whose last result this was."""

    @abstractmethod
    def interest(self) -> Interest | Vicinity:
        """Holds from the end of a refresh until the next."""

    def quiet_times(self) -> tuple[float, float]:
        """If it `reads_clock`: from when to when its answer stays, as of its last refresh."""
        raise NotImplementedError

    def probes(self) -> Sequence["Probe"]:
        """With `Interest.PATTERN`: joins of which one has to change if its answer is to."""
        return ()

    def answer(self, latest: Result) -> Iterable[Result]:
        """The whole current answer, given the last result."""
        return [latest]

    def pages(self) -> Iterable[tuple[str, dict[str, Any]]]:
        """Its structures as pages of named tables, if they have a layout. It may be parked."""
        return ()

    def take_tables(self, stored: Mapping[str, list[dict[str, Any]]]) -> None:  # noqa: B027
        """Before `resume`: the pages that a query with this definition gave, by table."""

    def parts(self) -> list[Parkable]:
        """What has arrays by node. It is not parked during `follow`, `refresh` and `idle`."""
        return []

    def nodes_used(self) -> int:
        """About how many nodes those arrays have a value for."""
        return 0

    @property
    def has_postponed_work(self) -> bool:
        return False

    def idle(self, steps: int) -> int:
        """Do up to this many steps of postponed work, and return how many were done."""
        return 0

    def as_view(self) -> ViewNodes | None:
        """If advice can use its answer: gives at least the nodes that fill each role, sorted."""
        return None
