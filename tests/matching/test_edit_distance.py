import csv
import json
import random
from functools import cache
from itertools import combinations, permutations

import networkx as nx
import pytest

from stream_gpm import Engine, InputError, MessageError, similar
from stream_gpm.io.files.collection_files import graphs_in
from stream_gpm.io.files.reading import default_reading
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.edit_distance.searcher import Searcher
from stream_gpm.storage.collection import Collection
from tests.processes import run
from tests.server.runtime.logs import exported, restored_engine
from tests.subscriber import Subscriber


def random_graph(rng, most=5):
    graph, labels = nx.Graph(), rng.choice([[None], ["A", "B"], ["A", "B", "C", None]])
    graph.add_nodes_from(
        (f"n{n}", {"label": rng.choice(labels)}) for n in range(rng.randint(0, most))
    )
    for pair in combinations(graph, 2):
        if rng.random() < 2.4 / len(graph):
            graph.add_edge(*pair, label=rng.choice(labels))
    return graph


def edited(rng, graph):
    """A few edits away, and with its nodes in another order."""
    copy = nx.Graph()
    copy.add_nodes_from(rng.sample(list(graph.nodes(data=True)), len(graph)))
    copy.add_edges_from(graph.edges(data=True))
    for _ in range(rng.randint(0, 3)):
        a, b = rng.sample(sorted({*copy, "x", "y"}), 2)
        if copy.has_edge(a, b) and rng.random() < 0.7:
            copy.remove_edge(a, b)
        elif rng.random() < 0.6:
            copy.add_edge(a, b, label=rng.choice(["A", None]))
        elif a in copy and rng.random() < 0.3:
            copy.remove_node(a)
        else:
            copy.add_node(a, label="B")
    return copy


def rewired(rng, graph):
    """With the same counts of labels, so that only partitions can tell it from the original."""
    copy = graph.copy()
    for a, b, label in rng.sample(
        [*graph.edges(data="label")], min(rng.choice([0, 1, 5]), graph.size())
    ):
        copy.remove_edge(a, b)
        copy.add_edge(*rng.choice(sorted(map(sorted, nx.non_edges(copy)))), label=label)
    return copy


def distance(first, second):
    """Over every mapping, with both graphs filled up to one size."""
    size = max(len(first), len(second))
    ours, theirs = ([*graph, *range(size - len(graph))] for graph in (first, second))

    @cache
    def look(graph, a, b=None):
        holder = graph.nodes.get(a) if b is None else graph.get_edge_data(a, b)
        return "absent" if holder is None else holder.get("label")

    return min(
        sum(look(first, a) != look(second, x) for a, x in zip(ours, order, strict=True))
        + sum(
            look(first, a, b) != look(second, x, y)
            for (a, x), (b, y) in combinations(zip(ours, order, strict=True), 2)
        )
        for order in permutations(theirs)
    )


def packed(collection, graphs):
    return {g.id: collection.packed(g) for g in graphs_in(graphs, default_reading())}


def test_distances_equal_networkxs(seeds):
    def same(a, b):
        return a.get("label") == b.get("label")

    for seed in seeds(60):
        rng = random.Random(seed)
        query, graph = random_graph(rng), random_graph(rng)
        theirs = nx.graph_edit_distance(query, graph, same, same)
        assert similar({"g": graph}, {"q": query}, 20) == {"q": {"g": theirs}}
        assert distance(query, graph) == theirs


def test_no_layer_of_partitions_loses_a_graph(seeds):
    spared = hits = 0
    for seed in seeds(40):
        rng, collection = random.Random(seed), Collection()
        query, tau = random_graph(rng, 14), rng.randint(0, 4)
        graphs = packed(collection, {n: edited(rng, rewired(rng, query)) for n in range(30)})
        searchers = [Searcher(graphs, tau, layers) for layers in (0, 1, 3)]
        (asked,) = packed(collection, {"q": query}).values()
        plain, *others = (searcher.hits(asked, Budget(1, 10**9)) for searcher in searchers)
        assert others == [plain, plain]
        spared, hits = spared + searchers[0].verified - searchers[2].verified, hits + len(plain)
    assert min(spared, hits) > 20


def add_graph(name, graph):
    nodes, edges = dict(graph.nodes(data="label")), list(graph.edges(data="label"))
    return {"op": "add_graph", "id": name, "nodes": nodes, "edges": edges}


def text_of(graph):
    roles = [f"({node}{f':{label}' if label else ''})" for node, label in graph.nodes(data="label")]
    links = [f"({a})-{f'[:{x}]' if x else ''}-({b})" for a, b, x in graph.edges(data="label")]
    return ", ".join(roles + links)


