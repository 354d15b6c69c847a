"""Stand-ins on loopback for a schema registry and for an OAuth server."""

import base64
import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


@contextmanager
def serving(answer):
    """`answer` takes a path, a login and a body, and gives a status and a value. Yields the URL."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = self.rfile.read(int(self.headers["Content-Length"] or 0))
            login = base64.b64decode((self.headers["Authorization"] or "")[6:]).decode()
            status, value = answer(unquote(urlsplit(self.path).path), login, body)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(value).encode())

        def do_POST(self):
            self.do_GET()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class MockRegistry:
    """Each subject has one version. The next `failures` requests get a 503."""

    def __init__(self):
        self.schemas, self.failures = {}, 0

    def __call__(self, path, login, body):
        if login != "user:pass":
            return 401, {"error_code": 401}
        if self.failures:
            self.failures -= 1
            return 503, {}
        _, kind, name, *rest = path.split("/")
        if body:
            self.schemas.setdefault(name, json.loads(body))
        names = list(self.schemas)
        name = name if kind == "subjects" else dict(enumerate(names, 1)).get(int(rest[0]))
        if name not in names:
            return 404, {"error_code": 40403}
        return 200, self.schemas[name] | {
            "id": names.index(name) + 1,
            "subject": name,
            "version": 1,
        }


def unsigned_token(subject, seconds=600):
    """Kafka's validator for development takes these."""
    claims = {"sub": subject, "iat": int(time.time()) - 5, "exp": int(time.time()) + seconds}
    parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
    return "".join(base64.urlsafe_b64encode(part).decode().rstrip("=") + "." for part in parts)


def granting(_, login, body):
    if login != "client:s%3Acret" or b"grant_type=client_credentials" not in body:
        return 401, {"error": "invalid_client"}
    return 200, {"access_token": unsigned_token("client"), "expires_in": "600"}
