"""The base of the kinds whose work is all in `refresh`, so that other results need not wait."""

from stream_gpm.matching.scratch import Scratch
from stream_gpm.queries.protocol import Definition, StandingQuery
from stream_gpm.queries.tuning import Tuning
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import NO_NEWS, Journal


class DeferredQuery(StandingQuery):
    def __init__(
        self, graph: Graph, scratch: Scratch, definition: Definition, tuning: Tuning
    ) -> None:
        self.definition = definition
        self._graph = graph
        self._scratch = scratch
        self._tuning = tuning
        self._journal = NO_NEWS
        self._is_due = True

    def follow(self, journal: Journal, definition: Definition | None) -> None:
        self._journal = journal
        if definition:
            self.definition, self._is_due = definition, True

    def _take_news(self) -> tuple[Journal, bool]:
        """The changes since the last refresh, and whether the query was put or edited."""
        news = self._journal, self._is_due
        self._journal, self._is_due = NO_NEWS, False
        return news
