import networkx as nx
import pytest

from stream_gpm.language.fragments import carried_over, split
from stream_gpm.language.pattern_binder import parse


def groups(fragments):
    parts = ({role for role in fragments if fragments[role] == n} for n in set(fragments.values()))
    return sorted("".join(sorted(part)) for part in parts)


@pytest.mark.parametrize("seed", range(40))
def test_fragments_are_connected_and_as_many_as_asked(seed):
    graph = nx.connected_watts_strogatz_graph(4 + seed, 2 + seed % 3, 0.5, seed=seed)
    count = 1 + seed % 5
    fragments = split(parse(", ".join(f"({a})--({b})" for a, b in graph.edges)), count)
    assert set(fragments.values()) == set(range(min(count, len(graph))))
    for number in set(fragments.values()):
        assert nx.is_connected(graph.subgraph(n for n in graph if fragments[str(n)] == number))


def test_a_chain_of_triangles_is_cut_between_them():
    text = "(a)--(b)--(c)--(a), (c)--(d)--(e)--(f)--(d), (f)--(g)--(h)--(i)--(g)"
    assert groups(split(parse(text), 3)) == ["abc", "def", "ghi"]


@pytest.mark.parametrize(
    ("after", "expected"),
    [
        ("(a)--(b)--(c)--(d)--(e)--(f)--(g)", ["ab", "cd", "efg"]),
        ("(a)--(b)--(c)--(d)", ["ab", "c", "d"]),
        ("(b)--(c)--(d)--(e)--(f)--(a)", ["af", "bc", "de"]),
    ],
    ids=["kept", "emptied", "disconnected"],
)
def test_fragments_are_kept_while_they_serve(after, expected):
    old = {"a": 0, "b": 0, "c": 1, "d": 1, "e": 2, "f": 2}
    assert groups(carried_over(old, parse(after), 3)) == expected


def test_unbalanced_fragments_are_cut_again():
    pattern = parse("--".join(f"({role})" for role in "abcdefghijkl"))
    assert groups(carried_over({"a": 0, "b": 1, "c": 2}, pattern, 3)) == ["abcd", "efgh", "ijkl"]
