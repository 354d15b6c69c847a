"""Opens users' files, compressed or not, and refuses those that expand too far."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from stream_gpm.errors import InputError
from stream_gpm.io.files.layout import Reading, check_expansion, where

_HEAD_BYTES = 64 * 1024
_CHUNK_BYTES = 1024 * 1024
_COMPRESSIONS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bzip2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"),
    "xz": re.compile(rb"\xfd7zXZ"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an older or an encrypted workbook; save it as .xlsx or CSV",
    b"7z\xbc\xaf\x27\x1c": "a 7-Zip archive; unpack it",
    b"Rar!\x1a\x07": "a RAR archive; unpack it",
    b"SQLite format 3\0": "a SQLite database; save its tables as CSV",
    b"Obj\x01": "an Avro file; save it as Parquet",
}


class Source:
    """A file's bytes; `-` is standard input. Use it in `with`, and then `head` is its start.

    Attributes:
        plain_file: Where those same bytes are on disk, if they are.
    """

    def __init__(self, path: str, reading: Reading) -> None:
        self.path = path
        self.stored = 0  # bytes read so far, before they expand
        self._reading = reading
        self._unpacked = reading.unpacked.get(path)
        self._stack = ExitStack()
        self._expanded = self._spent = 0

    def __enter__(self) -> Self:
        file = self._unpacked.path if self._unpacked else Path(self.path)
        with ExitStack() as stack:
            try:
                stored: Any = (
                    sys.stdin.buffer if self.path == "-" else stack.enter_context(file.open("rb"))
                )
                self._raw, self._compression = stored, _compression_of(stored.peek(10))
            except (OSError, ValueError) as error:
                raise self._unreadable(error) from None
            self.is_pipe = not self._raw.seekable()
            is_plain = not (self.path == "-" or self.is_pipe or self._compression)
            self.plain_file = file if is_plain else None
            self._read = _decompressing(self._compression, self._read_stored)
            self.head = self._read_head()
            self._check_head()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def chunks(self) -> Iterator[bytes]:
        """All of the file, each piece as soon as it arrives."""
        yield self.head
        while chunk := self._next(_CHUNK_BYTES):
            yield chunk

    def check_expansion(self, expanded: int, stored: int) -> None:
        """Both are totals. A member counts toward the limit of its archive."""
        if not self._unpacked:
            check_expansion(self.path, expanded, stored, self._reading.layout)
        elif (more := expanded - stored - self._spent) > 0:
            self._spent += more
            self._unpacked.allowance.spend(more)

    def advance(self, size: int) -> None:
        if not self._unpacked:
            self._reading.advance(size)

    def _read_stored(self, size: int) -> bytes:
        data: bytes = self._raw.read1(size)
        self.stored += len(data)
        self.advance(len(data))
        return data

    def _read_head(self) -> bytes:
        """A pipe may go quiet after its first line."""
        head = b""
        while len(head) < _HEAD_BYTES and (chunk := self._next(_HEAD_BYTES - len(head))):
            head += chunk
            if self.is_pipe and b"\n" in head.lstrip():
                break
        return head

    def _check_head(self) -> None:
        if _compression_of(self.head):
            raise InputError(f"{where(self.path)}: this is compressed twice; unpack it once")
        for magic, kind in _UNREAD.items():
            if self.head.startswith(magic):
                raise InputError(f"{where(self.path)}: this is {kind}")

    def _next(self, size: int) -> bytes:
        try:
            chunk = self._read(size)
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            if getattr(error, "errno", None) or not self._compression:
                raise self._unreadable(error) from None
            cause = f"the {self._compression} data is damaged: {error}"
            raise InputError(f"{where(self.path)}: {cause}") from None
        self._expanded += len(chunk)
        self.check_expansion(self._expanded, self.stored)
        return chunk

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(f"{where(self.path)}: {getattr(error, 'strerror', None) or error}")


class _Stream(io.RawIOBase):
    def __init__(self, read: Callable[[int], bytes]) -> None:
        self.read = read  # type: ignore[assignment]

    def readable(self) -> bool:
        return True


def _compression_of(head: bytes) -> str | None:
    return next((name for name, magic in _COMPRESSIONS.items() if magic.match(head)), None)


def _decompressing(name: str | None, read: Callable[[int], bytes]) -> Callable[[int], bytes]:
    if name == "zstd":
        import pyarrow as pa

        return pa.CompressedInputStream(pa.PythonFile(_Stream(read), "r"), name).read  # type: ignore[no-any-return]
    opening: Any = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}.get(name or "")
    return opening(_Stream(read)).read1 if opening else read
