import csv
import gzip
import io
import random
import re

import pytest

from stream_gpm import InputError, read_graph
from stream_gpm.io.files import delimited, sources
from tests.io.files.graphs import contents

CLEAN = "source,target\n007,Zoë\nZoë,x\n"
EDGES = {("007", "Zoë", None): (1, None), ("Zoë", "x", None): (1, None)}
SAME_EDGES = {
    "clean": CLEAN,
    "no header": "007,Zoë\nZoë,x",
    "white space and comments": "# A graph\n% more\n007  Zoë\n\n\tZoë \t x \n",
    "SNAP's header": "# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n007\tZoë\nZoë\tx\n",
    "a row that is commented out": "source,target\n007,Zoë\n# a,b\nZoë,x\n",
    "tabs": "From Node\tTo Node\n007\tZoë\nZoë\tx\n",
    "semicolons, CRLF and empty rows": "\r\n;\r\n SRC ;Dst\r\n007;Zoë\r\n;\r\n\r\nZoë;x\r\n",
    "bare returns": CLEAN.replace("\n", "\r"),
    "a stated separator": "sep=:\nsource:target\n007:Zoë\nZoë:x\n",
    "quotes and padding": '"source", "target"\n"007", "Zoë"\n Zoë\u00a0, x ,\n',
    "quotes and spaces": '"from" "to"\n"007" "Zoë"\n"Zoë" "x"\n',
    "columns in another order": "weight,target,source\n1,Zoë,007\n2,x,Zoë\n",
    "pandas' index": ",node_1,node_2\n0,007,Zoë\n1,Zoë,x\n",
    "a column that only sounds like an end": "source,from,to\ncrm,007,Zoë\ncrm,Zoë,x\n",
    "files joined end to end": f"\ufeff{CLEAN}\ufeff{CLEAN}",
    "a title": f"Links from March\n\n{CLEAN}",
    "a title with a comma": "Links, March\nexported today;\n" + CLEAN.replace(",", ";"),
    "R's write.table": '"from" "to"\n"1" "007" "Zoë"\n"2" "Zoë" "x"\n',
    "Gephi": "Source,Target,Type,Weight\n007,Zoë,Directed,1\nZoë,x,Undirected,2\n",
    "neo4j-admin": ":END_ID|since:int|:START_ID\nZoë|1|007\nx|2|Zoë\n",
    "Neptune": "~id,~from,~to\n1,007,Zoë\n2,Zoë,x\n",
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
}


@pytest.mark.parametrize("form", SAME_EDGES)
def test_edges_as_people_save_them(read, form):
    graph, told = read("edges", SAME_EDGES[form])
    repeats = ["2 of 4 edges have"] * (form == "files joined end to end")
    assert (graph.edges, [text[:17] for text in told]) == (EDGES, repeats)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "file:2: this is not UTF-8; reading it as Windows-1252, .* 'Zoë'"),
        ("My graph\n007,Zoë\nZoë,x\n", "file:1: taking this for a title"),
        ("007,Zoë,1\nZoë,x,2\n", "file:1: taking column 1 and column 2 for the source and"),
        ("007 Zoë {'w': 2, 't': 1}\nZoë x {'w': 2, 't': 1}\n", "file:1: taking column 1 and"),
        ("007 Zoë\nZoë x y\n", "file:2: ignoring what follows"),
        ("src,dst,date\n007,Zoë,Easter\nZoë,x,\n", "file:2: 'Easter' is no time"),
        ("src,dst,start,end\n007,Zoë,1,2\nZoë,x,3,4\n", "file:1: taking 'src' and 'dst'"),
    ],
)
def test_an_assumption_is_stated(read, content, warning):
    graph, (told,) = read("edges", content)
    assert graph.edges == EDGES
    assert re.match(warning, told)


def test_a_first_row_that_may_be_a_header_is_not_guessed_in_silence(read):
    content = "mentor,pupil\nann,bob\n"
    graph, (warning,) = read("edges", content)
    assert len(graph.edges) == 2
    assert warning.startswith("file:1: reading this as data")
    for options in ({"header": True}, {"source_column": "Mentor"}):
        graph, told = read("edges", content, **options)
        assert (list(graph.edges), told) == ([("ann", "bob", None)], [])
    assert "source" in read("edges", CLEAN, header=False)[0].nodes


