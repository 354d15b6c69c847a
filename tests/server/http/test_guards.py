"""Who is let in. Every server here is on loopback, whatever address its settings name."""

import asyncio
from dataclasses import replace
from pathlib import Path

import pytest
from aiohttp.test_utils import TestClient, TestServer

from stream_gpm import InputError
from stream_gpm.server.http import streams
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.http.settings import Settings
from stream_gpm.server.http.site import application
from stream_gpm.server.runtime.posts import Outcome
from tests.processes import run

LOCAL = Settings(Path(), "127.0.0.1", 1, None, None, (), True, 30, 120, None, ())
SHARED = replace(
    LOCAL,
    host="0.0.0.0",
    token="writer",
    read_token="reader",
    allow_host=["Gpm.test", "*.svc.test"],
)
READ, WRITE = ("GET", "/graphs"), ("POST", "/graphs/g/events")


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def client_of(settings, posts):
    async def post(*arguments):
        posts.append(arguments)
        return Outcome(1, {})

    backend = Backend()
    backend.open(post)
    return TestClient(TestServer(application(backend, settings), host="127.0.0.1"))


@pytest.mark.parametrize(
    ("settings", "route", "headers", "status"),
    [
        (LOCAL, WRITE, {}, 200),
        (LOCAL, WRITE, {"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        (LOCAL, WRITE, {"Host": "localhost:1", "Origin": "http://localhost:2"}, 403),
        (LOCAL, WRITE, {"Origin": "https://other.test"}, 403),
        (LOCAL, WRITE, {"Origin": "null"}, 403),
        (LOCAL, WRITE, {"Sec-Fetch-Site": "cross-site"}, 403),
        (LOCAL, ("DELETE", "/graphs/g/queries/q"), {"Origin": "https://other.test"}, 403),
        (LOCAL, READ, {"Host": "[::1]:80"}, 200),
        (LOCAL, READ, {"Host": "other.test"}, 403),
        (LOCAL, READ, {"Host": "localhost.other.test"}, 403),
        (LOCAL, READ, {"Host": "192.0.2.1"}, 403),
        (LOCAL, READ, {"Host": "[::"}, 403),
        (LOCAL, ("GET", "/"), {"Host": "other.test"}, 403),
        (SHARED, READ, {}, 401),
        (SHARED, READ, bearer("wrong é"), 401),
        (SHARED, ("GET", "/metrics"), {}, 401),
        (SHARED, ("GET", "/results"), {}, 401),
        (SHARED, READ, bearer("reader"), 200),
        (SHARED, READ, bearer("reader") | {"Host": "gpm-0.gpm.svc.test"}, 200),
        (SHARED, READ, bearer("reader") | {"Host": "othersvc.test"}, 403),
        (SHARED, ("GET", "/results?access_token=wrong"), {}, 401),
        (SHARED, ("GET", "/results?access_token=reader"), {}, 200),
        (SHARED, ("GET", "/graphs?access_token=reader"), {}, 401),
        (SHARED, ("POST", "/graphs/g/events?access_token=writer"), {}, 401),
        (SHARED, WRITE, bearer("reader"), 403),
        (SHARED, WRITE, bearer("writer"), 200),
        (SHARED, READ, bearer("reader") | {"Host": "gpm.test:8080"}, 200),
        (SHARED, READ, bearer("reader") | {"Host": "other.test"}, 403),
        (SHARED, ("GET", "/readyz"), {"Host": "192.0.2.1:8080"}, 200),
        (SHARED, ("GET", "/dashboard/main.js"), {}, 200),
    ],
)
async def test_admission(settings, route, headers, status):
    async with client_of(settings, posts := []) as client:
        response = await client.request(*route, headers=headers)
    assert response.status == status
    assert bool(posts) == (route == WRITE and status == 200)
    assert "default-src 'self'" in response.headers["Content-Security-Policy"]
    assert "Access-Control-Allow-Origin" not in response.headers


async def test_a_quiet_stream_has_heartbeats(monkeypatch):
    monkeypatch.setattr(streams, "HEARTBEAT_SECONDS", 0.01)
    async with (
        client_of(LOCAL, []) as client,
        client.get("/results") as response,
        asyncio.timeout(30),
    ):
        assert (await response.content.readuntil(b": heartbeat\n\n")).startswith(b"event: current")


@pytest.mark.parametrize(
    "settings",
    [{"host": ""}, {"host": "::"}, {"host": "gpm.test"}, {"token": ""}, {"read_token": "alone"}],
)
def test_unsafe_settings_are_refused(settings):
    with pytest.raises(InputError, match="token"):
        replace(LOCAL, **settings)


@pytest.mark.parametrize("command", [["serve"], ["worker", "--brokers", "127.0.0.1:1"]])
def test_another_address_needs_a_token(command, tmp_path):
    done = run(*command, "--host", "192.0.2.1", "--data", tmp_path / "data", status=2)
    assert "STREAM_GPM_TOKEN" in done.stderr
    assert not (tmp_path / "data").exists()
