"""What the engine answers."""

from html import escape
from typing import Any, ClassVar

import msgspec
from msgspec import Struct

_SHOWN_NODES = 8


class Team(Struct, frozen=True):
    """One match of a `team` query.

    Attributes:
        id: Depends on the members alone.
        score: Adjacent pairs of members, divided by members.
        nodes: Each role's nodes, sorted.
        edges: Each adjacent pair of members once, the smaller id first; sorted.
    """

    id: str
    score: float
    nodes: dict[str, list[str]]
    edges: list[tuple[str, str]]

    @property
    def members(self) -> list[str]:
        """Every node of the team once, sorted."""
        return sorted({node for nodes in self.nodes.values() for node in nodes})

    def __repr__(self) -> str:
        roles = ", ".join(
            f"{role}=[{abridged([repr(node) for node in nodes])}]"
            for role, nodes in self.nodes.items()
        )
        return f"Team(score={self.score:.3f}, {roles})"


class Stats(Struct, frozen=True):
    """How a result was reached. Unlike the rest of it, this depends on the engine's idle time.

    Attributes:
        early: The answer was certain while some balls still waited.
        balls_affected: Balls that the message may have changed.
        balls_visited: Balls that were looked into for this answer.
        balls_waiting: Balls left for idle time.
    """

    early: bool
    balls_affected: int
    balls_visited: int
    balls_waiting: int


class TopK(Struct, tag_field="type", tag="top_k", frozen=True, omit_defaults=True):
    """The whole current answer of a query, best match first.

    Attributes:
        version: The number of the message after which this answer holds.
        entered: Ids of the matches that the query's last result lacked.
        left: Ids of the last result's matches that this one lacks.
        warning: Why the pattern can have no match in any graph, if that is known.
    """

    type: ClassVar[str] = "top_k"

    graph: str
    query: str
    version: int
    matches: list[Team]
    entered: list[str]
    left: list[str]
    stats: Stats
    warning: str | None = None

    def to_json(self) -> str:
        """The result's wire form, on one line."""
        return msgspec.json.encode(self).decode()

    def to_dict(self) -> dict[str, Any]:
        """The result's wire form as plain dicts and lists."""
        return msgspec.json.decode(msgspec.json.encode(self), type=dict[str, Any])

    def __repr__(self) -> str:
        lines = [f"TopK {self.query!r} at version {self.version}: {self.summary()}"]
        lines += [f"  {rank}. {team!r}" for rank, team in enumerate(self.matches, 1)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        caption = escape(f"{self.query} at version {self.version}: {self.summary()}")
        rows = [_html_row("th", ["#", "score", *self.matches[0].nodes])] if self.matches else []
        for rank, team in enumerate(self.matches, 1):
            roles = map(abridged, team.nodes.values())
            rows.append(_html_row("td", [str(rank), f"{team.score:.3f}", *roles]))
        return f"<table><caption>{caption}</caption>{''.join(rows)}</table>"

    def summary(self) -> str:
        """How many teams there are, and how many entered and left."""
        teams = "1 team" if len(self.matches) == 1 else f"{len(self.matches)} teams"
        summary = f"{teams} ({len(self.entered)} entered, {len(self.left)} left)"
        return f"{summary}; {self.warning}" if self.warning else summary


class Oversized(Struct, tag_field="type", tag="oversized", frozen=True):
    """Stands in for a result of `size` bytes, where a record holds only `limit`."""

    type: ClassVar[str] = "oversized"

    graph: str
    query: str
    version: int
    size: int
    limit: int

    def summary(self) -> str:
        return f"the result has {self.size:,} bytes, and a record holds {self.limit:,}"


class Dropped(Struct, tag_field="type", tag="dropped", frozen=True):
    """The end of a query. In a topic it is a tombstone."""

    type: ClassVar[str] = "dropped"

    graph: str
    query: str
    version: int

    def summary(self) -> str:
        return "dropped"


def abridged(nodes: list[str]) -> str:
    """The first few of a role's nodes, and how many follow."""
    hidden = len(nodes) - _SHOWN_NODES
    return ", ".join(nodes if hidden <= 2 else [*nodes[:_SHOWN_NODES], f"… {hidden} more"])


def _html_row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
