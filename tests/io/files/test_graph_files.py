"""Formats that hold a whole graph, written by other libraries."""

import gzip
import io
import json
import uuid

import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from stream_gpm import InputError

NODES = {"007": ({"A", "B"}, {"age": 41, "note": 'é "&<'}), "bob": ({"A"}, {"risk": 0.5})}
EDGES = {("007", "bob", "PAID"): (0.5, 1_700_000_000), ("bob", "007", None): (1, None)}


def graph():
    built = nx.DiGraph()
    for node, (labels, props) in NODES.items():
        built.add_node(node, labels=";".join(sorted(labels)), **props)
    built.add_edge("007", "bob", type="PAID", p=0.5, ts="2023-11-14T22:13:20Z")
    built.add_edge("bob", "007")
    return built


def apoc():
    lines = [
        {"type": "node", "id": node, "labels": sorted(labels), "properties": props}
        for node, (labels, props) in NODES.items()
    ]
    lines += (
        {"type": "relationship", "id": "0", "label": data.pop("type", None), "properties": data}
        | {"start": {"id": src}, "end": {"id": dst}}
        for src, dst, data in graph().edges(data=True)
    )
    return "\n".join(map(json.dumps, lines))


def events():
    nodes = [{"op": "add_node", "id": n, "labels": [*x], "props": p} for n, (x, p) in NODES.items()]
    return nodes + [
        {"op": "add_edge", "src": src, "dst": dst, "type": kind, "p": p, "ts": ts}
        for (src, dst, kind), (p, ts) in EDGES.items()
    ]


GRAPHML = "\n".join(nx.generate_graphml(graph()))
NODE_LINK = nx.node_link_data(graph(), edges="links")
FORMS = {
    "graphml": GRAPHML,
    "graphml, declared and then saved as UTF-16": (
        f"<?xml version='1.0' encoding='utf-8'?>\r\n{GRAPHML}".encode("utf-16")
    ),
    "graphml in Latin-1": (
        f"<?xml version='1.0' encoding='ISO-8859-1'?>{GRAPHML}".replace("&#233;", "é")
    ).encode("latin-1"),
    "node-link": json.dumps(NODE_LINK),
    "node-link, indented and gzipped": gzip.compress(json.dumps(NODE_LINK, indent=2).encode()),
    "cytoscape": json.dumps(
        {
            "elements": {
                kind: [{"data": x} for x in NODE_LINK[name]]
                for kind, name in [("nodes", "nodes"), ("edges", "links")]
            }
        }
    ),
    "apoc": apoc(),
    "events in lines": "\r\n\r\n".join(map(json.dumps, events())).encode("utf-8-sig"),
    "events in one indented array": json.dumps(events(), indent=2),
    "events, each indented": "\n".join(json.dumps(event, indent=1) for event in events()),
}


@pytest.mark.parametrize("kind", [None, "edges"])
@pytest.mark.parametrize("form", FORMS)
def test_one_graph_in_every_form(read, form, kind):
    assert read(kind, FORMS[form]) == ((NODES, EDGES), [])


def test_gml_names_its_nodes_by_id_or_by_an_attribute(read):
    text = "# a comment\n" + "\n".join(nx.generate_gml(graph()))
    assert read(None, text, id_column="label") == ((NODES, EDGES), [])
    assert set(read(None, text)[0].edges) == {("0", "1", "PAID"), ("1", "0", None)}
    text = 'graph [ node [ id 007 label "A" label "two\nlines" graphics [ x 1 ] at [ x 1.5 ] ] ]'
    assert read(None, text)[0].nodes == {"007": ({"A", "two\nlines"}, {"at": {"x": 1.5}})}


def test_graphml_defaults_nesting_and_drawing(read):
    text = """<graphml xmlns:y="y"><key id="k" attr.name="job"><default>A</default></key>
    <key id="n" attr.name="n" attr.type="boolean"/><graph><edge source="a" target="b"/>
    <node id="a"><data key="y"><y:Shape><y:node>x</y:node></y:Shape></data>
    <graph><node id="b"><data key="k">B</data></node></graph><data key="n">True</data></node>
    </graph></graphml>"""
    found, _ = read(None, text, label_column="Job")
    assert found.nodes == {"a": ({"A"}, {"n": True}), "b": ({"B"}, {})}
    assert list(found.edges) == [("a", "b", None)]


