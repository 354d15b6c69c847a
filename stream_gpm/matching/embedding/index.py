"""What the search runs on: for each survivor, the neighbours that can play each linked role.

Two linked roles make two *arcs*, one each way, however many links join them. A *fact* says that
two survivors fill an arc's roles and have an edge for each of its links. Survivors are numbered by
*places*, and a fact is an entry in the row of each of its two. Outside the index a fact is
written (an even arc, a place, a place).
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, fixed_kernel, grown, helper, record_type
from stream_gpm.language.pattern import Need, Pattern, needs_of
from stream_gpm.matching.edge_filters import NO_PAIRS, EdgeFilters
from stream_gpm.matching.links import KIND, kind_of, serves
from stream_gpm.matching.masks import RoleBits
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import ADD_EDGE, is_edge
from stream_gpm.storage.rows import Rows
from stream_gpm.storage.vocabulary import Vocabulary

_ARC = record_type(role=np.int32, other=np.int32, first_kind=np.int32, kinds=np.int32)


class Index(NamedTuple):
    arcs: Array  # an arc's reverse is its number ^ 1
    kinds: Array
    facts: Rows
    place: Array  # by node; 0 for none
    node_at: Array
    passing: Array  # see `edge_filters`


def empty_index(
    pattern: Pattern, bits: RoleBits, types: Vocabulary, filters: EdgeFilters | None
) -> Index:
    needs: dict[tuple[str, str], list[Need]] = {}
    for need in needs_of(pattern.links):
        needs.setdefault((need.role, need.other), []).append(need)
    arcs, kinds = [], list[tuple[int, int, int]]()
    for role, other in arcs_of(pattern):
        arcs.append((bits[role], bits[other], len(kinds), len(needs[role, other])))
        kinds += (kind_of(need, types, filters) for need in needs[role, other])
    numbers = np.zeros(1, np.int32), np.zeros(1, np.int32)
    return Index(np.array(arcs, _ARC), np.array(kinds, KIND), rows.empty_rows(), *numbers, NO_PAIRS)


def linked_pairs(pattern: Pattern) -> list[tuple[str, str]]:
    """The roles of each even arc."""
    return sorted({(min(link[:2]), max(link[:2])) for link in pattern.links})


def arcs_of(pattern: Pattern) -> list[tuple[str, str]]:
    """The roles of each arc, by its number."""
    return [arc for pair in linked_pairs(pattern) for arc in (pair, pair[::-1])]


def with_places(index: Index, nodes: Array, first: int) -> Index:
    """Give these nodes the places from `first` on."""
    end = first + len(nodes)
    node_at = grown(index.node_at, end)
    node_at[first:end], index.place[nodes] = nodes, np.arange(first, end)
    facts = rows.with_rows(index.facts, end * len(index.arcs))
    return index._replace(facts=facts, node_at=node_at)


def entries(index: Index, facts: Array) -> tuple[Array, Array]:
    """The rows and items that stand for some facts."""
    (arc, src, dst), width = facts.T, len(index.arcs)
    return np.concatenate([src * width + arc, dst * width + arc + 1]), np.concatenate([dst, src])


@helper
def row_of(index: Index, place: int, arc: int) -> int:
    return place * len(index.arcs) + arc


@fixed_kernel
def list_changes(
    edges: Rows,
    index: Index,
    roles: Array,
    nodes: Array,
    before: Array,
    journal: Array,
    is_first: bool,
    facts: Array,
) -> tuple[int, int]:
    """List the facts that have ended, and then some that hold, among them all that are new.

    One may come twice. Returns where each of the two lists ends, even if that is beyond `facts`.
    """
    count = 0
    for position, node in enumerate(nodes):
        count = _list_known(index, node, before[position] & ~roles[node], facts, count)
    count = _list_at_edges(edges, index, roles, journal, False, facts, count)
    ended = count
    for position, node in enumerate(nodes):
        gained = roles[node] & ~before[position]
        for arc in range(0, len(index.arcs), 1 + is_first):
            if gained >> index.arcs[arc].role & 1:
                count = _list_around(edges, index, roles, node, arc, facts, count)
    return ended, _list_at_edges(edges, index, roles, journal, True, facts, count)


@helper
def _list_known(index: Index, node: int, lost: int, facts: Array, count: int) -> int:
    place = index.place[node]
    for arc in range(len(index.arcs) if lost else 0):
        if lost >> index.arcs[arc].role & 1:
            for slot in rows.slots_of(index.facts, row_of(index, place, arc)):
                if index.facts.slots[slot].item:
                    count = _note(facts, count, arc, place, index.facts.slots[slot].item)
    return count


@helper
def _list_around(
    edges: Rows, index: Index, roles: Array, node: int, number: int, facts: Array, count: int
) -> int:
    arc = index.arcs[number]
    kind = index.kinds[arc.first_kind]
    for slot in rows.slots_of(edges, node):
        half = edges.slots[slot]
        fits = half.tag & kind.mask == kind.value and roles[half.item] >> arc.other & 1 != 0
        if fits and half.item != node:  # noqa: SIM102
            if (arc.kinds == 1 and not kind.filter) or _are_joined(
                edges, index, number, node, half.item
            ):
                count = _note(facts, count, number, index.place[node], index.place[half.item])
    return count


@helper
def _list_at_edges(
    edges: Rows, index: Index, roles: Array, journal: Array, added: bool, facts: Array, count: int
) -> int:
    for change in journal:
        src, dst = change.src, change.dst
        if not (
            is_edge(change) and (change.kind == ADD_EDGE) == added and roles[src] and roles[dst]
        ):
            continue
        for number, arc in enumerate(index.arcs):
            are_filled = roles[src] >> arc.role & roles[dst] >> arc.other & 1
            if are_filled and _are_joined(edges, index, number, src, dst) == added:
                count = _note(facts, count, number, index.place[src], index.place[dst])
    return count


@helper
def _are_joined(edges: Rows, index: Index, number: int, node: int, other: int) -> bool:
    arc = index.arcs[number]
    for kind in index.kinds[arc.first_kind : arc.first_kind + arc.kinds]:
        is_served = False
        for step in rows.slots_near(edges, node, other):
            half = edges.slots[rows.slot_at(edges, node, step)]
            is_served = half.item == other and serves(kind, index.passing, node, other, half.tag)
            if is_served or half.item == 0:
                break
        if not is_served:
            return False
    return True


@helper
def _note(facts: Array, count: int, arc: int, src: int, dst: int) -> int:
    if count < len(facts):
        is_odd = arc & 1
        facts[count, 0], facts[count, 1 + is_odd], facts[count, 2 - is_odd] = arc - is_odd, src, dst
    return count + 1
