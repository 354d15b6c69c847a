from math import factorial, prod

import networkx as nx
import pytest

from stream_gpm.language.pattern_binder import parse
from stream_gpm.language.symmetry import alike_pairs, peers_of


def copies(graph):
    graph = nx.convert_node_labels_to_integers(graph)
    link = "-->" if graph.is_directed() else "--"
    peers = peers_of(parse(",".join(f"({a}){link}({b})" for a, b in graph.edges)))
    return prod(1 + len(others) for others in peers.values())


@pytest.mark.parametrize(
    ("graph", "symmetries"),
    [
        (nx.star_graph(63), factorial(63)),
        (nx.cycle_graph(64), 128),
        (nx.cycle_graph(64, nx.DiGraph), 64),
        (nx.petersen_graph(), 120),
        (nx.frucht_graph(), 1),
        (nx.hypercube_graph(6), 2**6 * factorial(6)),
        (nx.balanced_tree(2, 5), 2**31),
    ],
)
def test_known_groups(graph, symmetries):
    assert copies(graph) == symmetries


def test_random_graphs_against_networkx(seeds):
    for seed in seeds(150):
        graph = nx.gnp_random_graph(6, 0.4, seed, directed=seed % 3 == 0)
        if nx.is_connected(graph.to_undirected()):
            assert copies(graph) == len(list(nx.vf2pp_all_isomorphisms(graph, graph))), seed


def test_alike_pairs_against_networkx(seeds):
    for seed in seeds(100):
        graph = nx.gnp_random_graph(6, 0.4, seed)
        if nx.is_connected(graph):
            pairs = list(graph.to_directed().edges)
            moves = list(nx.vf2pp_all_isomorphisms(graph, graph))
            expected = [
                {pairs.index((move[a], move[b])) for move in moves} - {position}
                for position, (a, b) in enumerate(pairs)
            ]
            pattern = parse(",".join(f"(r{a})--(r{b})" for a, b in graph.edges))
            assert alike_pairs(pattern, [(f"r{a}", f"r{b}") for a, b in pairs]) == expected, seed
