"""Opens users' files, gzipped or not, and refuses those that expand too far."""

import gzip
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, Self, cast

from stream_gpm import limits
from stream_gpm.errors import InputError
from stream_gpm.io.files.layout import Reading

_HEAD_BYTES = 64 * 1024
_CHUNK_BYTES = 1024 * 1024
_GZIP_MAGIC = b"\x1f\x8b"
_OTHER_PACKINGS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"BZh91AY": "compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    _GZIP_MAGIC: "gzipped twice; unpack it once",
}


def where(path: str, line: int | None = None) -> str:
    """How errors name a file, and a line in it."""
    name = "<stdin>" if path == "-" else path
    return name if line is None else f"{name}:{line}"


class Source:
    """A file's bytes; `-` is standard input. Use it in `with`, and then `head` is its start."""

    def __init__(self, path: str, reading: Reading) -> None:
        self.path = path
        self.is_plain_file = path != "-"
        self._reading = reading
        self._stack = ExitStack()
        self._stored = self._expanded = 0
        self._raw: Any = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            try:
                self._raw = (
                    sys.stdin.buffer
                    if self.path == "-"
                    else stack.enter_context(Path(self.path).open("rb"))
                )
                is_gzipped = self._raw.peek(2).startswith(_GZIP_MAGIC)
            except (OSError, ValueError) as error:
                raise self._unreadable(error) from None
            self.is_plain_file &= self._raw.seekable() and not is_gzipped
            self._gzip = gzip.GzipFile(fileobj=cast(IO[bytes], self)) if is_gzipped else None
            self.head = self._read_head()
            for magic, kind in _OTHER_PACKINGS.items():
                if self.head.startswith(magic):
                    raise InputError(f"{where(self.path)}: this is {kind}")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def chunks(self) -> Iterator[bytes]:
        """All of the file, each piece as soon as it arrives."""
        yield self.head
        while chunk := self._next(_CHUNK_BYTES):
            yield chunk

    def read(self, size: int) -> bytes:
        """The bytes as they are stored, for gzip."""
        data: bytes = self._raw.read1(size)
        self._stored += len(data)
        self._reading.advance(len(data))
        return data

    def check_expansion(self, expanded: int, stored: int) -> None:
        most = self._reading.layout.max_expansion
        if expanded > max(limits.EXPANSION_FLOOR, most * stored):
            raise InputError(
                f"{where(self.path)}: it expands to more than {most:g} times its size; "
                "if that is right, raise --max-expansion"
            )

    def _read_head(self) -> bytes:
        """A pipe may go quiet after its first line."""
        head = b""
        while len(head) < _HEAD_BYTES and (chunk := self._next(_HEAD_BYTES - len(head))):
            head += chunk
            if not self._raw.seekable() and b"\n" in head.lstrip():
                break
        return head

    def _next(self, size: int) -> bytes:
        try:
            chunk = self._gzip.read1(size) if self._gzip else self.read(size)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{where(self.path)}: the gzip data is damaged: {error}") from None
        except OSError as error:
            raise self._unreadable(error) from None
        self._expanded += len(chunk)
        self.check_expansion(self._expanded, self._stored)
        return chunk

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(f"{where(self.path)}: {getattr(error, 'strerror', None) or error}")
