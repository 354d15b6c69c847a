"""The records that wait for one shard. Behind a query that takes long, they wait on disk."""

import os
import tempfile
import threading
import time
from collections import deque
from math import inf
from typing import IO, TypeAlias

from stream_gpm.errors import StorageError
from stream_gpm.server.runtime.checkpoints import Bookmark

BYTES_IN_MEMORY = 4 << 20
_BYTES_OF_A_FILE = 64 << 20  # a queue that never empties frees its disk a file at a time
_Entry: TypeAlias = tuple[Bookmark, bytes | range, float]


class Backlog:
    """One thread may add while another takes."""

    def __init__(self) -> None:
        self.size = 0
        self._entries: deque[_Entry] | tuple[()] = ()  # an empty deque takes 600 bytes
        self._files: list[IO[bytes]] = []  # oldest first
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def first(self) -> Bookmark | None:
        with self._lock:
            return self._entries[0][0] if self._entries else None

    @property
    def oldest_at(self) -> float:
        """When the first record was added."""
        with self._lock:
            return self._entries[0][2] if self._entries else inf

    def add(self, bookmark: Bookmark, data: bytes) -> None:
        with self._lock:
            self._entries = entries = self._entries or deque()
            kept = self._spill(data) if self.size > 2 * BYTES_IN_MEMORY else data
            entries.append((bookmark, kept, time.monotonic()))
            self.size += len(data)

    def take(self) -> tuple[Bookmark, bytes]:
        with self._lock:
            assert self._entries
            bookmark, data, _ = self._entries.popleft()
            self.size -= len(data)
            if isinstance(data, range):
                data = self._read(data)
            if not self._entries:
                self.close()
            return bookmark, data

    def close(self) -> None:
        while self._files:
            self._files.pop().close()
        self._entries = ()

    def _read(self, span: range) -> bytes:
        data = os.pread(self._files[0].fileno(), len(span), span.start)
        if span.stop >= _BYTES_OF_A_FILE:
            self._files.pop(0).close()
        return data

    def _spill(self, data: bytes) -> range:
        try:
            if not self._files or self._files[-1].tell() >= _BYTES_OF_A_FILE:
                self._files.append(tempfile.TemporaryFile())  # noqa: SIM115
            start = (file := self._files[-1]).tell()
            file.write(data)
            file.flush()
        except OSError as error:
            raise StorageError(
                f"cannot use a temporary file: {error.strerror}; set TMPDIR"
            ) from None
        return range(start, start + len(data))
