"""Memory that threads have freed."""

import asyncio
import ctypes
import threading

import pytest

from benchmarks.measure import memory_of
from stream_gpm.server.runtime import heap


@pytest.mark.skipif(not hasattr(ctypes.CDLL(None), "malloc_trim"), reason="it is glibc's")
async def test_it_goes_back_to_the_system(monkeypatch):
    monkeypatch.setattr(heap, "_SECONDS_BETWEEN_TRIMS", 0.01)
    kept = []

    def use_memory():  # what is kept lies between what is freed, so the heap cannot just shrink
        kept.extend([b"x" * (50_000 + number) for number in range(2_000)][::50])

    (thread := threading.Thread(target=use_memory)).start()
    thread.join()
    before, trimming = memory_of(), asyncio.create_task(heap.trim_forever())
    async with asyncio.timeout(60):
        while memory_of() > before - 50e6:
            await asyncio.sleep(0.01)
    trimming.cancel()
