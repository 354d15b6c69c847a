"""The exact edit distance, up to a limit: a depth-first search over mappings of the query's nodes.

The bound on what is left is that of Chang et al. 2020. What is not yet mapped falls into *bags*:
the nodes, the edges among them, and for each mapped node its edges to them. An edit mends at most
one label of one bag, so a bag costs at least the larger of its two surpluses of labels.

Where the data has fewer nodes, it is given some that stand for nothing.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, helper, record_type
from stream_gpm.matching.edit_distance.small_graphs import NO_NODE, Shape, edges_of, halves_of

LETTERS = 64  # labels beyond so many share a letter, which only weakens bounds
_NODES, _INNER, _CROSSING = 0, 1, 2
_LEVEL = record_type(node=np.int64, cost=np.int64)
_SURPLUS = record_type(query=np.int32, data=np.int32)
_TALLY = record_type(
    left=np.int64,  # steps
    slice_end=np.int64,  # it pauses when fewer are left
    paused=np.int64,  # 1 more than the depth at which it did; 0 between searches
)


class Bags(NamedTuple):
    letters: Array  # by label
    balances: Array  # [bag, letter]: how many more the query has. Zeros between uses.
    surpluses: Array


class Mapping(NamedTuple):
    levels: Array  # by the query's node; `cost` is that of all before it, with the bound
    depths: Array  # by the data's node: the query's node that it is mapped to, plus 1
    wanted: Array  # by the query's node: the label, plus 1, of its edge to the one being mapped
    tally: Array


def empty_bags(letters: Array, nodes: int) -> Bags:
    bags = _CROSSING + nodes
    return Bags(letters, np.zeros((bags, LETTERS), np.int32), np.zeros(bags, _SURPLUS))


def empty_mapping(nodes: int, steps: int) -> Mapping:
    numbers = np.zeros((2, nodes), np.int32)
    tally = np.array([(steps, 0, 0)], _TALLY)
    return Mapping(np.zeros(nodes + 1, _LEVEL), numbers[0], numbers[1], tally)


@helper
def pour(bags: Bags, packed: Array, sign: int) -> int:
    """Add a whole graph's labels for the query (1) or the data (-1). Returns the bound's rise."""
    rise = 0
    for label in packed[2 : 2 + packed[0]]:
        rise += _shift(bags, _NODES, label, sign)
    for edge in edges_of(packed):
        rise += _shift(bags, _INNER, packed[edge + 2], sign)
    return rise


@helper
def is_far(bags: Bags, packed: Array, limit: int) -> bool:
    """Whether pouring in a graph would take the bound past a limit. The bags hold the query."""
    bound = _bound_with(bags, _NODES, packed, range(2, 2 + packed[0]))
    edges = edges_of(packed)
    labels = range(edges.start + 2, edges.stop, edges.step)
    return bound > limit or bound + _bound_with(bags, _INNER, packed, labels) > limit


@helper
def _bound_with(bags: Bags, bag: int, packed: Array, labels: range) -> int:
    balances, shared = bags.balances[bag], 0
    for at in labels:
        balances[bags.letters[packed[at]]] -= 1
        shared += balances[bags.letters[packed[at]]] >= 0
    for at in labels:
        balances[bags.letters[packed[at]]] += 1
    return int(max(bags.surpluses[bag].query, len(labels)) - shared)


@helper
def is_within(
    query: Shape,
    size: int,
    data: Shape,
    data_size: int,
    bags: Bags,
    mapping: Mapping,
    bound: int,
    limit: int,
) -> bool:
    """The bags hold both graphs, with this `bound`, before and after. False if steps run out.

    It is false too if the tally is paused. The same call then goes on from there.
    """
    levels, depths, tally = mapping.levels, mapping.depths, mapping.tally[0]
    depth, is_found = max(tally.paused - 1, 0), size == 0
    if is_found:
        return bound <= limit
    if not tally.paused:
        levels[0].node, levels[0].cost = -1, bound + _take(query, bags, 0, -1)
    tally.paused = 0
    while depth >= 0:
        if tally.left < tally.slice_end and not is_found:
            tally.paused = depth + 1
            break
        level = levels[depth]
        node, cost = _next_node(
            query, data, max(size, data_size), bags, mapping, depth, -1 if is_found else limit
        )
        if node == NO_NODE:
            _take(query, bags, depth, 1)
            depth -= 1
            if depth >= 0:
                depths[levels[depth].node] = 0
                _place(data, bags, depths, levels[depth].node, depth, -1)
        elif depth + 1 == size:
            is_found = True
            _place(data, bags, depths, node, depth, -1)
        else:
            level.node = node
            depths[node] = depth = depth + 1
            levels[depth].node, levels[depth].cost = -1, cost + _take(query, bags, depth, -1)
    return is_found


@helper
def _shift(bags: Bags, bag: int, label: int, change: int) -> int:
    letter, surplus = bags.letters[label], bags.surpluses[bag]
    before, balance = max(surplus.query, surplus.data), bags.balances[bag, letter]
    bags.balances[bag, letter] = balance + change
    if 2 * balance + change > 0:
        surplus.query += change
    else:
        surplus.data -= change
    return int(max(surplus.query, surplus.data) - before)


@helper
def _rise_without(bags: Bags, bag: int, label: int) -> int:
    """What `_shift` would return for taking one of the data's labels out."""
    surplus = bags.surpluses[bag]
    if bags.balances[bag, bags.letters[label]] >= 0:
        return int(surplus.query >= surplus.data)
    return -int(surplus.data > surplus.query)


