"""Sends the messages in files to a publisher, without holding up its event loop."""

import asyncio
import queue
import threading
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Self

from stream_gpm.errors import MessageError
from stream_gpm.io.files.files import read_pieces
from stream_gpm.io.files.layout import File, Reading, stored_files
from stream_gpm.io.files.ordering import minding_order
from stream_gpm.io.files.pieces import Message
from stream_gpm.io.files.streaming import messages_of
from stream_gpm.messages import Message as AnyMessage
from stream_gpm.server.runtime.batching import Batcher, Encoded

_MOST_WAITING = 16


class Loader(Batcher):
    """Posts to the server that it runs in. Rows come in messages of at most `most_bytes`."""

    def __init__(self, post: Callable[..., Awaitable[object]], most_bytes: float = inf) -> None:
        super().__init__(batch=True, msgpack=False)
        self._post, self._most_bytes = post, most_bytes

    async def __aenter__(self) -> Self:
        return self

    async def send(self, message: AnyMessage) -> int:
        is_rows = isinstance(message, list) and len(message) > 1 and self._most_bytes < inf
        if isinstance(message, list) and is_rows and len(self._encode(message)) > self._most_bytes:
            half = len(message) // 2
            return await self.send(message[:half]) + await self.send(message[half:])
        return await super().send(message)

    async def _deliver(self, batch: list[Encoded]) -> None:
        await self._post(*(message.data for message in batch))


async def upload(
    publisher: Batcher,
    files: list[File],
    reading: Reading,
    reject: Callable[[str], None],
    is_checked: bool = False,
) -> int:
    """Returns the number of events sent. A bad message is reported, and the others go on."""
    events = 0
    async for place, content in _without_blocking(_messages(files, reading, is_checked)):
        try:
            events += await publisher.send(content)
        except MessageError as error:
            reject(f"{place}: {error}")
    return events


def _messages(files: list[File], reading: Reading, is_checked: bool) -> Iterator[Message]:
    """Files are read through first, so that a fault in a table stops all before any is sent."""
    warn = reading.warn
    if not is_checked and all(stored_files(path) for file in files for path in file.paths):
        deque(read_pieces(files, replace(reading, advance=lambda _: None)), maxlen=0)
        reading = replace(reading, warn=lambda _: None)
    yield from messages_of(minding_order(read_pieces(files, reading), warn), warn)


async def _without_blocking(messages: Iterator[Message]) -> AsyncIterator[Message]:
    """Reads on a thread, or a quiet pipe would hold up the lines that came before."""
    loop, arrived = asyncio.get_running_loop(), asyncio.Event()
    read: queue.Queue[Message | Exception | None] = queue.Queue(_MOST_WAITING)

    def put(item: Message | Exception | None) -> None:
        read.put(item)
        if not arrived.is_set():
            with suppress(RuntimeError):  # the loop is closed, as after a failure to send
                loop.call_soon_threadsafe(arrived.set)

    def read_all() -> None:
        try:
            for message in messages:
                put(message)
            put(None)
        except Exception as error:
            put(error)

    threading.Thread(target=read_all, daemon=True).start()
    while True:
        arrived.clear()
        while not read.empty():
            item = read.get_nowait()
            if item is None:
                return
            if isinstance(item, Exception):
                raise item
            yield item
        await arrived.wait()
