"""Which of a pattern's roles and links a view accounts for (Li 2018, chapter 3)."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import cache, partial
from itertools import product
from typing import NamedTuple

from stream_gpm.engine.deadline import Deadline
from stream_gpm.language.pattern import Link, Need, Pattern, needs_of
from stream_gpm.storage.taxonomy import Taxonomy

_MOST_TRIES = 2_000  # for one link of a view and one of the pattern


class Cover(NamedTuple):
    roles: set[tuple[str, str]]  # a view's role, and a pattern's whose nodes are among its own
    links: set[Link]


class Comparison:
    """Of a view with a pattern. A view of isomorphisms has to map to distinct roles."""

    def __init__(
        self,
        view: Pattern,
        is_injective: bool,
        pattern: Pattern,
        held: dict[str, frozenset[str]],
        deadline: Deadline,
    ) -> None:
        self._deadline = deadline
        self._is_implied = cache(partial(is_implied, links=pattern.links))
        self._view = view
        self._is_injective = is_injective
        self._pattern = pattern
        self._choices = {
            name: [
                other
                for other, labels in held.items()
                if role.labels <= labels and role.where in (None, pattern.roles[other].where)
            ]
            for name, role in view.roles.items()
        }

    def cover(self) -> Cover:
        """The view's image in the pattern."""
        if not all(self._choices.values()):
            return Cover(set(), set())
        if not (self._is_injective and self._view.links):
            return self._simulate()
        cover = Cover(set(), set())
        for link in self._pattern.links:
            for mapping, _ in self._mappings_onto(link, is_stricter=False, most_extra=0):
                cover.roles.update(mapping.items())
                cover.links.add(link)
        return cover

    def cheapest_extra(self, link: Link) -> set[Link] | None:
        """The fewest links to add, so that the view covers this one or a stricter one."""
        if not all(self._choices.values()):
            return None
        found = [
            extra
            for is_stricter in (False, True)
            for _, extra in self._mappings_onto(link, is_stricter, len(self._view.links))
        ]
        return min(found, key=len, default=None)

    def _simulate(self) -> Cover:
        asked, given = (list(needs_of(p.links, is_dual=False)) for p in (self._view, self._pattern))
        related = {(role, other) for role, others in self._choices.items() for other in others}

        def serving(need: Need, role: str) -> list[Need]:
            self._deadline.check()
            return [
                own
                for own in given
                if own.role == role and (need.other, own.other) in related and _implies(own, need)
            ]

        def unserved() -> set[tuple[str, str]]:
            return {
                (role, other)
                for role, other in related
                if not all(serving(need, other) for need in asked if need.role == role)
            }

        while lost := unserved():
            related -= lost
        if {role for role, _ in related} < self._choices.keys():
            return Cover(set(), set())
        used = [
            own
            for need in asked
            for role, other in related
            if role == need.role
            for own in serving(need, other)
        ]
        return Cover(
            related, {Link.between(n.role, n.other, bool(n.outgoing), n.filter) for n in used}
        )

    def _mappings_onto(
        self, link: Link, is_stricter: bool, most_extra: int
    ) -> Iterator[tuple[dict[str, str], set[Link]]]:
        """For each link of the view that can stand for this one, the best mapping that is found."""
        for own, ends in product(self._view.links, (link[:2], link[1::-1])):
            seed = dict(zip(own[:2], ends, strict=True))
            mapped = Link.between(ends[0], ends[1], own.directed, own.filter)
            stands = implies(mapped, link) if is_stricter else implies(link, mapped)
            if stands and all(other in self._choices[role] for role, other in seed.items()):
                self._tries, self._most_extra = 0, most_extra
                order = self._view.reached_within([*seed, *self._view.roles])
                yield from deque(self._extensions(seed, order), maxlen=1)

    def _extensions(
        self, mapping: dict[str, str], order: list[str]
    ) -> Iterator[tuple[dict[str, str], set[Link]]]:
        """Ever better ones, each with the links that it needs and the pattern lacks."""
        self._tries += 1
        self._deadline.check()
        mapped = [
            Link.between(mapping[link.src], mapping[link.dst], link.directed, link.filter)
            for link in self._view.links
            if link.src in mapping and link.dst in mapping
        ]
        extra = {link for link in mapped if not self._is_implied(link)}
        if (
            len(extra) > self._most_extra
            or self._tries > _MOST_TRIES
            or any(x.src == x.dst for x in mapped)
        ):
            return
        if len(mapping) == len(order):
            self._most_extra = len(extra) - 1
            yield mapping, extra
            return
        role = next(role for role in order if role not in mapping)
        for other in self._choices[role]:
            if not (self._is_injective and other in mapping.values()):
                yield from self._extensions(mapping | {role: other}, order)


def implies(link: Link, other: Link) -> bool:
    """Whether an edge that serves one link serves another between the same roles."""
    has_ends = link[:2] == other[:2] or (not other.directed and link[1::-1] == other[:2])
    return has_ends and link.directed >= other.directed and other.filter in (None, link.filter)


def is_implied(link: Link, links: Iterable[Link]) -> bool:
    return any(implies(own, link) for own in links)


def _implies(need: Need, other: Need) -> bool:
    return other.outgoing in (None, need.outgoing) and other.filter in (None, need.filter)


def with_ancestors(pattern: Pattern, taxonomy: Taxonomy) -> dict[str, frozenset[str]]:
    """For each role, the labels that all its nodes have."""
    return {
        name: role.labels.union(*map(taxonomy.ancestors, role.labels))
        for name, role in pattern.roles.items()
    }
