"""What the engine answers."""

from collections.abc import Callable, Iterable
from copy import deepcopy
from functools import cache
from html import escape
from typing import Any, ClassVar, TypeAlias

import msgspec
from msgspec import Struct

_SHOWN_NODES = 8
_SHOWN_MATCHES = 20


class Team(Struct, frozen=True, omit_defaults=True):
    """One match of a `team` or `roster` query, or a `probable` one with only the pairs it uses.

    Attributes:
        id: Depends on the members alone.
        score: Adjacent pairs of members, divided by members; or the match's probability.
        nodes: Each role's nodes, sorted.
        edges: Each adjacent pair of members once, the smaller id first; sorted.
        props: With `show`: for each member, those of the named properties that it has.
    """

    id: str
    score: float
    nodes: dict[str, list[str]]
    edges: list[tuple[str, str]]
    props: dict[str, dict[str, Any]] | None = None

    @property
    def members(self) -> list[str]:
        """Every node of the team once, sorted."""
        return sorted({node for nodes in self.nodes.values() for node in nodes})

    def copy(self) -> "Team":
        """One whose lists are its own."""
        nodes = {role: filling.copy() for role, filling in self.nodes.items()}
        return Team(
            self.id, self.score, nodes, self.edges.copy(), self.props and deepcopy(self.props)
        )

    def __repr__(self) -> str:
        return f"Team(score={self.score:.3f}, {_roles_in_words(self)})"


class Match(Struct, frozen=True, gc=False, omit_defaults=True):
    """One match of a query that reports changes.

    Attributes:
        id: Depends on the members alone for `strong`, and otherwise on their roles too.
        nodes: Each role's nodes, sorted. `simulation` and `dual` have one role with one node.
        distance: For `similar`, the edit distance of the graph that `nodes["graph"]` names.
        props: With `show`: for each node, those of the named properties that it has.
    """

    id: str
    nodes: dict[str, list[str]]
    distance: int | None = None
    props: dict[str, dict[str, Any]] | None = None

    def __repr__(self) -> str:
        distance = "" if self.distance is None else f", distance={self.distance}"
        return f"Match({_roles_in_words(self)}{distance})"


class Row(Struct, frozen=True, gc=False):
    """One row of a statement.

    Attributes:
        id: Depends on its grouping keys if it has aggregates; or else on its values, and differs
            between equal rows.
        values: By column. A node, an edge or a path is a dict.
    """

    id: str
    values: dict[str, Any]

    def copy(self) -> "Row":
        """One whose values are its own."""
        return Row(self.id, copied(self.values))

    def __repr__(self) -> str:
        return f"Row({', '.join(f'{name}={value!r}' for name, value in self.values.items())})"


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


class WindowState(Struct, frozen=True, omit_defaults=True, repr_omit_defaults=True):
    """A graph's sliding window.

    Attributes:
        now: The graph's clock, or None until two edges with different times have come.
        late: How many edges were outside the window when they came.
        ahead: How many times an edge was too far ahead to move the clock on its own.
        expire_nodes: Whether nodes that exist only as edges' ends go with their last edge.
    """

    seconds: float
    max_jump: float
    now: float | None
    late: int
    ahead: int
    expire_nodes: bool = False


class _Result(Struct, tag_field="type", frozen=True, omit_defaults=True):
    graph: str
    query: str
    version: int

    def to_json(self) -> str:
        """The result's wire form, on one line."""
        return msgspec.json.encode(self).decode()

    def to_dict(self) -> dict[str, Any]:
        """The result's wire form as plain dicts and lists."""
        return msgspec.json.decode(msgspec.json.encode(self), type=dict[str, Any])


