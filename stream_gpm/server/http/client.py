"""A publisher and a subscriber for a server's URL, with the ways of those for Kafka."""

import asyncio
import io
import time
from collections.abc import AsyncGenerator, AsyncIterator, Iterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Self
from urllib.parse import quote

import aiohttp
import msgspec

from stream_gpm.errors import InputError, MessageError, ServiceError, quoted
from stream_gpm.results import Dropped, News, decoded
from stream_gpm.server.http.guards import Problem
from stream_gpm.server.http.settings import check_token
from stream_gpm.server.http.streams import HEARTBEAT_SECONDS
from stream_gpm.server.runtime.batching import Batcher, Encoded
from stream_gpm.server.runtime.current_answers import Current
from stream_gpm.server.runtime.log import key_of


@dataclass(frozen=True)
class RemoteServer:
    url: str
    token: str | None = field(repr=False)
    timeout: float

    def __post_init__(self) -> None:
        if not self.url.startswith(("http://", "https://")):
            raise InputError(
                f"a server's URL starts with http:// or https://; got {quoted(self.url)}"
            )
        if self.token is not None:
            check_token(self.token)

    def session(self) -> aiohttp.ClientSession:
        return aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0),  # a stream keeps its connection for good
            headers={"Authorization": f"Bearer {self.token}"} if self.token else None,
            timeout=aiohttp.ClientTimeout(
                connect=self.timeout, sock_read=self.timeout + HEARTBEAT_SECONDS
            ),
        )

    @asynccontextmanager
    async def request(
        self, session: aiohttp.ClientSession, method: str, path: str, **options: Any
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        """Raises `MessageError` for a rejection, and `ServiceError` for any other failure."""
        url = self.url.rstrip("/") + path
        try:
            async with session.request(method, url, allow_redirects=False, **options) as response:
                if response.status >= 300:
                    raise self._refusal(response.status, await response.read())
                yield response
        except (aiohttp.ClientError, TimeoutError) as error:
            raise UnreachableError(
                f"cannot reach {self.url}: {str(error) or 'no answer'}"
            ) from None

    def _refusal(self, status: int, body: bytes) -> Exception:
        kind = UnreachableError if status in (502, 503, 504) else ServiceError  # or a proxy's
        try:
            problem = msgspec.json.decode(body, type=Problem)
        except ValueError:
            return kind(f"{self.url} answered {status}, and not as stream-gpm would")
        if problem.cause:
            return MessageError(problem.cause, problem.place, problem.field)
        return kind(f"{self.url} answered {status}: {problem.error}")


class UnreachableError(ServiceError):
    pass


class Poster(Batcher):
    """Makes one post at a time, so messages keep their order. A batch is JSON lines."""

    def __init__(self, server: RemoteServer, graph: str, *, batch: bool, msgpack: bool) -> None:
        super().__init__(batch, msgpack and not batch)
        self._server = server
        self._path = f"/graphs/{quote(key_of(graph), safe='')}/events"

    async def __aenter__(self) -> Self:
        self._session = await self._stack.enter_async_context(self._server.session())
        return self

    async def _deliver(self, batch: list[Encoded]) -> None:
        body = io.BytesIO(b"\n".join(message.data for message in batch))
        async with self._server.request(self._session, "POST", self._path, data=body) as response:
            await response.read()


class Listener:
    """Connects again after a break, for as long as the server's timeout allows."""

    def __init__(self, server: RemoteServer, graph: str | None, query: str | None) -> None:
        self.current = Current()
        self._server = server
        self._choice = {k: v for k, v in {"graph": graph, "query": query}.items() if v is not None}
        self._stream = self._follow()
        self._unread: Iterator[News] = iter(())

    async def __aenter__(self) -> Self:
        while await anext(self._stream):
            pass
        self._unread = chain(*self.current.in_parts())
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stream.aclose()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> News:
        news = next(self._unread, None)
        while news is None:
            news = await anext(self._stream)
        return news

    async def _follow(self) -> AsyncGenerator[News | None]:
        """Yields None after the current answers."""
        gives_up_at = 0.0
        async with self._server.session() as session:
            while True:
                try:
                    async with self._server.request(
                        session, "GET", "/results", params=self._choice
                    ) as r:
                        gives_up_at = float("inf")
                        async for news in self._read(r):
                            yield news
                except UnreachableError:
                    if time.monotonic() > gives_up_at:
                        raise
                gives_up_at = min(gives_up_at, time.monotonic() + self._server.timeout)
                await asyncio.sleep(0.5)

    async def _read(self, response: aiohttp.ClientResponse) -> AsyncIterator[News | None]:
        if response.content_type != "text/event-stream":
            raise ServiceError(f"{self._server.url} does not answer as stream-gpm would")
        missing = set(self.current)
        async for event in events_in(response.content):
            if event.startswith(b"event: current"):
                for name in sorted(missing):  # dropped during a break, at an unknown version
                    for news in self.current.take(
                        Dropped(*name, self.current.fold(name).version + 1)
                    ):
                        yield news
                yield None
            elif not event.startswith((b":", b"event:")):
                result = decoded(event.partition(b"data: ")[2])
                missing.discard(name := (result.graph, result.query))
                if result.version < self.current.fold(name).version:  # a backup was restored
                    self.current.forget(name)
                for news in self.current.take(result):
                    yield news


async def events_in(content: aiohttp.StreamReader) -> AsyncIterator[bytes]:
    """aiohttp's own reading of lines has a limit that a result can exceed."""
    unfinished = bytearray()
    async for data in content.iter_any():
        unfinished += data
        if b"\n" in data:
            *events, rest = bytes(unfinished).split(b"\n\n")
            unfinished[:] = rest
            for event in events:
                yield event
