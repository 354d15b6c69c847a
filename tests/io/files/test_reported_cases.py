"""Files of kinds that users have reported to other projects. Each case lists its commands."""

import json
import shlex

import pytest

from tests.processes import run

MATRIX = ("this is a matrix",)
RING = "a>b>c"
# For each command: the matches, and part of what it says; or only that, if it refuses.
EXPECTED = {
    "adjacency-matrix": [MATRIX, MATRIX],
    "adjlist": ["ann>bob ann>dee bob>cy bob>dee cy>ann cy>dee", "1>2 2>3 2>4 2>5 3>1"],
    "amlworld": [
        "011/80AA01>022/80BB02 022/80BB02>033/80CC03 033/80CC03>044/80AA01",
        ("80AA01>80BB02>80CC03", "give --source-column 2,3 --target-column 4,5"),
        "",
    ],
    "apoc-csv": ["0>1", "0>1"],
    "apoc-graphml-edge-labels": ["a>b"],
    "bipartite-ids": [("", "two kinds of node")],
    "date-and-time-columns": ["", ("", "adding the hours")],
    "date-properties": ["b>c c>a", "b>c c>a", "c>a"],
    "float-ids": ["1>2 1>3"],
    "hash-ids-in-space-list": ["#python>bob #rust>cy ann>#python bob>#rust"],
    "header-read-as-edge": ["ann>bob bob>cy", "x>y"],
    "infinity": ["0>1 1>2", "a>b b>c", "a>b b>c"],
    "lookalike-ids": [("", "differ only in Unicode form")] * 2,
    "neo4j-backslash-quote": ["a>b"],
    "null-token": ["a>b", "a>b"],
    "pandas-default-columns": ["5>6 6>7"],
    "parquet-float32": ["b>c c>a", ""],
    "parquet-folder": ["a>b b>c c>d"] * 2,
    "paysim": ["C11>C22>C33"],
    "tar-gz": ["ann>bob bob>cy cy>ann"],
    "type-spelling": [("a>b c>a", "are two types"), ("a>b c>a", "are two labels")],
    "unsorted-times": [RING] * 4,
    "where-type-mismatch": [
        (matches, "but on every node it is") for matches in ("", "", "a>b b>c c>a", "", "", "")
    ],
    "yed-labels": ["n0>n1"],
}


@pytest.mark.long
@pytest.mark.parametrize("name", EXPECTED)
def test_case(shared, name):
    folder = shared / "cases/files" / name
    lines = (folder / "CASE.txt").read_text().splitlines()
    commands = [shlex.split(line)[1:] for line in lines if line.startswith("stream-gpm ")]
    for command, expected in zip(commands, EXPECTED[name], strict=True):
        *matches, said = (expected, "") if isinstance(expected, str) else expected
        done = run(*command, cwd=folder, status=0 if matches else 1)
        found = [m for line in done.stdout.splitlines() for m in json.loads(line)["added"]]
        spelt = sorted(">".join(node for (node,) in each["nodes"].values()) for each in found)
        assert (" ".join(spelt), said in done.stderr) == ("".join(matches), True), command
