"""Tables that could be read wrongly without a word."""

import random

import networkx as nx
import pandas as pd
import pytest

from stream_gpm import Engine, InputError, InputWarning, read_events, read_graph
from stream_gpm.io.files import delimited, ordering
from tests.processes import run


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0 1 0\n0 0 1\n1 0 0\n", "this is a matrix"),
        ("node\ta\tb\na\t0\t.5\nb\t0\t0\n", "this is a matrix"),
        ("ann bob cy\nbob cy\ncy ann bob\n", "give --format adjlist"),
        ("1 2\n2 3 4 5\n3 1\n", "give --format adjlist"),
        (
            "x,cost,a,b\nt1,9.5,u,v\nt2,3,v,w\n",
            "'cost' holds amounts; .* from 'x', 'cost', 'a', 'b'",
        ),
        ("a,b,start,end\nx,y,2020-01-01,2021-01-01\n", "'start' holds dates"),
        ("ann knows bob\nbob knows ann\nann likes cy\n", "while column 1 and column 3 do"),
        ("100 1 2\n101 2 3\n102 3 1\n", "while column 2 and column 3 do"),
        ("A,B,C\n0,1,0\n0,0,1\n1,0,0\n", "this is a matrix"),
        (",party,talk\nann,1,0\nbob,1,1\n", "this is a matrix"),
        ("1: 2 3\n2: 3 1\n", "give --format adjlist"),
        ('node,neighbors\na,"b,c"\n', "lists several nodes"),
        ("person,company,from,to\nann,acme,13/03/2019,25/04/2021\n", "'from' holds dates"),
        ("person,company,start,end\nann,acme,2019,2021\n", "'start' holds dates"),
    ],
)
def test_a_guess_that_the_cells_speak_against_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read("edges", content)
    assert read("edges", content, source_column=1, target_column=2)[0].edges


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("1 2 1\n2 3 1\n3 1 2\n", ("1", "2")),
        ("u1 50 3\nu2 3 3\nu2 60 5\nu3 70 1\nu4 80 2\n", ("u1", "50")),
        ("1.1 1.2 7\n1.2 2.5 7\n", ("1.1", "1.2")),
        ("a,b,from_date,to_date,n\nx,y,2020-01-01,2021-01-01,1\n", ("x", "y")),
        ("user_id,friend_id\n1,2\n2,1\n", ("1", "2")),
        ("user_id,item_id\n1,20\n2,30\n", ("1", "20")),
        ("source,target\n1.0,2.0\n", ("1.0", "2.0")),
        ("1 2\n#2 3\n", ("1", "2")),
        ("employee,project,hours\n1,a,2\n2,b,3\n3,a,1\n", ("1", "a")),
        ("1 4 1\n2 5 2\n3 6 3\n", ("1", "4")),
        ("source,target,weight\n2020-01-01,2020-01-02,3\n", ("2020-01-01", "2020-01-02")),
        ("step,next_step,duration\n1,2,9\n2,3,9\n", ("1", "2")),
        ("user1,user2\nuser3,user4\nuser4,user5\n", ("user1", "user2")),
        ("dst_ip,src_ip\na,b\n", ("b", "a")),
        ('*Vertices 2\n0 "a"\n1 "b"\n*Arcs\n0 1\n', ("a", "b")),
        ('*Vertices 2\n001 "a"\n002 "b"\n*Arcs\n001 002\n', ("a", "b")),
    ],
)
def test_what_only_resembles_a_misreading_stays(read, content, first):
    assert next(iter(read("edges", content)[0].edges))[:2] == first


def test_ids_of_several_columns_and_of_two_kinds(read):
    options = {"source_column": "bank,n", "target_column": "shop", "id_space": ["Shop=shop"]}
    graph, _ = read("edges", "bank,n,shop\na/b,c,1\na,b/c,1\n", **options)
    assert set(graph.nodes) == {"a\\/b/c", "a/b\\/c", "Shop:1"}
    assert read("nodes", "bank,n,x\n1,2,3\n", id_column=["bank", "n"], label_column="none")[
        0
    ].nodes == {"1/2": (set(), {"bank": 1, "n": 2, "x": 3})}
    assert list(read("nodes", "a:ID(P),b:ID(P)\n1,x\n")[0].nodes) == ["P:1/x"]
    ratings = "userId,movieId\n1,1\n2,1\n3,1\n"
    assert list(read("edges", ratings, id_space="none")[0].nodes) == ["1", "2", "3"]
    read("nodes", "id\n1\n2\n3\n", "ids")
    spaces = ["User=userId", "Movie=movieId"]
    engine = read_graph(nodes=["User=ids", "Movie=ids"], edges="file", id_space=spaces)
    assert engine.query("MATCH (:User)-->(:Movie) RETURN 1").total == 3


