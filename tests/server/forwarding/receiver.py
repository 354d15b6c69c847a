"""A webhook's receiver that checks signatures with the specification's own library."""

import json
import os
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from standardwebhooks import Webhook

from devkafka.broker import free_port
from tests.forking import Fork
from tests.processes import eventually

SECRET = "whsec_c3RyZWFtLWdwbSB0ZXN0IHNlY3JldCEh"


class Receiver:
    """`refusals` has the statuses and headers of its next answers; None hangs up."""

    def __init__(self):
        self.port, self.refusals, self.tries, self.taken = free_port(), [], [], {}

    def __enter__(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                Webhook(SECRET).verify(body, dict(self.headers))
                receiver.tries.append((time.monotonic(), self.headers["webhook-id"]))
                answer = receiver.refusals.pop(0) if receiver.refusals else (204, {})
                if answer and answer[0] == 204:
                    receiver.keep(self.headers["webhook-id"], json.loads(body))
                if answer:
                    self.send_response(answer[0])
                    for header in answer[1].items():
                        self.send_header(*header)
                    self.end_headers()

            def log_message(self, *_):
                pass

        self._server = HTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def keep(self, key, body):
        self.taken.setdefault(key, body)

    def wait_for(self, count):
        eventually(lambda: len(self.taken) >= count)
        return list(self.taken.values())


class ReceiverProcess:
    """One that writes each body to a file before it answers, and ends by SIGKILL."""

    def __init__(self, folder):
        self.port, self._file = free_port(), folder / "taken.jsonl"
        self._file.touch()

    def __enter__(self):
        command = [sys.executable, "-m", __name__, str(self.port), self._file]
        self._process = subprocess.Popen(command, cwd=Path(__file__).parents[3])
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def taken(self):
        return list(dict(map(json.loads, self._file.read_text().split("\n")[:-1])).values())


class Forwarders:
    """Processes that share a position."""

    def __init__(self, receiver, folder):
        self._receiver, self._folder, self._started = receiver, folder, []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            process.kill()
            process.wait()

    def start(self, *arguments, waits=True):
        log = self._folder / f"forward-{len(self._started)}.log"
        log.touch()
        own = ["--to", f"http://127.0.0.1:{self._receiver.port}/hook", "--secret", SECRET]
        own += ["--position", self._folder / "position.json"]
        self._started.append(process := Fork(["forward", *own, *arguments], os.devnull, log, log))
        process.log = log
        if waits:
            eventually(lambda: "forwarding" in log.read_text() or process.poll() is not None)
            assert "forwarding" in log.read_text(), log.read_text()
        return process


if __name__ == "__main__":
    receiver = Receiver()
    with Path(sys.argv[2]).open("a", buffering=1) as file:
        receiver.port = int(sys.argv[1])
        receiver.keep = lambda *pair: file.write(json.dumps(pair) + "\n")
        with receiver:
            threading.Event().wait()
