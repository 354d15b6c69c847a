"""Tables that could be read wrongly without a word."""

import random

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
    assert "--label-separator ," in engine.query("(a:Java)").warning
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
