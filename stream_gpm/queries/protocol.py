"""What the engine asks of a kind of query."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

from stream_gpm.pattern.model import Pattern
from stream_gpm.results import Stats, TopK

if TYPE_CHECKING:  # a publisher checks definitions, and need not wait for numba
    from stream_gpm.jit import Array


class Definition(NamedTuple):
    """A query as the user last put or edited it."""

    semantics: str
    pattern: Pattern
    k: int
    radius: int


class Heading(NamedTuple):
    """The fields that open every result."""

    graph: str
    query: str
    version: int


class StandingQuery(Protocol):
    """For each message the engine changes the graph, then calls `follow` and `refresh`."""

    definition: Definition
    stats: Stats | None  # of the last refresh, if that had anything to do

    def follow(self, journal: "Array", definition: Definition | None) -> None:
        """Take note of the graph's changes, and of a new definition if the message had one."""

    def refresh(self, heading: Heading) -> TopK | None:
        """Work until the answer is certain. Returns a result if one is due."""

    def idle(self, steps: int) -> int:
        """Do up to this many steps of postponed work, and return how many were done."""
