"""What a query that reports changes asks of its kind."""

from collections.abc import Sequence
from typing import Protocol

from stream_gpm.language.pattern import Pattern
from stream_gpm.matching.budget import Budget
from stream_gpm.queries.changes.listings import Delta, Listing
from stream_gpm.queries.protocol import Interest, Parkable, Vicinity, ViewNodes
from stream_gpm.storage.journal import Journal


class Matcher(Protocol):
    """Starts without matches. If they are only counted, it lists none."""

    @property
    def total(self) -> int: ...

    def follow(
        self, journal: Journal, pattern: Pattern, is_sweeping: bool, budget: Budget
    ) -> Delta:
        """Catch up with the graph and the pattern. Raises `OverBudgetError`, and is then spoilt.

        `is_sweeping` says that so much has changed that starting over is cheaper.
        """

    def everything(self) -> Sequence[Listing]: ...

    def interest(self) -> Interest | Vicinity:
        return Interest.PATTERN

    def parts(self) -> list[Parkable]:
        return []

    def nodes_used(self) -> int:
        return 0

    def as_view(self) -> ViewNodes | None:
        """See `StandingQuery.as_view`."""
        return None
