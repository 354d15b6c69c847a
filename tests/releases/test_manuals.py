"""The examples in each release's manual, as they were written. Its `pycon` blocks are doctests."""

import gzip
import json
import re
import shlex
import subprocess
from http.client import HTTPConnection
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import typer

from stream_gpm import Engine
from stream_gpm.cli.app import app
from stream_gpm.io.capture.mapping import read_mapping
from tests.processes import run
from tests.releases.test_data_folders import each_release

_EVENT = '{"op": "add_edge", "src": "ann", "dst": "bob"}\n'
_PUT = '{"op": "put_query", "query": "q", "pattern": "(a)--(b)"}\n'
_PAIRS = "source,target\nann,bob\nann,cy\n"
FILES = {
    "edges.csv": _PAIRS,
    "worked_with.csv": _PAIRS,
    "likes.csv": _PAIRS,
    "nodes.csv": "id,label\nann,PM\nbob,SD\ncy,SD\n",
    "people.csv": "id,job\nann,PM\nbob,SD\ncy,SD\n",
    "header.csv": "id:ID,name\n",
    "part1.csv": "ann,Ann\n",
    "part2.csv": "dee,Dee\n",
    "tags.csv": "id:ID\nbob\ncy\n",
    "events.jsonl": _PUT + _EVENT,
    "monday.jsonl": _PUT,
    "setup.jsonl": _PUT + '{"op": "set_window", "seconds": 60}\n',
    "contacts.tsv": "1700000000\tann\tbob\n",
}


def blocks(release, *languages, page="*"):
    texts = (path.read_text() for path in sorted((release / "manual").glob(f"{page}.md")))
    fenced = (found for text in texts for found in re.findall(r"```(\w+)\n(.*?)```", text, re.S))
    return [text for language, text in fenced if language in languages]


def commands(release, page="*"):
    """The arguments of each call of stream-gpm, as a shell makes them, and the output shown."""
    calls, settings = [], ""
    for block in blocks(release, "sh", "console", page=page):
        settings += "".join(re.findall(r"^[A-Z]+=(?:\"[^\"]*\"|'[^']*')\n", block, re.M))
        for line in re.findall(r"^(?:\$ )?stream-gpm (.*)$", block.replace("\\\n", ""), re.M):
            script = f"{settings}printf '%s\\0' {line.partition(' > ')[0]}"
            arguments = subprocess.check_output(["sh", "-c", script], text=True).split("\0")[:-1]
            shown = block.replace("\\\n", "").partition("\n")[2] if block.startswith("$") else ""
            calls.append((arguments, shown))
    return calls


@pytest.fixture
def files(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "tuesday.jsonl.gz").write_bytes(gzip.compress(_EVENT.encode()))
    pq.write_table(pa.table({"source": ["bob"], "target": ["cy"]}), tmp_path / "today.parquet")
    return tmp_path


@each_release
def test_every_command_still_takes_its_options(release):
    calls = commands(release)
    assert len(calls) > 20
    for arguments, _ in calls:
        command = typer.main.get_command(app)
        while hasattr(command, "commands"):
            command = command.commands[arguments.pop(0)]
        command.make_context("stream-gpm", arguments)


@pytest.mark.long
@each_release
def test_the_commands_on_files(release, files, shared):
    for path in (shared / "data").glob("*/*"):
        if path.parent.name in ("dbpedia", "krogan-ppi", "epinions-skills", "aids"):
            (files / path.name).exists() or (files / path.name).symlink_to(path)
    (files / "modern.graphml").symlink_to(shared / "data/formats-graphml/tinkerpop-modern.xml")
    molecules = gzip.decompress((files / "AIDS.gz").read_bytes()).decode()
    (files / "molecule-6535.txt").write_text(re.search(r"t # 6535\s[^t]*", molecules)[0])
    for arguments, shown in commands(release):
        if arguments[0] in ("match", "replay", "explain", "relax", "similar"):
            printed = run(*arguments, cwd=files).stdout
            names = re.findall(r"\b(?:Y\w{6}|\d{4,}|Irving_Fisher|settlement)\b", shown)
            assert printed
            assert all(name in printed for name in names)


@each_release
def test_the_server_with_its_routes_and_its_folder(release, files, serve):
    server = serve(data=files / "graphs").wait_until_ready()
    for arguments, _ in commands(release, "server"):
        if arguments[0] not in ("serve", "watch"):
            here = [each.replace("http://127.0.0.1:8080", server.url) for each in arguments]
            done = run(*here, cwd=files)
    assert '"put_query"' in done.stdout
    for line in blocks(release, "sh", page="http")[0].splitlines():
        _, url, *options = shlex.split(line)
        given = dict(zip(options[::2], options[1::2], strict=True))
        method = given.get("-X", "POST" if given else "GET")
        connection = HTTPConnection("127.0.0.1", server.port, timeout=60)
        connection.request(method, url.removeprefix("localhost:8080"), given.get("-d"))
        response = connection.getresponse()
        assert response.status == 200
        assert given or b'"ann"' in response.readline() or b'"ann"' in response.readline()
        connection.close()


@each_release
@pytest.mark.filterwarnings("ignore::stream_gpm.InputWarning")
def test_the_programs_events_and_mappings(release, files, monkeypatch):
    monkeypatch.chdir(files)
    (program,) = blocks(release, "python", page="python")
    exec(program, names := {})
    assert (len(names["graph"]), names["engine"].edge_count) == (3, 3)
    events = [text for text in blocks(release, "json") if text.startswith('{"op"')]
    assert len(events) > 3
    for text in events:
        Engine().apply(list(map(json.loads, text.splitlines())))
    for text in blocks(release, "toml"):
        Path("mapping.toml").write_text(text)
        assert read_mapping(Path("mapping.toml"))
