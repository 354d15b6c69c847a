"""Gives freed memory back to the system."""

import asyncio
import ctypes
from typing import NoReturn

_SECONDS_BETWEEN_TRIMS = 15


async def trim_forever() -> NoReturn:
    """glibc keeps the peak of each thread's heap, so a server would grow with every takeover."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
    while True:
        await asyncio.sleep(_SECONDS_BETWEEN_TRIMS)
        if trim:
            await asyncio.to_thread(trim, ctypes.c_size_t(0))
