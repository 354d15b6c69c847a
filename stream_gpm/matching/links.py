"""A pattern's links as arrays, grouped by the kind of half-edge that they ask for."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array, Record, helper, record_type
from stream_gpm.language.pattern import Condition, Link, Need, needs_of, types_of
from stream_gpm.matching.edge_filters import NO_PAIRS, EdgeFilters, passes
from stream_gpm.matching.masks import RoleBits, union
from stream_gpm.storage.adjacency import INCOMING
from stream_gpm.storage.vocabulary import Vocabulary

KIND = record_type(mask=np.int32, value=np.int32, filter=np.int32)


class Links(NamedTuple):
    kinds: Array
    needs: Array  # [kind, role]: the roles that the role must reach over such half-edges
    dependants: Array  # [role]: the roles that need it
    passing: Array  # see `edge_filters`


def compile_links(
    links: Iterable[Link],
    bits: RoleBits,
    types: Vocabulary,
    filters: EdgeFilters | None,
    is_dual: bool = True,
) -> Links:
    needs: dict[tuple[int, int, int], list[int]] = {}
    dependants = [0] * limits.ROLES
    for need in needs_of(links, is_dual):
        role, other = bits[need.role], bits[need.other]
        needs.setdefault(kind_of(need, types, filters), [0] * limits.ROLES)[role] |= 1 << other
        dependants[other] |= 1 << role
    return Links(
        np.array(list(needs), KIND),
        np.array(list(needs.values()), np.uint64).reshape(-1, limits.ROLES).view(np.int64),
        np.array(dependants, np.uint64).view(np.int64),
        filters.pairs if filters else NO_PAIRS,
    )


def kind_of(
    need: Need, types: Vocabulary, filters: EdgeFilters | None = None
) -> tuple[int, int, int]:
    """A mask and a value for the tag, and the number of a filter or 0. See `serves`."""
    mask = 0 if need.outgoing is None else INCOMING
    value = INCOMING if need.outgoing is False else 0
    number = filters.numbers[need.filter] if filters and isinstance(need.filter, Condition) else 0
    if len(names := types_of(need.filter)) != 1:
        return mask, value, number
    return mask | ~INCOMING, value | 2 * types[names[0]], number


@helper
def serves(kind: Record, passing: Array, node: int, other: int, tag: int) -> bool:
    if tag & kind.mask != kind.value:
        return False
    return not kind.filter or passes(passing, kind.filter, node, other, tag)


@helper
def sought(links: Links, roles: int, node: int, other: int, tag: int) -> int:
    """The roles that a node in `roles` has a use for at the far end of a half-edge."""
    wanted = 0
    for kind in range(len(links.kinds)):
        if serves(links.kinds[kind], links.passing, node, other, tag):
            wanted |= union(links.needs[kind], roles)
    return wanted
