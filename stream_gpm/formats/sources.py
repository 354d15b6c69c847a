"""Opens users' files: gzipped or not, in UTF-8 or marked otherwise, or `-` for standard input."""

import codecs
import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import cast

from stream_gpm import limits
from stream_gpm.errors import InputError

_GZIP_MAGIC = b"\x1f\x8b"
_MARKED_ENCODINGS = {  # UTF-32 first, because its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def where(path: str, line: int | None = None) -> str:
    """How errors name a file, and a line in it."""
    name = "<stdin>" if path == "-" else path
    return name if line is None else f"{name}:{line}"


def read_lines(path: str) -> Iterator[tuple[int, str]]:
    """Each line with its number, as soon as it arrives.

    A line over the message limit is cut just beyond it. A byte that is not UTF-8 becomes a lone
    surrogate, so that the reader can reject that line alone.
    """
    number = 0
    try:
        with _opened(path) as text:
            while line := text.readline(limits.MESSAGE_BYTES + 2):
                rest = line
                while len(rest) > limits.MESSAGE_BYTES and not rest.endswith("\n"):
                    rest = text.readline(limits.MESSAGE_BYTES + 2)
                number += 1
                yield number, line
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{where(path, number + 1)}: the gzip data is damaged: {error}") from None
    except UnicodeError as error:
        raise InputError(f"{where(path, number + 1)}: the text is damaged: {error}") from None
    except OSError as error:
        raise InputError(f"{where(path)}: {error.strerror or error}") from None


@contextmanager
def _opened(path: str) -> Iterator[io.TextIOWrapper]:
    with ExitStack() as stack:
        raw = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
        data = cast(io.BufferedReader, raw)
        if data.peek(2).startswith(_GZIP_MAGIC):
            data = cast(io.BufferedReader, stack.enter_context(gzip.open(data)))
        start = data.peek(4)[:4]
        marked = (name for mark, name in _MARKED_ENCODINGS.items() if start.startswith(mark))
        encoding = next(marked, "utf-8-sig")
        if encoding == "utf-8-sig" and b"\0" in start:
            raise InputError(f"{where(path)}: this is not UTF-8 text; save it as UTF-8")
        text = io.TextIOWrapper(data, encoding, errors="surrogateescape")
        try:
            yield text
        finally:
            text.detach()  # leaves standard input open
