"""A webhook's receiver that checks signatures with the specification's own library."""

import json
import os
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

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
                    receiver.taken.setdefault(self.headers["webhook-id"], json.loads(body))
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

    def wait_for(self, count):
        eventually(lambda: len(self.taken) >= count)
        return list(self.taken.values())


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
