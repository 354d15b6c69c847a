"""A pattern is roles joined by links."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from stream_gpm import limits
from stream_gpm.errors import InputError, quoted
from stream_gpm.language.expressions.tree import Expression


@dataclass(frozen=True)
class Condition:
    """What a node or an edge has to meet. Its meaning does not depend on how it was written.

    Attributes:
        meaning: All of it, as an expression: see `conditions`.
        subject: What its texts call the node or the edge.
        text: What follows `WHERE`.
        entries: Its property map, with the braces.
        alternatives: Groups of labels or types, of each of which one is needed.
    """

    meaning: Expression
    subject: str = field(default="", compare=False)
    text: str = field(default="", compare=False)
    entries: str = field(default="", compare=False)
    alternatives: tuple[tuple[str, ...], ...] = field(default=(), compare=False)

    def summary(self) -> str:
        """For people to read."""
        groups = (":" + "|".join(group) for group in self.alternatives)
        return " ".join(filter(None, [*groups, self.entries, self.text]))


Filter: TypeAlias = str | Condition | None  # of an edge: a type, a condition, or nothing


def types_of(filter: Filter) -> tuple[str, ...]:
    """An edge that passes has one of these, if there are any."""
    if isinstance(filter, Condition):
        return filter.alternatives[0] if filter.alternatives else ()
    return () if filter is None else (filter,)


@dataclass(frozen=True)
class LabelSimilarity:
    """A node fits a role if the weighted Jaccard similarity of their labels reaches `threshold`."""

    threshold: float
    weights: dict[str, float]
    default: float
    uses_signatures: bool = field(default=False, compare=False)  # an index; see `label_search`


@dataclass(frozen=True)
class Role:
    """Filled by between `min` and `max` nodes, each of which has `labels` and meets `where`."""

    labels: frozenset[str] = frozenset()
    min: int = 1
    max: int | None = None
    where: Condition | None = None

    def admits_as(self, other: "Role") -> bool:
        """Whether the two roles ask the same of a node."""
        return (self.labels, self.where) == (other.labels, other.where)

    def __post_init__(self) -> None:
        if self.min < 1:
            raise InputError("a capacity starts at 1 or more, since every role needs a node")
        if self.max is not None and self.max < self.min:
            raise InputError(f"the capacity {self.min}..{self.max} ends below its start")


class Link(NamedTuple):
    """Asks for an edge. Make one with `between`, so that equal links compare equal."""

    src: str
    dst: str
    directed: bool
    filter: Filter

    @classmethod
    def between(cls, src: str, dst: str, directed: bool, filter: Filter) -> "Link":
        if not directed and dst < src:
            src, dst = dst, src
        return cls(src, dst, directed, filter)


class Need(NamedTuple):
    """A link as one end sees it: each node of `role` needs such an edge to a node of `other`."""

    role: str
    other: str
    outgoing: bool | None  # None if either direction serves
    filter: Filter


def needs_of(links: Iterable[Link], is_dual: bool = True) -> Iterator[Need]:
    """Each link from either end. Unless `is_dual`, a directed one binds only its source."""
    for link in links:
        yield Need(link.src, link.dst, True if link.directed else None, link.filter)
        if is_dual or not link.directed:
            yield Need(link.dst, link.src, False if link.directed else None, link.filter)


@dataclass(frozen=True)
class Pattern:
    """Connected, and within the limits. Roles are in the order in which they were named."""

    roles: dict[str, Role]
    links: tuple[Link, ...]
    similarity: LabelSimilarity | None = None  # without it, a node needs all of a role's labels

    def __post_init__(self) -> None:
        if not self.roles:
            raise InputError("a pattern needs at least one role")
        if len(self.roles) > limits.ROLES:
            raise InputError(f"{len(self.roles)} roles are more than the limit of {limits.ROLES}")
        if len(self.links) > limits.LINKS:
            raise InputError(f"{len(self.links)} links are more than the limit of {limits.LINKS}")
        reached = self.reached_within(self.roles)
        for role in self.roles:
            if role not in reached:
                raise InputError(
                    "the pattern is not connected: "
                    f"no links lead from {quoted(reached[0])} to {quoted(role)}"
                )

    def neighbours(self) -> dict[str, list[str]]:
        """For each role, the other end of each of its links."""
        others: dict[str, list[str]] = {role: [] for role in self.roles}
        for link in self.links:
            others[link.src].append(link.dst)
            others[link.dst].append(link.src)
        return others

    def edge_conditions(self) -> list[Condition]:
        filters = dict.fromkeys(link.filter for link in self.links)
        return [each for each in filters if isinstance(each, Condition)]

    def label_names(self) -> set[str]:
        """Those that it asks for, or gives a weight."""
        names = set(self.similarity.weights if self.similarity else ())
        for role in self.roles.values():
            names.update(role.labels, *(role.where.alternatives if role.where else ()))
        return names

    def type_names(self) -> set[str]:
        return {name for link in self.links for name in types_of(link.filter)}

    def with_links(self, links: Collection[Link]) -> "Pattern":
        """Only these links, and the roles that they join."""
        ends = {end for link in links for end in link[:2]}
        roles = {name: role for name, role in self.roles.items() if name in ends}
        return Pattern(roles, tuple(links), self.similarity)

    def has_edges(self) -> bool:
        """Whether it has links, and none from a role to itself, which no edge would serve."""
        return bool(self.links) and all(link.src != link.dst for link in self.links)

    def diameter(self) -> int:
        """The most links that lie between two roles, whatever their directions."""
        neighbours, longest = self.neighbours(), 0
        for role in self.roles:
            reached, steps = {role}, 0
            while len(reached) < len(self.roles):
                reached, steps = reached.union(*map(neighbours.__getitem__, reached)), steps + 1
            longest = max(longest, steps)
        return longest

    def reached_within(self, roles: Collection[str]) -> list[str]:
        """Those of `roles` that links among them join to the first, nearest first."""
        neighbours = self.neighbours()
        reached = [next(iter(roles))]
        for role in reached:
            for other in neighbours[role]:
                if other in roles and other not in reached:
                    reached.append(other)
        return reached
