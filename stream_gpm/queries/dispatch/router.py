"""Decides which queries see a message, and keeps the changes that the others can take later."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, grown
from stream_gpm.matching.scratch import Scratch
from stream_gpm.queries.dispatch import directory as directories
from stream_gpm.queries.dispatch import sorting
from stream_gpm.queries.protocol import StandingQuery
from stream_gpm.queries.team.balls import Balls
from stream_gpm.queries.team.query import TeamQuery
from stream_gpm.queries.tuning import Tuning
from stream_gpm.storage import rows
from stream_gpm.storage.edges import UPDATE
from stream_gpm.storage.graph import Graph, Journalled

_WIDEST_RADIUS = 2  # the directory knows what lies one edge from a node


class _Seated(NamedTuple):
    seat: int
    balls: Balls
    edition: int


class Router:
    """A query gets every journal until `seat` finds that it can do with less."""

    def __init__(self) -> None:
        self._unseated: set[str] = set()
        self._seated: dict[str, _Seated] = {}
        self._names = [""]  # by seat
        self._free: list[int] = []
        self._directory = directories.empty_directory()
        self._mail = _empty_mail(0)

    def deliveries(
        self, graph: Graph, scratch: Scratch, changes: Journalled, is_sweeping: bool
    ) -> dict[str, Array]:
        """The journal for each query that has to be refreshed now."""
        journal = changes.journal
        journals = dict.fromkeys(self._unseated, journal)
        if not (self._seated and len(journal)):
            return journals
        if is_sweeping:  # they will all start over
            self._unseated.update(self._seated)
            self._seated, self._names, self._free = {}, [""], []
            self._directory, self._mail = directories.empty_directory(), _empty_mail(0)
            return dict.fromkeys(self._unseated, journal)
        self._fit(graph)
        tools = journal, changes.stripped, scratch.subgraph.position
        while (
            count := sorting.sort_changes(
                graph.edges, graph.labels.of_node, self._directory, self._mail, *tools
            )
        ) == sorting.NO_ROOM:
            self._make_room()
        for seat in self._mail.due[1 : count + 1].tolist() if count else ():
            journals[self._names[seat]] = self._take(seat, journal)
        return journals

    def backlogs(self) -> Iterator[tuple[str, Array]]:
        """Each has to be followed before its query does idle work, or is stored."""
        for seat in np.flatnonzero(self._mail.seats["length"]).tolist():
            yield self._names[seat], self._take(seat, self._mail.backlogs[seat, :0])

    def backlog_of(self, name: str) -> Array:
        """For a query that is refreshed although no change made it due."""
        seat = self._seated[name].seat if name in self._seated else 0
        return self._take(seat, self._mail.backlogs[seat, :0])

    def admit(self, name: str) -> None:
        self._unseated.add(name)

    def dismiss(self, name: str) -> Array | None:
        """Returns its backlog, if it had a seat."""
        self._unseated.discard(name)
        if name not in self._seated:
            return None
        backlog, seat = self.backlog_of(name), self._seated.pop(name).seat
        directories.vacate(self._directory, seat)
        self._free.append(seat)
        return backlog

    def seat(self, name: str, query: StandingQuery, graph: Graph, tuning: Tuning) -> None:
        """After a refresh: enter what the query watches now, or let it have every journal."""
        if not isinstance(query, TeamQuery):
            return
        balls, seated = query.balls, self._seated.get(name)
        if balls and seated and (balls, balls.edition) == seated[1:]:
            return
        is_routable = balls and balls.keeper.places <= tuning.routed_places and _suits(query)
        if seated and not (is_routable and balls is seated.balls):
            self.dismiss(name)
            self._unseated.add(name)
            seated = None
        if balls and is_routable:
            seat = seated.seat if seated else self._new_seat(name, query, graph, tuning.backlog)
            self._enrol(seat, balls, graph)
            self._seated[name] = _Seated(seat, balls, balls.edition)
            self._unseated.discard(name)

    def _new_seat(self, name: str, query: TeamQuery, graph: Graph, backlog: int) -> int:
        seat = self._free.pop() if self._free else len(self._names)
        self._names[seat : seat + 1] = [name]
        mail = self._mail if len(self._mail.seats) > 1 else _empty_mail(backlog)
        self._mail = sorting.Mail._make([*(grown(each, seat + 1) for each in mail[:3]), mail.clock])
        self._fit(graph)
        pattern, labels = query.definition.pattern, graph.labels
        roles, askers = grown(self._directory.roles, seat + 1), self._directory.askers
        order, linked = list(pattern.roles), dict.fromkeys(pattern.roles, 0)
        for src, dst, _, _ in pattern.links:
            linked[src] |= 1 << order.index(dst)
            linked[dst] |= 1 << order.index(src)
        for number, (own, role) in enumerate(pattern.roles.items()):
            key = labels.numbers[min(sorted(role.labels), key=labels.count)]
            roles[seat, number] = key, linked[own]
            askers = rows.inserted(
                askers, np.array([key], np.int32), np.array([seat], np.int32), number
            )
        self._mail.seats[seat] = 0, 0, sorting.QUIET, 0
        self._directory = self._directory._replace(roles=roles, askers=askers)
        return seat

    def _enrol(self, seat: int, balls: Balls, graph: Graph) -> None:
        self._fit(graph)
        region = balls.keeper.region
        centres = region.centres["node"][1 : balls.keeper.places]
        closeness = region.closeness[centres]
        nodes = centres[closeness > 1], centres[closeness > region.radius]
        while not directories.enrol(
            graph.edges, graph.labels.of_node, self._directory, seat, *nodes
        ):
            self._make_room()

    def _take(self, seat: int, journal: Array) -> Array:
        length, earlier, state, latest = self._mail.seats[seat].item()
        self._mail.seats[seat] = 0, 0, sorting.QUIET, latest
        if state == sorting.OVERRUN:
            return np.concatenate([self._mail.backlogs[seat, :earlier], journal])
        return self._mail.backlogs[seat, :length]  # it is read before the next is written

    def _fit(self, graph: Graph) -> None:
        roles, askers, near, sketch = self._directory
        nodes, labels = graph.capacity, len(graph.labels.numbers) + 1
        if len(sketch) < nodes or len(askers.heads) < labels:
            askers, near = rows.with_rows(askers, labels), rows.with_rows(near, nodes)
            sketch = grown(sketch, len(near.heads))[: len(near.heads)]
            self._directory = directories.Directory(roles, askers, near, sketch)

    def _make_room(self) -> None:
        near = rows.repacked(self._directory.near)
        slots = grown(near.slots, 3 * int(near.used[0]) + 4096)
        self._directory = self._directory._replace(near=near._replace(slots=slots))


def _empty_mail(backlog: int) -> sorting.Mail:
    seats, backlogs = np.zeros(1, sorting.SEAT), np.zeros((1, backlog), UPDATE)
    return sorting.Mail(seats, backlogs, np.zeros(1, np.int32), np.zeros(2, np.int64))


def _suits(query: TeamQuery) -> bool:
    pattern = query.definition.pattern
    return (
        query.definition.may_skip  # or its steps would depend on when it caught up
        and query.definition.radius <= _WIDEST_RADIUS
        and len(pattern.roles) <= directories.MOST_ROLES
        and not pattern.likeness
        and all(role.labels for role in pattern.roles.values())
    )
