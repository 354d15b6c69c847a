"""The public graphs, each with the options that it needs, against pandas and NetworkX."""

import gzip
import json
import warnings
from collections import Counter

import networkx as nx
import pandas as pd
import pytest

from stream_gpm import InputWarning, read_graph
from stream_gpm.engine.facade import core_of
from tests.io.files.graphs import contents


@pytest.fixture(autouse=True)
def _in_the_data_folder(shared, monkeypatch):
    monkeypatch.chdir(shared / "data")
    warnings.filterwarnings(
        "ignore", "the edges name .* not listed|.* as written, though", InputWarning
    )


def table(path, **options):
    return pd.read_csv(path, dtype=str, keep_default_na=False, **options)


def bare(path, sep="\t"):
    return table(path, sep=sep, header=None, quoting=3)


def rows(frame, *columns):
    return list(zip(*(frame.iloc[:, column] for column in columns), strict=True))


def lists(frame, separator):
    return [(node, label) for node, cell in rows(frame, 0, 1) for label in cell.split(separator)]


def mapped(path):
    with gzip.open(path) as file:
        return [(node, str(x)) for node, labels in json.load(file).items() for x in labels or [""]]


def read_merging(*files, **options):
    """A warning of merged rows has to count those that `parallel` would keep besides."""
    with warnings.catch_warnings(record=True) as told:
        warnings.filterwarnings("always", ".* edges have the source")
        engine = read_graph(*files, **options)
    if told:
        rows = read_graph(*files, **options, parallel=True).edge_count
        counts = f"{rows - engine.edge_count:,} of {rows:,} edges"
        assert [str(warning.message)[: len(counts)] for warning in told] == [counts]
    return engine


def check(engine, edges, labelled=()):
    """An empty label only says that the node is there."""
    edges = {(*edge, None)[:3] for edge in edges}
    nodes = {node for node, _ in labelled} | {end for edge in edges for end in edge[:2]}
    assert (engine.node_count, engine.edge_count) == (len(nodes), len(edges))
    labels = core_of(engine).graph.labels
    sizes = {name: labels.holders.heads["size"][labels.numbers[name]] for name in labels.held()}
    assert sizes == Counter(label for _, label in {(n, x.strip()) for n, x in labelled} if label)
    if len(edges) < 10_000:
        assert set(contents(engine).edges) == edges


@pytest.mark.parametrize(
    ("nodes", "edges", "options", "read_nodes", "read_edges"),
    [
        (
            (),
            "bitcoin-otc/soc-sign-bitcoinotc.csv.gz",
            {"edge_columns": "source,target,rating,ts"},
            list,
            lambda path: rows(bare(path, ","), 0, 1),
        ),
        (
            "dbpedia/db_InsType_mini.txt.gz",
            "dbpedia/db_insnet_test.txt.gz",
            {"node_columns": "id,_,labels", "edge_columns": "source,type,target"},
            lambda path: rows(bare(path), 0, 2),
            lambda path: rows(bare(path), 0, 2, 1),
        ),
        (
            (),
            "dbpedia/db_onto_small_mini.txt",
            {"type_column": 2},
            list,
            lambda path: rows(bare(path), 0, 2, 1),
        ),
        (
            "deezer-hu/HU_genres.json.gz",
            "deezer-hu/HU_edges.csv.gz",
            {},
            mapped,
            lambda path: rows(table(path), 0, 1),
        ),
        (
            "email-eu-core/email-Eu-core-department-labels.txt",
            "email-eu-core/email-Eu-core.txt.gz",
            {},
            lambda path: rows(bare(path, " "), 0, 1),
            lambda path: rows(bare(path, " "), 0, 1),
        ),
        (
            "epinions-skills/users.txt.gz",
            "epinions-skills/network.txt.gz",
            {"label_separator": ",", "type_column": 3},
            lambda path: lists(bare(path), ","),
            lambda path: rows(bare(path), 0, 1, 2),
        ),
        *(
            (
                f"formats-gephi-csv/asoiaf-{book}-nodes.csv",
                f"formats-gephi-csv/asoiaf-{book}-edges.csv",
                {},
                lambda path: rows(table(path), 0, 1),
                lambda path: rows(table(path), 0, 1),
            )
            for book in ("all", "book1")
        ),
        *(
            (
                "krogan-ppi/go_slim_mapping.tab.gz",
                f"krogan-ppi/{name}",
                {"label_column": 5, "p_column": 3},
                lambda path: rows(bare(path), 0, 4),
                lambda path: rows(bare(path), 0, 1),
            )
            for name in ("krogan2006_core.txt", "krogan2006_extended.txt.gz", "collins2007.txt.gz")
        ),
        (
            "lastfm-asia/target.csv",
            "lastfm-asia/edges.csv.gz",
            {},
            lambda path: rows(table(path), 0, 1),
            lambda path: rows(table(path), 0, 1),
        ),
        (
            "musae-facebook/facebook_target.csv.gz",
            "musae-facebook/facebook_edges.csv.gz",
            {"label_column": "page_type"},
            lambda path: rows(table(path), 0, 3),
            lambda path: rows(table(path), 0, 1),
        ),
        ("musae-facebook/facebook.json.gz", (), {}, mapped, list),
        (
            "sociopatterns-iccss17/metadata_ICCSS17.dat",
            "sociopatterns-iccss17/tij_ICCSS17.dat.gz",
            {"node_columns": "id,age,labels", "edge_columns": "ts,source,target"},
            lambda path: rows(bare(path), 0, 2),
            lambda path: rows(bare(path), 1, 2),
        ),
    ],
    ids=lambda value: value.rpartition("/")[2] if isinstance(value, str) else "",
)
@pytest.mark.long
def test_tables(nodes, edges, options, read_nodes, read_edges):
    check(read_merging(nodes=nodes, edges=edges, **options), read_edges(edges), read_nodes(nodes))


