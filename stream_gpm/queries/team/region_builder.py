"""Owns a region's arrays, and extends the region as the graph and the survivors change."""

import numpy as np

from stream_gpm.jit import Array, grown
from stream_gpm.matching.scratch import Scratch
from stream_gpm.queries.team import watched_edges
from stream_gpm.queries.team.region import come_closer, empty_region
from stream_gpm.storage import rows
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.rows import Rows

_NO_CLOSENESS, _NO_PLACES = np.zeros(0, np.int8), np.zeros(0, np.int32)


class RegionBuilder:
    def __init__(self, graph: Graph, scratch: Scratch, radius: int) -> None:
        self._graph = graph
        self._scratch = scratch
        self.places = 1
        self.watched = 0
        self.region = empty_region(graph.capacity, radius)

    def extend(self, journal: Array, survivors: Array) -> Array:
        """Follow the graph's changes, and watch some survivors. Returns those that are new."""
        graph, scratch, region = self._graph, self._scratch, self.region
        if len(region.place) < graph.capacity:
            region = self.region = region._replace(
                closeness=grown(region.closeness, graph.capacity),
                place=grown(region.place, graph.capacity),
            )
        newcomers = survivors
        if len(survivors):
            newcomers = self.unwatched(survivors)
            self.watched += len(newcomers)
        count = come_closer(graph.edges, region, scratch.work, journal, newcomers, scratch.found)
        if count:
            self._give_places(scratch.found[:count])
        if len(newcomers) and len(newcomers) == self.watched:
            self._lay_out_contacts(newcomers)
        else:
            self._update_contacts(journal, newcomers)
        return newcomers

    def unwatched(self, nodes: Array) -> Array:
        """A node that the region has no room for yet is one."""
        closeness = grown(self.region.closeness, self._graph.capacity)
        return nodes.compress(closeness[nodes] <= self.region.radius)

    def near_and_watched(self) -> tuple[Array, Array]:
        """The centres that are not at the region's rim, and the watched nodes."""
        centres = self.region.nodes[1 : self.places]
        closeness = self.region.closeness[centres]
        return centres[closeness > 1], centres[closeness > self.region.radius]

    def park(self) -> None:
        """See `node_arrays`."""
        pool, region = self._scratch.pool, self.region
        nodes = region.nodes[1 : self.places].copy()
        self._closeness = pool.park(region.closeness, nodes)
        pool.park(region.place, nodes)
        self.region = region._replace(closeness=_NO_CLOSENESS, place=_NO_PLACES)

    def unpark(self) -> None:
        pool, length, closeness = self._scratch.pool, self._graph.capacity, self._closeness
        places = (closeness[0], np.arange(1, self.places, dtype=np.int32))
        self.region = self.region._replace(
            closeness=pool.unpark(closeness, 1, length),
            place=pool.unpark(places, 4, length),
        )
        del self._closeness

    def _give_places(self, nodes: Array) -> None:
        first, region = self.places, self.region
        self.places += len(nodes)
        if self.places > len(region.centres):
            room = self.places * 9 // 8 + 64
            region = self.region = region._replace(
                nodes=grown(region.nodes, room),
                centres=grown(region.centres, room),
                contacts=rows.with_rows(region.contacts, room),
                ties=rows.with_rows(region.ties, room),
                balls=grown(region.balls, room),
            )
        region.place[nodes] = np.arange(first, self.places, dtype=np.int32)
        region.nodes[first : self.places] = nodes

    def _lay_out_contacts(self, watched: Array) -> None:
        edges, region = self._graph.edges, self.region
        sizes = np.zeros((2, len(region.contacts.heads)), np.int32)
        watched_edges.fill(edges, region, watched, sizes, True)
        contacts, ties = (
            rows.with_room(region.contacts, sizes[0]),
            rows.with_room(region.ties, sizes[1]),
        )
        self.region = region._replace(contacts=contacts, ties=ties)
        watched_edges.fill(edges, self.region, watched, sizes, False)

    def _update_contacts(self, journal: Array, newcomers: Array) -> None:
        edges, region = self._graph.edges, self.region
        if len(newcomers):
            # Rows move as they grow, and leave about as much behind as they take.
            half_edges = int(edges.heads["size"][newcomers].sum())
            region = region._replace(
                contacts=_with_free_end(region.contacts, 3 * half_edges),
                ties=_with_free_end(region.ties, half_edges),
            )
        steps, done = len(journal) + len(newcomers), 0
        while (done := watched_edges.follow(edges, region, journal, newcomers, done)) < steps:
            region = region._replace(contacts=_roomier(region.contacts), ties=_roomier(region.ties))
        self.region = region


def _with_free_end(sets: Rows, slots: int) -> Rows:
    return sets._replace(slots=grown(sets.slots, int(sets.used[0]) + slots))


def _roomier(sets: Rows) -> Rows:
    """Repacked, with room for even the longest row to move."""
    packed = rows.repacked(sets)
    return _with_free_end(
        packed, 2 * int(packed.heads["room"].max()) + int(packed.used[0]) // 2 + 64
    )