def test_a_footer_and_a_file_without_rows_are_pointed_out(read):
    assert (
        "file:3: reading 'Total' as a node" in read("nodes", "id,label,x\n1,A,2\nTotal,,2\n")[1][0]
    )
    for content in ("", "source,target\n", "# nothing\n"):
        assert read("edges", content) == (({}, {}), ["file: it has no node, edge or event"])


@pytest.mark.parametrize(
    ("kind", "content", "nodes", "warning"),
    [
        ("nodes", ",label,age\nann,PM,30\n", {"ann"}, "the unnamed first column"),
        ("edges", "src,dst\n2020-01-01,2021-01-01\n", {"2020-01-01", "2021-01-01"}, "dates"),
        ("edges", "src,dst,date,time\na,b,2024-01-01,1030\n", {"a", "b"}, "'date' and not 'time'"),
        ("edges", "src,dst\n1,2.0\n", {"1", "2"}, "'2.0' for the id 2"),
        ("edges", "head,body\nbody,leg\n", {"head", "body", "leg"}, None),
        (None, "Id,Label,start,end\na,A,1,2\n", {"a"}, None),
    ],
)
def test_names_that_mislead(read, kind, content, nodes, warning):
    graph, told = read(kind, content)
    assert (set(graph.nodes), [warning in text for text in told]) == (nodes, [True] * bool(warning))


def test_a_files_type_outranks_a_column_that_only_sounds_like_one(read):
    read("edges", ":START_ID,:END_ID,kind\na,b,x\n")
    assert list(contents(read_graph(edges="LIKES=file")).edges) == [("a", "b", "LIKES")]


def test_odd_ids_stay_as_written(read):
    graph, (warning, _) = read("edges", "src,dst\n#tag,NA\n1.0,1e3\n")
    assert set(graph.nodes) == {"#tag", "NA", "1.0", "1e3"}
    assert warning.startswith("file:2: reading this as data")
    graph, _ = read("edges", 'a\t"Weird_Al"_Y\n"open\ta\n"b"\t5\'7"\n')
    assert set(graph.nodes) == {"a", '"Weird_Al"_Y', '"open', "b", "5'7\""}
    assert "rounded" in read("edges", "src,dst\n1,1.23457E+11\n")[1][0]
    assert "Щит" in read("edges", "src,dst\nЩит,b\n".encode("cp1251"), encoding="cp1251")[0].nodes


def test_types_probabilities_and_options(read):
    content = "x;when;b;a;rel;chance\n1;10;b;a;T;0,5\n2;;c;b;;\n3;30;a;c;U;25%\n"
    columns = {"source": "a", "target": 3, "type": "REL", "time": "when", "p": "chance"}
    graph, told = read("edges", content, **{f"{job}_column": c for job, c in columns.items()})
    edges = {("a", "b", "T"): (0.5, 10), ("b", "c", None): (1, None), ("c", "a", "U"): (0.25, 30)}
    assert (graph.edges, told) == (edges, [])
    assert read("edges", content, edge_columns="_,ts,target,source,type,p", header=True)[0] == graph
    both = contents(
        read_graph(edges="K=file", edge_columns="_,_,to,from,type", header=True, both_ways=True)
    )
    assert {edge for edge in both.edges if "b" in edge} == {
        *map(tuple, ("abT", "baT", "bcK", "cbK"))
    }


@pytest.mark.parametrize(
    "content",
    [
        "id,labels\n1,A;B\n2,\n",
        "label,id\nA|B,1\n,2\n",
        "id,labels\n1,A\n1,B\n2\n",
        "1 A;B\n2\n",
        "id,labels\n1,\"['A', 'B']\"\n2,[]\n",
        "2\t\n1\tA; B\n",
        ":LABEL,:ID,:LABEL,x:IGNORE\nA,1,B,x\n,2,,y\n",
        'People\n\n Node ID ;LABELS\n1;"A;B"\n2;\n',
    ],
)
def test_nodes(read, content):
    graph, told = read("nodes", content)
    assert (graph.nodes, told) == ({"1": ({"A", "B"}, {}), "2": (set(), {})}, [])


