"""A pattern's links as arrays, grouped by the kind of half-edge that they ask for."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array, helper, record_type
from stream_gpm.language.pattern import Link, Need, needs_of
from stream_gpm.matching.masks import RoleBits, union
from stream_gpm.storage.adjacency import INCOMING
from stream_gpm.storage.labels import Vocabulary

KIND = record_type(mask=np.int32, value=np.int32)


class Links(NamedTuple):
    kinds: Array
    needs: Array  # [kind, role]: the roles that the role must reach over such half-edges
    dependants: Array  # [role]: the roles that need it


def compile_links(
    links: Iterable[Link], bits: RoleBits, types: Vocabulary, is_dual: bool = True
) -> Links:
    needs: dict[tuple[int, int], list[int]] = {}
    dependants = [0] * limits.ROLES
    for need in needs_of(links, is_dual):
        role, other = bits[need.role], bits[need.other]
        needs.setdefault(kind_of(need, types), [0] * limits.ROLES)[role] |= 1 << other
        dependants[other] |= 1 << role
    return Links(
        np.array(list(needs), KIND),
        np.array(list(needs.values()), np.uint64).reshape(-1, limits.ROLES).view(np.int64),
        np.array(dependants, np.uint64).view(np.int64),
    )


def kind_of(need: Need, types: Vocabulary) -> tuple[int, int]:
    """A half-edge serves the need if `tag & mask == value`."""
    mask = 0 if need.outgoing is None else INCOMING
    value = INCOMING if need.outgoing is False else 0
    if need.type is None:
        return mask, value
    return mask | ~INCOMING, value | 2 * types[need.type]


@helper
def fits(links: Links, kind: int, tag: int) -> bool:
    return bool(tag & links.kinds[kind].mask == links.kinds[kind].value)


@helper
def sought(links: Links, roles: int, tag: int) -> int:
    """The roles that a node in `roles` has a use for at the far end of such a half-edge."""
    wanted = 0
    for kind in range(len(links.kinds)):
        if fits(links, kind, tag):
            wanted |= union(links.needs[kind], roles)
    return wanted
