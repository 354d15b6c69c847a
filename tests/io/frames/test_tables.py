"""pandas, Polars and Arrow tables, and NetworkX's graphs and formats, as input."""

from datetime import UTC, datetime

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from stream_gpm import Engine, InputError, read_graph
from tests.io.files.graphs import contents

NODES = {"id": [1, 2], "job": ["PM", "SD"], "zip": ["007", None]}
EDGES = {
    "payer": [1, 2],
    "payee": [2, 1],
    "type": ["PAID", None],
    "at": [datetime.fromtimestamp(60, UTC), None],
    "amount": [9.5, None],
}
OPTIONS = {"label_column": "job", "time_column": "at"}
MAKERS = {
    "pandas": pd.DataFrame,
    "pandas with an index": lambda own: pd.DataFrame(own).set_index(next(iter(own))),
    "pandas' own types": lambda own: pd.DataFrame(own).astype({list(own)[1]: "category"}),
    "Polars": pl.DataFrame,
    "Polars' own types": lambda own: pl.DataFrame(own).cast({pl.String: pl.Categorical}),
    "Arrow": pa.table,
}


@pytest.mark.parametrize("maker", MAKERS)
def test_tables(maker):
    tables = {"nodes": MAKERS[maker](NODES), "edges": MAKERS[maker](EDGES)}
    plain, standing = Engine(), Engine()
    standing.put_query("q", "MATCH (:PM)-[t]->() RETURN t.amount")
    assert plain.load(**tables, **OPTIONS) == []
    (result,) = standing.load(**tables, **OPTIONS)
    assert (result.version, result.added[0].values) == (2, {"t.amount": 9.5})
    for graph in map(contents, (read_graph(**tables, **OPTIONS), plain, standing)):
        assert graph.nodes == {"1": ({"PM"}, {"zip": "007"}), "2": ({"SD"}, {})}
        assert graph.edges == {("1", "2", "PAID"): (1, 60), ("2", "1", None): (1, None)}
        assert graph.details == {("1", "2", "PAID", None): {"amount": 9.5}}


def test_a_bad_table_changes_nothing():
    engine = Engine()
    with pytest.raises(InputError, match="<DataFrame 2>: row 2: the target is missing"):
        engine.load(pd.DataFrame({"src": [1, "x"], "dst": [2, None]}), nodes=pd.DataFrame(NODES))
    with pytest.raises(InputError, match="either lists, or tables"):
        engine.load([1], [2], time_column="at")
    with pytest.raises(InputError, match="expected a path, a table or a graph, got int"):
        read_graph(edges=[1])
    assert engine.node_count == 0


def test_a_standing_engine_from_a_graph():
    graph = nx.MultiDiGraph()
    graph.add_node((0, 1), job=["PM"], age=np.int64(4), gap=np.nan, odd=object)
    graph.add_edges_from([((0, 1), "b", {"ts": ts, "type": "MET"}) for ts in (1, 2)])
    engine = read_graph(graph, label_column="job")
    (result,) = engine.put_query("q", "MATCH (a:PM)-[e:MET]->() RETURN a.age AS a, sum(e.ts) AS s")
    assert result.added[0].values == {"a": 4, "s": 3}
    assert engine.add_edge("(0, 1)", "c", "MET", ts=4)[0].added[0].values["s"] == 7


def test_gexf_and_pajek(tmp_path):
    graph, file = nx.DiGraph([("Zoë L", "b", {"weight": 2.0})]), tmp_path / "file"
    for write in (nx.write_gexf, nx.write_pajek):
        write(graph, file)
        assert [(*e[:2], p["weight"]) for e, p in contents(read_graph(file)).details.items()] == [
            ("Zoë L", "b", 2)
        ]
    file.write_text('% net\n*Vertices 3\n1 "a"\n*Edges\n2 1\n*Arcs\n3 1\n')
    assert sorted(contents(read_graph(file)).edges) == [("2", "a", None), ("3", "a", None)]
    for text, cause in [
        ("*Vertices 3\n*Arcslist\n1 2 3\n", "file:2: '\\*Arcslist' is not read"),
        ('*Vertices 2\n1 "a"\n2 "a"\n', "the same name"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><gexf/>', "entity"),
        ("<gexf><graph>", "cannot be read as gexf"),
    ]:
        file.write_text(text)
        with pytest.raises(InputError, match=cause):
            read_graph(file)
