"""Puts the routes, the guards and the dashboard's files on a port."""

import logging
import os
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.resources import files
from pathlib import Path, PurePath

from aiohttp import web

import stream_gpm
from stream_gpm import limits
from stream_gpm.errors import ServiceError
from stream_gpm.server.http import guards
from stream_gpm.server.http.api import EVENTS, PROBES, ROUTES, Route
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.http.guards import Handler
from stream_gpm.server.http.openapi import description
from stream_gpm.server.http.settings import Settings

_FORMS = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_LONGEST_URL = 16 * 1024  # the longest names, with every byte escaped
_log = logging.getLogger(__name__)


@asynccontextmanager
async def listening(backend: Backend, settings: Settings) -> AsyncIterator[None]:
    host, port = settings.host, settings.port
    app = application(backend, settings)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1, max_line_size=_LONGEST_URL)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise ServiceError(f"cannot listen on {host}:{port}: {cause}") from None
        _log.info("the dashboard is at http://%s:%d", f"[{host}]" if ":" in host else host, port)
        yield
    finally:
        backend.stopping.set()
        for follower in backend.cache.followers:
            follower.has_news.set()
        await runner.cleanup()


def application(backend: Backend, settings: Settings) -> web.Application:
    middlewares = [guards.wording, guards.admitting(settings)]
    app = web.Application(middlewares=middlewares, client_max_size=limits.MESSAGE_BYTES + 1)
    for route in ROUTES + PROBES:
        path = re.sub("{(.*?)}", r"{\1:[^/]+}", route.path)  # by default a name cannot hold braces
        app.router.add_route(route.method, path, _bound(route, backend))
    app.router.add_get("/openapi.json", _describe)
    for file in files(__package__).joinpath("dashboard").iterdir():
        path = "/" if file.name == "index.html" else f"/dashboard/{file.name}"
        app.router.add_get(path, _fixed(file.read_bytes(), _FORMS[PurePath(file.name).suffix]))
    for example in _examples().glob("*/*"):
        path = f"/dashboard/examples/{example.parent.name}/{example.name}"
        app.router.add_get(path, _fixed(example.read_bytes(), "text/plain"))
    app.on_response_prepare.append(_add_safe_headers)
    return app


def _examples() -> Path:
    """Beside the package: under one name in a wheel, and under another in a clone."""
    root = Path(stream_gpm.__file__).parents[1]
    return root / "examples" if (root / "pyproject.toml").exists() else root / "stream_gpm_examples"


def _bound(route: Route, backend: Backend) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        if not backend.opened.is_set() and route not in PROBES:
            await backend.opened.wait()
        if backend.replaying and request.method in ("GET", "HEAD"):
            if graph := request.match_info.get("graph") or request.query.get("graph"):
                await backend.until_replayed(graph)
            elif route.form == EVENTS:
                await backend.until_replayed(None)
        return await route.handler(request, backend)

    return handle


def _fixed(body: bytes, form: str) -> Handler:
    async def handle(_: web.Request) -> web.StreamResponse:
        return web.Response(body=body, content_type=form, charset="utf-8")

    return handle


async def _describe(_: web.Request) -> web.StreamResponse:
    return guards.as_json(description())


async def _add_safe_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(guards.SAFE_HEADERS)
    if guards.is_read_only(request):  # so that the dashboard offers nothing that would be refused
        response.headers["Gpm-Access"] = "read"
