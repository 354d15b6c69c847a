"""The thread that reads files for a publisher."""

import asyncio
import threading

from stream_gpm.server.runtime.uploading import _without_blocking


def test_it_ends_quietly_if_the_publisher_has_given_up(monkeypatch):
    failures, readers, has_given_up = [], [], threading.Event()
    monkeypatch.setattr(threading, "excepthook", failures.append)

    def lines():
        readers.append(threading.current_thread())
        yield "first"
        has_given_up.wait(60)
        yield "late"

    async def give_up():
        reading = _without_blocking(lines())
        assert await anext(reading) == "first"
        await asyncio.wait([asyncio.ensure_future(anext(reading))], timeout=0.05)

    asyncio.run(give_up())
    has_given_up.set()
    readers[0].join(60)
    assert (readers[0].is_alive(), failures) == (False, [])
