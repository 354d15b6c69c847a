"""Thresholds that trade time against memory. None changes an answer; tests vary them all."""

import sys
from dataclasses import dataclass

_BYTES_A_NODE = 32  # about, in one query's arrays


@dataclass(frozen=True)
class Tuning:
    fragments: int = 3
    hub_size: int = 64  # a node with this many contacts is tested for crowding
    slack: int = 1024  # sizes below this are never worth starting over for
    stored_members_per_edge: float = 0.125
    routed_places: int = 50_000  # a query with a larger region gets every change
    marked_nodes: int = 4_096  # the same for one that has no backlog
    backlog: int = 512  # the most changes that wait for one query
    resident_bytes: int = 160 << 20
    steps_in_python: int = 32  # of small messages, before the compiled step is worth loading

    def most_residents(self, nodes: int) -> int:
        """How many queries may have their arrays by node at once."""
        return max(self.resident_bytes // (_BYTES_A_NODE * nodes), 1)

    def is_worth_parking(self, nodes_used: int, nodes: int) -> bool:
        return nodes_used <= nodes // 16 + self.slack

    def ball_budget(self, edges: int) -> int:
        """The most members that stored balls may have in all. Others are matched anew."""
        return int(self.stored_members_per_edge * (edges + 64 * self.slack))

    def is_sweeping(self, changes: int, extent: int) -> bool:
        """Whether starting over is cheaper than following this many changes."""
        return changes > extent // 8 + self.slack

    def sweeps_teams(self, changes: int, extent: int) -> bool:
        """The same for a team query, where each change unsettles many balls."""
        return changes > extent // 16 + self.slack

    def is_worn(self, changes_seen: int, extent: int) -> bool:
        """Whether a region, which only ever grows, has seen enough to be built anew."""
        return changes_seen > 2 * extent + 64 * self.slack

    def is_outdated(self, watched: int, survivors: int, newcomers: int, is_looser: bool) -> bool:
        """Whether an edit leaves so little of what is known that a new region is quicker."""
        most_newcomers = survivors // 8 if is_looser else watched
        return newcomers > most_newcomers + self.slack // 4 or watched > 8 * survivors + self.slack

    def screens(self, watched: int, survivors: int) -> bool:
        """Whether enough watched nodes have stopped surviving to try each ball without them."""
        return 2 * watched > 3 * survivors

    def visits_before_rebuilding(self, watched: int, survivors: int, places: int) -> int:
        """Where most watched nodes have stopped surviving, a new region has far fewer balls. The
        old one has tighter bounds, so it gets visits for a part of what building anew would cost.
        """
        if watched <= 2 * survivors:
            return sys.maxsize
        return places * survivors // (8 * watched) + self.slack
