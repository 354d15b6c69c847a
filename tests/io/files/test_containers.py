"""Compressed files, archives, folders and workbooks."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from datetime import datetime, time
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from stream_gpm import InputError, read_graph
from tests.io.files.graphs import contents

EDGES, NODES = b"source,target\n007,b\nb,c\n", b"id,label\n007,A\nb,B\nc,B\n"
TABLE = pa.table({"source": ["007", "b"], "target": ["b", "c"]})
HUGE = b"source,target\n" + b"a,b\n" * 6_000_000


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for member in members.items():
            archive.writestr(*member)
    return data.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as archive:
        for name, content in members.items():
            (entry := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return data.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def written(write, table, **options):
    write(table, data := io.BytesIO(), **options)
    return data.getvalue()


def feather(table):
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_file(data := io.BytesIO(), table.schema, options=options) as file:
        file.write_table(table)
    return data.getvalue()


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


SHEET = [["Links in March"], [], ["source", "target"], ["007", "b"], ["b", "c"]]
FORMS = {
    "bzip2": lambda: bz2.compress(EDGES),
    "xz": lambda: lzma.compress(EDGES),
    "zstd in two frames": lambda: zstd(EDGES[:20]) + zstd(EDGES[20:]),
    "zip": lambda: zipped({"x/e.csv": EDGES, "__MACOSX/x/._e.csv": "", "README.md": "Hello"}),
    "zip of two": lambda: zipped({"edges.csv": EDGES, "nodes.csv": NODES}),
    "zip of gzip": lambda: zipped({"e.gz": gzip.compress(EDGES)}),
    "zip of a workbook": lambda: zipped({"e.xlsx": workbook(Links=SHEET)}),
    "tar.xz": lambda: lzma.compress(tarred({"./e.csv": EDGES})),
    "tar of parts": lambda: tarred(
        {"part-0.csv": EDGES[:20], "part-1.csv": EDGES[:14] + EDGES[20:], "_SUCCESS": b""}
    ),
    "tar of Parquet": lambda: tarred({"e.pq": written(pyarrow.parquet.write_table, TABLE)}),
    "workbook": lambda: workbook(Links=SHEET),
    "Feather": lambda: feather(TABLE),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_edges(read, form):
    graph, told = read("edges", FORMS[form]())
    assert (sorted(graph.edges), told) == ([("007", "b", None), ("b", "c", None)], [])


def test_members_are_chosen_by_name(read):
    graph, _ = read(None, zipped({"g/edges.csv": EDGES, "g/nodes.csv": NODES}))
    assert (graph.nodes["007"][0], len(graph.edges)) == ({"A"}, 2)
    with pytest.raises(InputError, match=r"holds 'a.csv', 'b.csv'; .* such as 'file/a.csv'"):
        read("edges", zipped({"a.csv": NODES, "b.csv": EDGES + b"c,\n"}))
    assert read_graph(nodes="file/a.csv").node_count == 3
    with pytest.raises(InputError, match=r"file/b.csv:4: the target is missing"):
        read_graph(edges="file/b.csv")
    with pytest.raises(InputError, match=r"did you mean 'b.csv'"):
        read_graph(edges="file/bb.csv")


def test_the_cells_of_a_workbook(read):
    rows = [["source", "target", "date", "time", "amount", "ok"]]
    rows += [[1, 2.0, datetime(1970, 1, 2), time(1), 1234.5, True], [2, "# 3"]]
    graph, told = read("edges", workbook(Payments=rows))
    assert (graph.edges, told) == (
        {("1", "2", None): (1, 90_000), ("2", "# 3", None): (1, None)},
        [],
    )
    assert list(graph.details.values()) == [{"amount": 1234.5, "ok": True}]


@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_a_workbooks_numbers_do_not_depend_on_the_decimal_mark(read, decimal):
    rows = [["id", "label", "rooms", "rate"], ["a", "A", "1,2", 1.125], ["b", "A", "3,4", 2.375]]
    found, _ = read("nodes", workbook(nodes=rows), decimal=decimal)
    assert [props["rate"] for _, props in found.nodes.values()] == [1.125, 2.375]


@pytest.mark.parametrize(
    ("first", "later", "cause"),
    [
        ("sep=;\nid;label\na;X\n", "sep=;\nid;label\nb;X\n", None),
        ("Staff of 2024\nid,label\na,X\n", "Staff of 2025\nid,label\nb,X\n", None),
        ("Staff of 2024\nid,label\na,X\n", "b\n", None),
        ("id,label\na,X\n", "# saved today\nb,X\nid,label\n", None),
        ("Staff of 2024\nid,label\na,X\n", "Staff of 2025\nlabel,id\nX,b\n", ":2: its header"),
        ("id,label\na,X\n", "id;label\nb;X\n", ":1: its header"),
        ("id,label\na,X\n", "sep=;\nb;X\n", ":1: its delimiter"),
    ],
)
def test_what_stands_above_a_later_parts_rows_is_no_data(read, first, later, cause):
    parts = zipped({"part-0.csv": first, "part-1.csv": later})
    if cause:
        with pytest.raises(InputError, match=f"part-1.csv{cause} is not that of the first part"):
            read("nodes", parts)
    else:
        assert [*read("nodes", parts)[0].nodes] == ["a", "b"]


@pytest.mark.parametrize(("first", "later"), [(7, "007"), (True, 5), (datetime(2024, 1, 1), 5)])
def test_a_later_part_is_not_turned_into_another_kind_of_value(read, first, later):
    tables = (pa.table({"source": ["a"], "target": ["b"], "x": [x]}) for x in (first, later))
    parts = {f"part-{n}.pq": written(pyarrow.parquet.write_table, t) for n, t in enumerate(tables)}
    with pytest.raises(InputError, match=r"'x' is \w+ here, and"):
        read("edges", zipped(parts))


def test_a_folder_of_parquet_files_keeps_its_partitions(tmp_path):
    table = TABLE.append_column("type", [["A B", None]]).append_column("year", [[2023, 2024]])
    pyarrow.parquet.write_to_dataset(table, tmp_path / "x=1", partition_cols=["type", "year"])
    assert contents(read_graph(edges=tmp_path / "x=1")).details == {
        ("007", "b", "A B", None): {"year": 2023},
        ("b", "c", None, None): {"year": 2024},
    }
    (tmp_path / "x=1/_delta_log").mkdir()
    (tmp_path / "x=1/_delta_log/0.json").touch()
    with pytest.raises(InputError, match="keeps old rows too"):
        read_graph(edges=tmp_path / "x=1")


def with_a_huge_sheet():
    with zipfile.ZipFile(io.BytesIO(workbook(Links=SHEET))) as book:
        members = {name: book.read(name) for name in book.namelist()}
    return zipped(members | {"xl/worksheets/sheet2.xml": b" " * 30_000_000})


BOMBS = {
    "bzip2": lambda: bz2.compress(b"a" * 24_000_000),
    "xz": lambda: lzma.compress(HUGE, preset=0),
    "zstd": lambda: zstd(HUGE),
    "zip": lambda: zipped({"e.csv": HUGE}),
    "zip of many gzips": lambda: zipped(
        {f"part-{n}.gz": gzip.compress(b"a," + b"b" * 4_000_000 + b"\n") for n in range(9)}
    ),
    "tar.gz, in a member that is not read": lambda: gzip.compress(
        tarred({"README": HUGE, "e.csv": EDGES})
    ),
    "workbook": with_a_huge_sheet,
    "workbook of one long text": lambda: workbook(A=[["a" * 30_000, "b"]] * 900),
    "workbook of wide rows": lambda: workbook(A=[{"A": 1, "XFD": 2}] * 900),
    "Feather": lambda: feather(pa.table({"a": np.zeros(3_000_000), "b": np.ones(3_000_000)})),
}


@pytest.mark.parametrize("form", BOMBS)
def test_what_expands_too_far_is_refused(read, form, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(InputError, match="file: it expands to more than 200 times"):
        read("edges", BOMBS[form](), header=False)
    assert [path.name for path in Path(tmp_path).iterdir()] == ["file"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04", "the archive is damaged"),
        (bz2.compress(EDGES)[:-5], "the bzip2 data is damaged"),
        (zstd(EDGES * 99)[:-5], "the zstd data is damaged"),
        (zipped({"README": "Hello"}), "it holds no data"),
        (zipped({"xl/workbook.xml": "<"}), "the workbook cannot be read"),
        (feather(TABLE)[:-9], "the Feather data cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_named(read, content, cause):
    with pytest.raises(InputError, match=f"file: {cause}"):
        read("edges", content)
