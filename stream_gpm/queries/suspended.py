"""What stands in the place of a query that was stopped, until it is put or edited."""

from stream_gpm.queries.protocol import Definition, Heading, Interest, StandingQuery
from stream_gpm.results import Result, Suspended
from stream_gpm.storage.journal import Journal


class SuspendedQuery(StandingQuery):
    """Keeps only the definition. If it `is_due`, its next refresh says why."""

    suspension: str

    def __init__(self, definition: Definition, reason: str, is_due: bool) -> None:
        self.definition = definition
        self.suspension = reason
        self._is_due = is_due

    def follow(self, journal: Journal, definition: Definition | None) -> None:
        pass

    def refresh(self, heading: Heading) -> list[Result]:
        is_due, self._is_due = self._is_due, False
        return [Suspended(*heading, self.suspension)] if is_due else []

    def resume(self, latest: Result) -> None:
        pass

    def interest(self) -> Interest:
        return Interest.NOTHING