class TopK(_Result, tag="top_k", frozen=True):
    """The whole current answer of a query, best match first.

    Attributes:
        version: The number of the message after which this answer holds.
        entered: Ids of the matches that the query's last result lacked.
        left: Ids of the last result's matches that this one lacks.
        warning: Why the pattern has no match, if its capacities or its labels are to blame.
    """

    type: ClassVar[str] = "top_k"

    matches: list[Team]
    entered: list[str]
    left: list[str]
    stats: Stats
    warning: str | None = None
    semantics: str = "team"

    def __repr__(self) -> str:
        lines = [
            f"{type(self).__name__} {self.query!r} at version {self.version}: {self.summary()}"
        ]
        lines += [f"  {rank}. {team!r}" for rank, team in enumerate(self.matches, 1)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        rows = [_html_row("th", ["#", "score", *self.matches[0].nodes])] if self.matches else []
        for rank, team in enumerate(self.matches, 1):
            roles = (described(team, role) for role in team.nodes)
            rows.append(_html_row("td", [str(rank), f"{team.score:.3f}", *roles]))
        return _html_table(self, rows)

    def summary(self) -> str:
        """How many teams there are, and how many entered and left."""
        one = {"probable": "match", "statement": "row"}.get(self.semantics, self.semantics)
        many = "matches" if one == "match" else f"{one}s"
        teams = f"{len(self.matches)} {one if len(self.matches) == 1 else many}"
        summary = f"{teams} ({len(self.entered)} entered, {len(self.left)} left)"
        return f"{summary}; {self.warning}" if self.warning else summary


class Changes(_Result, tag="changes", frozen=True):
    """The matches that a message removed and added, or one part of them.

    For the current answer: forget all matches if `reset`, then apply `removed`, then `added`.

    Attributes:
        part: Counted from 0. The answer holds once the `last` part is applied.
        total: How many matches the answer has then.
        previous: The version of the result that this one builds on, if it builds on one.
    """

    type: ClassVar[str] = "changes"

    part: int
    last: bool
    reset: bool
    added: list[Match]
    removed: list[Match]
    total: int
    previous: int | None = None
    warning: str | None = None

    def __repr__(self) -> str:
        lines = [
            f"{type(self).__name__} {self.query!r} at version {self.version}: {self.summary()}"
        ]
        shown, hidden = signed(self)
        lines += [f"  {sign} {match!r}" for sign, match in shown]
        return "\n".join(lines + [f"  … {hidden:,} more"] * bool(hidden))

    def _repr_html_(self) -> str:
        shown, _ = signed(self)
        roles = list(dict.fromkeys(role for _, match in shown for role in match.nodes))
        rows = [_html_row("th", ["", *roles])] + [
            _html_row("td", [sign, *(described(match, role) for role in roles)])
            for sign, match in shown
        ]
        return _html_table(self, rows)

    def summary(self) -> str:
        """How many matches there are, and how many this part adds and removes."""
        one, many = ("row", "rows") if isinstance(self, RowChanges) else ("match", "matches")
        summary = f"{self.total:,} {one if self.total == 1 else many}"
        if self.added or self.removed:
            part = "" if self.last and not self.part else f" in part {self.part}"
            summary += f" ({len(self.added):,} added, {len(self.removed):,} removed{part})"
        return f"{summary}; {self.warning}" if self.warning else summary


class TopRows(TopK, tag="top_k", frozen=True):
    """The whole current answer of a statement that ends in ORDER BY, SKIP or LIMIT."""

    matches: list[Row]  # type: ignore[assignment]
    columns: list[str] = []

    def _repr_html_(self) -> str:
        return _html_of_rows(self, [(str(n), row) for n, row in enumerate(self.matches, 1)])


class RowChanges(Changes, tag="changes", frozen=True):
    """The rows of a statement that a message removed and added, or one part of them."""

    added: list[Row]  # type: ignore[assignment]
    removed: list[Row]  # type: ignore[assignment]
    columns: list[str] = []

    def _repr_html_(self) -> str:
        return _html_of_rows(self, signed(self)[0])


class Suspended(_Result, tag="suspended", frozen=True):
    """The query has no answer. The reason says why, and what gives it one again."""

    type: ClassVar[str] = "suspended"

    reason: str

    def summary(self) -> str:
        return f"suspended, because {self.reason}"


class Oversized(_Result, tag="oversized", frozen=True):
    """Stands in for a result of `size` bytes, where a record holds only `limit`."""

    type: ClassVar[str] = "oversized"

    size: int
    limit: int

    def summary(self) -> str:
        return f"the result has {self.size:,} bytes, and a record holds {self.limit:,}"


class Dropped(_Result, tag="dropped", frozen=True):
    """The end of a query. In a compacted topic it is a tombstone."""

    type: ClassVar[str] = "dropped"

    def summary(self) -> str:
        return "dropped"


Result: TypeAlias = TopK | Changes | Suspended  # what an engine gives
News: TypeAlias = Result | Oversized | Dropped  # what a subscriber gets


def decoded(data: Any, form: Any = msgspec.json) -> News:
    """Any of them, from its JSON or its MessagePack."""
    has_columns = b"columns" in data and _decoder(form, _Probe).decode(data).columns
    news: News = _decoder(form, TopRows | RowChanges if has_columns else News).decode(data)
    return news


class _Probe(Struct):
    columns: list[str] = []


@cache
def _decoder(form: Any, kind: Any) -> Any:
    return form.Decoder(kind)


def whole(parts: Iterable[Result]) -> Result:
    """The parts of a current answer as one result."""
    first, *rest = parts
    if not isinstance(first, Changes):
        return first
    added = [m for part in (first, *rest) if isinstance(part, Changes) for m in part.added]
    return msgspec.structs.replace(first, last=True, added=added)


def signed(changes: Changes) -> tuple[list[tuple[str, Any]], int]:
    """The first few matches, each with `-` or `+`, and how many follow."""
    shown = [("-", match) for match in changes.removed[:_SHOWN_MATCHES]]
    shown += [("+", match) for match in changes.added[:_SHOWN_MATCHES]]
    return shown, len(changes.removed) + len(changes.added) - len(shown)


def abridged(nodes: list[str]) -> str:
    """The first few of a role's nodes, and how many follow."""
    hidden = len(nodes) - _SHOWN_NODES
    return ", ".join(nodes if hidden <= 2 else [*nodes[:_SHOWN_NODES], f"… {hidden} more"])


def described(match: Team | Match, role: str, spell: Callable[[str], str] = str) -> str:
    """A role's first few nodes, each with the values of its shown properties."""

    def in_words(node: str) -> str:
        values = (match.props or {}).get(node, {}).values()
        texts = map(cell_in_words, values)
        return f"{spell(node)} ({', '.join(map(spell, texts))})" if values else spell(node)

    return abridged(list(map(in_words, match.nodes.get(role, []))))


def copied(values: dict[str, Any]) -> dict[str, Any]:
    """With lists and maps of its own."""
    return {n: deepcopy(v) if type(v) in (list, dict) else v for n, v in values.items()}


def cell_in_words(value: object) -> str:
    return value if isinstance(value, str) else msgspec.json.encode(value).decode()


def _html_of_rows(result: TopRows | RowChanges, rows: list[tuple[str, Row]]) -> str:
    lines = [_html_row("th", ["", *result.columns])]
    lines += (_html_row("td", [at, *map(cell_in_words, row.values.values())]) for at, row in rows)
    return _html_table(result, lines)


def _html_table(result: TopK | Changes, rows: list[str]) -> str:
    caption = escape(f"{result.query} at version {result.version}: {result.summary()}")
    return f"<table><caption>{caption}</caption>{''.join(rows)}</table>"


def _roles_in_words(match: Team | Match) -> str:
    return ", ".join(f"{role}=[{described(match, role, repr)}]" for role in match.nodes)


def _html_row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
