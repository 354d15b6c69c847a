"""Every command reads the same files."""

import json
import os
import pty
import subprocess
from functools import partial

import networkx as nx
import pytest

from tests import processes

PAIR = "(pm:PM)--(dev:SD)"
QUERY = {"op": "put_query", "query": "q", "pattern": PAIR, "semantics": "isomorphism"}
TABLES = "--nodes", "people.csv", "--label-column", "job", "--edges", "met.csv"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "people.csv").write_text("Id;Job;Age\nann;PM;41\nbob;SD;30\ncy;SD;25\n", "utf-16")
    (tmp_path / "met.csv").write_text("from,to,date\nann,bob,2024-01-01\nann,cy,2024-01-02\n")
    window = {"op": "set_window", "seconds": 3600}
    (tmp_path / "setup.jsonl").write_text(json.dumps([window, QUERY]))
    return partial(processes.run, cwd=tmp_path)


def test_replay_passes_through_each_time_of_a_table(run):
    done = run("replay", *TABLES[:4], "setup.jsonl", "met.csv", "--csv")
    rows = [line.replace('"', "").split(",") for line in done.stdout.splitlines()]
    assert [(row[2], row[3], row[-1]) for row in rows if row[-2] != "pm"] == [
        ("version", "change", "node"),
        ("2", "reset", ""),
        ("3", "added", "bob"),
        ("4", "removed", "bob"),
        ("4", "added", "cy"),
    ]


def test_a_window_over_a_piped_table_without_times_is_pointed_out(run):
    assert "will not expire" in run("replay", "setup.jsonl", "-", input="from,to\na,b\n").stderr


def test_match_writes_graphml_that_it_can_read(run, tmp_path):
    pattern = "(pm:PM)--(dev:SD WHERE dev.Age < 28)"
    done = run("match", pattern, *TABLES, "--graphml")
    assert (list(nx.parse_graphml(done.stdout).edges), done.stderr) == ([("ann", "cy")], "")
    (tmp_path / "team.xml").write_text(done.stdout)
    (team,) = json.loads(run("match", pattern, "team.xml").stdout)["matches"]
    assert team["nodes"] == {"pm": ["ann"], "dev": ["cy"]}


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        (["(a:pm)", *TABLES], "no node has the label 'pm' (nearest: 'PM', 'SD')"),
        (["(a:PM)", "people.csv"], "--label-column 'Job' would give it"),
        (["(a)-[e WHERE e.n > 1]-(b)", "met.csv"], "--edge-columns names"),
        (["(a:PM)", "met.csv"], "labels come with --nodes FILE"),
        (["(a WHERE a.age > 1)", *TABLES], "no node has the property 'age'"),
        (["(a)-[:MET]-(b)", *TABLES], "no edge has the type 'MET'"),
        (["(a)-->(b)", "--edges", "-"], "is undirected; with --both-ways"),
        (["(a)", "--nodes", "people.csv", "--edges", "-"], "2 of 5 nodes that are not listed"),
    ],
)
def test_match_says_what_the_files_lack(run, arguments, warning):
    assert warning in run("match", *arguments, input="graph [ edge [ source 1 target 2 ] ]").stderr


def test_serve_loads_its_files_once_and_publish_sends_more(run, serve, tmp_path):
    files = "--nodes", tmp_path / "people.csv", "--label-column", "job", tmp_path / "met.csv"
    server = serve(*files, "--graph", "g").wait_until_ready()
    assert server.json("GET", "/graphs/g")["edges"] == 2
    server.post({"op": "remove_node", "id": "bob"}, "g")
    server.stop()
    (tmp_path / "met.csv").touch()
    server = serve(*files, "--graph", "g").wait_until_ready()
    publish = partial(run, "publish", "--url", server.url, "--graph", "g")

    (tmp_path / "bad.csv").write_text("from,to\n" + "a,b\n" * 300_000 + "c,\n")
    assert "bad.csv:300002: the target" in publish("met.csv", "bad.csv", status=1).stderr
    assert server.json("GET", "/graphs/g")["edges"] == 1
    assert "published 4 events" in publish("setup.jsonl", "met.csv").stderr
    status = server.json("GET", "/graphs/g")
    assert (status["edges"], status["window"]["now"]) == (1, 1_704_153_600)
    watched = run("watch", "--url", server.url, "--once", "--csv").stdout
    assert watched.splitlines()[-1].endswith('"dev","cy"')
    assert "bad.csv:300002" in serve(tmp_path / "bad.csv", data=tmp_path / "other").error()


@pytest.mark.long
def test_a_large_file_shows_its_progress_on_a_terminal(tmp_path):
    (tmp_path / "large.csv").write_text("from,to\n" + f"{'a' * 500},{'b' * 500}\n" * 10_000)
    ours, theirs = pty.openpty()
    command = [*processes.COMMAND, "match", "(a)--(b)", tmp_path / "large.csv"]
    done = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    )
    screen = os.read(ours, 100_000).decode(errors="ignore")  # a read may end inside a character
    os.close(ours)
    os.close(theirs)
    assert "10.0 MB" in screen
    assert len(json.loads(done.stdout)["matches"]) == 1


def test_a_shown_property_gets_its_column_after_a_result_without_it(run, tmp_path):
    (tmp_path / "shown.jsonl").write_text(json.dumps(QUERY | {"show": ["Age"]}))
    lines = run("replay", *TABLES[:4], "shown.jsonl", "met.csv", "--csv").stdout.splitlines()
    assert lines[2].endswith('node,"Age"')
    assert lines[-1].endswith('"cy",25')
    nobody = run("match", "(a:PM)--(b:PM)", *TABLES, "--show", "Age", "--csv")
    assert nobody.stdout.splitlines()[0].endswith('node,"Age"')


def test_explain_refuses_options_that_do_not_apply(run):
    assert "only --param" in run("explain", "RETURN 1", "--node", "ann", status=2).stderr
    assert "only a statement" in run("explain", PAIR, *TABLES, "--param", "n=1", status=2).stderr


@pytest.mark.parametrize("variable", ["STREAM_GPM_LAMBDA", "STREAM_GPM_BALANCE"])
def test_a_variable_is_named_after_its_flag_or_as_it_was_released(run, monkeypatch, variable):
    monkeypatch.setenv(variable, "2")
    assert "--lambda" in run("relax", PAIR, *TABLES, status=2, is_fresh=True).stderr
