"""Decides which queries see a message, and keeps the changes that the others can take later."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, grown
from stream_gpm.matching.scratch import Scratch
from stream_gpm.queries.dispatch import delivery
from stream_gpm.queries.dispatch import subscriptions as subscriptions
from stream_gpm.queries.protocol import StandingQuery
from stream_gpm.queries.team.balls import Balls
from stream_gpm.queries.team.query import TeamQuery
from stream_gpm.queries.tuning import Tuning
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import UPDATE
from stream_gpm.storage.graph import Graph, Journalled

_WIDEST_RADIUS = 2  # the table knows what lies one edge from a node


class _Subscribed(NamedTuple):
    subscriber: int
    balls: Balls
    edition: int


class Dispatcher:
    """A query gets every journal until `subscribe` finds that it can do with less."""

    def __init__(self) -> None:
        self._unsubscribed: set[str] = set()
        self._subscribed: dict[str, _Subscribed] = {}
        self._names = [""]  # by subscriber
        self._free: list[int] = []
        self._table = subscriptions.empty_table()
        self._backlogs = _empty_backlogs(0)

    def deliveries(
        self, graph: Graph, scratch: Scratch, changes: Journalled, is_sweeping: bool
    ) -> dict[str, Array]:
        """The journal for each query that has to be refreshed now."""
        journal = changes.journal
        journals = dict.fromkeys(self._unsubscribed, journal)
        if not (self._subscribed and len(journal)):
            return journals
        if is_sweeping:  # they will all start over
            self._unsubscribed.update(self._subscribed)
            self._subscribed, self._names, self._free = {}, [""], []
            self._table, self._backlogs = subscriptions.empty_table(), _empty_backlogs(0)
            return dict.fromkeys(self._unsubscribed, journal)
        self._fit(graph)
        tools = journal, changes.stripped, scratch.subgraph.position
        while (
            count := delivery.sort_changes(
                graph.edges, graph.labels.of_node, self._table, self._backlogs, *tools
            )
        ) == delivery.NO_ROOM:
            self._make_room()
        for subscriber in self._backlogs.due[1 : count + 1].tolist() if count else ():
            journals[self._names[subscriber]] = self._take(subscriber, journal)
        return journals

    def backlogs(self) -> Iterator[tuple[str, Array]]:
        """Each has to be followed before its query does idle work, or is stored."""
        for subscriber in np.flatnonzero(self._backlogs.subscribers["length"]).tolist():
            yield (
                self._names[subscriber],
                self._take(subscriber, self._backlogs.backlogs[subscriber, :0]),
            )

    def backlog_of(self, name: str) -> Array:
        """For a query that is refreshed although no change made it due."""
        subscriber = self._subscribed[name].subscriber if name in self._subscribed else 0
        return self._take(subscriber, self._backlogs.backlogs[subscriber, :0])

    def admit(self, name: str) -> None:
        self._unsubscribed.add(name)

    def dismiss(self, name: str) -> Array | None:
        """Returns its backlog, if it had a subscriber."""
        self._unsubscribed.discard(name)
        if name not in self._subscribed:
            return None
        backlog, subscriber = self.backlog_of(name), self._subscribed.pop(name).subscriber
        subscriptions.vacate(self._table, subscriber)
        self._free.append(subscriber)
        return backlog

    def subscribe(self, name: str, query: StandingQuery, graph: Graph, tuning: Tuning) -> None:
        """After a refresh: enter what the query watches now, or let it have every journal."""
        if not isinstance(query, TeamQuery):
            return
        balls, subscribed = query.balls, self._subscribed.get(name)
        if balls and subscribed and (balls, balls.edition) == subscribed[1:]:
            return
        is_routable = balls and balls.builder.places <= tuning.routed_places and _suits(query)
        if subscribed and not (is_routable and balls is subscribed.balls):
            self.dismiss(name)
            self._unsubscribed.add(name)
            subscribed = None
        if balls and is_routable:
            subscriber = (
                subscribed.subscriber
                if subscribed
                else self._new_subscriber(name, query, graph, tuning.backlog)
            )
            self._enrol(subscriber, balls, graph)
            self._subscribed[name] = _Subscribed(subscriber, balls, balls.edition)
            self._unsubscribed.discard(name)

    def _new_subscriber(self, name: str, query: TeamQuery, graph: Graph, backlog: int) -> int:
        subscriber = self._free.pop() if self._free else len(self._names)
        self._names[subscriber : subscriber + 1] = [name]
        backlogs = (
            self._backlogs if len(self._backlogs.subscribers) > 1 else _empty_backlogs(backlog)
        )
        self._backlogs = delivery.Backlogs._make(
            [*(grown(each, subscriber + 1) for each in backlogs[:3]), backlogs.clock]
        )
        self._fit(graph)
        pattern, labels = query.definition.pattern, graph.labels
        roles, askers = grown(self._table.roles, subscriber + 1), self._table.askers
        order, linked = list(pattern.roles), dict.fromkeys(pattern.roles, 0)
        for src, dst, _, _ in pattern.links:
            linked[src] |= 1 << order.index(dst)
            linked[dst] |= 1 << order.index(src)
        for number, (own, role) in enumerate(pattern.roles.items()):
            key = labels.numbers[min(sorted(role.labels), key=labels.count)]
            roles[subscriber, number] = key, linked[own]
            askers = rows.inserted(
                askers, np.array([key], np.int32), np.array([subscriber], np.int32), number
            )
        self._backlogs.subscribers[subscriber] = 0, 0, delivery.QUIET, 0
        self._table = self._table._replace(roles=roles, askers=askers)
        return subscriber

    def _enrol(self, subscriber: int, balls: Balls, graph: Graph) -> None:
        self._fit(graph)
        region = balls.builder.region
        centres = region.centres["node"][1 : balls.builder.places]
        closeness = region.closeness[centres]
        nodes = centres[closeness > 1], centres[closeness > region.radius]
        while not subscriptions.enrol(
            graph.edges, graph.labels.of_node, self._table, subscriber, *nodes
        ):
            self._make_room()

    def _take(self, subscriber: int, journal: Array) -> Array:
        length, earlier, state, latest = self._backlogs.subscribers[subscriber].item()
        self._backlogs.subscribers[subscriber] = 0, 0, delivery.QUIET, latest
        if state == delivery.OVERRUN:
            return np.concatenate([self._backlogs.backlogs[subscriber, :earlier], journal])
        return self._backlogs.backlogs[subscriber, :length]  # it is read before the next is written

    def _fit(self, graph: Graph) -> None:
        roles, askers, near, sketch = self._table
        nodes, labels = graph.capacity, len(graph.labels.numbers) + 1
        if len(sketch) < nodes or len(askers.heads) < labels:
            askers, near = rows.with_rows(askers, labels), rows.with_rows(near, nodes)
            sketch = grown(sketch, len(near.heads))[: len(near.heads)]
            self._table = subscriptions.Subscriptions(roles, askers, near, sketch)

    def _make_room(self) -> None:
        near = rows.repacked(self._table.near)
        slots = grown(near.slots, 3 * int(near.used[0]) + 4096)
        self._table = self._table._replace(near=near._replace(slots=slots))


def _empty_backlogs(backlog: int) -> delivery.Backlogs:
    subscribers, backlogs = np.zeros(1, delivery.SUBSCRIBER), np.zeros((1, backlog), UPDATE)
    return delivery.Backlogs(subscribers, backlogs, np.zeros(1, np.int32), np.zeros(2, np.int64))


def _suits(query: TeamQuery) -> bool:
    pattern = query.definition.pattern
    return (
        query.definition.may_skip  # or its steps would depend on when it caught up
        and query.definition.radius <= _WIDEST_RADIUS
        and len(pattern.roles) <= subscriptions.MOST_ROLES
        and not pattern.similarity
        and all(role.labels for role in pattern.roles.values())
    )
