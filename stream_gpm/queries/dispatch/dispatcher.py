"""Decides which queries see a message, by what each has said of its interest."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array
from stream_gpm.queries.dispatch import probing, routing, triggers
from stream_gpm.queries.dispatch.delivery import Backlogs
from stream_gpm.queries.dispatch.subscriptions import Subscriptions
from stream_gpm.queries.dispatch.triggers import TriggerIndex, Triggers
from stream_gpm.queries.dispatch.vicinities import VicinityIndex
from stream_gpm.queries.protocol import Interest, StandingQuery, Vicinity
from stream_gpm.queries.tuning import Tuning
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import NO_NEWS, Journal, joined_changes

_FEW_JOINS = 3  # so many may as well sift the changes themselves


class Indexes(NamedTuple):
    """For the compiled step."""

    triggers: Triggers
    probes: probing.Probes
    subscriptions: Subscriptions
    backlogs: Backlogs
    quiet_times: Array  # while the clock is between these two, it makes no query due


class Dispatcher:
    """A query gets every journal from `admit` on, until `subscribe` finds that less will do."""

    def __init__(self) -> None:
        self._interests: dict[str, Interest] = {}  # of those that are not in `_vicinities`
        self._unsubscribed: set[str] = set()
        self._new: set[str] = set()  # those of them that need even a journal without news
        self._triggers = TriggerIndex()
        self._times: dict[str, tuple[float, float]] = {}  # see `StandingQuery.quiet_times`
        self._quiet_times = np.array([-inf, inf])
        self._vicinities = VicinityIndex()

    @property
    def has_unsubscribed(self) -> bool:
        return bool(self._unsubscribed)

    def indexes(self, graph: Graph) -> Indexes:
        index = self._triggers.triggers(graph)
        probes = self._triggers.probes.aimed_at(graph)
        return Indexes(index, probes, *self._vicinities.arrays(graph), self._quiet_times)

    def dispatch(self, graph: Graph, journal: Journal, is_sweeping: bool) -> dict[str, Journal]:
        """The journal for each query that has to be refreshed now."""
        if is_sweeping:  # they may all start over
            names, self._vicinities = self._vicinities.names(), VicinityIndex()
            for name in [*names, *self._triggers.by_query]:
                self.admit(name)
        has_triggers = self._triggers.by_query and journal.has_news
        fired = self._fire(graph, journal) if has_triggers else {}
        if self._vicinities:
            self._vicinities.sort(graph, journal)
        return self.deliveries(graph, journal, 0) | fired

    def deliveries(self, graph: Graph, journal: Journal, fired: int) -> dict[str, Journal]:
        """The same, once the kernels have been through the journal and fired so many triggers."""
        journals = dict.fromkeys(self._unsubscribed if journal.has_news else self._new, journal)
        self._new.clear()
        if fired:
            journals |= dict.fromkeys(self._triggers.fired(fired), journal)
        for name, interest in self._interests.items() if journal.small_graphs else ():
            if interest is Interest.COLLECTION:
                journals[name] = journal
        if self._vicinities:
            journals |= self._vicinities.due(journal)
        if self._times:
            now = graph.clock.item()[2]
            for name, (start, stop) in self._times.items():
                if not start <= now <= stop:
                    journals.setdefault(name, NO_NEWS)
        return journals

    def time(self, name: str, times: tuple[float, float] | None) -> None:
        """Say when a query that reads the clock is due for that alone; None if it does not."""
        self._times.pop(name, None)
        if times:
            self._times[name] = times
        starts, stops = zip((-inf, inf), *self._times.values(), strict=True)
        self._quiet_times[:] = max(starts), min(stops)

    def needs_everything(self, name: str) -> bool:
        return self._interests.get(name) is Interest.EVERYTHING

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
        self._new.add(name)

    def dismiss(self, name: str) -> None:
        self._new.discard(name)
        if name in self._times:
            self.time(name, None)
        self._drop_interest(name)
        self._vicinities.discard(name)

    def subscribe(self, name: str, query: StandingQuery, graph: Graph, tuning: Tuning) -> bool:
        """After a refresh: enter what the query needs now. True if `indexes` may have changed."""
        interest, near = query.interest(), None
        if isinstance(interest, Vicinity):
            if self._vicinities.renew(name, interest):
                return False
            if self._vicinities.enter(name, interest, query.definition, graph, tuning):
                self._drop_interest(name)
                return True
            near = interest.nodes()[0] if interest.size <= tuning.marked_nodes else None
            interest = Interest.EVERYTHING if near is None else Interest.PATTERN
        if is_new := self._interests.get(name) is not interest:
            self.dismiss(name)
            self._interests[name] = interest
            if interest is Interest.EVERYTHING:
                self._unsubscribed.add(name)
            elif interest is Interest.PATTERN:
                self._triggers.add(name, query, graph)
        if near is not None:
            self._triggers.mark(name, near, graph)
        return is_new or near is not None

    def _fire(self, graph: Graph, journal: Journal) -> dict[str, Journal]:
        changes = joined_changes(journal.changes, journal.edge_changes)
        labels, index = graph.labels.of_node, self._triggers.triggers(graph)
        probes, names = self._triggers.probes.aimed_at(graph), self._triggers.names
        if len(probes.joins) <= _FEW_JOINS:
            count = triggers.fire(labels, index, changes, journal.stripped)
            return dict.fromkeys(self._triggers.fired(count), journal)
        leaders = self._triggers.leaders
        routes = routing.routed(labels, index, leaders, probes, changes, journal.stripped)
        return {names[n]: journal if own is None else Journal(own) for n, own in routes.items()}

    def _drop_interest(self, name: str) -> None:
        self._unsubscribed.discard(name)
        self._interests.pop(name, None)
        self._triggers.discard(name)