@helper
def _take(query: Shape, bags: Bags, node: int, change: int) -> int:
    """Take the query's node out of the bags (-1), or put it back. Returns the bound's rise."""
    rise = _shift(bags, _NODES, query.labels[node], change)
    for half in halves_of(query, node):
        other, label = query.others[half], query.edge_labels[half]
        if other < node:
            rise += _shift(bags, _CROSSING + other, label, change)
        else:
            rise += _shift(bags, _INNER, label, change) + _shift(
                bags, _CROSSING + node, label, -change
            )
    return rise


@helper
def _place(data: Shape, bags: Bags, depths: Array, node: int, depth: int, change: int) -> int:
    """The same for the data's node, with the signs reversed."""
    rise = 0 if data.labels[node] == NO_NODE else _shift(bags, _NODES, data.labels[node], change)
    for half in halves_of(data, node):
        mapped, label = depths[data.others[half]], data.edge_labels[half]
        if mapped:
            rise += _shift(bags, _CROSSING + mapped - 1, label, change)
        else:
            rise += _shift(bags, _INNER, label, change) + _shift(
                bags, _CROSSING + depth, label, -change
            )
    return rise


@helper
def _next_node(
    query: Shape, data: Shape, nodes: int, bags: Bags, mapping: Mapping, depth: int, limit: int
) -> tuple[int, int]:
    """Place the next data node that keeps the cost within the limit. Returns it, and that cost."""
    level, depths, wanted = mapping.levels[depth], mapping.depths, mapping.wanted
    joined, found, cost = 0, NO_NODE, 0
    for half in halves_of(query, depth):
        wanted[query.others[half]] = query.edge_labels[half] + 1
        joined += query.others[half] < depth
    # Edges to unmapped nodes change two bags, of whose rise their number alone gives a bound.
    own, inner = bags.surpluses[_CROSSING + depth].query, bags.surpluses[_INNER]
    excess = max(inner.data - inner.query, 0)
    mapping.tally[0].left -= nodes - level.node
    for node in range(level.node + 1, nodes if limit >= 0 and mapping.tally[0].left >= 0 else 0):
        is_spare = data.labels[node] == NO_NODE and node and data.labels[node - 1] == NO_NODE
        if depths[node] or (is_spare and not depths[node - 1]):
            continue
        cost, open_edges = level.cost + joined + (data.labels[node] != query.labels[depth]), 0
        rise = 0 if data.labels[node] == NO_NODE else _rise_without(bags, _NODES, data.labels[node])
        for half in halves_of(data, node):
            mapped, label = depths[data.others[half]], data.edge_labels[half]
            if mapped:
                cost += (wanted[mapped - 1] == 0) - (wanted[mapped - 1] == label + 1)
                rise += _rise_without(bags, _CROSSING + mapped - 1, label)
            open_edges += mapped == 0
        if cost + rise + abs(own - open_edges) - own - min(open_edges, excess) <= limit:
            cost += _place(data, bags, depths, node, depth, 1)
            if cost <= limit:
                found = node
                break
            _place(data, bags, depths, node, depth, -1)
    for half in halves_of(query, depth):
        wanted[query.others[half]] = 0
    return found, cost