def test_other_columns_are_properties_of_one_type_each(read):
    content = "id,job,age,zip,vip,note,big\n1,PM,41,02134,TRUE,,12345678901234567890\n"
    content += "2,SD,n/a,90210,false,NA,1.5\n"
    graph, told = read("nodes", content, label_column="job")
    assert told == []
    assert graph.nodes == {
        "1": ({"PM"}, {"age": 41, "zip": "02134", "vip": True, "big": 12345678901234567890}),
        "2": ({"SD"}, {"zip": "90210", "vip": False, "note": "NA", "big": 1.5}),
    }
    graph, (warning,) = read("nodes", "id,label,age\n1,A,4\n2,A,old\n")
    assert graph.nodes["1"][1] == {"age": 4}
    assert warning.startswith("file:3: 'old' is not a number")
    graph, _ = read("nodes", "n:ID(P){label:A},v:string,xs:int[],b:boolean\n1,1.10,1; 2,true\n")
    assert graph.nodes == {"P:1": ({"A"}, {"n": "1", "v": "1.10", "xs": [1, 2], "b": True})}
    assert read("nodes", "id,team\n1,7\n")[0].nodes == {"1": ({"7"}, {"team": 7})}


@pytest.mark.parametrize(
    ("cells", "options", "values"),
    [
        ("0,8;1.234,5", {}, [0.8, 1234.5]),
        ("0,8;1.234", {}, [0.8, 1234]),
        ("0.8;1,234", {}, [0.8, 1234]),
        ("1,234;5", {"decimal": ","}, [1.234, 5]),
        ("1,234;5", {"decimal": "."}, [1234, 5]),
        ("-1e3;1'000", {}, [-1000, 1000]),
    ],
)
def test_decimal_marks(read, cells, options, values):
    graph, told = read("nodes", f"id;label;x;y\n1;A;{cells}\n", **options)
    assert (list(graph.nodes["1"][1].values()), told) == (values, [])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        *((str(1_700_000_000 * 1000**power), {}) for power in range(4)),
        ("1700000000,0", {}),
        ("2023-11-14T22:13:20Z", {}),
        ("2023-11-14 22:13:20", {}),
        ("2023-11-14 23:13:20+01:00", {}),
        ("2023-11-14 22:13:20.000000000 UTC", {}),
        ("14.11.2023 22:13:20", {}),
        ("14/11/2023 22:13:20", {}),
        ("11/14/2023 10:13:20 PM", {}),
        ("14 Nov 2023 22:13:20", {}),
        ("20231114221320", {"time_format": "%Y%m%d%H%M%S"}),
        ("1700000000000", {"time_format": "ms"}),
        ("45244,925925926", {"time_format": "excel"}),
    ],
)
def test_times(read, text, options):
    graph, told = read("edges", f"from;to;Time\nx;y;\na;b;{text}\n", **options)
    assert ([ts for _, ts in graph.edges.values()].count(1_700_000_000), told) == (1, [])
    assert graph.edges["x", "y", None] == (1, None)


def test_one_odd_time_does_not_set_the_unit(read):
    graph, _ = read("edges", "from,to,ts\na,b,1700000000000\nb,c,1700000000\n")
    assert graph.edges["b", "c", None] == (1, 1_700_000_000)


