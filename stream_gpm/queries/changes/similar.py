"""`similar`: a match is a graph of the collection within edit distance `tau` of the pattern."""

from typing import NamedTuple

import msgspec
import numpy as np

from stream_gpm.events import AddGraph
from stream_gpm.jit import Array
from stream_gpm.language.pattern import Pattern, types_of
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.edit_distance.searcher import Searcher
from stream_gpm.matching.scratch import Scratch
from stream_gpm.queries.changes.listings import Delta
from stream_gpm.queries.changes.matcher import Matcher
from stream_gpm.queries.protocol import Definition, Interest, id_of
from stream_gpm.results import Match
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.ids import Ids
from stream_gpm.storage.journal import Journal

_BYTES_OF_A_HIT = 72


class Hits(NamedTuple):
    hits: list[tuple[int, str]]  # distances and ids, sorted

    def sizes(self, ids: Ids) -> Array:
        return np.array([_BYTES_OF_A_HIT + len(name) for _, name in self.hits], np.int64)

    def spell(self, ids: Ids, span: slice) -> list[Match]:
        return [
            Match(id_of(msgspec.msgpack.encode(name)), {"graph": [name]}, distance)
            for distance, name in self.hits[span]
        ]


class SimilarMatcher(Matcher):
    def __init__(self, graph: Graph, scratch: Scratch, definition: Definition) -> None:
        self._graph = graph
        self._tau = definition.tau or 0
        self._lists = definition.emit == "matches"
        self._pattern: Pattern | None = None
        self._distances: dict[str, int] = {}

    @property
    def total(self) -> int:
        return len(self._distances)

    def follow(
        self, journal: Journal, pattern: Pattern, is_sweeping: bool, budget: Budget
    ) -> Delta:
        collection = self._graph.collection
        names = (
            journal.small_graphs
            if pattern is self._pattern
            else [*collection.graphs, *self._distances]
        )
        self._pattern = pattern
        if not names:
            return Delta()
        graphs = {name: collection.graphs[name] for name in names if name in collection.graphs}
        found = Searcher(graphs, self._tau).hits(collection.packed(_as_graph(pattern)), budget)
        known = {name: self._distances.pop(name) for name in names if name in self._distances}
        self._distances |= found
        budget.hold(self.total * self._lists)
        return Delta(
            self._listed(known.items() - found.items()), self._listed(found.items() - known.items())
        )

    def interest(self) -> Interest:
        return Interest.COLLECTION

    def everything(self) -> list[Hits]:
        return self._listed(set(self._distances.items()))

    def _listed(self, hits: set[tuple[str, int]]) -> list[Hits]:
        return [Hits(sorted((far, name) for name, far in hits))] if hits and self._lists else []


def _as_graph(pattern: Pattern) -> AddGraph:
    nodes = {name: min(role.labels, default=None) for name, role in pattern.roles.items()}
    return AddGraph(
        "",
        dict(nodes),
        [[link.src, link.dst, min(types_of(link.filter), default=None)] for link in pattern.links],
    )
