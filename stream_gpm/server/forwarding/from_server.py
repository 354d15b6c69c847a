"""Follows each query in a stream of its own, from the version that the webhook has."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from urllib.parse import quote

import aiohttp
import msgspec

from stream_gpm.errors import ServiceError, unknown
from stream_gpm.results import Dropped, decoded
from stream_gpm.server.forwarding.bodies import Gap
from stream_gpm.server.forwarding.positions import Positions
from stream_gpm.server.forwarding.webhook import Webhook
from stream_gpm.server.http.client import RemoteServer, UnreachableError, events_in
from stream_gpm.server.http.streams import ORIGIN

_START = "start"  # the graph's version when forwarding began
_ORIGIN = "origin"  # of the store that the versions count in
_LOST = 10**18 - 1  # a position past every version, which the server answers with a gap
_QUERY, _DROPPED = "query/", "dropped/"  # before the name of a query, by whether it stands
_log = logging.getLogger(__name__)


class ServerForwarder:
    def __init__(
        self, server: RemoteServer, graph: str, positions: Positions, webhook: Webhook
    ) -> None:
        self._server, self._graph = server, graph
        self._positions, self._webhook = positions, webhook
        self._followed: dict[str, int] = {}  # each with the latest version that it was seen at

    async def run(self, queries: Sequence[str], is_from_start: bool) -> None:
        """With no queries named, it forwards all that it sees."""
        async with self._server.session() as self._session:
            if self._positions.is_new:
                self._positions[_START] = 0 if is_from_start else await self._version()
                self._positions.save()
                await self._check(queries)
            _log.info("forwarding")
            known = [key.removeprefix(_QUERY) for key in self._positions if key.startswith(_QUERY)]
            self._is_discovering = not queries
            try:
                async with asyncio.TaskGroup() as self._tasks:
                    for query in queries or known:
                        self._follow(query)
                    if not queries:
                        await self._forever(self._discover)
            except ExceptionGroup as group:
                raise group.exceptions[0] from None

    async def _version(self) -> int:
        async with self._server.request(self._session, "GET", "/graphs") as response:
            graphs = msgspec.json.decode(await response.read())
        return next((each["version"] for each in graphs if each["graph"] == self._graph), 0)

    async def _check(self, queries: Sequence[str]) -> None:
        path = f"/graphs/{quote(self._graph, safe='')}/queries"
        try:
            async with self._server.request(self._session, "GET", path) as response:
                known = [each["query"] for each in msgspec.json.decode(await response.read())]
        except ServiceError as error:
            _log.warning("%s; waiting for it", error)
            return
        for query in (query for query in queries if query not in known):
            _log.warning("%s; waiting for it", unknown("query", query, known))

    def _follow(self, query: str, version: int = 0) -> None:
        positions = self._positions
        if positions.get(_DROPPED + query) == version:
            return
        if query not in self._followed:
            positions.setdefault(_QUERY + query, positions.pop(_DROPPED + query, positions[_START]))
            positions.save()
            self._tasks.create_task(self._forever(partial(self._forward, query)))
        self._followed[query] = version

    async def _forever(self, read: Callable[[Callable[[], None]], Awaitable[bool | None]]) -> None:
        """Unless `read` returns True. It says when it has connected, so a break is logged once."""
        is_told = asyncio.Event()
        while True:
            try:
                if await read(is_told.clear):
                    return
            except UnreachableError as error:
                if not is_told.is_set():
                    _log.warning("%s; trying until it answers", error)
                    is_told.set()
            await asyncio.sleep(0.5)

    async def _discover(self, connected: Callable[[], None]) -> None:
        choice = {"graph": self._graph, "limit": 0}
        async with self._server.request(self._session, "GET", "/results", params=choice) as stream:
            connected()
            self._note_origin(stream)
            async for event in events_in(stream.content):
                if event.startswith(b"data: "):
                    news = msgspec.json.decode(event[6:])
                    self._follow(news["query"], news["version"])

    async def _forward(self, query: str, connected: Callable[[], None]) -> bool:
        path = f"/graphs/{quote(self._graph, safe='')}/queries/{quote(query, safe='')}/results"
        choice = {"after": self._positions[_QUERY + query], "gaps": "true"}
        async with self._server.request(self._session, "GET", path, params=choice) as stream:
            connected()
            origin = self._note_origin(stream)
            is_at_position = self._positions[_QUERY + query] == choice["after"]
            return is_at_position and await self._deliver(query, stream, origin)

    def _note_origin(self, stream: aiohttp.ClientResponse) -> int:
        """After a restore the same versions stand for other messages, so no position holds."""
        positions, origin = self._positions, int(stream.headers.get(ORIGIN, 0))
        if (known := positions.get(_ORIGIN)) != origin:
            if known is not None:
                lost = {key: _LOST for key in positions if key.startswith(_QUERY)}
                positions.clear()
                positions.update(lost | {_START: 0})
            positions[_ORIGIN] = origin
            positions.save()
        return origin

    async def _deliver(self, query: str, stream: aiohttp.ClientResponse, origin: int) -> bool:
        """True once it has let go of a dropped query, whose stream would stay open for ever."""
        is_current = is_dropped = False
        async for event in events_in(stream.content):
            head, _, data = event.partition(b"data: ")
            if head.startswith(b"event: gap"):
                await self._webhook.deliver(Gap(self._graph, query, _reason(data, origin)))
            elif data and not head.startswith(b"event:"):
                await self._webhook.deliver(news := decoded(data))
                if self._positions[_ORIGIN] != origin:  # another stream has met a new store
                    return False
                if head:  # an id, which the last part has
                    self._positions[_QUERY + query] = news.version
                    self._positions.save()
                    is_dropped = isinstance(news, Dropped)
            is_current |= head.startswith(b"event: current")
            if is_current and is_dropped and self._let_go_of(query):
                return True
        return False

    def _let_go_of(self, query: str) -> bool:
        """Only if it would be found again, and has not been put again already."""
        if not self._is_discovering or self._followed[query] > self._positions[_QUERY + query]:
            return False
        del self._followed[query]
        self._positions[_DROPPED + query] = self._positions.pop(_QUERY + query)
        self._positions.save()
        return True


def _reason(data: bytes, origin: int) -> str:
    gap = msgspec.json.decode(data)
    if gap["after"] == _LOST:
        return f"the server has a new data folder, number {origin}, as when a backup is restored"
    if gap["up_to"] <= gap["after"]:
        return f"the graph went back from version {gap['after']}, as when a backup is restored"
    return f"the server has forgotten those after version {gap['after']}, up to {gap['up_to']}"
