"""Results as server-sent events.

id: 42                  a result's version, with its last part, in a stream of one query
data: {"type": …}       a result, or the end of a query

event: gap              with `gaps=true`, before a result, if others before it are lost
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
from stream_gpm.server.runtime.history import Entry

ORIGIN = "Stream-Gpm-Origin"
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
    takes_gaps = request.query.get("gaps") == "true"
    if "gaps" in request.query and not (takes_gaps and after is not None and most is None):
        raise InputError("gaps=true is for a stream of one query, with after and without limit")
    spelling = _Spelling(is_of_one, after if takes_gaps else None)
    headers = {"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
    response = web.StreamResponse(headers=headers | {ORIGIN: str(backend.origin)})
    try:
        with backend.cache.follow(graph, query, after, takes_gaps) as follower:
            await response.prepare(request)
            await _write_news(response, follower.read(most), spelling)
            is_unknown = graph and query and not backend.cache.fold((graph, query)).head
            if after and graph and query and is_unknown and not takes_gaps:
                # Its end is forgotten, as after a restart.
                notice = Dropped(graph, query, after + 1).to_json().encode()
                await _write(response, b"data: %b\n\n" % notice)
            await _write(response, b"event: current\ndata: {}\n\n")
            while not backend.stopping.is_set():
                with suppress(TimeoutError):
                    async with asyncio.timeout(HEARTBEAT_SECONDS):
                        await follower.has_news.wait()
                if not await _write_news(response, follower.read(most), spelling):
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


def flag_in(request: web.Request, parameter: str) -> bool:
    if (text := request.query.get(parameter, "false")) not in ("true", "false"):
        raise InputError(f"{parameter} is true or false, and {quoted(text)} is neither")
    return text == "true"


class _Spelling:
    """Results as events. Given the version that the reader is at, it tells of gaps."""

    def __init__(self, has_ids: bool, version: int | None) -> None:
        self._has_ids = has_ids
        self._version = version

    def events_of(self, entry: Entry) -> Iterator[bytes]:
        if self._version is not None:
            if not entry.previous <= self._version < entry.version:
                versions = self._version, entry.previous
                yield b'event: gap\ndata: {"after":%d,"up_to":%d}\n\n' % versions
            self._version = entry.version
        for part, following in pairwise(chain(entry.parts, [b""])):
            ending = b"id: %d\n" % entry.version if self._has_ids and not following else b""
            yield b"%bdata: %b\n\n" % (ending, part)


async def _write_news(
    response: web.StreamResponse, news: Iterator[list[Entry]], spelling: _Spelling
) -> bool:
    unwritten, has_news = bytearray(), False
    for event in chain.from_iterable(map(spelling.events_of, chain.from_iterable(news))):
        has_news = True
        unwritten += event
        if len(unwritten) > _BYTES_OF_A_WRITE:
            await _write(response, bytes(unwritten))
            unwritten.clear()
    if unwritten:
        await _write(response, bytes(unwritten))
    return has_news


async def _write(response: web.StreamResponse, data: bytes) -> None:
    async with asyncio.timeout(STALLED_SECONDS):
        await response.write(data)