@pytest.mark.parametrize(
    ("path", "label"),
    [
        pytest.param("dblp-skills/db.gml.gz", "skills", marks=pytest.mark.long),
        ("dblp-skills/icdt.gml", "skills"),
        ("formats-gml/dolphins.gml", "group"),
        ("formats-gml/football.gml", "value"),
        ("formats-gml/polbooks.gml", "value"),
        ("formats-graphml/air-routes-small-latest.graphml.gz", "labelV"),
        ("formats-graphml/epl-2013-2014.graphml", "labelV"),
        ("formats-graphml/football.graphml", "partition"),
        ("formats-graphml/grateful-dead.xml.gz", "labelV"),
        ("formats-graphml/tinkerpop-modern.xml", "labelV"),
    ],
)
def test_graph_files(path, label):
    theirs = nx.read_gml(path, label="id") if ".gml" in path else nx.read_graphml(path)
    engine = read_merging(path, label_column=label, label_separator=",", time_column="none")
    nodes, edges = contents(engine)
    ends = tuple if theirs.is_directed() else frozenset
    assert Counter((ends(edge[:2]), edge[2]) for edge in edges) == Counter(
        {(ends((str(src), str(dst))), kind) for src, dst, kind in theirs.edges(data="labelE")}
    )
    assert nodes == {
        str(node): (
            set(filter(None, str(props.pop(label, "")).split(","))),
            {name: value for name, value in props.items() if value != ""},
        )
        for node, props in theirs.nodes(data=True)
    }


@pytest.mark.parametrize(
    "path",
    [
        "hprd/HPRD.graph.gz",
        "hprd/queries/query_dense_16_1.graph",
        pytest.param("aids/AIDS.gz", marks=pytest.mark.long),
    ],
)
def test_benchmark_graphs(path):
    kinds = pd.read_csv(path, sep=" ", header=None, names=range(4), usecols=[0])[0].value_counts()
    engine = read_graph(path)
    assert (engine.node_count, engine.edge_count) == (kinds["v"], kinds["e"])


def test_neo4j_admin_with_headers_in_files_of_their_own(monkeypatch):
    monkeypatch.chdir("formats-neo4j-admin-csv/gds")
    engine = read_graph(
        nodes=[
            "A=nodes_A_header.csv,nodes_A_0.csv,nodes_A_1.csv",
            "B=nodes_B_header.csv,nodes_B_0.csv",
        ],
        edges=[
            f"{t}=relationships_{t}_header.csv,relationships_{t}_0.csv" for t in ("REL", "REL1")
        ],
    )
    edges = [
        (*e, t) for t in ("REL", "REL1") for e in rows(bare(f"relationships_{t}_0.csv", ","), 0, 1)
    ]
    parts = ("A_0", "A_1", "B_0")
    check(engine, edges, [(n, p[0]) for p in parts for n in bare(f"nodes_{p}.csv", ",")[0]])
    assert contents(engine).nodes["1330"][1] == {"prop2": [0.3, -0.4]}


def test_neo4j_admin_with_id_spaces(monkeypatch, shared):
    monkeypatch.chdir(folder := shared / "data/formats-neo4j-admin-csv/ldbc")
    lines = (folder / "headers.txt").read_text().splitlines()
    headers = dict(line.partition("/")[2].split() for line in lines)
    files = {path.name.partition("_0_0")[0]: path.name for path in folder.glob("*_0_0.*")}
    nodes = {"Person": "person", "Tag": "tag", "TagClass": "tagclass"}
    edges = [name for name in files if "_" in name]
    engine = read_graph(
        nodes=[f"{label}={files[name]}" for label, name in nodes.items()],
        edges=[f"{name}={files[name]}" for name in edges],
        node_columns=[headers[name] for name in nodes.values()],
        edge_columns=[headers[name] for name in edges],
    )
    frames = {name: table(path, sep="|") for name, path in files.items()}
    spaces = {name: [c.partition(".")[0] for c in frames[name].columns] for name in edges}
    check(
        engine,
        [
            (f"{spaces[name][0]}:{src}", f"{spaces[name][1]}:{dst}", name)
            for name in edges
            for src, dst in rows(frames[name], 0, 1)
        ],
        [
            (f"{label}:{node}", label)
            for label, name in nodes.items()
            for node in frames[name]["id"]
        ],
    )


def test_neo4j_admin_with_one_id_space(monkeypatch, shared):
    monkeypatch.chdir(folder := shared / "data/formats-neo4j-admin-csv/testneo4j")
    frames = {path.name: table(path) for path in sorted(folder.iterdir())}
    with pytest.warns(InputWarning, match="'1' is a node of .*.csv too"):
        engine = read_graph(*frames)
    edges = [e for frame in frames.values() if ":TYPE" in frame for e in rows(frame, 0, 1, 2)]
    nodes = [(n, "") for frame in frames.values() if ":TYPE" not in frame for n in frame.iloc[:, 0]]
    check(engine, edges, nodes)
