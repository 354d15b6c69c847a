"""Follows each query in a stream of its own, from the version that the webhook has."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import NoReturn
from urllib.parse import quote

import aiohttp
import msgspec

from stream_gpm.errors import ServiceError, unknown
from stream_gpm.results import decoded
from stream_gpm.server.forwarding.bodies import Gap
from stream_gpm.server.forwarding.positions import Positions
from stream_gpm.server.forwarding.webhook import Webhook
from stream_gpm.server.http.client import RemoteServer, UnreachableError, events_in

_START = "start"  # the graph's version when forwarding began
_QUERY = "query/"
_log = logging.getLogger(__name__)


class ServerForwarder:
    def __init__(
        self, server: RemoteServer, graph: str, positions: Positions, webhook: Webhook
    ) -> None:
        self._server, self._graph = server, graph
        self._positions, self._webhook = positions, webhook
        self._followed: set[str] = set()

    async def run(self, queries: Sequence[str], is_from_start: bool) -> None:
        """With no queries named, it forwards all that it sees."""
        async with self._server.session() as self._session:
            if self._positions.is_new:
                self._positions[_START] = 0 if is_from_start else await self._version()
                self._positions.save()
                await self._check(queries)
            _log.info("forwarding")
            known = [key.removeprefix(_QUERY) for key in self._positions if key != _START]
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

    def _follow(self, query: str) -> None:
        if query not in self._followed:
            self._followed.add(query)
            self._positions.setdefault(_QUERY + query, self._positions[_START])
            self._positions.save()
            self._tasks.create_task(self._forever(partial(self._forward, query)))

    async def _forever(self, read: Callable[[Callable[[], None]], Awaitable[None]]) -> NoReturn:
        """`read` says when it has connected, so that each break is logged once."""
        is_told = asyncio.Event()
        while True:
            try:
                await read(is_told.clear)
            except UnreachableError as error:
                if not is_told.is_set():
                    _log.warning("%s; trying until it answers", error)
                    is_told.set()
            await asyncio.sleep(0.5)

    async def _discover(self, connected: Callable[[], None]) -> None:
        choice = {"graph": self._graph, "limit": 0}
        async with self._server.request(self._session, "GET", "/results", params=choice) as stream:
            connected()
            async for event in events_in(stream.content):
                if event.startswith(b"data: "):
                    self._follow(msgspec.json.decode(event[6:])["query"])

    async def _forward(self, query: str, connected: Callable[[], None]) -> None:
        path = f"/graphs/{quote(self._graph, safe='')}/queries/{quote(query, safe='')}/results"
        choice = {"after": self._positions[_QUERY + query], "gaps": "true"}
        async with self._server.request(self._session, "GET", path, params=choice) as stream:
            connected()
            await self._deliver(query, stream)

    async def _deliver(self, query: str, stream: aiohttp.ClientResponse) -> None:
        async for event in events_in(stream.content):
            head, _, data = event.partition(b"data: ")
            if head.startswith(b"event: gap"):
                await self._webhook.deliver(Gap(self._graph, query, _reason(data)))
            elif data and not head.startswith(b"event:"):
                await self._webhook.deliver(news := decoded(data))
                if head:  # an id, which the last part has
                    self._positions[_QUERY + query] = news.version
                    self._positions.save()


def _reason(data: bytes) -> str:
    gap = msgspec.json.decode(data)
    if gap["up_to"] <= gap["after"]:
        return f"the graph went back from version {gap['after']}, as when a backup is restored"
    return f"the server has forgotten those after version {gap['after']}, up to {gap['up_to']}"