@pytest.mark.parametrize("kind", ["nodes", "edges"])
@pytest.mark.parametrize(
    ("cells", "values", "warning"),
    [
        (["3 Nov 2024", "n/a", "25 Jan 2019"], ["2024-11-03", None, "2019-01-25"], "storing"),
        (
            ["1/13/2024 1:05 PM", "1/2/2024"],
            ["2024-01-13T13:05:00", "2024-01-02T00:00:00"],
            "storing",
        ),
        (["01/02/2024", "03/04/2024"], ["01/02/2024", "03/04/2024"], "--time-format"),
        (
            ["5", "unknown", "2.5", "#VALUE!"],
            [5, "unknown", 2.5, None],
            "'unknown' is not a number",
        ),
        (["-Infinity", "1"], [-1.7976931348623157e308, 1], None),
    ],
)
def test_properties(read, kind, cells, values, warning):
    head = "id,label,x" if kind == "nodes" else "source,target,x"
    graph, told = read(kind, "\n".join([head, *(f"{n},A,{c}" for n, c in enumerate(cells))]))
    if kind == "nodes":
        found = {node: props for node, (_, props) in graph.nodes.items()}
    else:
        found = {edge[0]: props for edge, props in graph.details.items()}
    assert [found.get(str(n), {}).get("x") for n in range(len(cells))] == values
    assert [warning in text for text in told] == [True] * bool(warning)


@pytest.mark.parametrize("stored", " T")
@pytest.mark.parametrize("asked", " T")
def test_a_space_or_a_t_before_the_time(stored, asked):
    engine, times = Engine(), ["02-29 23", "03-01 10", "03-01 11", "03-01 12", "03-02 00"]
    for time in times:
        engine.add_node(time, props={"at": f"2024-{time}:00".replace(" ", stored)})
    moment = f"'2024-03-01{asked}11:00'"
    tests = f"a.at >= {moment}", f"{moment} > a.at", f"a.at = {moment}", f"a.at <> {moment}"
    assert [engine.query(f"(a WHERE {t})", semantics="dual").total for t in tests] == [3, 2, 1, 4]
    warning = engine.query(f"MATCH (a) WHERE {tests[0]} RETURN a").warning
    assert ("as text" in (warning or "")) == (stored != asked)


def test_hints_at_dates_and_at_labels_with_commas():
    engine = Engine()
    engine.add_node("ann", "SQL, Java", {"since": "25.01.2019"})
    assert "--label-separator ','" in engine.query("(a:Java)").warning
    assert "'25.01.2019'" in engine.query("(a WHERE a.since > '2020-01-01')").warning


def test_rows_are_sorted_across_blocks_and_files(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 64)
    monkeypatch.setattr("stream_gpm.io.files.sources._HEAD_BYTES", 64)
    monkeypatch.setattr("stream_gpm.io.files.sources._CHUNK_BYTES", 64)
    monkeypatch.setattr(ordering, "_ROWS", 7)
    rng, files = random.Random(0), [tmp_path / "a.csv", tmp_path / "b.csv"]
    rows = [(n, rng.randrange(1, 20)) for n in range(60)]
    for file, some in zip(files, (rows[:30], rows[30:]), strict=True):
        file.write_text("src,dst,ts,n\n" + "".join(f"{n},x,{ts},{n}\n" for n, ts in some))
    with pytest.warns(InputWarning, match="out of order.*--sort-by-time"):
        list(read_events(edges=files))
    events = [e for message in read_events(edges=files, sort_by_time=True) for e in message]
    expected = sorted(rows, key=lambda row: row[1])
    assert [(int(e.src), e.ts, e.props["n"]) for e in events] == [
        (*row, row[0]) for row in expected
    ]


def test_a_pipe_is_not_held_back_to_be_sorted(tmp_path):
    (tmp_path / "w.jsonl").write_text('{"op": "set_window", "seconds": 5}')
    done = run("replay", "w.jsonl", "-", input="src,dst,ts\na,b,9\nb,c,1\n", cwd=tmp_path)
    assert "out of order, such as one by 8 s" in done.stderr


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["1.10", "1.1", "1.2.3"], "1.10"),
        (["1E5", "2E3", "AB1"], "1E5"),
        (['"January 25, 2019"'], "2019-01-25"),
        (["2019-1-5", "2019-10-10", "2019-11-11"], "2019-01-05"),
        (["31.12.9999", "25.01.2019"], "9999-12-31"),
    ],
)
def test_codes_stay_and_dates_sort(read, cells, first):
    rows = "".join(f"n{n},A,{cell}\n" for n, cell in enumerate(cells))
    assert read("nodes", "id,label,x\n" + rows)[0].nodes["n0"][1] == {"x": first}


