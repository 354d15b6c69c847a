"""Runs Kafka from Maven Central's jars, on loopback. Needs Java 17 and Maven."""

import fcntl
import hashlib
import secrets
import shutil
import socket
import subprocess
import time
import uuid
from base64 import urlsafe_b64encode
from contextlib import suppress
from itertools import count
from pathlib import Path

POM = Path(__file__).with_name("pom.xml")
HOST = "127.0.0.1"
# On a small machine, the optimising compiler would take more time than the broker.
_FRUGAL = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx1g"]
_PORTS = range(12_000, 32_000)
_turns = count(secrets.randbelow(len(_PORTS)))  # each process starts somewhere else


def can_run() -> bool:
    return bool(shutil.which("java") and (_jar_folder().is_dir() or shutil.which("mvn")))


def free_port() -> int:
    """Not one that the system hands out, since it may give that away before it is used."""
    for _ in _PORTS:
        with socket.socket() as probe, suppress(OSError):
            probe.bind((HOST, port := _PORTS[next(_turns) % len(_PORTS)]))
            return port
    raise OSError("no port is free")


def java(*arguments: object, pom: Path = POM, classes: Path | None = None) -> list[str]:
    """The command that runs one of Kafka's classes. The first call downloads them."""
    folder = _jar_folder(pom)
    with pom.open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # several test processes may start at once
        if not folder.is_dir():
            partial = folder.with_suffix(".partial")
            goal = ["dependency:copy-dependencies", f"-DoutputDirectory={partial}"]
            subprocess.run(["mvn", "-B", "-q", "-f", pom, *goal], check=True)
            partial.rename(folder)
    quiet = "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
    return ["java", *_FRUGAL, quiet, "-cp", f"{folder}/*:{classes or folder}", *map(str, arguments)]


def _jar_folder(pom: Path = POM) -> Path:
    return POM.parents[1] / "build" / f"kafka-{hashlib.sha256(pom.read_bytes()).hexdigest()[:8]}"


class Broker:
    """Keeps its data in `folder`, and can be stopped and started again.

    `listeners` maps the names of further listeners to their protocols; `ports` has their ports.
    It joins the cluster of `beside`, if that is given. Plug-ins go in `folder/classes`.
    """

    def __init__(
        self,
        folder: Path,
        port: int | None = None,
        listeners: dict[str, str] | None = None,
        settings: dict[str, object] | None = None,
        beside: "Broker | None" = None,
    ) -> None:
        protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT"} | (listeners or {})
        self.ports = {name: free_port() for name in protocols}
        self.ports["PLAINTEXT"] = port or self.ports["PLAINTEXT"]
        self.address = f"{HOST}:{self.ports['PLAINTEXT']}"
        self.output = folder / "broker.log"
        self._folder = folder
        self._cluster_id = "g" + urlsafe_b64encode(uuid.uuid4().bytes).decode()[1:22]
        self._process: subprocess.Popen[bytes] | None = None
        self._settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{HOST}:{self.ports['CONTROLLER']}",
            "controller.listener.names": "CONTROLLER",
            "listeners": ",".join(f"{name}://{HOST}:{n}" for name, n in self.ports.items()),
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "inter.broker.listener.name": "PLAINTEXT",
            "log.dirs": folder.absolute() / "data",
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
        } | (settings or {})
        if beside:
            self._cluster_id, voters = beside._cluster_id, "controller.quorum.voters"
            own = {"process.roles": "broker", "node.id": 2, voters: beside._settings[voters]}
            self._settings |= own | {"listeners": f"PLAINTEXT://{self.address}"}

    def __enter__(self) -> "Broker":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        properties = self._folder / "server.properties"
        properties.write_text("".join(f"{key}={value}\n" for key, value in self._settings.items()))
        classes = self._folder / "classes"
        with self.output.open("ab") as output:
            streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            if not (self._folder / "data").exists():
                options = "-t", self._cluster_id, "-c", properties
                tool = java("kafka.tools.StorageTool", "format", *options, classes=classes)
                subprocess.run(tool, check=True, **streams)
            if self._is_listening():
                raise RuntimeError(f"something else is listening on {self.address}")
            self._process = subprocess.Popen(
                java("kafka.Kafka", properties, classes=classes), **streams
            )
        deadline = time.monotonic() + 120
        while not self._is_listening():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise RuntimeError(f"Kafka did not start:\n{self.output.read_text()[-3000:]}")
            time.sleep(0.1)

    def wait(self) -> None:
        self._process.wait()

    def send_signal(self, number: int) -> None:
        self._process.send_signal(number)

    def stop(self) -> None:
        if self._process:
            self._process.terminate()
            self._process.wait()

    def _is_listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.ports["PLAINTEXT"])) == 0