@pytest.mark.parametrize(
    "text",
    [
        '{"a": ["A", 7], "b": "B"}',
        '{"a": {"labels": ["A", 7]}, "b": {"label": "B"}}',
        '[{"ID": "a", "labels": "A|7"}, {"ID": "b", "labels": "B", "x": NaN}]',
        '{"id": "a", "labels": ["A", "7"]}\n{"id": "b", "labels": ["B"]}\n',
    ],
)
def test_nodes_in_json(read, text):
    assert read("nodes", text)[0].nodes == {"a": ({"A", "7"}, {}), "b": ({"B"}, {})}


@pytest.mark.parametrize(
    "text",
    [
        "[[0, 1], [1, 2]]",
        "[0, 1]\n[1, 2]\n",
        '[{"source": "web", "from": 0, "to": 1}, {"payer": 1, "payee": 2, "destination": "DE"}]',
        '{"From": 0, "To": 1}\n{"From": 1.0, "To": "2"}',
        '{"nodes": [{}, {}, {}], "links": [{"source": 0, "target": 1}, [1, 2]]}',
        "t 3 2\nv 0 A 1\nv 1 A 2\nv 2 B 1\ne 0 1\ne 1 2\ne 2 0\n-e 2 0\n",
        "t # 7\ne 0 1\ne 1 2\nv 3 A\n-v 3\nt # -1\n",
    ],
)
def test_edges_in_json_and_in_the_benchmark_format(read, text):
    found, _ = read("edges", text)
    assert (set(found.edges), len(found.nodes)) == ({("0", "1", None), ("1", "2", None)}, 3)


def test_the_graphs_of_a_collection_stay_apart(read):
    found, _ = read(None, "t # 7\nv 0 C\nv 1 O\ne 0 1 2\nt # 9\nv 0 N\n")
    assert found.nodes == {"7:0": ({"C"}, {}), "7:1": ({"O"}, {}), "9:0": ({"N"}, {})}
    assert list(found.edges) == [("7:0", "7:1", "2")]


def parquet(table, **options):
    data = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(table), data, **options)
    return data.getvalue()


@pytest.mark.parametrize("packed", [bytes, gzip.compress])
def test_parquet(read, packed):
    nodes = {"id": [*NODES], "labels": [["A", "B"], ["A"]], "age": [41, None]}
    nodes |= {"note": ['é "&<', None], "risk": [None, 0.5]}
    assert read("nodes", packed(parquet(nodes)))[0].nodes == NODES
    edges = pd.DataFrame({"src": ["007", "bob"], "dst": ["bob", "007"], "p": [0.5, None]})
    edges["type"] = pd.Categorical(["PAID", None])
    edges["ts"] = pd.to_datetime(["2023-11-14 23:13:20+01:00", None])
    assert read(None, packed(parquet(edges)))[0].edges == EDGES
    found, _ = read("edges", parquet({"u": [1.0], "v": [2], "ts": [5]}))
    assert found.edges == {("1", "2", None): (1, 5)}
    assert read("nodes", parquet({"id": [1], "label": [2], "zip": ["12"]}))[0].nodes == {
        "1": ({"2"}, {"zip": "12"})
    }


def test_parquet_with_an_index_uuids_and_bytes(read):
    table = pd.DataFrame({"label": ["A"], "raw": [b"\xff"]}, pd.RangeIndex(7, 8, name="id"))
    assert read("nodes", table.to_parquet())[0].nodes == {"7": ({"A"}, {"raw": "ff"})}
    ends = pa.array([uuid.UUID(int=1).bytes], pa.uuid())
    assert list(read("edges", parquet({"src": ends, "dst": ends}))[0].nodes) == [
        str(uuid.UUID(int=1))
    ]


def repeated(text, times):
    column = pa.DictionaryArray.from_arrays([0] * times, [text])
    return parquet({"src": column, "dst": column}, store_schema=False)


