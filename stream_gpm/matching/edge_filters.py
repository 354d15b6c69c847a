"""For each condition on a pattern's links, the pairs of nodes that have an edge which meets it.

Kernels test an edge by looking its ends up here. Each pair has a *witness*, one edge that passes,
so only a change to that one makes the pair's parallel edges be looked through. A pair is stored
only while its nodes fit the link's roles, because the query is not told of changes to other edges.
"""

import numpy as np

from stream_gpm.jit import Array, helper, kernel, record_type
from stream_gpm.language.pattern import Condition, Filter, Pattern, needs_of
from stream_gpm.matching.conditions import edges_passing
from stream_gpm.matching.masks import RoleBits
from stream_gpm.storage.adjacency import ADD_EDGE, INCOMING, REMOVE_EDGE
from stream_gpm.storage.edge_listing import are_adjacent, edges_at, edges_between, edges_named
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import Journal
from stream_gpm.storage.rows import home_in, scrambled, slot_after

# A hash table with linear probing. A pair that stops passing keeps its entry, without a witness.
_PAIR = record_type(src=np.int32, dst=np.int32, filter=np.int32, witness=np.int32)
NO_PAIRS = np.zeros(1, _PAIR)
_NODES_AT_ONCE = 1 << 14


class EdgeFilters:
    """
    Attributes:
        numbers: Of the conditions, from 1.
        pairs: For `passes`. It is replaced as it grows.
    """

    def __init__(self, graph: Graph, pattern: Pattern, bits: RoleBits, fit: Array) -> None:
        conditions = pattern.edge_conditions()
        self.numbers = {condition: number for number, condition in enumerate(conditions, 1)}
        self._ends: dict[Filter, set[tuple[int, int]]] = {each: set() for each in conditions}
        for need in needs_of(pattern.links):
            if need.filter in self._ends and need.outgoing is not False:
                self._ends[need.filter].add((bits.mask([need.role]), bits.mask([need.other])))
        self.pairs = NO_PAIRS
        self._graph = graph
        self._entries = 0
        nodes = np.flatnonzero(fit)
        for start in range(0, len(nodes), _NODES_AT_ONCE):
            edges = edges_at(graph, nodes[start : start + _NODES_AT_ONCE], incoming=False)
            for condition in conditions:
                self._admit(condition, edges, fit)

    def follow(self, journal: Journal, refitted: Array, fit: Array) -> Array:
        """Take in a message, given the nodes whose fit it changes and every node's fit after it.

        Returns its changes to the adjacency. An edge whose pair has begun or ceased to pass is
        among them as if it had been removed and added again.
        """
        changes = journal.changes
        named = np.concatenate([changes[changes["kind"] >= ADD_EDGE], journal.edge_changes])
        if (is_reversed := named["tag"] & INCOMING != 0).any():
            turned = named[is_reversed]
            turned["src"], turned["dst"] = turned["dst"].copy(), turned["src"].copy()
            named[is_reversed], named["tag"] = turned, named["tag"] & ~INCOMING
        has_flipped = np.zeros(len(named), bool)
        if len(named):
            edges = edges_named(self._graph, named)
            for condition in self.numbers:
                has_flipped |= self._follow_edges(condition, named, edges, fit)
        if len(refitted):
            edges = edges_at(self._graph, refitted, incoming=True)
            for condition, number in self.numbers.items():
                _forget(self.pairs, number, edges["src"].copy(), edges["dst"].copy())
                self._admit(condition, edges, fit)
        flipped = named[has_flipped & (named["kind"] > REMOVE_EDGE)]
        if not len(flipped):
            return changes
        again = flipped[are_adjacent(self._graph, flipped)].repeat(2)
        again["kind"][::2], again["kind"][1::2] = REMOVE_EDGE, ADD_EDGE
        return np.concatenate([changes, again])

    def _follow_edges(self, condition: Condition, named: Array, edges: Array, fit: Array) -> Array:
        """Tells for each change whether its pair has begun or ceased to pass."""
        number, src, dst = self.numbers[condition], named["src"].copy(), named["dst"].copy()
        before = self._witnesses(number, src, dst)
        is_lost = (before == _identities(named)) | ((named["kind"] == REMOVE_EDGE) & (before != 0))
        _forget(self.pairs, number, src[is_lost], dst[is_lost])
        self._admit(condition, edges, fit)
        after = self._witnesses(number, src, dst)
        if (is_open := is_lost & (after == 0)).any():
            pairs = np.unique(np.column_stack([src[is_open], dst[is_open]]), axis=0)
            self._admit(condition, edges_between(self._graph, pairs), fit)
            after = self._witnesses(number, src, dst)
        has_flipped: Array = (before == 0) != (after == 0)
        return has_flipped

    def _admit(self, condition: Condition, edges: Array, fit: Array) -> None:
        """A pair's last edge that passes is its witness, since it is likely to stay longest."""
        src, dst, are_fit = fit[edges["src"]], fit[edges["dst"]], np.zeros(len(edges), bool)
        for role, other in self._ends[condition]:
            are_fit |= (src & role != 0) & (dst & other != 0)
        edges = edges[are_fit]
        if not len(edges := edges[edges_passing(self._graph, condition, edges)]):
            return
        if 4 * (self._entries + len(edges)) > 3 * len(self.pairs) - 4:
            live = self.pairs[self.pairs["witness"] != 0]
            self.pairs = np.zeros(2 * (len(live) + len(edges)) + 16, _PAIR)
            self._entries = _enter(self.pairs, live)
        entries = np.empty(len(edges), _PAIR)
        entries["src"], entries["dst"] = edges["src"], edges["dst"]
        entries["filter"], entries["witness"] = self.numbers[condition], _identities(edges)
        self._entries += _enter(self.pairs, entries)

    def _witnesses(self, number: int, src: Array, dst: Array) -> Array:
        found = np.empty(len(src), np.int32)
        _look_up(self.pairs, number, src, dst, found)
        return found


def _identities(edges: Array) -> Array:
    """Never 0. An edge without an id is known by its type."""
    return np.where(edges["edge"], edges["edge"], -1 - edges["tag"])


@helper
def passes(pairs: Array, number: int, node: int, other: int, tag: int) -> bool:
    """Whether the pair of a half-edge passes a filter."""
    src, dst = (other, node) if tag & INCOMING else (node, other)
    return bool(pairs[_slot(pairs, number, src, dst)].witness)


@helper
def _slot(pairs: Array, number: int, src: int, dst: int) -> int:
    slot = home_in(pairs, scrambled((src << 31 | dst) ^ number << 52))
    while pairs[slot].filter:
        if pairs[slot].src == src and pairs[slot].dst == dst and pairs[slot].filter == number:
            break
        slot = slot_after(pairs, slot)
    return slot


@kernel
def _look_up(pairs: Array, number: int, src: Array, dst: Array, found: Array) -> None:
    for index in range(len(src)):
        found[index] = pairs[_slot(pairs, number, src[index], dst[index])].witness


@kernel
def _forget(pairs: Array, number: int, src: Array, dst: Array) -> None:
    for index in range(len(src)):
        pairs[_slot(pairs, number, src[index], dst[index])].witness = 0


@kernel
def _enter(pairs: Array, entries: Array) -> int:
    """Returns how many are new."""
    count = 0
    for entry in entries:
        slot = _slot(pairs, entry.filter, entry.src, entry.dst)
        count += pairs[slot].filter == 0
        pairs[slot] = entry
    return count
