"""Owns the subscriptions of the queries that have a `Vicinity`, and their backlogs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, grown
from stream_gpm.language.pattern import Pattern
from stream_gpm.queries.dispatch import delivery, subscriptions
from stream_gpm.queries.dispatch.subscriptions import CERTIFIED, ENCLOSED, OPEN
from stream_gpm.queries.protocol import Definition, Vicinity
from stream_gpm.queries.tuning import Tuning
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import UPDATE
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import NO_CHANGES, Journal

_WIDEST_RADIUS = 2  # the subscriptions know what lies one edge from a node


class _Entry(NamedTuple):
    number: int
    region: object
    edition: int


class VicinityIndex:
    def __init__(self) -> None:
        self._entries: dict[str, _Entry] = {}
        self._names = [""]  # by number
        self._free: list[int] = []
        self._table = subscriptions.empty_table()
        self._backlogs = _empty_backlogs(0)

    def __bool__(self) -> bool:
        return bool(self._entries)

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def names(self) -> list[str]:
        return list(self._entries)

    def arrays(self, graph: Graph) -> tuple[subscriptions.Subscriptions, delivery.Backlogs]:
        if len(self._backlogs.due) > 1:
            self._fit(graph)
        return self._table, self._backlogs

    def sort(self, graph: Graph, journal: Journal) -> None:
        """Add a journal to the backlogs."""
        self._fit(graph)
        labels, changes = graph.labels.of_node, journal.changes
        while not subscriptions.follow_new_edges(labels, self._table, changes):
            self._make_room()
        delivery.sort_changes(
            graph.edges, labels, self._table, self._backlogs, changes, journal.stripped
        )

    def due(self, journal: Journal) -> dict[str, Journal]:
        """Take the backlogs of the queries that cannot wait, after a journal has been sorted."""
        if not (count := self._backlogs.due.item(0)):
            return {}
        numbers = self._backlogs.due[1 : count + 1].tolist()
        return {self._names[number]: self._take(number, journal.changes) for number in numbers}

    def backlogs(self) -> Iterator[tuple[str, Journal]]:
        for number in np.flatnonzero(self._backlogs.subscribers["length"]).tolist():
            yield self._names[number], self._take(number, NO_CHANGES)

    def take(self, name: str) -> Journal:
        return self._take(self._entries[name].number, NO_CHANGES)

    def discard(self, name: str) -> None:
        if entry := self._entries.pop(name, None):
            self._take(entry.number, NO_CHANGES)
            subscriptions.vacate(self._table, entry.number)
            self._free.append(entry.number)

    def renew(self, name: str, vicinity: Vicinity) -> bool:
        """False if the query has to `enter`, as it is new or has more nodes."""
        if not (entry := self._entries.get(name)):
            return False
        self._set_manner(entry.number, vicinity)
        return entry.region is vicinity.region and entry.edition == vicinity.edition

    def enter(
        self, name: str, vicinity: Vicinity, definition: Definition, graph: Graph, tuning: Tuning
    ) -> bool:
        """False if the query has to have every journal."""
        entry = self._entries.get(name)
        suits = vicinity.can_wait and vicinity.size <= tuning.routed_places and _suits(definition)
        if entry and not (suits and entry.region is vicinity.region):
            self.discard(name)
            entry = None
        if suits:
            number = entry.number if entry else self._add(name, definition.pattern, graph, tuning)
            self._fit(graph)
            self._set_manner(number, vicinity)
            nodes, labels = vicinity.nodes(), graph.labels.of_node
            while not subscriptions.enrol(graph.edges, labels, self._table, number, *nodes):
                self._make_room()
            self._entries[name] = _Entry(number, vicinity.region, vicinity.edition)
        return suits

    def _set_manner(self, number: int, vicinity: Vicinity) -> None:
        table, certificate = self._table, vicinity.certificate()
        if certificate is None:
            table.manners[number] = ENCLOSED if vicinity.is_enclosed else OPEN
        else:
            table.manners[number] = CERTIFIED
            table.certificates[number].view(np.uint8)[:] = certificate.view(np.uint8)

    def _add(self, name: str, pattern: Pattern, graph: Graph, tuning: Tuning) -> int:
        number = self._free.pop() if self._free else len(self._names)
        self._names[number : number + 1] = [name]
        old = self._backlogs if len(self._backlogs.due) > 1 else _empty_backlogs(tuning.backlog)
        self._backlogs = delivery.Backlogs._make(
            [*(grown(each, number + 1) for each in old[:3]), old.clock]
        )
        self._backlogs.subscribers[number] = 0, 0, delivery.QUIET, 0
        self._fit(graph)
        roles, askers, labels = (
            grown(self._table.roles, number + 1),
            self._table.askers,
            graph.labels,
        )
        order, neighbours = list(pattern.roles), pattern.neighbours()
        keys = {
            name: labels.numbers[min(sorted(role.labels), key=labels.count)]
            for name, role in pattern.roles.items()
        }
        for place, (own, key) in enumerate(keys.items()):
            linked = sum({1 << order.index(other) for other in neighbours[own]})
            roles[number, place] = key, linked, sum({1 << keys[o] % 63 for o in neighbours[own]})
            row, item = np.array([[key], [number]], np.int32)
            askers = rows.inserted(askers, row, item, place)
        self._table = self._table._replace(
            roles=roles,
            manners=grown(self._table.manners, number + 1),
            certificates=grown(self._table.certificates, number + 1),
            askers=askers,
        )
        return number

    def _take(self, number: int, changes: Array) -> Journal:
        length, earlier, state, latest = self._backlogs.subscribers[number].item()
        self._backlogs.subscribers[number] = 0, 0, delivery.QUIET, latest
        if state == delivery.OVERRUN:
            return Journal(np.concatenate([self._backlogs.changes[number, :earlier], changes]))
        return Journal(self._backlogs.changes[number, :length])  # read before the next is written

    def _fit(self, graph: Graph) -> None:
        *_, askers, near, sketch, _ = self._table
        nodes, labels = graph.capacity, len(graph.labels.numbers.names)
        if len(sketch) < nodes or len(askers.heads) < labels:
            askers, near = rows.with_rows(askers, labels), rows.with_rows(near, nodes)
            sketch = grown(sketch, len(near.heads))[: len(near.heads)]
            self._table = self._table._replace(
                askers=askers, near=near, sketch=sketch, lost_to=np.zeros(len(sketch), np.int32)
            )

    def _make_room(self) -> None:
        near = rows.repacked(self._table.near)
        slots = grown(near.slots, 3 * int(near.used[0]) + 4096)
        self._table = self._table._replace(near=near._replace(slots=slots))


def _empty_backlogs(length: int) -> delivery.Backlogs:
    subscribers, changes = np.zeros(1, delivery.SUBSCRIBER), np.zeros((1, length), UPDATE)
    return delivery.Backlogs(subscribers, changes, np.zeros(1, np.int32), np.zeros(2, np.int64))


def _suits(definition: Definition) -> bool:
    pattern = definition.pattern
    return (
        definition.radius <= _WIDEST_RADIUS
        and len(pattern.roles) <= subscriptions.MOST_ROLES
        and not pattern.similarity
        and all(role.labels for role in pattern.roles.values())
    )
