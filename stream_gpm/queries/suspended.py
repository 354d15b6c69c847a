"""What stands in the place of a query that was stopped, until it is put or edited."""

from stream_gpm.jit import Array
from stream_gpm.queries.protocol import Definition, Heading
from stream_gpm.results import Result, Stats, Suspended


class SuspendedQuery:
    """Keeps only the definition. While it `is_due`, its next refresh says why."""

    stats: Stats | None = None

    def __init__(self, definition: Definition, reason: str, is_due: bool = True) -> None:
        self.definition = definition
        self.reason = reason
        self.is_due = is_due

    def follow(self, journal: Array, definition: Definition | None) -> None:
        pass

    def refresh(self, heading: Heading) -> list[Result]:
        is_due, self.is_due = self.is_due, False
        return [Suspended(*heading, self.reason)] if is_due else []

    def answer(self, latest: Result) -> list[Result]:
        return [latest]

    def resume(self, latest: Result) -> None:
        pass

    def idle(self, steps: int) -> int:
        return 0
