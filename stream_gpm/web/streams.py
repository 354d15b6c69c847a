"""Results as server-sent events.

id: 42                  a result's version, in a stream of one query
data: {"type": …}       a result, or the end of a query

event: current          once, after the answers that were there before the stream began
: heartbeat
"""

import asyncio
import re
from contextlib import suppress

from aiohttp import web

from stream_gpm.errors import InputError, quoted
from stream_gpm.service.board import Follower
from stream_gpm.web.backend import Backend

HEARTBEAT_SECONDS = 10.0
STALLED_SECONDS = 60.0


async def follow(
    request: web.Request, backend: Backend, graph: str | None, query: str | None
) -> web.StreamResponse:
    # The results of several queries can share a version, so only one query's can be resumed by it.
    is_of_one = graph is not None and query is not None
    after = _resumed_after(request) if is_of_one else None
    response = web.StreamResponse(
        headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
    )
    try:
        with backend.board.follow(graph, query, after) as follower:
            await response.prepare(request)
            await _write_news(response, follower, is_of_one)
            await _write(response, b"event: current\ndata: {}\n\n")
            while not backend.stopping.is_set():
                with suppress(TimeoutError):
                    async with asyncio.timeout(HEARTBEAT_SECONDS):
                        await follower.has_news.wait()
                if not await _write_news(response, follower, is_of_one):
                    await _write(response, b": heartbeat\n\n")
                await asyncio.sleep(_pause(len(backend.board.followers)))
    except (ConnectionError, TimeoutError):
        if request.transport:
            request.transport.abort()
    return response


def _pause(followers: int) -> float:
    """Under load results go out together, so that writing to sockets leaves time for the engine."""
    return min(max(followers * 0.002, 0.02), 0.25)


def _resumed_after(request: web.Request) -> int | None:
    version = request.headers.get("Last-Event-ID") or request.query.get("after")
    if version is not None and not re.fullmatch("[0-9]{1,18}", version):
        raise InputError(f"a version is a whole number, and {quoted(version)} is not")
    return None if version is None else int(version)


async def _write_news(response: web.StreamResponse, follower: Follower, has_ids: bool) -> bool:
    has_written = False
    for entries in filter(None, follower.read()):
        events = (
            (b"id: %d\n" % version if has_ids else b"") + b"data: %b\n\n" % json
            for version, json in entries
        )
        await _write(response, b"".join(events))
        has_written = True
    return has_written


async def _write(response: web.StreamResponse, data: bytes) -> None:
    async with asyncio.timeout(STALLED_SECONDS):
        await response.write(data)
