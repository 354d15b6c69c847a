"""A set of roles is a mask: a signed 64-bit integer with one bit a role."""

from collections.abc import Iterable
from itertools import count

from stream_gpm.jit import Array, helper, lowest_bit

EVERY_ROLE = -1


class RoleBits(dict[str, int]):
    """Each role's bit. A role keeps its bit across edits, so that stored masks stay meaningful."""

    def mask(self, roles: Iterable[str]) -> int:
        unsigned = sum({1 << self[role] for role in roles})
        return unsigned - (unsigned >> 63 << 64)

    def after_edit(self, kept: Iterable[str], added: Iterable[str]) -> "RoleBits":
        bits = RoleBits({role: self[role] for role in kept})
        taken = set(bits.values())
        bits.update(zip(added, (bit for bit in count() if bit not in taken), strict=False))
        return bits


@helper
def union(masks_by_role: Array, roles: int) -> int:
    """The union of the masks that these roles have."""
    combined = 0
    while roles:
        role = lowest_bit(roles)
        combined |= masks_by_role[role]
        roles ^= 1 << role
    return combined
