"""Shows that a change to a ball leaves a team query's answer as it is.

A ball's team depends only on which survivors it holds. A *certificate* lists a query's survivors,
and each team of its answer with one ball that has it. While the survivors and their edges stay, so
does the answer, provided that those balls keep their teams and no other ball gets a new one.
"""

import numpy as np

from stream_gpm.jit import Array, helper, lowest_bit, record_type
from stream_gpm.storage import rows
from stream_gpm.storage.rows import Rows

MOST_ENTRIES = 16
# The survivors and the teams lie side by side, and each list ends at a node of 0.
ENTRY = record_type(
    survivor=np.int32,
    roles=np.int64,
    members=np.int32,  # a bit for each survivor
    centre=np.int32,
    radius=np.int32,
)


@helper
def adjacent_survivors(edges: Rows, certificate: Array, node: int, known: int) -> int:
    """The `known` ones, and those that are this node or next to it."""
    index = 0
    while certificate[index].survivor:
        survivor = certificate[index].survivor
        if not known >> index & 1 and (survivor == node or rows.has_item(edges, node, survivor)):
            known |= 1 << index
        index += 1
    return known


@helper
def allows(certificate: Array, centre: int, radius: int, held: int) -> bool:
    """Whether the answer stays if a ball now holds these survivors."""
    is_known, index = False, 0
    while certificate[index].centre:
        team = certificate[index]
        if team.centre == centre and team.radius == radius and team.members != held:
            return False
        is_known |= team.members == held
        index += 1
    return is_known or _roles_of(certificate, held) != _roles_of(certificate, 2**MOST_ENTRIES - 1)


@helper
def _roles_of(certificate: Array, held: int) -> int:
    roles = 0
    while held:
        roles |= certificate[lowest_bit(held)].roles
        held &= held - 1
    return roles