@pytest.mark.parametrize(
    ("content", "options", "error"),
    [
        ("<graphml>\n<graph>\n</graphml>", {}, "file:3: this is not well-formed XML"),
        ("<?xml version='1.0'?><svg/>", {}, "file:1: this XML is 'svg'"),
        ('<!DOCTYPE g [\n<!ENTITY a "aa">]><graphml/>', {}, "file:2: the entity 'a'"),
        ("<graphml>" + "<a>" * 999, {}, "file:1: elements are nested"),
        ("<graphml><graph>\n<hyperedge/>", {}, "file:2: .*hyperedges"),
        ("<graphml><graph>\n<edge source='a'/></graph></graphml>", {}, "file:2: the target is"),
        (GRAPHML.replace(">41<", ">old<"), {}, r"file:\d+: 'age' is long, and 'old' is not"),
        (GRAPHML, {"label_column": "agee"}, "file: .*did you mean 'age'"),
        (GRAPHML, {"id_column": "age"}, r"file:\d+: a node has no id"),
        ("graph [\n node [ id 1 n 5 ]\n node [ id 2 n 5 ] ]", {"id_column": "n"}, "file:3: two"),
        ('graph [\n node [ id 1 label "a ]\n]', {}, "file:2: a string does not end"),
        ("graph [\n node [ id ]\n]", {}, "file:2: 'id' has no value"),
        ("graph [\n node [ id 1", {}, "file:2: it ends within 'node'"),
        ("v 0 A\nv 1 A\ne 0 1\ne 0\n", {}, "file:4: expected"),
        ('{\n "nodes": [\n  {"id": 1},\n ]\n}', {}, "file:4: not valid JSON"),
        ('{"nodes": [{"id": [1]}]}', {}, r"file: nodes\[0\]: the id is neither"),
        ('{"links": [{"source": 1}]}', {}, r"file: links\[0\]: the target is missing"),
        ('{"nodes": [{"id": "\\ud800"}]}', {}, "not valid Unicode"),
        ('{"op": "add_node", "id": 1}\n{"src": 1, "dst": 2}', {}, "file:2: .*'op': it is missing"),
        (parquet({"src": ["a", None], "dst": ["b", "c"]}), {}, "file: row 2: the source is"),
        (parquet({"src": [1.5], "dst": [2]}), {}, "double cannot hold the source"),
        (parquet({"src": [1], "dst": [2]})[:-20], {}, "file: the Parquet data cannot be read"),
        (
            parquet({"src": ["abcd"], "dst": ["e"]}, compression=None).replace(
                b"abcd", b"\xff" * 4
            ),
            {},
            "file: the Parquet data",
        ),
        (
            parquet({"id": [1], "at": pa.array([10**18], pa.timestamp("us"))}),
            {},
            "file: the Parquet",
        ),
        (repeated("x" * 100_000, 60_000), {}, "file: it expands to more than 200 times"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("file") else "",
)
def test_errors_name_the_place_and_the_cause(read, content, options, error):
    with pytest.raises(InputError, match=error):
        read(None, content, **options)


_OWN = {"from": "x", "to": "y", "type": "contract"}
_APOC = {"type": "relationship", "label": "AT", "start": {"id": "a"}, "end": {"id": "b"}}


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(_APOC | {"properties": _OWN}),
        json.dumps({"edges": [{"source": "a", "target": "b", "relation": "AT", "metadata": _OWN}]}),
        "_id,_labels,_start,_end,_type,from,to,type\n,,a,b,AT,x,y,contract\n",
        '<graphml><graph><edge source="a" target="b" label="AT"><data key="label">AT</data>'
        + "".join(f'<data key="{key}">{value}</data>' for key, value in _OWN.items())
        + "</edge></graph></graphml>",
    ],
)
def test_a_property_does_not_take_the_place_of_an_edges_ends_or_type(read, content):
    found, warnings = read(None, content)
    assert (found.details, warnings) == ({("a", "b", "AT", None): _OWN}, [])


def test_a_node_keeps_a_property_called_id(read):
    node = {"type": "node", "id": "0", "labels": ["P"], "properties": {"id": "emp-42"}}
    assert read(None, json.dumps(node))[0].nodes == {"0": ({"P"}, {"id": "emp-42"})}


def test_json_takes_id_spaces(read):
    spaces = {"id_space": ["User=userId", "Movie=movieId"]}
    ends = {"source_column": "userId", "target_column": "movieId"}
    found, warnings = read("edges", '{"userId": 1, "movieId": 1}', **spaces, **ends)
    assert ([*found.edges], warnings) == ([("User:1", "Movie:1", None)], [])
    found, _ = read("nodes", '[{"id": 1}]', nodes="User=file", **spaces)
    assert found.nodes == {"User:1": ({"User"}, {})}


def test_an_array_that_is_longer_than_a_pair_is_not_cut_in_silence(read):
    (warning,) = read("edges", '[["a", "b", 5], ["b", "c", 6]]')[1]
    assert "leaving out the others" in warning
    assert read("edges", '[["a", "b", {"w": 5}], ["b", "c"]]')[1] == []
