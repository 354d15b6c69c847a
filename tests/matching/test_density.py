from fractions import Fraction
from itertools import combinations

import networkx as nx
import numba
import numpy as np
import pytest

from stream_gpm.matching import subgraph as subgraphs
from stream_gpm.matching.density import LEVELS_PER_UNIT, density_bound
from stream_gpm.storage import rows


@numba.njit
def bound(subgraph, edges, floor):
    for node in range(1, 11):
        subgraphs.include(subgraph, node)
        subgraph.roles[node] = 1
    has_room = subgraphs.induce(subgraph, edges)
    return density_bound(subgraph, floor) if has_room else -1


@pytest.mark.parametrize("seed", range(40))
def test_the_bound_is_above_the_densest_subgraph_and_near_it(seed):
    graph = nx.gnp_random_graph(10, 0.15 + seed / 50, seed=seed)
    lower_degree_first = [sorted(pair, key=graph.degree) for pair in graph.edges]  # as in contacts
    ends = np.array(lower_degree_first, np.int32).T.copy() + 1
    edges = rows.inserted(rows.empty_rows(11), *ends)
    level, *looser = (
        bound(subgraphs.empty_subgraph(11, 11, 46), edges, n) for n in (0, 48, 96, 140)
    )

    densest = max(
        Fraction(sum(graph.has_edge(*pair) for pair in combinations(nodes, 2)), size)
        for size in range(1, 11)
        for nodes in combinations(graph, size)
    )
    assert densest <= Fraction(level, LEVELS_PER_UNIT) <= densest + 0.25
    assert densest <= Fraction(min(looser), LEVELS_PER_UNIT)
