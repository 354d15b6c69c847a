"""What the routes need from a server."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeAlias

from stream_gpm.errors import ServiceError
from stream_gpm.server.http.questions import Question
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.posts import Outcome, Post
from stream_gpm.server.runtime.result_cache import ResultCache

Send: TypeAlias = Callable[[str, Post], Awaitable[Outcome]]  # to a graph
Ask: TypeAlias = Callable[[str, Question], Awaitable[bytes]]  # about a graph


class Backend:
    post: Send
    ask: Ask

    def __init__(self) -> None:
        self.cache = ResultCache()
        self.metrics = Metrics()
        self.origin = 0  # tells apart the stores whose versions may stand for other messages
        self.readers_turn = asyncio.Lock()
        self.opened = asyncio.Event()
        self.stopping = asyncio.Event()
        self.why_waiting: Callable[[], str | None] = lambda: None
        self.replaying: set[str] = set()  # graphs of which the cache lacks what was acknowledged
        self.is_settled = True  # those are all held up by a query, and not worth waiting for

    def open(self, post: Send) -> None:
        """Say that the cache is up to date, but for `replaying`, and how to post."""
        self.post = post
        self.opened.set()

    def why_unready(self) -> str | None:
        if self.stopping.is_set():
            return "stopping"
        return self.why_waiting() if self.opened.is_set() and self.is_settled else "starting"

    async def until_replayed(self, graph: str | None) -> None:
        """Of one graph, or of all."""
        await self._until(
            lambda: not (self.replaying if graph is None else graph in self.replaying)
        )

    async def until_settled(self) -> None:
        await self._until(lambda: self.is_settled)

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self.stopping.is_set():
                raise ServiceError("the server is stopping")
            await asyncio.sleep(0.02)
