"""Results as server-sent events.

id: 42                  a result's version, with its last part, in a stream of one query
data: {"type": …}       a result, or the end of a query

event: current          once, after the answers that were there before the stream began
: heartbeat
"""

import asyncio
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, pairwise

from aiohttp import web

from stream_gpm.errors import InputError, quoted
from stream_gpm.results import Dropped
from stream_gpm.server.http.backend import Backend
from stream_gpm.server.runtime.result_cache import Entry

HEARTBEAT_SECONDS = 10.0
STALLED_SECONDS = 60.0
_BYTES_OF_A_WRITE = 256 * 1024


async def follow(
    request: web.Request, backend: Backend, graph: str | None, query: str | None
) -> web.StreamResponse:
    # The results of several queries can share a version, so only one query's can be resumed by it.
    is_of_one = graph is not None and query is not None
    after = number_in(request, "after", "Last-Event-ID") if is_of_one else None
    most = number_in(request, "limit")
    response = web.StreamResponse(
        headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
    )
    try:
        with backend.cache.follow(graph, query, after) as follower:
            await response.prepare(request)
            await _write_news(response, follower.read(most), is_of_one)
            if after and graph and query and not backend.cache.fold((graph, query)).head:
                # Its end is forgotten, as after a restart.
                notice = Dropped(graph, query, after + 1).to_json().encode()
                await _write(response, b"data: %b\n\n" % notice)
            await _write(response, b"event: current\ndata: {}\n\n")
            while not backend.stopping.is_set():
                with suppress(TimeoutError):
                    async with asyncio.timeout(HEARTBEAT_SECONDS):
                        await follower.has_news.wait()
                if not await _write_news(response, follower.read(most), is_of_one):
                    await _write(response, b": heartbeat\n\n")
                await asyncio.sleep(_pause(len(backend.cache.followers)))
    except (ConnectionError, TimeoutError):
        if request.transport:
            request.transport.abort()
    return response


def _pause(followers: int) -> float:
    """Under load results go out together, so that writing to sockets leaves time for the engine."""
    return min(max(followers * 0.002, 0.02), 0.25)


def number_in(request: web.Request, parameter: str, header: str = "") -> int | None:
    text = request.headers.get(header) or request.query.get(parameter)
    if text is not None and not re.fullmatch("[0-9]{1,18}", text):
        raise InputError(f"{parameter} is a whole number, and {quoted(text)} is not")
    return None if text is None else int(text)


async def _write_news(
    response: web.StreamResponse, news: Iterator[list[Entry]], has_ids: bool
) -> bool:
    unwritten, has_news = bytearray(), False
    for version, parts in chain.from_iterable(news):
        has_news = True
        for part, following in pairwise(chain(parts, [b""])):
            unwritten += b"id: %d\n" % version if has_ids and not following else b""
            unwritten += b"data: %b\n\n" % part
            if len(unwritten) > _BYTES_OF_A_WRITE:
                await _write(response, bytes(unwritten))
                unwritten.clear()
    if unwritten:
        await _write(response, bytes(unwritten))
    return has_news


async def _write(response: web.StreamResponse, data: bytes) -> None:
    async with asyncio.timeout(STALLED_SECONDS):
        await response.write(data)
