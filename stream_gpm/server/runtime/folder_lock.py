"""A data folder belongs to one process at a time."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stream_gpm.errors import ServiceError


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Create the folder if need be, and lock it. The lock cannot outlive the process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("a")
    except OSError as error:
        raise ServiceError(f"cannot use {folder} as the data folder: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ServiceError(f"another process is using {folder}; each needs its own") from None
        yield
