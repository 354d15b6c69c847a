"""`stream-gpm publish`: feeds a publisher from files, or from the demo."""

import asyncio
import queue
import threading
from collections.abc import AsyncIterator, Iterator
from typing import TypeAlias

from stream_gpm.cli import output
from stream_gpm.errors import InputError, MessageError
from stream_gpm.formats.replay import read_messages
from stream_gpm.service import feed
from stream_gpm.service.batching import Batcher

_Line: TypeAlias = tuple[str, str]  # where it is, and its text


async def publish_files(publisher: Batcher, paths: list[str]) -> bool:
    """Send each good line and report each bad one. Returns whether all were good."""
    events = rejected = 0
    async with publisher:
        async for where, line in _without_blocking(read_messages(paths)):
            try:
                events += await publisher.send(line)
            except MessageError as error:
                output.note(f"error: {where}: {error}")
                rejected += 1
    output.note(f"published {events:,} event{'s' * (events != 1)}")
    return not rejected


async def publish_demo(publisher: Batcher) -> None:
    async with publisher:
        output.note("publishing an invented company's changes; Ctrl-C stops")
        await feed.play(publisher.send)


async def _without_blocking(lines: Iterator[_Line]) -> AsyncIterator[_Line]:
    """Reads on a thread, or a quiet pipe would hold up the lines that came before."""
    loop, arrived = asyncio.get_running_loop(), asyncio.Event()
    read: queue.Queue[_Line | InputError | None] = queue.Queue(256)

    def put(item: _Line | InputError | None) -> None:
        read.put(item)
        if not arrived.is_set():
            loop.call_soon_threadsafe(arrived.set)

    def read_all() -> None:
        try:
            for line in lines:
                put(line)
            put(None)
        except InputError as error:
            put(error)

    threading.Thread(target=read_all, daemon=True).start()
    while True:
        arrived.clear()
        while not read.empty():
            item = read.get_nowait()
            if item is None:
                return
            if isinstance(item, InputError):
                raise item
            yield item
        await arrived.wait()
