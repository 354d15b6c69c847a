"""The commands, each in a process of its own."""

import gzip
import json
import os
import pty
import re
import subprocess
from functools import partial

import pytest

from tests import processes, reference
from tests.processes import COMMAND

run = partial(processes.run, is_fresh=True)
PAIR = "(pm:PM)--(dev:SD)"
MESSAGES = [
    [
        {"op": "add_node", "id": "ann", "labels": ["PM"]},
        {"op": "add_node", "id": "bob", "labels": ["SD"]},
    ],
    {"op": "put_query", "query": "match", "pattern": PAIR},
    {"op": "add_edge", "src": "ann", "dst": "bob"},
]
LINES = [json.dumps(message) + "\n" for message in MESSAGES]


def results(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_the_demo_shows_who_enters_and_leaves():
    rows = [line.split() for line in run("demo").stdout.splitlines()]
    moves = [
        f"{row[row[0].isdigit()]} {row[-1]}" for row in rows if row[-1:] in (["entered"], ["left"])
    ]
    assert moves == [
        *("Ada entered", "Ben entered"),
        *("Cleo entered", "Ben left"),
        *("Ben entered", "Ada left"),
        *("Dara entered", "Ben left"),
    ]


def test_replay_numbers_messages_across_files_and_goes_on_after_a_rejection(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(f"{LINES[0]}\n{{}}\n{LINES[1]}".encode()))
    done = run("replay", "a.gz", "-", input=LINES[2], cwd=tmp_path, status=1)
    assert [(r["version"], len(r["matches"])) for r in results(done)] == [(3, 0), (4, 1)]
    assert "error: a.gz:3: event 1, field 'op': it is missing" in done.stderr


@pytest.mark.long
def test_replay_skips_a_line_that_is_too_long_or_not_text(tmp_path):
    bad = b"[" * 70_000_000 + b'\n{"op": "add_node", "id": "\xe9"}\n'
    (tmp_path / "a").write_bytes(bad + "".join(LINES).encode())
    done = run("replay", "a", cwd=tmp_path, status=1)
    assert "a:1: the message is larger than 64 MB" in done.stderr
    assert re.search("warning: a:2: .*--encoding.*\nerror: a:2: .*UTF-8", done.stderr)
    assert results(done)[-1]["version"] == 5


def test_match_on_events_prints_only_its_own_result():
    (result,) = results(run("match", PAIR, "--events", "-", input="".join(LINES)))
    assert [team["nodes"] for team in result["matches"]] == [{"pm": ["ann"], "dev": ["bob"]}]
    assert len(result["entered"]) == 1


def test_a_terminal_gets_a_table_in_which_ids_stay_text(tmp_path):
    (tmp_path / "edges").write_text("source,target\n[red]a:smile:,b\x1b[2J\n")
    ours, theirs = pty.openpty()
    subprocess.run(
        [*COMMAND, "match", "(a)-->(b)", "--edges", "edges"], stdout=theirs, cwd=tmp_path
    )
    screen = os.read(ours, 10_000).decode()
    os.close(ours)
    os.close(theirs)
    assert "density" in screen
    assert "[red]a:smile:" in screen
    assert r"b\x1b[2J" in screen


@pytest.mark.parametrize(
    ("arguments", "status", "error"),
    [
        (["match", "(a)--", "--edges", "absent"], 1, "  (a)--\n       ^"),
        (["match", "(a)", "--edges", "absent"], 1, "absent: No such file"),
        (["match", "(a)", "--edges", ".", "--semantics", "x"], 1, "use 'team'"),
        (["match", "(a)", "--events", __file__], 1, "test_commands.py:1: "),
        (["match", "(a)"], 2, "--edges"),
        (["match", "(a)", "--edges", "x", "-k", "0"], 2, "-k"),
        (["replay"], 2, "give a FILE"),
    ],
)
def test_mistakes(arguments, status, error):
    done = run(*arguments, status=status)
    assert error in done.stderr
    assert done.stdout == ""


@pytest.mark.parametrize(
    ("edges", "nodes", "separator", "labels"),
    [
        ("lastfm-asia/edges.csv.gz", "lastfm-asia/target.csv", ",", ("8", "17")),
        (
            "email-eu-core/email-Eu-core.txt.gz",
            "email-eu-core/email-Eu-core-department-labels.txt",
            " ",
            ("4", "14"),
        ),
    ],
    ids=["lastfm-asia", "email-eu-core"],
)
@pytest.mark.long
def test_match_on_public_graphs_as_they_are(shared, edges, nodes, separator, labels):
    edges, nodes = shared / "data" / edges, shared / "data" / nodes
    edge_rows, node_rows = (
        [line.split(separator) for line in text.splitlines()[separator == "," :]]
        for text in (gzip.decompress(edges.read_bytes()).decode(), nodes.read_text())
    )
    graph = reference.Graph({n: {label} for n, label in node_rows}, {(*e, None) for e in edge_rows})
    roles = {"a": (labels[:1], 1, 4), "b": (labels[1:], 1, 4)}
    query = reference.Query(roles, [("a", "b", True, None)], k=5, radius=1)

    done = run(
        "match", query.text(), "--edges", edges, "--nodes", nodes, "-k", "5", "--radius", "1"
    )
    found = [(team["score"], team["nodes"]) for team in results(done)[0]["matches"]]
    assert found == [(score, roles) for score, roles, _ in reference.teams(graph, query)]
    assert len(found) == 5
    assert "warning" not in done.stderr
