"""What was acknowledged is never lost."""

import asyncio
import json
import random
import resource
import shutil
import threading
import time
from functools import partial
from itertools import count
from pathlib import Path

import pytest

from stream_gpm import Engine
from stream_gpm.errors import ServiceError
from stream_gpm.server.local.data_folder import DataFolder
from tests.processes import eventually, run
from tests.server.http.routes import edge
from tests.streams import KINDS
from tests.subscriber import Subscriber

SAMPLES = Path(__file__).with_name("samples")
PUT = {"op": "put_query", "query": "q", "pattern": "(a)--(b)", "k": 3, "radius": 1}


def exported(data, graph="default"):
    lines = run("export", "--data", data, "--graph", graph).stdout.splitlines()
    return [event for line in lines for event in json.loads(line)]


@pytest.mark.long
def test_twenty_kills_lose_no_acknowledged_message(serve, tmp_path):
    rng, numbers, acknowledged = random.Random(1), count(), {}

    def post_until_it_dies(server):
        for number in numbers:  # two edges, to see that a message is never half there
            message = [edge(number, number // 3), edge(number, "twin")]
            message += [{"op": "add_node", "id": number, "labels": ["B"]}] * (number % 4 == 0)
            status, receipt = server.request("POST", "/graphs/default/events", message)
            if status != 200:
                return
            acknowledged[number] = json.loads(receipt)["version"]

    for life in range(20):
        server = serve("--checkpoint-interval", "0.1").wait_until_ready()
        if life == 0:
            server.post(
                [PUT | {"query": k, "semantics": k, "pattern": "(a)-->(b:B)"} for k in KINDS]
            )
        posters = [threading.Thread(target=post_until_it_dies, args=[server]) for _ in range(3)]
        goal = len(acknowledged) + 6
        for poster in posters:
            poster.start()
        eventually(lambda goal=goal: len(acknowledged) >= goal)
        time.sleep(rng.uniform(0.02, 0.35))
        server.kill()
        for poster in posters:
            poster.join()

    server = serve().wait_until_ready()
    results = [server.json("GET", f"/graphs/default/queries/{kind}") for kind in KINDS]
    events = exported(tmp_path / "data")
    edges = {(event["src"], event["dst"]) for event in events if event["op"] == "add_edge"}
    stored = {int(src) for src, _ in edges}
    assert len(set(acknowledged.values())) == len(acknowledged) > 100
    assert stored >= set(acknowledged)
    assert edges == {(str(n), dst) for n in stored for dst in (str(n // 3), "twin")}
    (engine := Engine()).apply(events)
    for kind, result in zip(KINDS, results, strict=True):
        served, fresh = Subscriber(), Subscriber()
        served.take(result)
        fresh.take(engine.result(kind).to_dict())
        assert served.matches == fresh.matches != {}


def test_a_damaged_newest_checkpoint_falls_back_to_the_one_before(serve):
    server = serve("--checkpoint-interval", "0.1").wait_until_ready()
    for number, message in enumerate([PUT, edge("a", "b"), edge("c", "d"), edge("e", "f")], 1):
        server.post(message)
        eventually(lambda number=number: server.metric("gpm_checkpoints_total") == number)
    before = server.json("GET", "/graphs/default/queries/q")
    time.sleep(1)  # for the log to be trimmed
    server.stop()
    with DataFolder(server.data) as store:
        assert store.first_position() == 3
        newest = store.keys(b"manifest/")[-1].rsplit(b"/")[-1]
        asyncio.run(store.write({b"chunk/%b/0" % newest: b"damaged"}))

    server = serve().wait_until_ready()
    assert "passing over the checkpoint" in server.log
    assert server.json("GET", "/graphs/default/queries/q")["matches"] == before["matches"]
    assert server.metric("gpm_log_records_total") == 1
    server.kill()

    with DataFolder(server.data) as store:
        asyncio.run(store.write(dict.fromkeys(store.keys(b"chunk/"))))
    assert "is damaged: log record 0 is gone" in serve().error()


def test_a_log_that_has_lost_its_end_is_refused(tmp_path):
    (tmp_path / "data").mkdir()
    with DataFolder(tmp_path / "data") as store:
        store.append([b"first"])
        store.database.flush()
        store.append([b"second"])
        shutil.copytree(store.folder, tmp_path / "copy", ignore=shutil.ignore_patterns("*.log"))
    with pytest.raises(ServiceError, match="had 2 records and has 1"):
        DataFolder(tmp_path / "copy")
    (tmp_path / "copy/log-end").unlink()
    with DataFolder(tmp_path / "copy") as store:
        assert list(store.records(0)) == [b"first"]


@pytest.mark.parametrize("torn", [b"last", b"middle"])
@pytest.mark.parametrize("acknowledged", [0, 2, 3])
def test_a_torn_write_is_dropped_only_if_it_is_the_last_and_unacknowledged(
    tmp_path, torn, acknowledged
):
    (tmp_path / "data").mkdir()
    records = [name * 20_000 for name in (b"first", b"middle", b"last")]
    with DataFolder(tmp_path / "data") as store:
        for record in records:
            store.append([record])
        shutil.copytree(store.folder, copy := tmp_path / "copy")
    (wal,) = copy.glob("store/*.log")
    wal.write_bytes(wal.read_bytes().replace(torn * 100, bytes(100 * len(torn)), 1))
    (copy / "log-end").write_text(str(acknowledged))
    if torn == b"middle" or acknowledged == 3:
        with pytest.raises(ServiceError, match="Corruption"):
            DataFolder(copy)
        return
    with DataFolder(copy) as store:
        store.append([b"next"])
    with DataFolder(copy) as store:
        assert list(store.records(0)) == [*records[:2], b"next"]


def test_a_restore_without_room_is_an_error_and_an_export_has_short_lines(serve, tmp_path):
    server, rng = serve().wait_until_ready(), random.Random(1)
    texts = [rng.randbytes(9000).hex() for _ in range(50)]  # which no compression makes small
    server.post([{"op": "add_node", "id": n, "props": {"text": t}} for n, t in enumerate(texts)])
    assert max(map(len, run("export", "--data", server.data).stdout.splitlines())) < 70_000
    run("backup", tmp_path / "backup", "--data", server.data)
    little = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (100_000, 100_000))
    done = run("restore", tmp_path / "backup", "--data", tmp_path / "new", status=1, prepare=little)
    assert "cannot write" in done.stderr


def test_a_full_disk_is_an_error_and_loses_nothing(serve):
    server = serve().wait_until_ready()
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (300_000, 300_000))
    for number in count():
        message = [edge(number, other) for other in range(500)]
        status, text = server.request("POST", "/graphs/default/events", message)
        if status != 200:
            break
    assert number > 5
    assert (status, "cannot write to the data folder" in text) == (507, True)
    assert "cannot write to the data folder" in server.error()
    status = serve().wait_until_ready().json("GET", "/graphs/default")
    assert (status["version"], status["edges"]) == (number, 500 * number)


def test_a_folder_in_use_or_of_a_newer_format_is_refused(server, serve, tmp_path):
    assert "another process is using" in serve(data=server.data).error()
    (tmp_path / "format").write_text("3\n")
    assert "has format 3, and this release reads up to 2" in serve(data=tmp_path).error()
    assert not (tmp_path / "store").exists()


@pytest.mark.long
def test_a_backup_of_a_running_server_restores_and_an_export_rebuilds(serve, tmp_path):
    events = [
        {"op": "add_node", "id": "../é", "labels": ["A", "B c"], "props": {"years": [7, None]}},
        {"op": "add_node", "id": "bob"},
        edge("../é", "bob") | {"type": "T", "p": 0.5, "ts": 1.7e9},
        edge("../é", "bob") | {"ts": 0.0},
        edge("bob", "../é") | {"p": 0.25},
        edge("bob", "bob"),
        edge("bob", "bob") | {"id": "parallel", "props": {"amount": 9.5, "note": "é"}},
        {"op": "set_window", "seconds": None, "now": 5.0},
        {"op": "put_query", "query": "q", "pattern": "(a:A:`B c`*1)-[:T]->(b)", "k": 3},
    ]
    server = serve().wait_until_ready()
    server.post(events[:4], "a..b")
    server.stop()  # so that there is a checkpoint, and a log after it
    server = serve().wait_until_ready()
    server.post(events[4:], "a..b")
    backup, restored = tmp_path / "backup", tmp_path / "restored"
    run("backup", backup, "--data", server.data)
    restored.mkdir()
    run("restore", backup, "--data", ".", cwd=restored)

    assert sorted(exported(restored, "a..b"), key=str) == sorted(events, key=str)
    copy = serve(data=restored).wait_until_ready()
    for path in ("/graphs", "/graphs/a..b/queries/q"):
        assert copy.json("GET", path) == server.json("GET", path)

    whole = backup.read_bytes()
    for content, cause in [
        (whole[:-1], "damaged"),
        (whole[:99] + b"?" + whole[100:], "damaged"),
        (b"{}", "not a backup"),
    ]:
        backup.write_bytes(content)
        assert cause in run("restore", backup, "--data", tmp_path / "new", status=1).stderr
    assert not (tmp_path / "new").exists()
    assert "not empty" in run("restore", backup, "--data", restored, status=1).stderr
    assert "exists already" in run("backup", backup, "--data", restored, status=1).stderr


@pytest.mark.parametrize("sample", sorted(SAMPLES.iterdir()), ids=lambda path: path.name)
def test_what_a_release_stored_opens(sample, serve, tmp_path):
    """Never change a sample: add one. Each has a folder, its backup, and what both hold."""
    shutil.unpack_archive(sample / "folder.zip", tmp_path / "data")
    run("restore", sample / "backup.gpm", "--data", tmp_path / "restored")
    expected = json.loads((sample / "expected.json").read_text())
    for server in (serve(), serve(data=tmp_path / "restored")):
        server.wait_until_ready()
        for path, answer in expected.items():
            found = server.json("GET", path)
            assert {field: found[field] for field in answer} == answer
        assert server.post(PUT)["version"] == expected["/graphs/default"]["version"] + 1


def test_inspect_shows_a_querys_tables(serve):
    server = serve().wait_until_ready()
    server.post([edge("hub", leaf) for leaf in range(60)])
    server.post([PUT, PUT | {"query": "pairs", "semantics": "dual"}])
    assert "no checkpoint yet" in run("inspect", "q", "--data", server.data, status=1).stderr
    server.stop()
    lines = list(map(json.loads, run("inspect", "q", "--data", server.data).stdout.splitlines()))
    assert {line["table"] for line in lines} == {"up", "bf", "fbm", "partial_matches"}
    centre, ball = (line for line in lines if line.get("centre") == "hub")
    assert (centre["version"], centre["balls"]) == (2, ["team"])
    assert ball["nodes"]["a"] == sorted(["hub", *map(str, range(60))])
    for query, cause in (("pairs", "only team queries"), ("qq", "did you mean 'q'")):
        assert cause in run("inspect", query, "--data", server.data, status=1).stderr


def test_a_post_that_comes_while_files_are_loaded_is_not_undone_by_them(serve, tmp_path):
    (edges := tmp_path / "edges.csv").write_text("".join(f"{n},{n + 1}\n" for n in range(200_000)))
    server = serve("--edges", str(edges))
    eventually(lambda: server.get("/healthz")[0] == 200)
    server.post({"op": "remove_node", "id": 200_000}, "default")
    assert server.wait_until_ready().json("GET", "/graphs/default")["nodes"] == 200_000


def test_files_are_not_loaded_again_into_a_restored_folder(serve, tmp_path):
    (edges := tmp_path / "edges.csv").write_text("source,target\nann,bob\nann,secret\n")
    server = serve("--edges", str(edges)).wait_until_ready()
    server.post({"op": "remove_node", "id": "secret"})
    run("backup", tmp_path / "backup", "--data", server.data)
    server.stop()
    shutil.rmtree(server.data)
    run("restore", tmp_path / "backup", "--data", server.data)
    assert (
        serve("--edges", str(edges)).wait_until_ready().json("GET", "/graphs/default")["edges"] == 1
    )
