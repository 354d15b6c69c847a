import networkx as nx
import numpy as np
import pandas as pd
import pytest

from stream_gpm import InputError, MessageError, match
from tests import reference


def test_the_karate_club_equals_the_definition():
    club = nx.karate_club_graph()
    graph = reference.Graph(
        {str(node): {name} for node, name in club.nodes(data="club")},
        {(str(a), str(b), None) for a, b in club.edges},
    )
    roles = {"a": (["Officer"], 1, 3), "b": (["Mr. Hi"], 1, 4)}
    query = reference.Query(roles, [("a", "b", False, None)], k=5, radius=1)
    result = match(club, query.text(), label="club", k=5, radius=1)
    assert [(t.score, t.nodes, t.edges) for t in result.matches] == reference.teams(graph, query)
    assert len(result.matches) == 5


@pytest.mark.parametrize(
    ("kind", "pattern", "teams"),
    [
        (nx.Graph, "(a:A)<--(b:B)", 1),
        (nx.DiGraph, "(a:A)<--(b:B)", 0),
        (nx.MultiDiGraph, "(a:A:7)-[:T]->(b:B)", 1),
        (nx.MultiGraph, "(a:A)-[:U]-(b:B)", 0),
    ],
)
def test_directions_types_and_several_labels(kind, pattern, teams):
    graph = kind()
    graph.add_nodes_from([((0, 0), {"labels": {"A", 7}}), (1.5, {"labels": "B"}), "unlabelled"])
    graph.add_edge((0, 0), 1.5, type="T")
    assert [team.members for team in match(graph, pattern).matches] == [["(0, 0)", "1.5"]] * teams


def test_labels_in_arrays_and_missing_ones():
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {0: np.array(["A", "B"]), 1: np.array(["C"]), 2: pd.NA}, "label")
    assert match(graph, "(a:A:B)--(c:C)").matches[0].members == ["0", "1"]


def test_mistakes_are_named():
    with pytest.raises(InputError, match="did you mean 'club'"):
        match(nx.karate_club_graph(), "(a:Officer)")
    with pytest.raises(InputError, match="nodes 1 and '1'"):
        match(nx.Graph([(1, "1")]), "(a)")
    with pytest.raises(InputError, match="got list"):
        match([(1, 2)], "(a)")
    with pytest.raises(MessageError, match="field 'k'"):
        match(nx.Graph(), "(a)", k=0)


def test_labels_that_are_named_only_as_alternatives_are_loaded():
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, dict(enumerate("ABC")), "label")
    assert match(graph, "(a:A|B)--(b:A|B)", semantics="isomorphism").total == 2
