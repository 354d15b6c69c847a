"""The ways in which a pattern's roles can trade places (Grochow and Kellis 2007).

Role by role, in order of name: the *peers* of a role are those that can take its place while all
earlier roles keep theirs. Of the symmetric copies of a match, just one gives each role a node that
sorts before those of its peers.
"""

from collections import defaultdict
from collections.abc import Sequence

from stream_gpm.errors import InputError
from stream_gpm.language.pattern import Pattern, needs_of

_MOST_TRIES = 50_000


def peers_of(pattern: Pattern) -> dict[str, list[str]]:
    """Raises `InputError` if they are too hard to find.

    >>> from stream_gpm.language.pattern_binder import parse
    >>> peers_of(parse("(a)--(b)--(c)--(a)"))
    {'a': ['b', 'c'], 'b': ['c'], 'c': []}
    """
    names, shape = sorted(pattern.roles), _Shape(pattern)
    choices, peers = shape.choices(), {}
    for role, name in enumerate(names):
        others = (other for other in _members(choices[role]) if other != role)
        peers[name] = [names[other] for other in others if shape.allows(choices, role, other)]
        choices = shape.narrowed(choices, role, role)
    return peers


def alike_pairs(pattern: Pattern, pairs: Sequence[tuple[str, str]]) -> list[set[int]]:
    """For each pair of roles, the positions of the other pairs whose place it can take.

    Raises `InputError` if they are too hard to find.

    >>> from stream_gpm.language.pattern_binder import parse
    >>> alike_pairs(parse("(a)--(b)--(c)"), [("a", "b"), ("b", "c"), ("c", "b")])
    [{2}, set(), {0}]
    """
    names, shape = sorted(pattern.roles), _Shape(pattern)
    choices = shape.choices()
    numbered = [(names.index(first), names.index(second)) for first, second in pairs]

    def can_move(pair: tuple[int, int], to: tuple[int, int]) -> bool:
        if not choices[pair[0]] >> to[0] & 1:
            return False
        rest = shape.narrowed(choices, pair[0], to[0])
        return bool(rest[pair[1]] >> to[1] & 1) and shape.allows(rest, pair[1], to[1])

    orbits: dict[int, set[int]] = {}
    for position, pair in enumerate(numbered):
        if position not in orbits:
            others = (n for n in range(position + 1, len(pairs)) if n not in orbits)
            orbit = {position, *(n for n in others if can_move(pair, numbered[n]))}
            orbits |= dict.fromkeys(orbit, orbit)
    return [orbits[position] - {position} for position in range(len(pairs))]


class _Shape:
    """Roles are numbers here, and `choices` has a mask of the places that each may still take."""

    def __init__(self, pattern: Pattern) -> None:
        names = sorted(pattern.roles)
        needs = defaultdict(set)
        for need in needs_of(pattern.links):
            needs[need.role, need.other].add(need[2:])
        self._roles = [pattern.roles[name] for name in names]
        self._ties = [[frozenset(needs[a, b]) for b in names] for a in names]
        self._tied: list[dict[object, int]] = [defaultdict(int) for _ in names]
        for role, ties in enumerate(self._ties):
            for other, tie in enumerate(ties):
                self._tied[role][tie] |= (other != role) << other
        self._tries = 0

    def choices(self) -> dict[int, int]:
        looks = [
            (
                role.labels,
                role.where,
                ties[number],
                {t: m.bit_count() for t, m in tied.items() if m},
            )
            for number, (role, ties, tied) in enumerate(
                zip(self._roles, self._ties, self._tied, strict=True)
            )
        ]
        return {
            role: sum(1 << other for other, alike in enumerate(looks) if alike == look)
            for role, look in enumerate(looks)
        }

    def narrowed(self, choices: dict[int, int], role: int, place: int) -> dict[int, int]:
        """The other roles' choices, once one has its place."""
        ties, tied = self._ties[role], self._tied[place]
        return {other: mask & tied[ties[other]] for other, mask in choices.items() if other != role}

    def allows(self, choices: dict[int, int], role: int, place: int) -> bool:
        self._tries += 1
        if self._tries > _MOST_TRIES:
            raise InputError("the pattern's symmetries are too hard to find; use 'all'")
        rest = self.narrowed(choices, role, place)
        if not rest or self._can_swap(rest, role, place):
            return True
        role = min(rest, key=lambda other: rest[other].bit_count())
        return any(self.allows(rest, role, place) for place in _members(rest[role]))

    def _can_swap(self, rest: dict[int, int], role: int, place: int) -> bool:
        """A short cut for the usual case: two roles trade places, and the others stay."""
        return (
            place in rest
            and bool(rest[place] >> role & 1)
            and all(mask >> other & 1 for other, mask in rest.items() if other != place)
        )


def _members(mask: int) -> list[int]:
    return [number for number in range(mask.bit_length()) if mask >> number & 1]
