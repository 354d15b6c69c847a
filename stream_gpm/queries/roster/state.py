"""All that the search for rosters works on, as the one tuple that is bound for it."""

from typing import NamedTuple

import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array, record_type
from stream_gpm.language.pattern import Pattern
from stream_gpm.matching.links import Links
from stream_gpm.matching.masks import RoleBits
from stream_gpm.matching.scratch import Scratch
from stream_gpm.queries.roster.pool import Pool
from stream_gpm.storage.ids import IdTexts
from stream_gpm.storage.rows import Rows

_DEPTHS = limits.ROSTER_MEMBERS + 2
_ROLE = record_type(min=np.int64, max=np.int64, needs=np.int64)
_CANDIDATE = record_type(
    node=np.int32,
    gaps=np.int32,  # the members that it is not adjacent to
    roles=np.int64,
    adjacent=np.int64,
)
_FRAME = record_type(
    start=np.int64,  # of its candidates
    end=np.int64,
    cursor=np.int64,
    gaps=np.int64,  # the pairs of members that are not adjacent
    open=np.int64,  # the roles that a node may take which is adjacent to no member
    branch_roles=np.int64,  # the next member is a candidate with one of these roles
    branch_members=np.int64,  # and adjacent to one of these, unless this is 0
)
TASK = record_type(
    size=np.int64,  # of the rosters that are being sought
    last_size=np.int64,
    floor_pairs=np.int64,  # this over the next is the least density that is wanted
    floor_size=np.int64,
    max_shared=np.int64,
    is_next=np.bool_,  # what is sought comes after all that are taken
    is_rooted=np.bool_,  # each root is the first member by id; or else all roots are members
    root=np.int64,  # the next one
    required=np.int64,
    depth=np.int64,  # -1 between roots
    steps=np.int64,
)


class Shape(NamedTuple):
    links: Links
    roles: Array  # by bit
    order: Array  # the bits, as the pattern names the roles
    every_role: int


class Stack(NamedTuple):
    """Lent by the scratch. A frame's depth is its number of members."""

    task: Array
    frames: Array
    candidates: Array
    members: Array
    adjacent: Array  # by member, as of the deepest frame
    served: Array  # [kind of link, member]: the members to which it has such an edge
    domains: Array  # [depth, member]: the roles that it may have
    choices: Array  # the same, while roles are assigned
    holders: Array  # by role: the members that may have it
    reach: Array  # by role: the members adjacent to a candidate for it
    counts: Array  # see `bounds`
    by_id: Array
    marks: Array  # by node; zeros between uses


class State(NamedTuple):
    edges: Rows
    survivors: Array
    texts: IdTexts
    shape: Shape
    found: Pool
    taken: Pool  # for `max_shared`
    stack: Stack


def shape_of(pattern: Pattern, bits: RoleBits, links: Links) -> Shape:
    roles, neighbours = np.zeros(limits.ROLES, _ROLE), pattern.neighbours()
    for name, role in pattern.roles.items():
        roles[bits[name]] = role.min, role.max or 1, bits.mask(neighbours[name])
    order = np.array([bits[name] for name in pattern.roles], np.int64)
    return Shape(links, roles, order, bits.mask(pattern.roles))


def stack_of(scratch: Scratch, kinds: int, candidates: int) -> Stack:
    def table(use: str, *shape: int) -> Array:
        return scratch.array(f"roster {use}", np.int64, int(np.prod(shape))).reshape(shape)

    return Stack(
        scratch.array("roster task", TASK, 1),
        scratch.array("roster frames", _FRAME, _DEPTHS),
        scratch.array("roster candidates", _CANDIDATE, candidates),
        table("members", _DEPTHS),
        table("adjacent", _DEPTHS),
        table("served", kinds, _DEPTHS),
        table("domains", _DEPTHS, _DEPTHS),
        table("choices", _DEPTHS, _DEPTHS),
        table("holders", limits.ROLES),
        table("reach", limits.ROLES),
        table("counts", 2 * limits.ROLES + 1, _DEPTHS),
        table("by id", _DEPTHS),
        scratch.array("losses", np.int32, len(scratch.found)),  # shared with team queries
    )
