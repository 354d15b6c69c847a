"""Cuts a pattern into fragments (PFrag in Li 2018), so that an edit disturbs only one of them.

Like PFrag, this makes the larger of two numbers small: the roles in the largest fragment, and the
links that are cut. Fragments are connected, and merged bottom-up under a rising cap on their size.
"""

from collections import Counter
from math import ceil
from typing import TypeAlias

from stream_gpm.language.pattern import Pattern

Fragments: TypeAlias = dict[str, int]  # the number of each role's fragment


def split(pattern: Pattern, count: int) -> Fragments:
    """`count` connected fragments, or one a role if the roles are fewer.

    >>> from stream_gpm.language.pattern_binder import parse
    >>> split(parse("(a)--(b)--(c)--(a), (c)--(d)--(e)--(f)--(d)"), 2)
    {'a': 0, 'b': 0, 'c': 0, 'd': 1, 'e': 1, 'f': 1}
    """
    even = ceil(len(pattern.roles) / count)
    tries = (_merged(pattern, count, cap) for cap in (even, ceil(even * 1.5), even * 2))
    return min(tries, key=lambda fragments: _cost(pattern, fragments))


def carried_over(old: Fragments, pattern: Pattern, count: int) -> Fragments:
    """Fragments for an edited pattern: the old ones while they serve, or else new ones."""
    fragments = {role: old[role] for role in pattern.roles if role in old}
    if not fragments:
        return split(pattern, count)
    neighbours = pattern.neighbours()
    for role in pattern.reached_within([*fragments, *pattern.roles]):
        if role not in fragments:
            sizes = Counter(fragments.values())
            unused = [number for number in range(count) if number not in sizes]
            beside = [fragments[other] for other in neighbours[role] if other in fragments]
            fragments[role] = min(unused or beside, key=sizes.__getitem__)

    parts = [[r for r in fragments if fragments[r] == n] for n in set(fragments.values())]
    is_whole = len(parts) == min(count, len(fragments)) and all(
        len(pattern.reached_within(part)) == len(part) for part in parts
    )
    if is_whole and max(map(len, parts)) <= 2 * ceil(len(fragments) / count):
        return fragments
    fresh = split(pattern, count)
    is_no_better = is_whole and _cost(pattern, fresh) >= _cost(pattern, fragments)
    return fragments if is_no_better else fresh


def _merged(pattern: Pattern, count: int, cap: int) -> Fragments:
    """Merge the most tightly linked parts until `count` are left, beyond `cap` only at need."""
    part = {role: number for number, role in enumerate(pattern.roles)}
    for _ in range(len(part) - count):
        sizes = Counter(part.values())
        ends = ((part[link.src], part[link.dst]) for link in pattern.links)
        links = Counter((min(pair), max(pair)) for pair in ends if pair[0] != pair[1])
        cut = Counter(number for pair in links.elements() for number in pair)
        *_, kept, absorbed = min(
            (max(sizes[a] + sizes[b], cap), -between, cut[a] + cut[b], a, b)
            for (a, b), between in links.items()
        )
        part = {role: kept if number == absorbed else number for role, number in part.items()}
    numbers = list(dict.fromkeys(part.values()))
    return {role: numbers.index(number) for role, number in part.items()}


def _cost(pattern: Pattern, fragments: Fragments) -> tuple[int, int]:
    largest = max(Counter(fragments.values()).values())
    cut = sum(fragments[link.src] != fragments[link.dst] for link in pattern.links)
    return max(largest, cut), largest + cut
