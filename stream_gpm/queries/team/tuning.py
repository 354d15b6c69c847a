"""Thresholds that trade time against memory. None changes an answer; tests vary them all."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    fragments: int = 3
    hub_size: int = 64  # a node with this many contacts is tested for crowding
    slack: int = 1024  # sizes below this are never worth starting over for
    stored_members_per_edge: float = 1.0

    def ball_budget(self, edges: int) -> int:
        """The most members that stored balls may have in all. Others are matched anew."""
        return int(self.stored_members_per_edge * (edges + 64 * self.slack))

    def is_sweeping(self, changes: int, edges: int) -> bool:
        """Whether starting over is cheaper than following this many changes."""
        return changes > edges // 8 + self.slack

    def is_bloated(self, watched: int, survivors: int, changes_seen: int, edges: int) -> bool:
        """Whether a region has taken in enough to be worth building anew."""
        return (
            watched > 2 * survivors + self.slack // 16 or changes_seen > 2 * edges + 64 * self.slack
        )
