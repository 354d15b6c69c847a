"""`stream-gpm worker` as a process: its signals, and its end."""

import asyncio
import logging
import os
import signal
import sys
from typing import NoReturn

from stream_gpm.cli import output
from stream_gpm.cli.compiling import watch_for_compiling
from stream_gpm.errors import InputError, ServiceError
from stream_gpm.kafka.cluster import Cluster
from stream_gpm.kafka.worker import Options, Worker

_SIGNALS = (signal.SIGTERM, signal.SIGINT)


def work(cluster: Cluster, options: Options) -> None:
    watch_for_compiling()
    # After each kernel the engine waits for the interpreter's lock; by default for up to 5 ms.
    sys.setswitchinterval(0.0005)
    asyncio.run(_work(Worker(cluster, options)))


async def _work(worker: Worker) -> NoReturn:
    loop = asyncio.get_running_loop()

    def stop() -> None:
        worker.stopping.set()
        for number in _SIGNALS:  # a second one ends the process at once, which is safe too
            loop.remove_signal_handler(number)
            signal.signal(number, signal.SIG_DFL)

    for number in _SIGNALS:
        loop.add_signal_handler(number, stop)
    status = 1
    try:
        await worker.run()
        status = 0
    except (InputError, ServiceError) as error:
        output.note(f"error: {error}")
    except Exception:
        logging.getLogger(__name__).exception("stopping after an unexpected error")
    os._exit(status)  # a normal exit would wait for threads that may be stuck on a broker
