"""Commands and servers, each in a process of its own."""

import json
import subprocess
import sys
import time
from http.client import HTTPConnection, HTTPException
from urllib.parse import quote

from prometheus_client.parser import text_string_to_metric_families

from devkafka.broker import free_port

COMMAND = [sys.executable, "-m", "stream_gpm"]


def run(*arguments, status=0, **options):
    command = [*COMMAND, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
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
    def __init__(self, command, data, log, port=None, **options):
        self.data, self.port, self._log = data, port or free_port(), log
        self.url = f"http://127.0.0.1:{self.port}"
        with log.open("w") as output:
            arguments = [*command, "--data", data, "--port", str(self.port)]
            self.process = subprocess.Popen(arguments, stdout=output, stderr=output, **options)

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
