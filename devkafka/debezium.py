"""Runs PostgreSQL, and Kafka Connect with Debezium, on loopback."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from devkafka.broker import HOST, free_port, java

POM = Path(__file__).with_name("connect.xml")
JSON = "org.apache.kafka.connect.json.JsonConverter"


def postgres_folder() -> Path | None:
    """Where its programs are. Debian keeps them off the path."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=""
    )
    return Path(found).resolve().parent if found else None


@contextmanager
def postgres() -> Iterator[int]:
    """Gives the port. The user `gpm` needs no password."""
    user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def call(program: str, *arguments: str) -> None:
            command = [postgres_folder() / program, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, check=True, user=user, cwd=folder, stdout=subprocess.DEVNULL)

        port = free_port()
        options = f"-h {HOST} -p {port} -k {folder} -c wal_level=logical -c fsync=off"
        call("initdb", "--username=gpm", "--auth=trust", "--no-sync", "--encoding=UTF8")
        call("pg_ctl", "start", "--wait", "--log", f"{folder}/log", "--options", options)
        try:
            yield port
        finally:
            call("pg_ctl", "stop", "--mode=immediate")


@contextmanager
def connect(
    folder: Path, brokers: str, port: int, connectors: dict[str, dict[str, object]]
) -> Iterator[subprocess.Popen[bytes]]:
    """A connector's name is the prefix of its topics too. The log is `folder/connect.log`."""
    worker = {
        "bootstrap.servers": brokers,
        "listeners": f"http://{HOST}:{free_port()}",
        "key.converter": JSON,
        "value.converter": JSON,
        "offset.storage.file.filename": folder / "offsets",
        "plugin.discovery": "service_load",
    }
    shared = {
        "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
        "plugin.name": "pgoutput",
        "database.hostname": HOST,
        "database.port": port,
        "database.user": "gpm",
        "database.dbname": "postgres",
        "topic.creation.default.replication.factor": 1,
        "topic.creation.default.partitions": 3,
    }
    files = {"worker": worker}
    for name, own in connectors.items():
        names = dict.fromkeys(("name", "topic.prefix", "slot.name", "publication.name"), name)
        files[name] = shared | names | own
    paths = [folder / f"{name}.properties" for name in files]
    for path, settings in zip(paths, files.values(), strict=True):
        path.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    command = java("org.apache.kafka.connect.cli.ConnectStandalone", *paths, pom=POM)
    with (
        (folder / "connect.log").open("wb") as log,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as process,
    ):
        try:
            yield process
        finally:
            process.kill()
