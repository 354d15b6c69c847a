"""Selective half-edge partitions (Liu et al. 2023).

An edit spoils at most one part of a graph, since an edge between two parts belongs to only one of
them, as a half. So if a graph in τ + k parts is within τ of the query, the query contains k parts.
A part is packed as a graph is, with its nodes in the order in which they joined.
"""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, Record, helper, kernel, record_type
from stream_gpm.matching.edit_distance.small_graphs import NO_NODE, Shape, halves_of, unpack
from stream_gpm.storage.rows import scrambled

_PART = record_type(nodes=np.int64, edges=np.int64, node_shares=np.float64, edge_shares=np.float64)
_MOST_TRIES = 2_000  # beyond which a part is taken to be contained


class Workshop(NamedTuple):
    shape: Shape
    parts: Array
    owners: Array  # by node: its part, plus 1
    queue: Array
    places: Array  # by node: its number in its part
    node_shares: Array  # by label: how common it is in the collection
    edge_shares: Array


def empty_workshop(shape: Shape, parts: int, node_shares: Array, edge_shares: Array) -> Workshop:
    owners, queue, places = np.zeros((3, len(shape.labels)), np.int32)
    return Workshop(shape, np.zeros(parts, _PART), owners, queue, places, node_shares, edge_shares)


@kernel
def split_all(
    numbers: Array, starts: Array, work: Workshop, layer: int, out: Array, ends: Array
) -> None:
    """`ends[graph, part]` is where a part ends in `out`. Too small a graph has empty ones."""
    written = 0
    for graph in range(len(starts) - 1):
        packed = numbers[starts[graph] : starts[graph + 1]]
        can_split = packed[0] >= len(work.parts)
        if can_split:
            unpack(packed, packed[0], work.shape)
            _assign_nodes(work, packed[0], layer)
        for part in range(len(work.parts)):
            written = _write(work, packed[0] if can_split else 0, part, out, written)
            ends[graph, part] = written


@helper
def is_contained(part: Array, shape: Shape, query: Shape, size: int, images: Array) -> bool:
    """`shape` and `images` are room to work in."""
    unpack(part, part[0], shape)
    depth, images[0] = 0, -1
    for _ in range(_MOST_TRIES):
        if depth < 0 or depth == part[0]:
            break
        images[depth] += 1
        while images[depth] < size and not _can_play(shape, query, images, depth):
            images[depth] += 1
        if images[depth] < size:
            depth += 1
            images[depth] = -1
        else:
            depth -= 1
    return depth >= 0


@helper
def _can_play(part: Shape, query: Shape, images: Array, node: int) -> bool:
    image = images[node]
    if query.labels[image] != part.labels[node]:
        return False
    for half in halves_of(part, node):
        label, other = part.edge_labels[half], part.others[half]
        spare, is_joined = 0, not 0 <= other < node
        for own in halves_of(part, node):
            spare -= part.edge_labels[own] == label
        for theirs in halves_of(query, image):
            if query.edge_labels[theirs] == label:
                spare += 1
                is_joined = is_joined or query.others[theirs] == images[other]
        if spare < 0 or not is_joined:
            return False
    for earlier in images[:node]:  # noqa: SIM110
        if earlier == image:
            return False
    return True


@helper
def _selectivity(nodes: int, edges: int, node_shares: float, edge_shares: float) -> float:
    """Equation 1: large parts, and those with rare labels, are contained in fewer graphs."""
    return (nodes + edges) / (node_shares / max(nodes, 1) + edge_shares / max(edges, 1) + 1e-9)


@helper
def _assign_nodes(work: Workshop, size: int, layer: int) -> None:
    """Parts grow from seeds that the layer fixes. A component without one joins the smallest."""
    shape, owners, queue, count = work.shape, work.owners, work.queue, len(work.parts)
    for node in range(size):
        owners[node] = 0
    for part in range(count):
        seed = (scrambled(layer) + part * size // count) % size
        work.parts[part].nodes = work.parts[part].edges = 0
        work.parts[part].node_shares = work.parts[part].edge_shares = 0
        queue[part], owners[seed] = seed, -1
        _join(work, seed, part)
    end, unreached = count, 0
    for position in range(size):
        if position == end:
            while owners[unreached]:
                unreached += 1
            queue[end], end = unreached, end + 1
        node = queue[position]
        if position >= count:
            _join(work, node, _best_part(work, node))
        for half in halves_of(shape, node):
            if not owners[shape.others[half]]:
                queue[end], owners[shape.others[half]], end = shape.others[half], -1, end + 1


@helper
def _best_part(work: Workshop, node: int) -> int:
    """Of its neighbours' parts, the one whose selectivity grows by the largest share."""
    shape, best, most = work.shape, 0, -1.0
    for part in range(len(work.parts)):
        best = part if work.parts[part].nodes < work.parts[best].nodes else best
    for half in halves_of(shape, node):
        owner = work.owners[shape.others[half]]
        if owner > 0:
            old: Record = work.parts[owner - 1]
            gain = _selectivity(
                old.nodes + 1,
                old.edges + 1,
                old.node_shares + work.node_shares[shape.labels[node]],
                old.edge_shares + work.edge_shares[shape.edge_labels[half]],
            ) / _selectivity(old.nodes, old.edges, old.node_shares, old.edge_shares)
            best, most = (owner - 1, gain) if gain > most else (best, most)
    return best


@helper
def _join(work: Workshop, node: int, number: int) -> None:
    shape, part = work.shape, work.parts[number]
    work.owners[node], work.places[node] = number + 1, part.nodes
    part.nodes += 1
    part.node_shares += work.node_shares[shape.labels[node]]
    for half in halves_of(shape, node):
        if work.owners[shape.others[half]] == number + 1:
            part.edges += 1
            part.edge_shares += work.edge_shares[shape.edge_labels[half]]


@helper
def _write(work: Workshop, size: int, number: int, out: Array, start: int) -> int:
    """An edge between two parts goes to the less selective one."""
    shape, nodes = work.shape, work.parts[number].nodes if size else 0
    end = start + 2 + nodes
    for node in work.queue[:size]:
        for half in halves_of(shape, node) if work.owners[node] == number + 1 else range(0):
            other = shape.others[half]
            rival = work.owners[other] - 1
            is_inner = rival == number and work.places[other] < work.places[node]
            if is_inner or (rival != number and _is_weaker(work.parts, number, rival)):
                out[end], out[end + 1] = (
                    work.places[node],
                    work.places[other] if is_inner else NO_NODE,
                )
                out[end + 2], end = shape.edge_labels[half], end + 3
        if work.owners[node] == number + 1:
            out[start + 2 + work.places[node]] = shape.labels[node]
    out[start], out[start + 1] = nodes, (end - start - 2 - nodes) // 3
    return int(end)


@helper
def _is_weaker(parts: Array, first: int, second: int) -> bool:
    a, b = parts[first], parts[second]
    own = _selectivity(a.nodes, a.edges, a.node_shares, a.edge_shares)
    other = _selectivity(b.nodes, b.edges, b.node_shares, b.edge_shares)
    return own < other or (own == other and first < second)
