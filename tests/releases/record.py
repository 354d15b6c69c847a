"""Keeps what the code at hand stores, for later releases to open. Never change what is kept.

python -m tests.releases.record tests/releases/COMMIT
"""

import gzip
import json
import shutil
import sys
import tempfile
import time
from pathlib import Path

import msgspec
from confluent_kafka import admin

from devkafka.broker import Broker
from stream_gpm.server.kafka import topics
from tests.io.capture.bank import MAPPING, record
from tests.processes import Server, eventually, run
from tests.releases import story
from tests.server.kafka.service import PARTITIONS, Service

PREFIX = "released"
TABLES = ("accounts", "flags", "payments")
_RARELY = "--checkpoint-interval", "3600"


def add_tables(service, folder):
    """Creates the captured topics, and returns the options of a worker that reads them."""
    new = [admin.NewTopic(service.topic(name), PARTITIONS, 1) for name in TABLES]
    service.administer("create_topics", new)
    (folder / "bank.toml").write_text(MAPPING.format(prefix=service.topic("")))
    return "--capture", folder / "bank.toml", "--shards", "office=2"


def send(service, messages, rows):
    for message in messages:
        service.send("office", message, partition=0)
    for table, *change in rows:
        service.send(*record(table, *change), table, partition=0)
    service.flush()


def _settled(worker, messages):
    path = "/graphs/office"
    eventually(lambda: json.loads(worker.get(path)[1] or "{}").get("version") == messages)
    time.sleep(3)
    return story.answers(worker)


def _pack(data, name):
    for notes in data.rglob("LOG*"):  # RocksDB's, about the machine
        notes.unlink()
    shutil.make_archive(name, "zip", data)


def _record_serve(kept, scratch):
    def life(messages):
        server = Server(["serve", *_RARELY], scratch / "serve", scratch / "log").wait_until_ready()
        for message in messages:
            server.request("POST", "/graphs/office/events", message)
        return server, story.answers(server)

    life(story.CHECKPOINTED)[0].stop()
    server, stored = life(story.LOGGED)
    server.kill()
    run("backup", kept / "backup.gpm", "--data", server.data)
    _pack(server.data, kept / "serve")
    server, later = life(story.LATER)
    server.kill()
    return {"stored": stored, "later": later}


def _record_worker(kept, scratch):
    with Broker(scratch) as broker, Service(broker.address, 3, scratch, PREFIX) as service:
        options, sent = add_tables(service, scratch), []

        def life(messages, rows):
            sent.extend(messages)
            send(service, messages, rows)
            worker = service.start_worker(*options, *_RARELY, data=scratch / "worker")
            return worker, _settled(worker.wait_until_ready(), len(sent))

        service.send("bank", story.BANK_QUERY, "pattern-updates")
        life(story.CHECKPOINTED, story.ROWS_CHECKPOINTED)[0].stop()
        worker, stored = life(story.LOGGED, story.ROWS_LOGGED)
        worker.kill()
        contents = {
            suffix: [
                (r.partition(), r.key(), r.value(), r.headers(), r.timestamp()[1])
                for r in service.records(suffix)
            ]
            for suffix in (*(topic.suffix for topic in topics.TOPICS), *TABLES)
        }
        (kept / "topics.msgpack.gz").write_bytes(gzip.compress(msgspec.msgpack.encode(contents)))
        _pack(worker.data, kept / "worker")
        return {"stored": stored, "later": life(story.LATER, story.ROWS_LATER)[1]}


if __name__ == "__main__":
    folder = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory() as temporary:
        expected = {
            "serve": _record_serve(folder, Path(temporary)),
            "worker": _record_worker(folder, Path(temporary)),
        }
    with (folder / "answers.json").open("x") as file:
        json.dump(expected, file)
