"""Commands and servers, each in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import quote

from prometheus_client.parser import text_string_to_metric_families

from devkafka.broker import free_port
from tests.forking import Fork

COMMAND = [sys.executable, "-m", "stream_gpm"]


def run(*arguments, status=0, input="", cwd=".", prepare=None, is_fresh=False):
    """A fresh process also shows that the command loads what it needs. `prepare` runs in a fork."""
    if is_fresh:
        options = {"input": input, "cwd": cwd, "timeout": 300}
        done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, **options)
    else:
        with tempfile.TemporaryDirectory() as folder:
            streams = [Path(folder, name) for name in ("in", "out", "err")]
            for path, text in zip(streams, (input, "", ""), strict=True):
                path.write_text(text)
            fork = Fork(arguments, *streams, prepare, cwd)
            done = subprocess.CompletedProcess(
                arguments, fork.wait(300), *(path.read_text() for path in streams[1:])
            )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def eventually(check, seconds=120):
    """The first true value that `check` returns."""
    deadline = time.monotonic() + seconds
    while not (value := check()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return value


class Server:
    def __init__(self, arguments, data, log, port=None, prepare=None, is_fresh=False):
        self.data, self.port, self._log = data, port or free_port(), log
        self.url = f"http://127.0.0.1:{self.port}"
        arguments = [*arguments, "--data", data, "--port", str(self.port)]
        with log.open("w") as output:
            if is_fresh:
                self.process = subprocess.Popen(
                    [*COMMAND, *arguments], stdout=output, stderr=output
                )
            else:
                self.process = Fork(arguments, os.devnull, log, log, prepare)

    @property
    def log(self):
        return self._log.read_text()

    def request(self, method, path, body=None, headers=None):
        """The status and the text; a status of None if there is no answer."""
        connection = HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            data = body if isinstance(body, bytes | None) else json.dumps(body)
            connection.request(method, path, data, headers or {})
            response = connection.getresponse()
            return response.status, response.read().decode()
        except (ConnectionError, HTTPException):
            return None, ""
        finally:
            connection.close()

    def get(self, path):
        assert self.process.poll() is None, self.log
        return self.request("GET", path)

    def json(self, method, path, body=None, headers=None, status=200):
        found, text = self.request(method, path, body, headers)
        assert found == status, text or self.log
        return json.loads(text)

    def post(self, message, graph="default", **options):
        return self.json("POST", f"/graphs/{quote(graph, safe='')}/events", message, **options)

    def wait_until_ready(self):
        eventually(lambda: self.get("/readyz")[0] == 200)
        return self

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = (sample for family in families for sample in family.samples)
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log
        assert "Traceback" not in self.log

    def error(self):
        """Wait for it to fail, and return what it said."""
        assert self.process.wait(120) == 1, self.log
        assert "Traceback" not in self.log
        return self.log.splitlines()[-1]