@pytest.mark.parametrize(
    ("kind", "content", "options", "error"),
    [
        ("edges", "a,b\nc,\n", {}, "file:2: the target is missing"),
        ("edges", "1 2\n\n3\n", {}, "file:3: the target is missing"),
        ("edges", "source,target\nSmith, J,b\n", {}, "file:2: 3 cells"),
        ("edges", 'source,target\na,b\n"a,b\nc,d\n', {}, "file:3: .*quote"),
        ("edges", 'source,target\n"a\nb",c\n,d\n', {}, "file:4: the source is missing"),
        ("edges", "src,dst\nШипящ,b\n".encode("cp1251"), {}, "file:2: .*--encoding"),
        ("edges", "src,dst\né,b\n".encode() + b"\xe9,c\n", {}, "file:3: this is not UTF-8"),
        ("edges", CLEAN.encode("utf-16")[:-1], {}, "file:3: it ends within a character"),
        ("edges", gzip.compress(CLEAN.encode())[:-9], {}, "file: the gzip data is damaged"),
        ("edges", "%%MatrixMarket matrix\n3 3 1\n1 2\n", {}, "file:1: Matrix Market"),
        ("edges", CLEAN, {"type_column": "targt"}, "file:1: .*did you mean 'target'"),
        ("edges", "1 2\n", {"time_column": 3}, "file:1: .*number from 1 to 2"),
        ("edges", CLEAN, {"edge_columns": "a,b,c"}, "file:1: 3 columns are named"),
        ("edges", CLEAN, {"encoding": "hex"}, "unknown encoding"),
        ("edges", "src,dst,p\na,b,0.5\na,c,7\n", {}, "file:3: '7' is not a probability"),
        ("edges", "src,dst,ts\na,b,5\na,c,soon\n", {}, "file:3: 'soon' cannot be read as a time"),
        ("edges", "src,dst,ts\na,b,2024-02-28\na,c,2024-02-30\n", {}, "file:3: '2024-02-30'"),
        ("edges", "src,dst,ts\na,b,01/02/2024\n", {}, "file:2: .*'%d/%m/%Y' or '%m/%d/%Y'"),
        ("edges", "src,dst,ts\na,b,13/02/2024\na,c,02/13/2024\n", {}, "file:3: '02/13/2024'"),
        ("edges", "src,dst,ts\na,b,20240201\n", {}, "file:2: .*a date or a count"),
        ("edges", "src,dst,date\na,b,45306\n", {}, "file:2: .*--time-format excel"),
        ("edges", b"src,dst\n\xe9,b\n" + "é,c\n".encode(), {}, "file:2: this is not UTF-8"),
        ("nodes", "id;label;x\n1;A;7\n2;A;1.234\n", {}, "file:3: in '1.234' .*--decimal"),
        ("nodes", 'id,label,x\n1,A,"1,234"\n', {}, "file:2: in '1,234' .*--decimal"),
        ("nodes", ":ID,x:int[]\n1,1\n2,3;y\n", {}, "file:3: 'y' is not a number"),
        ("nodes", "id,label,x,x\n1,A,1,2\n", {}, "file:1: two columns are called 'x'"),
        ("nodes", '{"name": "a"}\n{"name": "b"}', {}, "file:2: expected an `id`"),
        ("nodes", '{"id": {"0": "a"}, "job": {"0": "b"}}', {}, "file:1: .*orient='records'"),
        ("nodes", "id,label\n,A\n", {}, "file:2: the id is missing"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("file") else "",
)
def test_errors_name_the_file_the_line_and_the_cause(read, kind, content, options, error):
    with pytest.raises(InputError, match=error):
        read(kind, content, **options)


def test_both_parsers_read_what_csv_writes_wherever_the_blocks_end(read, seeds, monkeypatch):
    monkeypatch.setattr(sources, "_HEAD_BYTES", 41)
    monkeypatch.setattr(sources, "_CHUNK_BYTES", 7)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 30)
    for seed in seeds(15):
        rng, text = random.Random(seed), io.StringIO()
        names = ["007", "é😀", "a b", "x", "y", "z", *rng.sample(["a,b", 'q"q', "l\nm", "s;t"], 2)]
        rows = [(rng.choice(names), rng.choice(names), f"T{row}") for row in range(25)]
        manner = {"delimiter": rng.choice(",;\t|"), "quoting": rng.choice([0, 1])}
        writer = csv.writer(text, lineterminator=rng.choice(["\n", "\r\n"]), **manner)
        writer.writerows([("from", "to", "type"), *rows])
        encoding = rng.choice(["utf-8", "utf-16"])
        assert set(read("edges", text.getvalue().encode(encoding))[0].edges) == set(rows)
        line = text.getvalue().count("\n") + 1
        writer.writerow(["x", "", "T"])
        with pytest.raises(InputError, match=f"file:{line}: the target is missing"):
            read("edges", text.getvalue().encode(encoding))


def test_a_file_that_expands_too_far_is_refused(read):
    bomb = gzip.compress(b"source,target\n" + b"a" * 20_000_000 + b",b\n")
    with pytest.raises(InputError, match="file: it expands to more than 200 times"):
        read("edges", bomb)
    assert read_graph(edges="file", max_expansion=2_000).edge_count == 1


@pytest.mark.parametrize(
    ("kind", "name", "content", "warning"),
    [
        ("edges", "links.txt", "a b 0.5\nb c 0.9\n", "the other columns are left out"),
        (None, "department-labels.txt", "0 1\n1 1\n2 21\n", "give it with --nodes"),
        ("edges", "department-labels.txt", "0 1\n1 1\n2 21\n", None),
        (None, "edges-between-nodes.txt", "0 1\n1 1\n2 21\n", None),
    ],
)
def test_what_a_file_without_a_header_may_have_meant(read, kind, name, content, warning):
    _, told = read(kind, content, name)
    assert [warning in text for text in told] == [True] * bool(warning)
