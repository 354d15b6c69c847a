"""What advice is asked with, and what it gives."""

from typing import Annotated, Any

from msgspec import Meta, Struct

from stream_gpm.results import Match


class Search(Struct, frozen=True):
    """Which relaxations to look at. A `balance` (λ) of 1 goes by cost alone, and 0 by variety."""

    k: Annotated[int, Meta(ge=1, le=100)] = 10
    max_distance: Annotated[int, Meta(ge=1, le=100)] = 2
    balance: Annotated[float, Meta(ge=0, le=1)] = 1.0


class Plan(Struct, frozen=True):
    """How a statement is run, a line for each step. What belongs to a step is indented below it."""

    plan: list[str]

    def __str__(self) -> str:
        return "\n".join(self.plan)


class Relaxation(Struct, frozen=True, omit_defaults=True):
    """A pattern with some labels made more general, a link dropped, or capacities widened.

    Attributes:
        relax: Those labels, and what they become.
        matches: How many it has; None if that is over the budget.
        gained: How many of them the original pattern lacks.
        nodes: The first 100 nodes that are in its matches and in none of the original's.
        edits: For a link or capacities: the edits that make the change.
    """

    relax: dict[str, str]
    cost: float
    pattern: str
    matches: int | None
    gained: int | None
    nodes: list[str]
    edits: list[dict[str, Any]] = []


class Explanation(Struct, frozen=True):
    """Relaxed labels that are enough for a node to match; `minimal` if fewer would not be."""

    node: str
    relax: dict[str, str]
    minimal: bool


class Diagnosis(Struct, frozen=True):
    """Why a pattern has no match.

    Attributes:
        cause: `role`, `link`, `shape`, `radius`, `capacity` or `option`; None if it has matches.
        roles: Those that are to blame.
    """

    cause: str | None
    roles: list[str]
    reason: str


class Bound(Struct, frozen=True):
    """A pattern that views answer exactly, and its nodes. It is `complete` if it has every role."""

    pattern: str
    complete: bool
    nodes: list[str]
    views: list[str]


class Approximation(Struct, frozen=True, omit_defaults=True):
    """What views tell of a pattern. If `exact`, both bounds are the pattern itself."""

    exact: bool
    upper: Bound | None
    lower: Bound | None
    matches: list[Match] | None = None
