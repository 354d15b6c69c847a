"""Decides which queries keep their arrays by node, and which are parked."""

from collections.abc import Callable, Mapping

from stream_gpm.engine.interrupts import uninterrupted
from stream_gpm.queries.protocol import StandingQuery
from stream_gpm.queries.tuning import Tuning

_OLDEST_EVERY = 16


class Residency:
    """Mostly the query that came in last makes way, so that many taking turns do not push out all
    the others. Now and then the oldest does, so that the busy ones come to stay.
    """

    def __init__(self, is_pinned: Callable[[str], bool]) -> None:
        self._is_pinned = is_pinned
        self._residents: dict[str, None] = {}  # in the order in which they came
        self._evictions = 0

    def admit(
        self, name: str, queries: Mapping[str, StandingQuery], nodes: int, tuning: Tuning
    ) -> None:
        """Before a query works."""
        if name in self._residents or (self._is_pinned(name) and not queries[name].is_parked):
            return
        leaving = []
        while len(self._residents) >= tuning.most_residents(nodes):
            self._evictions += 1
            order = iter if self._evictions % _OLDEST_EVERY == 0 else reversed
            del self._residents[other := next(order(self._residents))]
            query = queries[other]
            if not self._is_pinned(other) and tuning.is_worth_parking(query.nodes_used(), nodes):
                leaving.append(query)
        if leaving or queries[name].is_parked:
            uninterrupted(_exchange, leaving, queries[name])
        self._residents[name] = None

    def discard(self, name: str) -> None:
        self._residents.pop(name, None)


def _exchange(leaving: list[StandingQuery], coming: StandingQuery) -> None:
    for query in leaving:
        for part in query.parts():
            part.park()
        query.is_parked = True
    for part in coming.parts() if coming.is_parked else ():
        part.unpark()
    coming.is_parked = False
