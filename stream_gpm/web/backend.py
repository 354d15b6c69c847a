"""What the routes need from a server."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeAlias

from stream_gpm.engine import Engine
from stream_gpm.service.board import Board
from stream_gpm.service.metrics import Metrics

# Takes a graph's name and a message. Returns the message's version, if it is applied already.
Post: TypeAlias = Callable[[str, bytes], Awaitable[int | None]]
Consult: TypeAlias = Callable[[str, Callable[[Engine], object]], Awaitable[object]]


class Backend:
    post: Post
    consult: Consult

    def __init__(self) -> None:
        self.board = Board()
        self.metrics = Metrics()
        self.opened = asyncio.Event()
        self.stopping = asyncio.Event()
        self.why_waiting: Callable[[], str | None] = lambda: None

    def open(self, post: Post) -> None:
        """Say that the board is up to date, and how to post."""
        self.post = post
        self.opened.set()

    def why_unready(self) -> str | None:
        if self.stopping.is_set():
            return "stopping"
        return self.why_waiting() if self.opened.is_set() else "starting"
