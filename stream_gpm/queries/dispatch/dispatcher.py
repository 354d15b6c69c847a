"""Decides which queries see a message, by what each has said of its interest."""

from collections.abc import Iterator

from stream_gpm.matching.scratch import Scratch
from stream_gpm.queries.dispatch.triggers import TriggerIndex
from stream_gpm.queries.dispatch.vicinities import VicinityIndex
from stream_gpm.queries.protocol import Interest, StandingQuery, Vicinity
from stream_gpm.queries.tuning import Tuning
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import NO_NEWS, Journal


class Dispatcher:
    """A query gets every journal from `admit` on, until `subscribe` finds that less will do."""

    def __init__(self) -> None:
        self._interests: dict[str, Interest] = {}  # of those that are not in `_vicinities`
        self._unsubscribed: set[str] = set()
        self._triggers = TriggerIndex()
        self._vicinities = VicinityIndex()

    def deliveries(
        self, graph: Graph, scratch: Scratch, journal: Journal, is_sweeping: bool
    ) -> dict[str, Journal]:
        """The journal for each query that has to be refreshed now."""
        if is_sweeping:  # they may all start over
            names, self._vicinities = self._vicinities.names(), VicinityIndex()
            for name in [*names, *self._triggers.by_query]:
                self.admit(name)
        journals = dict.fromkeys(self._unsubscribed, journal)
        if self._triggers.by_query and journal.has_news:
            journals |= dict.fromkeys(self._triggers.fired_by(journal, graph), journal)
        for name, interest in self._interests.items() if journal.small_graphs else ():
            if interest is Interest.COLLECTION:
                journals[name] = journal
        if self._vicinities and len(journal.changes):
            journals |= self._vicinities.due(graph, scratch, journal)
        return journals

    def backlogs(self) -> Iterator[tuple[str, Journal]]:
        """Each has to be followed before its query does idle work, or is stored."""
        return self._vicinities.backlogs()

    def backlog_of(self, name: str) -> Journal:
        """For a query that is refreshed although no change made it due."""
        return self._vicinities.take(name) if name in self._vicinities else NO_NEWS

    def admit(self, name: str) -> None:
        """Its backlog is lost."""
        self.dismiss(name)
        self._unsubscribed.add(name)

    def dismiss(self, name: str) -> None:
        self._unsubscribed.discard(name)
        self._interests.pop(name, None)
        self._triggers.discard(name)
        self._vicinities.discard(name)

    def subscribe(self, name: str, query: StandingQuery, graph: Graph, tuning: Tuning) -> None:
        """After a refresh: enter what the query needs now."""
        interest = query.interest()
        if isinstance(interest, Vicinity):
            if self._vicinities.enter(name, interest, query.definition, graph, tuning):
                self._unsubscribed.discard(name)
                self._interests.pop(name, None)
                return
            interest = Interest.EVERYTHING
        if self._interests.get(name) is not interest:
            self.dismiss(name)
            self._interests[name] = interest
            if interest is Interest.EVERYTHING:
                self._unsubscribed.add(name)
            elif interest is Interest.PATTERN:
                self._triggers.add(name, query.definition, graph)
