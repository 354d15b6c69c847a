"""A team pattern as kernels see it: capacities, fragments, and the edits that balls have not seen.

The update planner (UP in Li 2018) lists the edits of each fragment. All that a ball needs from that
list is whether the fragment has changed since the edit that the ball last saw. So the number of
its latest edit stands for the list, and nothing needs trimming.
"""

import sys
from typing import NamedTuple

import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array, helper, lowest_bit, record_type
from stream_gpm.language import fragments
from stream_gpm.language.difference import Difference
from stream_gpm.language.pattern import Link, Pattern
from stream_gpm.matching.links import Links
from stream_gpm.matching.survivors import Survivors
from stream_gpm.queries.team.verdicts import NO_MATCH, RESERVED, TOO_FEW, TOO_MANY
from stream_gpm.queries.tuning import Tuning

MOST_FRAGMENTS = 5
_FRAGMENT = record_type(roles=np.int64, changed_at=np.int64)
_CAPACITY = record_type(min=np.int32, max=np.int32)


class TeamPlan(NamedTuple):
    links: Links
    inner_links: Links  # those that are not cut
    fragments: Array
    capacities: Array  # by role
    included: Array  # the places of those whom every team has; 0 for one who has no place
    roles: int
    width: int  # of a mask, in bits
    edit: int  # the number of the latest edit; the pattern as first put is number 1
    hub_size: int  # for this and the rest see `Tuning`
    huge_size: int
    skipped_share: int
    has_twins: int  # 1 if it is worth looking for them
    least_stored: int
    repair_steps: int


class Planner:
    """Keeps the plan of one query in step with its edits."""

    def __init__(self, pattern: Pattern, survivors: Survivors, tuning: Tuning) -> None:
        self._survivors = survivors
        self._tuning = tuning
        self._parts = parts = tuning.fragments
        self._fragment_of = fragments.split(pattern, parts)
        table = np.zeros(parts, _FRAGMENT)
        table["changed_at"] = 1
        self.plan = self._compile(pattern, table, 1)

    def history(self) -> list[tuple[list[str], int]]:
        """Each fragment's roles, and the last edit that changed it."""
        return [
            ([role for role, own in self._fragment_of.items() if own == number], changed_at)
            for number, changed_at in enumerate(self.plan.fragments["changed_at"].tolist())
        ]

    def resume(self, pattern: Pattern, history: list[tuple[list[str], int]], edit: int) -> None:
        self._parts, table = len(history), np.zeros(len(history), _FRAGMENT)
        self._fragment_of = {role: at for at, (roles, _) in enumerate(history) for role in roles}
        table["changed_at"] = [changed_at for _, changed_at in history]
        self.plan = self._compile(pattern, table, edit)

    def follow_edit(self, pattern: Pattern, edit: Difference) -> int:
        """Returns the bits of a type code that the edit may have turned on."""
        old = self._fragment_of
        kept = {role: old[role] for role in edit.kept_roles}
        new = self._fragment_of = fragments.carried_over(kept, pattern, self._parts)
        moved = [role for role in kept if new[role] != old[role]]

        loosened = {old[role] for role in edit.removed_roles + moved}
        loosened |= {old[a] for a, b, _, _ in edit.removed_links if old[a] == old[b]}
        changed = loosened | {new[role] for role in edit.added_roles + moved}
        changed |= {new[link.src] for link in edit.added_links}
        changed |= {old[link.src] for link in edit.removed_links}
        number, table = self.plan.edit + 1, self.plan.fragments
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
            capacities[bits[name]] = (role.min, role.max or limits.CAPACITY)
        limited = any(role.max for role in pattern.roles.values())
        return TeamPlan(
            self._survivors.links,
            self._survivors.links_of(self._inner_links(pattern)),
            table,
            capacities,
            np.zeros(0, np.int32),
            bits.mask(pattern.roles),
            max(bits.values()) + 1,
            edit,
            self._tuning.hub_size if limited else sys.maxsize,
            self._tuning.huge_size,
            self._tuning.skipped_share,
            0,
            self._tuning.least_stored,
            self._tuning.repair_steps,
        )

    def _inner_links(self, pattern: Pattern) -> list[Link]:
        part = self._fragment_of
        return [link for link in pattern.links if part[link.src] == part[link.dst]]


def empty_plan(links: Links) -> TeamPlan:
    tables = np.zeros(1, _FRAGMENT), np.zeros(limits.ROLES, _CAPACITY), np.zeros(0, np.int32)
    return TeamPlan(links, links, *tables, 0, 0, 0, 0, 0, 0, 0, 0, 0)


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
def has_changed(fragments: Array, last_seen: int) -> bool:
    """Whether an edit since some other has changed a role or a link."""
    is_changed = False
    for fragment in fragments:
        is_changed |= fragment.changed_at > last_seen
    return is_changed


@helper
def judge(plan: TeamPlan, tallies: Array, start: int) -> int:
    """The verdict on a simulation whose roles have so many members each."""
    verdict, roles = RESERVED, plan.roles
    while roles:
        role = lowest_bit(roles)
        roles ^= 1 << role
        tally = tallies[start + role]
        if tally > plan.capacities[role].max:
            return TOO_MANY
        if tally < plan.capacities[role].min:
            verdict = min(verdict, TOO_FEW if tally else NO_MATCH)
    return verdict
