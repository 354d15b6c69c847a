"""Turns a file in any encoding, with any line ends, into UTF-8 with `\\n`."""

import codecs
import re
from collections.abc import Iterator

from stream_gpm import limits
from stream_gpm.errors import InputError, quoted
from stream_gpm.io.files.layout import Reading, where
from stream_gpm.io.files.sources import Source

_MARKS = {  # UTF-32 first, because its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", re.I)
# Bytes that Windows-1252 lacks, a word in another script, or a character in UTF-8.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]|[\xe1-\xef][\x80-\xbf]{2}"
)


class Text:
    """`head` is its start, for telling the format. Use one of the methods, once."""

    def __init__(self, source: Source, reading: Reading) -> None:
        self.path = source.path
        self._source = source
        self._reading = reading
        self._stated = _encoding_of(source, reading.layout.encoding)
        head = source.head.decode(self._stated or "utf-8", "replace").removeprefix("\ufeff")
        self.head = head.replace("\r\n", "\n").replace("\r", "\n")
        self._line = 1
        self._has_been_ascii = self._may_hint = True

    def chunks(self, is_checked: bool = True) -> Iterator[bytes]:
        """Unchecked, bytes that are not UTF-8 pass, so that their line alone can be rejected."""
        self._decoder = codecs.getincrementaldecoder(self._stated or "utf-8")()
        is_raw = not is_checked and self._stated in (None, "utf-8")
        is_first, follows_return = True, False
        for chunk in self._source.chunks():
            chunk = chunk if is_raw else self._recoded(chunk)
            if not chunk:
                continue
            if is_first or follows_return:
                chunk = chunk.removeprefix(codecs.BOM_UTF8 if is_first else b"\n")
            is_first, follows_return = False, chunk.endswith(b"\r")
            if b"\r" in chunk:
                chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            self._line += chunk.count(b"\n")
            yield chunk
        if self._decoder.getstate()[0]:
            raise InputError(f"{where(self.path, self._line)}: it ends within a character")

    def blocks(self, size: int) -> Iterator[tuple[int, bytes]]:
        """Whole lines, each with its end, about `size` bytes at a time; and the first's number."""
        number, pending = 1, bytearray()
        for chunk in self.chunks():
            pending += chunk
            if len(pending) >= size and b"\n" in chunk:
                end = pending.rindex(b"\n") + 1
                block, pending = bytes(memoryview(pending)[:end]), pending[end:]
                yield number, block
                number += block.count(b"\n")
            if len(pending) > size + limits.MESSAGE_BYTES:
                cause = f"a line is longer than {limits.MESSAGE_BYTES >> 20} MB"
                raise InputError(f"{where(self.path, self._line)}: {cause}")
        if pending:
            yield number, bytes(pending.removesuffix(b"\n") + b"\n")

    def lines(self, longest: int | None = None) -> Iterator[tuple[int, bytes]]:
        """Each line that is not blank, as soon as it arrives. It is cut soon after `longest`."""
        number, pending = 1, bytearray()
        for chunk in self.chunks(is_checked=longest is None):
            *ends, rest = chunk.split(b"\n")
            for end in ends:
                line, pending = bytes(pending + end) if pending else end, bytearray()
                if longest and not line.isascii():
                    self._hint_at_encoding(line, number)
                if line and not line.isspace():
                    yield number, line
                number += 1
            if longest is None or len(pending) <= longest:
                pending += rest
        if pending.strip():
            yield number, bytes(pending)

    def _hint_at_encoding(self, line: bytes, number: int) -> None:
        try:
            line.decode()
        except UnicodeDecodeError:
            if self._may_hint:
                self._may_hint = False
                hint = "if the file is in a Windows code page, give --encoding, such as cp1252"
                self._reading.warn(f"{where(self.path, number)}: this is not UTF-8; {hint}")

    def _recoded(self, chunk: bytes) -> bytes:
        held = self._decoder.getstate()[0]
        if self._stated in (None, "utf-8") and not held and chunk.isascii():
            return chunk
        try:
            text = self._decoder.decode(chunk)
            self._has_been_ascii &= text.isascii()
            return text.encode()
        except UnicodeDecodeError as error:
            return self._guess_windows(error)
        except UnicodeError as error:
            raise InputError(f"{where(self.path, self._line)}: {error}") from None

    def _guess_windows(self, error: UnicodeDecodeError) -> bytes:
        data, before = error.object, error.object[: error.start]
        breaks = re.findall("\r\n?|\n", before.decode(self._stated or "utf-8", "replace"))
        place = where(self.path, self._line + len(breaks))
        may_guess = not self._stated and self._has_been_ascii and before.isascii()
        if not may_guess or _NOT_WESTERN.search(data):
            raise InputError(
                f"{place}: this is not {(self._stated or 'utf-8').upper()} text; "
                "name its encoding with --encoding, such as cp1251"
            )
        word = re.split(rb"\W", before[-20:])[-1] + re.split(rb"[\s,;|\"<]", data[error.start :])[0]
        self._reading.warn(
            f"{place}: this is not UTF-8; reading it as Windows-1252, which gives "
            f"{quoted(word.decode('cp1252'))}. If that is wrong, give --encoding"
        )
        self._stated, self._decoder = "cp1252", codecs.getincrementaldecoder("cp1252")()
        return self._recoded(data)


def _encoding_of(source: Source, stated: str | None) -> str | None:
    """A mark outranks an option, which may be meant for another of the files."""
    head = source.head
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    if declared := _DECLARED.match(head):
        stated = stated or declared[1].decode()
    if stated:
        try:
            b" ".decode(stated, "replace")
        except (LookupError, ValueError):
            raise InputError(f"{where(source.path, 1)}: unknown encoding {stated!r}") from None
        return codecs.lookup(stated).name
    even, odd = (head[start:256:2].count(0) for start in (0, 1))
    if max(even, odd) > 4 * min(even, odd) + min(len(head), 256) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in head[:4]:
        raise InputError(f"{where(source.path)}: this is not text; if it is, give --encoding")
    return None
