"""`strong`: a match is the part of a ball's simulation that holds its centre (Ma et al. 2011).

Only a survivor can be such a centre. Centres with the same nodes share one match: its roles follow
from its nodes and the edges among them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stream_gpm.jit import Array
from stream_gpm.language.pattern import Pattern
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivor_changes import Tracker
from stream_gpm.queries.changes import affected_centres, strong_balls
from stream_gpm.queries.changes.listings import Delta, Groups
from stream_gpm.queries.changes.matcher import Matcher
from stream_gpm.queries.protocol import Definition, Interest, Parkable, Vicinity
from stream_gpm.storage import rows
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import Journal

_BATCH_MEMBERS = 1 << 16
_MOST_NEAR = 4_096


@dataclass(slots=True)
class _Shared:
    nodes: bytes  # sorted numbers
    masks: bytes
    centres: int = 0


class StrongMatcher(Matcher):
    def __init__(self, graph: Graph, scratch: Scratch, definition: Definition) -> None:
        self._graph = graph
        self._scratch = scratch
        self._tracker = Tracker(graph, scratch)
        self._lists = definition.emit == "matches"
        self._roles: list[str] = []
        self._radius = 0
        self._matches: dict[bytes, _Shared] = {}
        self._of_centre: dict[int, _Shared] = {}
        self._members = 0

    @property
    def total(self) -> int:
        return len(self._matches)

    def follow(
        self, journal: Journal, pattern: Pattern, is_sweeping: bool, budget: Budget
    ) -> Delta:
        changed, _, _, refitted, changes = self._tracker.follow(journal, pattern, is_sweeping)
        changed = changed.copy()  # out of the scratch
        roles, old_roles, self._roles = self._tracker.roles, self._roles, list(pattern.roles)
        if refitted is None:
            self._radius = pattern.diameter()
            affected, changed = (
                self._tracker.survivors.nodes(),
                np.array([*self._of_centre], np.int32),
            )
        elif self._matches or self._tracker.survivors.count:
            changes = changes if len(changes) else journal.changes  # any edge may alter a ball
            affected = self._affected(changes, changed, refitted, budget)
        else:
            return Delta()
        before: dict[bytes, bytes | None] = {}
        held = np.union1d(affected[roles[affected] != 0], changed)  # a centre was a survivor
        for centre in [centre for centre in held.tolist() if centre in self._of_centre]:
            self._release(centre, before)
        for centre, nodes, masks in self._match(affected[roles[affected] != 0], budget):
            self._hold(centre, nodes, masks, before)
            budget.hold(self._members, "nodes in its matches")
        return self._delta(before, old_roles) if self._lists else Delta()

    def interest(self) -> Interest | Vicinity:
        """An edge on a path within the radius between two survivors is near one of its ends."""
        edges, survivors = self._graph.edges, self._tracker.survivors
        if survivors.count > _MOST_NEAR:
            return Interest.EVERYTHING
        nodes = survivors.nodes()
        for _ in range((self._radius - 1) // 2):
            if edges.heads["size"][nodes].sum() > _MOST_NEAR:
                return Interest.EVERYTHING
            nodes = np.union1d(nodes, rows.items_of(edges, nodes))
        return Vicinity(self, 0, len(nodes), lambda: (nodes, nodes), can_wait=False)

    def parts(self) -> list[Parkable]:
        return [self._tracker]

    def nodes_used(self) -> int:
        return self._tracker.nodes_used()

    def everything(self) -> list[Groups]:
        groups = [(nodes, match.masks) for nodes, match in self._matches.items() if self._lists]
        return [Groups(self._roles, groups)]

    def _release(self, centre: int, before: dict[bytes, bytes | None]) -> None:
        match = self._of_centre.pop(centre)
        before.setdefault(match.nodes, match.masks)
        match.centres -= 1
        if not match.centres:
            del self._matches[match.nodes]
            self._members -= len(match.nodes) // 4

    def _hold(
        self, centre: int, nodes: bytes, masks: bytes, before: dict[bytes, bytes | None]
    ) -> None:
        if nodes not in self._matches:
            before.setdefault(nodes, None)
            self._matches[nodes] = _Shared(nodes, masks)
            self._members += len(nodes) // 4
        self._of_centre[centre] = self._matches[nodes]
        self._matches[nodes].centres += 1

    def _delta(self, before: dict[bytes, bytes | None], old_roles: list[str]) -> Delta:
        removed, added = Groups(old_roles, []), Groups(self._roles, [])
        has_same_roles = set(old_roles) == set(self._roles)
        for nodes, masks in before.items():
            match = self._matches.get(nodes)
            if has_same_roles and match and match.masks == masks:
                continue
            if masks:
                removed.groups.append((nodes, masks))
            if match:
                added.groups.append((nodes, match.masks))
        return Delta([removed] if removed.groups else [], [added] if added.groups else [])

    def _affected(self, journal: Array, changed: Array, refitted: Array, budget: Budget) -> Array:
        flood = affected_centres.Flood(
            self._scratch.levels, self._scratch.found, np.zeros(1, np.int64)
        )
        count = affected_centres.list_affected(
            *(self._graph.edges, self._tracker.roles, changed, refitted, journal, self._radius),
            flood,
            self._scratch.array("news", np.int64, self._graph.capacity),
            np.zeros((len(journal), 2), np.int8),
        )
        budget.spend(flood.steps.item())
        return flood.queue[:count].copy()

    def _match(self, centres: Array, budget: Budget) -> Iterator[tuple[int, bytes, bytes]]:
        survivors, scratch = self._tracker.survivors, self._scratch
        room = survivors.count + _BATCH_MEMBERS
        while len(centres):
            space, output = (
                self._space(),
                strong_balls.Output(
                    scratch.array("members", np.int32, room),
                    scratch.array("members' masks", np.int64, room),
                    np.empty(len(centres), np.int64),
                ),
            )
            done = strong_balls.match_centres(
                *(self._graph.edges, survivors.links, self._tracker.roles, centres, self._radius),
                *(space, output, budget.slice),
            )
            budget.spend(space.part.steps.item())
            ends = output.ends[:done].tolist()
            masks = self._by_name(output.masks[: ends[-1]])
            for centre, start, end in zip(centres[:done].tolist(), [0, *ends], ends, strict=False):
                if start < end:
                    order = output.nodes[start:end].argsort() + start
                    yield centre, output.nodes[order].tobytes(), masks[order].tobytes()
            centres = centres[done:]

    def _by_name(self, masks: Array) -> Array:
        """With bits in the order of the roles' names, which is the same after any edits."""
        bits, renumbered = self._tracker.survivors.bits, np.zeros_like(masks)
        for number, role in enumerate(sorted(bits)):
            renumbered |= (masks >> bits[role] & 1) << number
        return renumbered

    def _space(self) -> strong_balls.Space:
        scratch, nodes, steps = self._scratch, self._graph.capacity, np.zeros(1, np.int64)
        return strong_balls.Space(
            affected_centres.Flood(scratch.levels, scratch.found, steps),
            affected_centres.Flood(
                scratch.array("reach of a part", np.int16, nodes),
                scratch.array("part", np.int32, nodes),
                steps,
            ),
            scratch.array("roles in a ball", np.int64, nodes),
            scratch.array("simulated", np.int32, nodes),
            scratch.array("masks", np.int64, nodes),
            scratch.work,
        )
