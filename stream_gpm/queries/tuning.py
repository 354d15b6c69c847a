"""Thresholds that trade time against memory. None changes an answer; tests vary them all."""

import sys
from dataclasses import dataclass

from stream_gpm.cores import usable_cores

_BYTES_A_NODE = 32  # about, in one query's arrays
_STORED_BYTES_AN_EDGE = 2_048
_MOST_CORES = 4


@dataclass(frozen=True)
class Tuning:
    fragments: int = 3
    hub_size: int = 32  # a node with this many contacts is tested for crowding
    huge_size: int = 1024  # one with this many is not gone through, if a ball can do without
    skipped_share: int = 4  # in 256ths of its contacts: the most that doing without may cost
    slack: int = 1024  # sizes below this are never worth starting over for
    stored_bytes: int = 256 << 20  # the most that one query's partial matches take
    least_stored: int = 48  # a ball with fewer members is stored only from its second visit on
    repair_steps: int = 32  # for each member of a ball, after which a repair is given up
    few_newcomers: int = 8  # more are taken in all at once, and their balls visited anew
    routed_places: int = 50_000  # a query with a larger region gets every change
    marked_nodes: int = 4_096  # the same for one that has no backlog
    backlog: int = 512  # the most changes that wait for one query
    shared_slice: int = 500_000  # the steps of visits between two looks at the other cores
    cores: int | None = None  # that visits use; by default those that the process has
    resident_bytes: int = 160 << 20
    steps_in_python: int | None = 128  # before the compiled step is worth loading; None for all

    def most_residents(self, nodes: int) -> int:
        """How many queries may have their arrays by node at once."""
        return max(self.resident_bytes // (_BYTES_A_NODE * nodes), 1)

    def is_worth_parking(self, nodes_used: int, nodes: int) -> bool:
        return nodes_used <= nodes // 16 + self.slack

    def is_worth_enclosing(self, nodes: int) -> bool:
        """Whether a team query does without balls for as long as it can."""
        return nodes > self.slack

    def cores_to_share(self) -> int:
        return self.cores or min(usable_cores(), _MOST_CORES)

    def steps_before_sharing(self, places: int) -> int:
        """So that copying a region for other cores costs little beside the visits."""
        return self.shared_slice * (1 + places // 50_000)

    def stored_words(self, edges: int) -> int:
        """The room for a query's partial matches. Balls that do not fit are matched anew."""
        return min(self.stored_bytes, _STORED_BYTES_AN_EDGE * (edges + self.slack)) // 4

    def steps_of_following(self, changes: int, steps_of_an_answer: int, places: int) -> int:
        """How many steps a team query may spend on a journal before it starts over."""
        if changes <= self.few_newcomers:
            return sys.maxsize
        return steps_of_an_answer + 64 * (places + self.slack)

    def is_sweeping(self, changes: int, extent: int) -> bool:
        """Whether starting over is cheaper than following this many changes."""
        return changes > extent // 8 + self.slack

    def sweeps_teams(self, changes: int, extent: int) -> bool:
        """The same for a team query, where each change unsettles many balls."""
        return changes > extent // 16 + self.slack

    def changes_before_rebuilding(self, extent: int) -> int:
        """A region only ever grows, so it is built anew after this many."""
        return 2 * extent + 64 * self.slack

    def is_outdated(self, watched: int, survivors: int, newcomers: int, is_looser: bool) -> bool:
        """Whether an edit leaves so little of what is known that a new region is quicker."""
        most_newcomers = survivors // 8 if is_looser else watched
        most_watched = (2 if is_looser else 8) * survivors  # the old bounds no longer hold then
        if newcomers and not is_looser:  # they raise the bounds that make a large region worth it
            most_watched = 5 * survivors // 3 - newcomers
        return newcomers > most_newcomers + self.slack // 4 or watched > most_watched + self.slack

    def visits_before_rebuilding(self, watched: int, survivors: int, places: int) -> int:
        """Where most watched nodes have stopped surviving, a new region has far fewer balls. The
        old one has tighter bounds, so it gets visits for a part of what building anew would cost.
        """
        if watched <= 2 * survivors:
            return sys.maxsize
        return places * survivors // (8 * watched) + self.slack
