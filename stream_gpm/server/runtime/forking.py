"""Does a job in a copy of this process, which sees the memory as it was when the job began.

The system copies a page only when one of the two writes to it. So the engine goes on after
milliseconds, however large its arrays are, and the job has a core and an interpreter to itself.
"""

import gc
import os
import pickle
import select
import signal
from collections.abc import Callable
from typing import Generic, NoReturn, TypeVar

_Value = TypeVar("_Value")


class ForkError(Exception):
    """The job has to be done in this process."""


class Forked(Generic[_Value]):
    """The job may take no lock, since the thread that holds one is not copied."""

    def __init__(self, job: Callable[[], _Value]) -> None:
        self._reading, writing = os.pipe()
        self._cause = "it ended early, perhaps for lack of memory"
        # The copy must neither answer a signal nor finalise an object that this process uses.
        signals, collects = (
            signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals()),
            gc.isenabled(),
        )
        gc.disable()
        try:
            self._process = os.fork()
            if not self._process:
                _work(job, writing)
        except OSError as error:
            self._process, self._cause = 0, str(error.strerror)
        finally:
            os.close(writing)
            signal.pthread_sigmask(signal.SIG_SETMASK, signals)
            if collects:
                gc.enable()

    def outcome(self, seconds: float) -> _Value:
        """Waits for it, on any thread. Call it once."""
        try:
            with os.fdopen(self._reading, "rb") as pipe:
                (waiting := select.poll()).register(pipe, select.POLLIN)
                if not waiting.poll(1000 * seconds):
                    raise ForkError(f"it took more than {seconds:.0f} s")
                value: _Value = pickle.load(pipe)
                return value
        except (EOFError, pickle.UnpicklingError):
            raise ForkError(self._cause) from None
        finally:
            if self._process:
                os.kill(self._process, signal.SIGKILL)
                os.waitpid(self._process, 0)


def _work(job: Callable[[], object], writing: int) -> NoReturn:
    try:
        os.closerange(0, writing)  # or sockets and the folder's lock could outlive the server
        os.closerange(writing + 1, os.sysconf("SC_OPEN_MAX"))
        os.nice(10)
        with os.fdopen(writing, "wb") as pipe:
            pickle.dump(job(), pipe, protocol=5)
    finally:
        os._exit(0)
