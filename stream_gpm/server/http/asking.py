"""What the routes about one graph share."""

import asyncio
from collections.abc import Collection
from contextlib import nullcontext

from aiohttp import web

from stream_gpm.errors import InputError, ServiceError, unknown
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.http.guards import RefusalError, is_read_only
from stream_gpm.server.http.questions import Question
from stream_gpm.server.runtime.outputs import GraphStatus

_SECONDS_BETWEEN_LOOKS = 0.1


def status_of_graph(request: web.Request, backend: Backend) -> GraphStatus:
    if status := backend.cache.status(graph := request.match_info["graph"]):
        return status
    raise RefusalError(404, unknown("graph", graph, backend.cache.statuses()))


def check_parameters(request: web.Request, known: Collection[str]) -> None:
    for parameter in sorted({*request.query}.difference(known)):
        raise InputError(unknown("parameter", parameter, known))


def json_response(body: bytes) -> web.Response:
    return web.Response(body=body, content_type="application/json")


async def ask(request: web.Request, backend: Backend, question: Question) -> bytes:
    """It is cancelled if the client goes away.

    Those of the read-only token take turns, so that a message waits for one of them at most.
    """
    graph = status_of_graph(request, backend).graph

    async def in_turn() -> bytes:
        async with backend.readers_turn if is_read_only(request) else nullcontext():
            return await backend.ask(graph, question)

    asking = asyncio.ensure_future(in_turn())
    try:
        while not (await asyncio.wait([asking], timeout=_SECONDS_BETWEEN_LOOKS))[0]:
            if not request.transport or request.transport.is_closing():
                raise ServiceError("the question was cancelled")
        return asking.result()
    finally:
        asking.cancel()
