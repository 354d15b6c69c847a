"""Lets the search skip what cannot be among the likeliest matches (Zhang et al. 2009).

A probability counts as a *cost*: its negative logarithm, as an integer, so that sums are exact. The
one-edge features of the paper's NG-Index are the index's rows: a row's size is the count, and
`best` bounds the cost. A two-edge feature bounds a fact together with the facts that follow it.
"""

from math import log2
from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, Record, helper, kernel, lowest_bit, record_type
from stream_gpm.matching.embedding.index import Index, row_of
from stream_gpm.matching.embedding.orders import SearchPlan
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import INCOMING
from stream_gpm.storage.ids import IdTexts, precedes
from stream_gpm.storage.rows import Rows

COST_OF_A_HALVING = 2**36
NO_LIMIT = 2**56  # beyond any match's cost
NEVER = 2**56 + 1
CHOSEN = record_type(src=np.int32, dst=np.int32, tag=np.int32, p=np.float64, cost=np.int64)


class Bounds(NamedTuple):
    edges: Rows
    group_sizes: Array  # by node
    best: Array  # by the index's row: no fact in it costs less. Empty if matches are not ranked.
    least: Array  # the same by arc
    limit: Array  # one element: the most that a match may cost
    last: Array  # at that cost it may not sort after these nodes; if there are none, it is out


def unranked() -> Bounds:
    costs = np.zeros(0, np.int64)
    return Bounds(
        rows.empty_rows(), np.zeros(0, np.int8), costs, costs, costs, np.zeros(0, np.int32)
    )


@helper
def may_rank(
    index: Index,
    plan: SearchPlan,
    bounds: Bounds,
    id_texts: IdTexts,
    levels: Array,
    order: Array,
    depth: int,
) -> bool:
    """Whether a partial embedding can still come within the limit. Notes its cost so far."""
    if bounds.limit[0] < 0:
        return False
    bound = levels[depth].cost = levels[depth - 1].cost if depth else 0
    for later in range(depth, len(order)):
        back = order[later].back
        while back and bound <= bounds.limit[0]:
            earlier = lowest_bit(back)
            back ^= 1 << earlier
            arc = plan.arc_between[order[earlier].column, order[later].column]
            if later == depth:
                bound += _fact_cost(index, bounds, arc, levels[earlier].place, levels[depth].place)
                levels[depth].cost = bound
            elif earlier <= depth:
                bound += bounds.best[row_of(index, levels[earlier].place, arc)]
            else:
                bound += bounds.least[arc]
    if bound != bounds.limit[0] or not len(bounds.last):
        return bool(bound < bounds.limit[0])
    return depth + 1 < len(order) or not _sorts_after(index, id_texts, levels, bounds.last)


@kernel
def measure(index: Index, bounds: Bounds, facts: Array, is_first: bool) -> None:
    """Bring `best` and `least` down to the costs of some facts, or at first of all."""
    for row in range(min(len(index.facts.heads), len(bounds.best)) if is_first else 0):
        place, arc = divmod(row, len(index.arcs))
        for slot in rows.slots_of(index.facts, row) if arc & 1 == 0 else range(0):
            if index.facts.slots[slot].item:
                _note(index, bounds, arc, place, index.facts.slots[slot].item)
    for fact in facts:
        _note(index, bounds, fact[0], fact[1], fact[2])


@kernel
def bound_two_edges(
    index: Index, bounds: Bounds, leaders: Array, places: Array, floors: Array
) -> None:
    """Add to each place's floor. `leaders[arc]` is the arc that it follows, itself, or -1."""
    for position, place in enumerate(places):
        for arc in range(len(leaders)):
            cheapest = NEVER if leaders[arc] == arc else 0
            for slot in (
                rows.slots_of(index.facts, row_of(index, place, arc)) if cheapest else range(0)
            ):
                other = index.facts.slots[slot].item
                cost = 0 if other else NEVER
                for follower in range(len(leaders)):
                    if follower != arc and leaders[follower] == arc:
                        cost += bounds.best[row_of(index, other, follower)]
                if cost + bounds.best[row_of(index, place, arc)] < cheapest:
                    cheapest = min(cheapest, cost + _fact_cost(index, bounds, arc, place, other))
            floors[position] = min(floors[position] + cheapest, NEVER)


@kernel
def choose_edges(edges: Rows, id_texts: IdTexts, kinds: Array, ends: Array, chosen: Array) -> None:
    """For each embedding and link, the likeliest edge. `ends` has the nodes of the link's roles."""
    for row in range(len(ends)):
        for link, kind in enumerate(kinds):
            node, other = ends[row, link, 0], ends[row, link, 1]
            if precedes(id_texts, other, node):  # so that a tie does not depend on the roles
                tag, p = _likeliest(
                    edges, other, node, kind.mask, kind.value ^ kind.mask & INCOMING
                )
                node, other = other, node
            else:
                tag, p = _likeliest(edges, node, other, kind.mask, kind.value)
            edge = chosen[row, link]
            edge.src, edge.dst = (other, node) if tag & INCOMING else (node, other)
            edge.tag, edge.p, edge.cost = tag & ~INCOMING, p, cost_of(p)


@helper
def cost_of(p: float) -> int:
    return int(-log2(p) * COST_OF_A_HALVING + 0.5)


@helper
def _note(index: Index, bounds: Bounds, arc: int, src: int, dst: int) -> None:
    cost = _fact_cost(index, bounds, arc, src, dst)
    for row in (row_of(index, src, arc), row_of(index, dst, arc + 1)):
        bounds.best[row] = min(bounds.best[row], cost)
    bounds.least[arc] = bounds.least[arc + 1] = min(bounds.least[arc], cost)


@helper
def _fact_cost(index: Index, bounds: Bounds, number: int, src: int, dst: int) -> int:
    """n correlated edges are together no likelier than their geometric mean."""
    arc: Record = index.arcs[number]
    node, other, cost = index.node_at[src], index.node_at[dst], 0
    for kind in index.kinds[arc.first_kind : arc.first_kind + arc.kinds]:
        cost = max(cost, cost_of(_likeliest(bounds.edges, node, other, kind.mask, kind.value)[1]))
    size = min(bounds.group_sizes[node], bounds.group_sizes[other])
    return cost if size < 2 else max(cost // size - 1, 0)


@helper
def _likeliest(edges: Rows, node: int, other: int, mask: int, value: int) -> tuple[int, float]:
    """The tag and the probability of a fitting edge, of which there is one."""
    chosen, most = 0, 0.0
    for step in rows.slots_near(edges, node, other):
        slot = rows.slot_at(edges, node, step)
        half = edges.slots[slot]
        if half.item == 0:
            break
        if half.item == other and half.tag & mask == value:
            if len(edges.values) and not half.tag & INCOMING:
                slot = rows.find(edges, other, node, half.tag | INCOMING)
            p = edges.values[slot] if len(edges.values) else 1.0
            if p > most or (p == most and half.tag < chosen):
                chosen, most = half.tag, p
    return chosen, most


@helper
def _sorts_after(index: Index, id_texts: IdTexts, levels: Array, last: Array) -> bool:
    """Whether the embedding's nodes, sorted, come after these."""
    previous = 0
    for rival in last:
        smallest = 0
        for level in levels[: len(last)]:
            node = index.node_at[level.place]
            is_left = previous == 0 or precedes(id_texts, previous, node)
            if is_left and (smallest == 0 or precedes(id_texts, node, smallest)):
                smallest = node
        if smallest != rival:
            return precedes(id_texts, rival, smallest)
        previous = smallest
    return False
