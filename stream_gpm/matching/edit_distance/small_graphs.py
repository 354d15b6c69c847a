"""Small graphs as kernels read them. `storage.collection` gives their packed form."""

from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, helper

NO_NODE = -1


class Shape(NamedTuple):
    """A graph with adjacency lists. Node n's half-edges are `starts[n]` to `starts[n + 1]`."""

    labels: Array
    starts: Array
    others: Array
    edge_labels: Array


def empty_shape(nodes: int, edges: int) -> Shape:
    return Shape(*(np.zeros(size, np.int32) for size in (nodes, nodes + 2, 2 * edges, 2 * edges)))


@helper
def edges_of(packed: Array) -> range:
    """Where each edge's three numbers start."""
    return range(2 + packed[0], 2 + packed[0] + 3 * packed[1], 3)


@helper
def unpack(packed: Array, nodes: int, shape: Shape) -> None:
    """Nodes that it lacks to have so many get the label NO_NODE. Half an edge leads to NO_NODE."""
    starts = shape.starts
    for node in range(nodes):
        shape.labels[node], starts[node + 2] = packed[2 + node] if node < packed[0] else NO_NODE, 0
    for edge in edges_of(packed):
        starts[packed[edge] + 2] += 1
        starts[packed[edge + 1] + 2] += 1
    starts[0] = starts[1] = 0
    for node in range(nodes):
        starts[node + 2] += starts[node + 1]
    for edge in edges_of(packed):
        for node, other in ((packed[edge], packed[edge + 1]), (packed[edge + 1], packed[edge])):
            if node != NO_NODE:
                half = starts[node + 1]
                shape.others[half], shape.edge_labels[half] = other, packed[edge + 2]
                starts[node + 1] += 1


@helper
def halves_of(shape: Shape, node: int) -> range:
    return range(shape.starts[node], shape.starts[node + 1])