def events_in(*files, **options):
    return [event for message in read_events(*files, **options) for event in message]


def test_parts_may_be_empty_or_partitioned_and_share_one_header(tmp_path):
    for folder, text in (("A", ""), ("B", "source,target\na,b\n"), ("C", "source,target\nb,c\n")):
        (tmp_path / f"type={folder}").mkdir()
        (last := tmp_path / f"type={folder}/part-0.csv").write_text(text)
    assert [(e.src, e.type) for e in events_in(edges=tmp_path)] == [("a", "B"), ("b", "C")]
    last.write_text("target,source\nb,c\n")
    with pytest.raises(InputError, match="header is not that of the first part"):
        events_in(edges=tmp_path)


def test_a_member_is_not_chosen_by_part_of_a_word(tmp_path):
    for name in ("ledger.csv", "transfers.csv"):
        (tmp_path / name).write_text("source,target\na,b\n")
    with pytest.raises(InputError, match="name the one to read"):
        events_in(edges=tmp_path)


@pytest.mark.filterwarnings("ignore::stream_gpm.InputWarning")
def test_a_node_keeps_its_id_space_from_table_to_table():
    rows = [(1, 2), (2, 3)], [(1, 3), (2, 4)]
    tables = [pd.DataFrame(own, columns=["user_id", "item_id"]) for own in rows]
    assert {event.src for event in events_in(edges=tables)} == {"user:1", "user:2"}
    assert {event.src for event in events_in(edges=tables[::-1])} == {"1", "2"}
    engine = Engine()
    for table in tables:
        engine.load(edges=table)
    assert engine.node_count == 5


def test_frames_with_an_index_a_mixed_column_or_a_matrix():
    frame = pd.DataFrame({"label": ["A", "B"], "x": [10.5, "n/a"]}, index=[10, 20])
    with pytest.raises(InputError, match="its index or a column"):
        events_in(nodes=frame)
    assert events_in(nodes=frame.rename_axis("id"), edges=None)[0].props == {"x": 10.5}
    with pytest.raises(InputError, match="this is a matrix"):
        events_in(edges=nx.to_pandas_adjacency(nx.path_graph(4)))


def test_gexf_has_defaults_and_kinds(tmp_path):
    (tmp_path / "g.gexf").write_text(
        '<gexf xmlns="http://gexf.net/1.2"><graph defaultedgetype="directed">'
        '<attributes class="node"><attribute id="0" title="age" type="integer">'
        '<default>7</default></attribute></attributes><nodes><node id="a" label="A"/></nodes>'
        '<edges><edge id="0" source="a" target="a" kind="KNOWS"/></edges></graph></gexf>'
    )
    node, edge = events_in(tmp_path / "g.gexf")
    assert (node.props["age"], edge.type) == (7, "KNOWS")


@pytest.mark.parametrize("gap", ["", "n/a"])
def test_a_gap_above_numbers_does_not_make_a_header(read, gap):
    assert len(read("edges", f"ann,bob,{gap}\nbob,cy,2\ncy,ann,3\nann,dee,4\n")[0].edges) == 4
    assert len(read("nodes", f"ann,PM,{gap}\nbob,SD,31\ncy,SD,45\ndee,SD,28\n")[0].nodes) == 4


def test_tiny_numbers_are_numbers(read):
    found, _ = read("nodes", "id,label,x,code\na,G,1e-120,12E345\nb,G,1e-999,3E100\n")
    assert [props for _, props in found.nodes.values()] == [
        {"x": 1e-120, "code": "12E345"},
        {"x": 0, "code": "3E100"},
    ]
    assert [*read("edges", "source,target,x\na,b,3e-150\n")[0].details.values()] == [{"x": 3e-150}]


def test_an_id_space_whose_column_is_not_there_is_named(read):
    warnings = read("edges", "userId,movieId\n1,1\n", header=True, id_space="User=usrId")[1]
    assert warnings == ["--id-space User=usrId does nothing: no ids were read from that column"]


def test_a_lone_id_is_not_taken_for_a_comment_in_silence(read):
    assert "skipping this as a comment" in read("nodes", "id\npython\n#rust\ngo\n")[1][0]
