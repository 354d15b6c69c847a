import gzip

import pytest

from stream_gpm import InputError
from stream_gpm.formats.tables import Edges, Nodes, TableReader

CLEAN = "source,target\n007,Zoë\nZoë,x\n"
SAME_EDGES = {
    "clean": CLEAN,
    "no header": "007,Zoë\nZoë,x",
    "white space and comments": "# From, To\n% more\n007  Zoë\n\nZoë x 0.5\n",
    "a row that is commented out": "source,target\n007,Zoë\n# a,b\nZoë,x\n",
    "tabs": "From Node\tTo Node\n007\tZoë\nZoë\tx\n",
    "semicolons and CRLF": "Src;Dst\r\n007;Zoë\r\n;\r\nZoë;x\r\n",
    "a stated separator": "sep=:\nsource:target\n007:Zoë\nZoë:x\n",
    "quotes and padding": '"source", "target"\n"007", "Zoë"\n Zoë , x ,\n',
    "columns in another order": "weight,target,source\n1,Zoë,007\n2,x,Zoë\n",
    "a repeated header": "source,target\n007,Zoë\nsource,target\nZoë,x\n",
    "a byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(kind, content, has_header=None):
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        warnings = []
        return getattr(TableReader(warnings.append, has_header), kind)("table"), warnings

    return read


@pytest.mark.parametrize("form", SAME_EDGES)
def test_edges_as_people_save_them(read, form):
    assert read("edges", SAME_EDGES[form]) == (Edges(["007", "Zoë"], ["Zoë", "x"], [None] * 2), [])


def test_a_type_column(read):
    assert read("edges", "from,to,type\na,b,T\nb,c,\n")[0].types == ["T", None]


@pytest.mark.parametrize(
    "content",
    [
        "id,labels\n1,A;B\n2,\n",
        "label,name,id\nA|B,x,1\n,y,2\n",
        "id,target\n1,A\n1,B\n2\n",
        "person,skill\n1,A; B\n2,\n",
        "1 A;B\n2\n",
    ],
)
def test_nodes(read, content):
    assert read("nodes", content) == (Nodes(["1", "2"], [["A", "B"], []]), [])


def test_a_first_row_that_may_be_a_header_is_not_guessed_in_silence(read):
    content = "person,colleague\nann,bob\n"
    edges, (warning,) = read("edges", content)
    assert edges.src == ["person", "ann"]
    assert warning.startswith("table:1: reading this as data")
    assert read("edges", content, has_header=True) == (Edges(["ann"], ["bob"], [None]), [])
    assert read("edges", CLEAN, has_header=False)[0].src[0] == "source"


def test_other_guesses_are_stated(read):
    edges, (warning,) = read("edges", "src,dst\n#tag,ann\n#other,bob\n")
    assert edges.src == ["#tag", "#other"]
    assert warning.startswith("table:2: reading this as data")
    nodes, (warning,) = read("nodes", "a PM;SD\nb SD;ST\n", has_header=False)
    assert nodes.ids == ["a PM", "b SD"]
    assert "taking ';' to separate cells" in warning


def test_a_choice_among_columns_is_stated(read):
    nodes, (warning,) = read("nodes", "id,name,job\n1,Ann,PM\n")
    assert nodes.labels == [["Ann"]]
    assert "'id' and 'name'" in warning


@pytest.mark.parametrize(
    ("content", "error"),
    [
        ("a,b\nc,\n", "table:2: the target is missing"),
        ("1 2\n\n3\n", "table:3: the target is missing"),
        ("source,target\nSmith, J,b\n", "table:2: 3 cells"),
        ('source,target\n"a,b\n', "table:2: .*quote"),
        ("My graph\nsource,target\na,b\n", "table:1: .*title"),
        (CLEAN.encode("cp1252"), "table:2: this is not UTF-8"),
        (CLEAN.encode("utf-16-le"), "table: this is not UTF-8"),
        (gzip.compress(CLEAN.encode())[:-9], "table:.*gzip data is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors_name_the_file_and_line(read, content, error):
    with pytest.raises(InputError, match=error):
        read("edges", content)
