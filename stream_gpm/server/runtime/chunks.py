"""Cuts buffers into compressed chunks that fit a record, and joins them again."""

import hashlib
import secrets
from collections.abc import Callable, Iterable

import cramjam
import numpy as np
from msgspec import Struct

from stream_gpm.engine.snapshots import Buffer, TablePage

CHUNK_BYTES = 256 * 1024


class DamageError(Exception):
    """What a table holds is not what was written."""


class Chunk(Struct, array_like=True, frozen=True):
    key: bytes
    digest: bytes  # of the chunk before compression


class Cutter:
    """Collects in `new` the chunks that are not stored already.

    A key is never written twice, so no writer can spoil another's checkpoint by overwriting it.
    """

    def __init__(self, stored: Iterable[Chunk]) -> None:
        self.name = secrets.token_hex(8)
        self.new: dict[bytes, bytes] = {}
        self._by_digest = {chunk.digest: chunk for chunk in stored}

    def cut(self, buffer: Buffer) -> list[Chunk]:
        view = memoryview(buffer)
        if isinstance(buffer, TablePage):
            return [self._chunk(view, buffer.table)]
        starts = range(0, len(view), CHUNK_BYTES)
        return [self._chunk(view[start : start + CHUNK_BYTES]) for start in starts]

    def _chunk(self, data: memoryview, table: str | None = None) -> Chunk:
        digest = digest_of(data)
        if digest not in self._by_digest:
            key = f"{table or 'chunk'}/{self.name}/{len(self.new)}".encode()
            self.new[key] = bytes(data if table else cramjam.zstd.compress(data, level=1))
            self._by_digest[digest] = Chunk(key, digest)
        return self._by_digest[digest]


def joined(chunks: list[Chunk], get: Callable[[bytes], bytes | None]) -> memoryview:
    """The buffer that was cut into these chunks. Raises `DamageError` if it is not whole."""
    if len(chunks) < 2:
        return memoryview(bytearray().join(unpacked(chunk, get) for chunk in chunks))
    # Spare room in an array takes no memory until it is written, so zeros are not.
    buffer, end = np.zeros(len(chunks) * CHUNK_BYTES, np.uint8), 0
    for chunk in chunks:
        data = np.frombuffer(unpacked(chunk, get), np.uint8)
        if data.any():
            buffer[end : end + len(data)] = data
        end += len(data)
    return buffer[:end].data


def unpacked(chunk: Chunk, get: Callable[[bytes], bytes | None]) -> memoryview:
    """Raises `DamageError`."""
    stored = get(chunk.key)
    if stored is None:
        raise DamageError(f"{chunk.key.decode()} is missing")
    try:
        is_plain = not chunk.key.startswith(b"chunk/")
        data = memoryview(stored if is_plain else cramjam.zstd.decompress(stored))
    except cramjam.DecompressionError:
        raise DamageError(f"{chunk.key.decode()} does not decompress") from None
    if digest_of(data) != chunk.digest:
        raise DamageError(f"{chunk.key.decode()} fails its checksum")
    return data


def digest_of(data: Buffer) -> bytes:
    return hashlib.sha256(data).digest()[:16]
