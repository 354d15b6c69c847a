"""A team pattern as kernels see it: capacities, fragments, and the edits that balls have not seen.

The update planner (UP in Li 2018) lists the edits of each fragment. All that a ball needs from that
list is whether, since the edit that it last saw, the fragment changed at all and whether its match
can have grown. So two edit numbers a fragment stand for the list, and nothing needs trimming.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array, helper, lowest_bit, record_type
from stream_gpm.language import fragments
from stream_gpm.language.difference import Difference
from stream_gpm.language.pattern import Link, Pattern
from stream_gpm.matching.links import Links
from stream_gpm.matching.subgraph import Subgraph, positions
from stream_gpm.matching.survivors import Survivors

MOST_FRAGMENTS = 5
_FRAGMENT = record_type(roles=np.int64, changed_at=np.int64, widened_at=np.int64)
_CAPACITY = record_type(min=np.int32, max=np.int32, tally=np.int32)


class TeamPlan(NamedTuple):
    links: Links
    inner_links: Links  # those that are not cut
    fragments: Array
    capacities: Array  # by role
    roles: int
    cut_roles: int  # the roles at the ends of cut links
    edit: int  # the number of the latest edit; the pattern as first put is number 1


class Planner:
    """Keeps the plan of one query in step with its edits."""

    def __init__(self, pattern: Pattern, survivors: Survivors, parts: int) -> None:
        self._survivors = survivors
        self._parts = parts
        self._fragment_of = fragments.split(pattern, parts)
        table = np.zeros(parts, _FRAGMENT)
        table["changed_at"] = table["widened_at"] = 1
        self.plan = self._compile(pattern, table, 1)

    def follow_edit(self, pattern: Pattern, edit: Difference) -> int:
        """Returns the bits of a type code that the edit may have turned on."""
        old = self._fragment_of
        kept = {role: old[role] for role in edit.kept_roles}
        new = self._fragment_of = fragments.carried_over(kept, pattern, self._parts)
        moved = [role for role in kept if new[role] != old[role]]

        loosened = {old[role] for role in edit.removed_roles + moved}
        loosened |= {old[a] for a, b, _, _ in edit.removed_links if old[a] == old[b]}
        widened = loosened | {new[role] for role in edit.added_roles + moved}
        changed = widened | {new[a] for a, b, _, _ in edit.added_links if new[a] == new[b]}
        number, table = self.plan.edit + 1, self.plan.fragments
        table["widened_at"][list(widened)] = number
        table["changed_at"][list(changed)] = number
        self.plan = self._compile(pattern, table, number)
        if edit.removed_roles or edit.removed_links:
            loosened.add(self._parts)
        return sum(1 << fragment for fragment in loosened)

    def _compile(self, pattern: Pattern, table: Array, edit: int) -> TeamPlan:
        bits, fragment_of = self._survivors.bits, self._fragment_of
        table["roles"] = [
            bits.mask(role for role in pattern.roles if fragment_of[role] == fragment)
            for fragment in range(self._parts)
        ]
        capacities = np.zeros(limits.ROLES, _CAPACITY)
        for name, role in pattern.roles.items():
            capacities[bits[name]] = (role.min, role.max or limits.CAPACITY, 0)
        inner = self._inner_links(pattern)
        cut = set(pattern.links).difference(inner)
        return TeamPlan(
            self._survivors.links,
            self._survivors.links_of(inner),
            table,
            capacities,
            bits.mask(pattern.roles),
            bits.mask(role for link in cut for role in (link.src, link.dst)),
            edit,
        )

    def _inner_links(self, pattern: Pattern) -> list[Link]:
        part = self._fragment_of
        return [link for link in pattern.links if part[link.src] == part[link.dst]]


def empty_plan(links: Links) -> TeamPlan:
    return TeamPlan(
        links, links, np.zeros(1, _FRAGMENT), np.zeros(limits.ROLES, _CAPACITY), 0, 0, 1
    )


def with_passing(plan: TeamPlan, passing: Array) -> TeamPlan:
    """For when the table of `edge_filters` has grown."""
    if plan.links.passing is passing:
        return plan
    links, inner = (each._replace(passing=passing) for each in (plan.links, plan.inner_links))
    return plan._replace(links=links, inner_links=inner)


@helper
def type_code(fragments: Array, filled: int) -> int:
    """One bit for each fragment whose roles are all filled. The bit above these is the cut's."""
    code = 0
    for number in range(len(fragments)):
        if fragments[number].roles & ~filled == 0:
            code |= 1 << number
    return code


@helper
def unseen_edits(fragments: Array, last_seen: int) -> tuple[int, int]:
    """The roles of the fragments that have not widened since an edit, and of those that changed."""
    narrowed = changed = 0
    for fragment in fragments:
        if fragment.widened_at <= last_seen:
            narrowed |= fragment.roles
        if fragment.changed_at > last_seen:
            changed |= fragment.roles
    return narrowed, changed


@helper
def beyond_capacity(capacities: Array, roles: int, subgraph: Subgraph) -> tuple[int, int]:
    """The roles that have too few of the subgraph's members, and those that have too many."""
    for position in positions(subgraph):
        held = subgraph.roles[position]
        while held:
            capacities[lowest_bit(held)].tally += 1
            held ^= 1 << lowest_bit(held)
    short = over = 0
    while roles:
        role = lowest_bit(roles)
        roles ^= 1 << role
        capacity = capacities[role]
        short |= (capacity.tally < capacity.min) << role
        over |= (capacity.tally > capacity.max) << role
        capacity.tally = 0
    return short, over
