"""The part of the graph where teams can be: the watched nodes, and the centres near them.

Every survivor is *watched*. A node that stops surviving stays watched until the region is built
anew, so losses cost nothing here. A ball is only ever seen as the watched nodes in it.

Each node within `radius` of a watched one has a *place*: the index of its record in `centres` and
of its row in `contacts`, which lists its half-edges to watched nodes.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.graph import rows
from stream_gpm.graph.edges import ADD_EDGE, INCOMING, is_edge
from stream_gpm.graph.graph import Graph
from stream_gpm.graph.rows import Rows
from stream_gpm.jit import Array, grown, helper, kernel, record_type
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.simulation import Worklist, doubt

CENTRE = record_type(
    node=np.int32,
    ball=np.int32,  # its outermost ball in the store of partial matches, if that is kept
    previous=np.int32,  # its neighbours in its group: see `schedule`
    next=np.int32,
    group=np.int16,
    bound=np.int16,  # no team of its balls is denser than this level
    marked=np.int16,  # these two and the last two are zero between kernels
    passed_on=np.int16,
    depth=np.int8,  # the radius of its outermost ball; 0 until it is visited
    cut_short=np.bool_,  # a crowded node made `depth` less than the radius
    watched=np.bool_,
    crowded=np.bool_,
    queued=np.bool_,
    suspect=np.bool_,
)


class Region(NamedTuple):
    closeness: Array  # by node: radius + 1 less its distance from a watched node, or more than that
    place: Array  # by node; 0 if it has none
    centres: Array
    contacts: Rows
    teams: Array  # [place, radius of a ball - 1]: the stored team of that ball
    radius: int


class RegionKeeper:
    """Owns a region's arrays, and extends the region as the graph and the survivors change."""

    def __init__(self, graph: Graph, scratch: Scratch, radius: int) -> None:
        self._graph = graph
        self._scratch = scratch
        self.places = 1
        self.watched = 0
        self.region = Region(
            np.zeros(graph.capacity, np.int8),
            np.zeros(graph.capacity, np.int32),
            np.zeros(1, CENTRE),
            rows.empty_rows(),
            np.zeros((1, radius), np.int32),
            radius,
        )

    def unwatched(self, nodes: Array) -> Array:
        if not len(nodes):
            return nodes
        return nodes[self.region.closeness[nodes] <= self.region.radius]

    def fit_graph(self) -> None:
        region, capacity = self.region, self._graph.capacity
        if len(region.place) < capacity:
            self.region = region._replace(
                closeness=grown(region.closeness, capacity), place=grown(region.place, capacity)
            )

    def extend(self, journal: Array, newcomers: Array) -> None:
        """Follow the graph's changes, and watch some nodes that were not."""
        edges, scratch = self._graph.edges, self._scratch
        count = _come_closer(edges, self.region, scratch.work, journal, newcomers, scratch.found)
        if count:
            self._give_places(scratch.found[:count])
        steps, done = len(journal) + len(newcomers), 0
        if len(newcomers):
            self._reserve_contacts(int(edges.heads["size"][newcomers].sum()))
        while (done := _update_contacts(edges, self.region, journal, newcomers, done)) < steps:
            self._reserve_contacts(len(self.region.contacts.slots) // 4 + 64, repack=True)
        self.watched += len(newcomers)

    def _give_places(self, nodes: Array) -> None:
        first, region = self.places, self.region
        self.places += len(nodes)
        if self.places > len(region.centres):
            room = self.places * 3 // 2
            region = self.region = region._replace(
                centres=grown(region.centres, room),
                contacts=rows.with_rows(region.contacts, room),
                teams=grown(region.teams, room),
            )
        region.place[nodes] = np.arange(first, self.places, dtype=np.int32)
        region.centres["node"][first : self.places] = nodes

    def _reserve_contacts(self, entries: int, repack: bool = False) -> None:
        contacts = rows.repacked(self.region.contacts) if repack else self.region.contacts
        # Rows move as they grow, and leave about as much behind as they take.
        slots = grown(contacts.slots, int(contacts.used[0]) + 3 * entries)
        self.region = self.region._replace(contacts=contacts._replace(slots=slots))


@helper
def distance(region: Region, node: int) -> int:
    """No watched node is nearer than this."""
    steps: int = region.radius + 1 - region.closeness[node]
    return steps


@kernel
def _come_closer(
    edges: Rows, region: Region, work: Worklist, journal: Array, newcomers: Array, found: Array
) -> int:
    """Raise closeness from new edges and watched nodes. Lists in `found` those that had none."""
    closeness = region.closeness
    start = end = count = 0
    for node in newcomers:
        end, count = _raise(closeness, work, found, end, count, node, region.radius + 1)
    for change in journal:
        if change.kind == ADD_EDGE:
            for node, other in ((change.src, change.dst), (change.dst, change.src)):
                end, count = _raise(closeness, work, found, end, count, node, closeness[other] - 1)
    while start != end:
        node = work.queue[start]
        start = start + 1 if start + 1 < len(work.queue) else 0
        work.doubts[node] = 0
        passed_on = closeness[node] - 1
        for slot in rows.slots_of(edges, node):
            neighbour = edges.slots[slot].item
            if closeness[neighbour] < passed_on and neighbour != 0:
                end, count = _raise(closeness, work, found, end, count, neighbour, passed_on)
    return count


@helper
def _raise(
    closeness: Array, work: Worklist, found: Array, end: int, count: int, node: int, level: int
) -> tuple[int, int]:
    if level > closeness[node]:
        if closeness[node] == 0:
            found[count] = node
            count += 1
        closeness[node] = level
        if level > 1:
            end = doubt(work, end, node, 1)
    return end, count


@kernel
def _update_contacts(
    edges: Rows, region: Region, journal: Array, newcomers: Array, done: int
) -> int:
    """Take the changes, then the newcomers. Returns how many are done when room runs out."""
    place, contacts = region.place, region.contacts
    for step in range(done, len(journal)):
        change = journal[step]
        if not is_edge(change):
            continue
        for incoming in range(2):
            node, other = (change.dst, change.src) if incoming else (change.src, change.dst)
            if not region.centres[place[other]].watched:
                continue
            if change.kind != ADD_EDGE:
                rows.discard(contacts, place[node], other, change.tag ^ incoming)
            elif rows.ensure(contacts, place[node], other, change.tag ^ incoming) == rows.ABSENT:
                return step
    for step in range(max(done, len(journal)), len(journal) + len(newcomers)):
        node = newcomers[step - len(journal)]
        for slot in rows.slots_of(edges, node):
            half = edges.slots[slot]
            if half.item == 0 or half.item == node:
                continue
            if rows.ensure(contacts, place[half.item], node, half.tag ^ INCOMING) == rows.ABSENT:
                return step
        region.centres[place[node]].watched = True
    return len(journal) + len(newcomers)