def test_a_standing_query_follows_the_collection_and_its_own_edits(seeds):
    changes = 0
    for seed in seeds(12):
        rng, engine, subscriber = random.Random(seed), Engine(), Subscriber()
        graphs, distances, query = {}, cache(distance), None
        for version in range(25):
            message = []
            while query is None or rng.random() < 0.1:
                drawn = random_graph(rng, 4)
                if len(drawn) and nx.is_connected(drawn):
                    query, tau = drawn, rng.choice([2, 2, 3])
                    put = {"op": "put_query", "query": "q", "semantics": "similar", "tau": tau}
                    message.append(put | {"pattern": text_of(query)})
            for name in rng.choices("abcdef", k=rng.randint(1, 3)):
                graphs[name] = edited(rng, query)
                message.append(add_graph(name, graphs[name]))
                if rng.random() < 0.3:
                    del graphs[name]
                    message.append({"op": "remove_graph", "id": name})
            for result in engine.apply(message):
                subscriber.take(result.to_dict())
                changes += 1
            found = {m["nodes"]["graph"][0]: m["distance"] for m in subscriber.matches.values()}
            assert found == {n: d for n, g in graphs.items() if (d := distances(query, g)) <= tau}
            if version == 12:
                engine = restored_engine(engine)
        copy = Engine()
        copy.apply(exported(engine))
        assert copy.result("q").added == engine.result("q").added
    assert changes > 150


@pytest.mark.parametrize(
    ("event", "error"),
    [
        ({"op": "add_graph", "id": 1, "nodes": {"a": "C"}, "edges": [["a", "b"]]}, "no node 'b'"),
        ({"op": "add_graph", "id": 1, "nodes": {"a": "C"}, "edges": [["a", "a"]]}, "to itself"),
        (
            {"op": "add_graph", "id": 1, "nodes": {"1": 6, "2": 6}, "edges": [[1, 2], [2, 1]]},
            "already",
        ),
        ({"pattern": "(a)"}, "'tau': a similar query needs it"),
        ({"pattern": "(a)", "tau": -1}, "'tau': expected int >= 0"),
        ({"pattern": "(a)", "tau": 33}, "'tau': expected int <= 32"),
        ({"pattern": "(a)-->(b)", "tau": 1}, "a plain graph"),
        ({"pattern": "(a:A:B)", "tau": 1}, "a plain graph"),
    ],
)
def test_what_is_no_plain_graph_or_out_of_range_is_refused(event, error):
    put = {"op": "put_query", "query": "q", "semantics": "similar"}
    with pytest.raises(MessageError, match=error):
        Engine().apply(event if "op" in event else put | event)


def test_the_command_and_its_budget(tmp_path):
    (tmp_path / "db").write_text("t # x\nv 0 C\nv 1 O\ne 0 1 2\nt # y\nv 0 C\n")
    (tmp_path / "q").write_text("t # q\nv 0 O\nv 1 C\ne 1 0 1\n")
    done = run("similar", "db", "q", "--tau", "2", cwd=tmp_path)
    hits = [{"graph": "x", "distance": 1}, {"graph": "y", "distance": 2}]
    assert json.loads(done.stdout) == {"query": "q", "hits": hits}
    done = run("similar", "db", "q", "--tau", "2", "--max-steps", "3", cwd=tmp_path, status=1)
    assert (done.stdout, "more than 3 steps" in done.stderr) == ("", True)
    query = "(a:O)-[:1]-(b:C)", "--semantics", "similar", "--tau", "1", "--format", "collection"
    assert json.loads(run("match", *query, "db", cwd=tmp_path).stdout)["total"] == 1
    with pytest.raises(InputError, match="tau is a whole number"):
        similar({}, {}, -1)


@pytest.mark.long
def test_the_aids_molecules(shared):
    with (shared / "cases/similar-aids/expected.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    graphs = packed(Collection(), shared / "data/aids/AIDS.gz")
    for tau, layers in [(1, 2), (2, 0), (3, 1), (4, 0)]:
        searcher = Searcher(graphs, tau, layers)
        found = {
            (query, graph, far)
            for query in {row["query"] for row in rows}
            for graph, far in searcher.hits(graphs[query], Budget(1, 10**9)).items()
        }
        assert found == {
            (r["query"], r["graph"], d) for r in rows if (d := int(r["distance"])) <= tau
        }


def test_layers_are_an_option_that_changes_no_answer():
    shapes = {"ring": nx.cycle_graph(4), "star": nx.star_graph(3), "full": nx.complete_graph(4)}
    assert similar(shapes, shapes, 2, layers=2) == similar(shapes, shapes, 2)
    with pytest.raises(InputError, match="layers is a whole number"):
        similar(shapes, shapes, 2, layers=-1)
