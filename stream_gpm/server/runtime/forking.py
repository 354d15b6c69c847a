"""Does a job in a copy of this process, which sees the memory as it was when the job began.

The system copies a page only when one of the two writes to it. So the engine goes on after
milliseconds, however large its arrays are, and the job has a core and an interpreter to itself.
"""

import gc
import os
import pickle
import select
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, NoReturn, TypeVar

_Value = TypeVar("_Value")
_forking = threading.Lock()


class ForkError(Exception):
    """The job has to be done in this process."""


class Forked(Generic[_Value]):
    """The job may take no lock, since the thread that holds one is not copied."""

    def __init__(self, job: Callable[[], _Value]) -> None:
        self._error: OSError | None = None
        try:
            with _forking:
                self._process, self._reading = _fork(job)
        except OSError as error:
            self._error = error

    def outcome(self, seconds: float) -> _Value:
        """Waits for it, on any thread. Call it once."""
        if self._error:
            raise ForkError(self._error.strerror)
        try:
            with os.fdopen(self._reading, "rb") as pipe:
                (waiting := select.poll()).register(pipe, select.POLLIN)
                if not waiting.poll(1000 * seconds):
                    os.kill(self._process, signal.SIGKILL)
                    raise ForkError(f"it took more than {seconds:.0f} s")
                value: _Value = pickle.load(pipe)
                return value
        except (EOFError, pickle.UnpicklingError):
            raise ForkError("it ended early, perhaps for lack of memory") from None
        finally:
            with suppress(ChildProcessError):  # if SIGCHLD is ignored, it is gone already
                os.waitpid(self._process, 0)


def _fork(job: Callable[[], object]) -> tuple[int, int]:
    """The copy must neither answer a signal nor finalise an object that this process uses."""
    reading, writing = os.pipe()
    signals, collects = (
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals()),
        gc.isenabled(),
    )
    gc.disable()
    try:
        return os.fork() or _work(job, writing), reading
    except OSError:
        os.close(reading)
        raise
    finally:
        os.close(writing)
        signal.pthread_sigmask(signal.SIG_SETMASK, signals)
        if collects:
            gc.enable()


def _work(job: Callable[[], object], writing: int) -> NoReturn:
    try:
        os.closerange(0, writing)  # or sockets and the folder's lock could outlive the server
        os.closerange(writing + 1, os.sysconf("SC_OPEN_MAX"))
        os.nice(10)
        with os.fdopen(writing, "wb") as pipe:
            pickle.dump(job(), pipe, protocol=5)
    finally:
        os._exit(0)
