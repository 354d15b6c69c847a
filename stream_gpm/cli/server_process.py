"""A server as a process: its signals, and its end."""

import asyncio
import logging
import signal
import sys
from collections.abc import Coroutine
from typing import Any

from stream_gpm.cli import output
from stream_gpm.cli.compiling import watch_for_compiling
from stream_gpm.errors import InputError, ServiceError
from stream_gpm.server.http.backend import Backend

_SIGNALS = (signal.SIGTERM, signal.SIGINT)


def work(backend: Backend, running: Coroutine[Any, Any, None]) -> int:
    """Run a server, and return the exit status."""
    watch_for_compiling()
    # After each kernel the engine waits for the interpreter's lock; by default for up to 5 ms.
    sys.setswitchinterval(0.0005)
    # `asyncio.run` would in the end wait for tasks and threads that may be stuck on a broker.
    return asyncio.new_event_loop().run_until_complete(_work(backend, running))


async def _work(backend: Backend, running: Coroutine[Any, Any, None]) -> int:
    loop = asyncio.get_running_loop()

    def stop() -> None:
        backend.stopping.set()
        for number in _SIGNALS:  # a second one ends the process at once, which is safe too
            loop.remove_signal_handler(number)
            signal.signal(number, signal.SIG_DFL)

    for number in _SIGNALS:
        loop.add_signal_handler(number, stop)
    try:
        await running
        return 0
    except (InputError, ServiceError) as error:
        output.note(f"error: {error}")
    except Exception:
        logging.getLogger(__name__).exception("stopping after an unexpected error")
    return 1
