"""The likeliest matches that are known: the top k, and a reserve for when some of those go."""

from math import prod
from typing import Any, NamedTuple

import msgspec
import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array
from stream_gpm.language.pattern import Pattern, needs_of
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.embedding import probability_bounds
from stream_gpm.matching.embedding.orders import columns_of
from stream_gpm.matching.links import KIND, kind_of
from stream_gpm.queries.probable.parallel_edges import likeliest_edges
from stream_gpm.queries.protocol import id_of
from stream_gpm.results import Team
from stream_gpm.storage.graph import Graph


class Likely(NamedTuple):
    """In the order of the first four fields."""

    cost: int
    members: list[str]
    pairs: tuple[tuple[str, str], ...]
    names: list[str]  # by column
    nodes: list[int]
    score: float


class Pool:
    """Holds every match up to its last one; and if it has never been `is_cut`, all matches."""

    def __init__(self, graph: Graph, pattern: Pattern, k: int) -> None:
        self.capacity = 2 * k + 8
        self.is_cut = False
        self.matches: list[Likely] = []
        self._graph = graph
        self._k = k
        columns, needs = columns_of(pattern), list(needs_of(pattern.links))[::2]
        self._columns = {role: columns.index(role) for role in pattern.roles}
        self._ends = [[self._columns[role] for role in need[:2]] for need in needs]
        self._has_lone_links = len(set(map(frozenset, self._ends))) == len(self._ends)
        self._needs = needs
        self._has_filters = bool(pattern.edge_conditions())
        self._kinds = np.array([kind_of(need, graph.types) for need in needs], KIND)

    @property
    def is_short(self) -> bool:
        """Whether matches that it does not hold belong to the top k."""
        return self.is_cut and len(self.matches) < self._k

    @property
    def limit(self) -> int:
        """The most that a match may cost to come in."""
        return self.matches[-1].cost if self.is_cut else probability_bounds.NO_LIMIT

    def last_nodes(self) -> Array:
        last = self.matches[-1]
        return np.array(
            [node for _, node in sorted(zip(last.names, last.nodes, strict=True))], np.int32
        )

    def drop(self, pairs: Array, nodes: Array) -> None:
        """Those that use one of these pairs of nodes, or one of these nodes."""
        if self.matches:
            rows = np.array([match.nodes for match in self.matches], np.int64)
            is_gone: Any = np.isin(_keys(rows[:, self._ends]), _keys(pairs)).any(axis=1)
            is_gone |= np.isin(rows, nodes).any(axis=1)
            self.matches = [
                m for m, gone in zip(self.matches, is_gone.tolist(), strict=True) if not gone
            ]

    def offer(self, rows: Array, budget: Budget) -> None:
        """The likeliest are looked at first, so that most of the others need not be spelled."""
        graph, chosen = (
            self._graph,
            np.zeros((len(rows), len(self._ends)), probability_bounds.CHOSEN),
        )
        ends = np.ascontiguousarray(rows[:, self._ends])
        probability_bounds.choose_edges(graph.edges, graph.ids.id_texts, self._kinds, ends, chosen)
        floors = chosen["cost"].sum(axis=1) * (self._has_lone_links and not graph.correlations)
        waiting = floors.argsort(kind="stable")
        while len(waiting := waiting[floors[waiting] <= self.limit]):
            some, waiting = waiting[: self.capacity + 1], waiting[self.capacity + 1 :]
            self._weigh(rows[some], budget)
            if self._has_filters or (graph.has_table and graph.correlations):
                chosen[some] = likeliest_edges(graph, self._needs, ends[some])
            self._take(self._assessed(rows[some], chosen[some]))

    def top(self) -> list[Team]:
        """Scores are cut to the digits that costs tell apart."""
        rounded = ((float(f"{match.score:.10g}"), match) for match in self.matches[: self._k])
        return [
            Team(
                id_of(msgspec.msgpack.encode(match.pairs)),
                score,
                {role: [match.names[column]] for role, column in self._columns.items()},
                list(match.pairs),
            )
            for score, match in sorted(rounded, key=lambda pair: (-pair[0], pair[1][1:3]))
        ]

    def _weigh(self, rows: Array, budget: Budget) -> None:
        """Before they are spelled. A match names a node for its role, and for each link at that."""
        held = np.array([match.nodes for match in self.matches], np.int32).reshape(
            -1, rows.shape[1]
        )
        lengths = self._graph.ids.id_texts.of_node["length"][np.concatenate([held, rows])]
        budget.weigh(int(lengths.sum() + lengths[:, self._ends].sum()), limits.RANKED_MATCH_BYTES)

    def _take(self, offered: list[Likely]) -> None:
        """Of embeddings that use the same pairs, the likeliest and then the first stands."""
        if self.is_cut:
            offered = [match for match in offered if match[:2] <= self.matches[-1][:2]]
        ranked = {match.pairs: match for match in sorted(self.matches + offered, reverse=True)}
        self.matches = sorted(ranked.values())
        if len(self.matches) > self.capacity:
            last = self.matches[self.capacity - 1][:2]
            self.matches, self.is_cut = [m for m in self.matches if m[:2] <= last], True

    def _assessed(self, rows: Array, chosen: Array) -> list[Likely]:
        graph, width = self._graph, rows.shape[1]
        spelled, assessed = graph.ids.spell(rows.ravel()), []
        for number, (nodes, edges) in enumerate(zip(rows.tolist(), chosen.tolist(), strict=True)):
            names, values = (
                spelled[number * width : (number + 1) * width],
                {e[:3]: e[3:] for e in edges},
            )
            alone, joints = graph.correlations.split(values)
            if all(joints):
                cost = sum(values[edge][1] for edge in alone) + sum(
                    map(probability_bounds.cost_of, joints)
                )
                pairs = {(min(names[a], names[b]), max(names[a], names[b])) for a, b in self._ends}
                score = prod(sorted([values[edge][0] for edge in alone] + joints))
                assessed.append(
                    Likely(cost, sorted(names), tuple(sorted(pairs)), names, nodes, score)
                )
        return assessed


def _keys(pairs: Array) -> Array:
    keys: Array = pairs.min(axis=-1).astype(np.int64) << 32 | pairs.max(axis=-1)
    return keys
