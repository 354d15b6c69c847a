"""Reading and writing a RocksDB, whether Faust opened it or we did."""

import asyncio
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice

from rocksdict import Rdict, WriteBatch, WriteOptions

from stream_gpm.errors import ServiceError, StorageError
from stream_gpm.server.runtime.chunks import DamageError

_ENTRIES_A_SLICE = 16


class Reader:
    """A whole database as a table that is only read."""

    def __init__(self, database: Rdict) -> None:
        self._database = database

    def keys(self, prefix: bytes = b"") -> list[bytes]:
        return keys_of(self._database, prefix)

    def get(self, key: bytes) -> bytes | None:
        return read(self._database, key)

    async def write(self, entries: Mapping[bytes, bytes | None]) -> None:
        raise StorageError("the data folder was opened only to be read")


def keys_of(database: Rdict, prefix: bytes) -> list[bytes]:
    """Raises `DamageError`, where rocksdict's own `keys` would just end early."""
    keys, cursor = [], database.iter()
    cursor.seek(prefix)
    while cursor.valid() and (key := cursor.key()).startswith(prefix):
        keys.append(key)
        cursor.next()
    with _reading():
        cursor.status()
    return keys


def read(database: Rdict, key: bytes) -> bytes | None:
    with _reading():
        value: bytes | None = database.get(key)
    return value


def write(database: Rdict, entries: Mapping[bytes, bytes | None], is_durable: bool) -> None:
    """All of the entries or none. A durable write makes all earlier ones durable too."""
    batch, options = WriteBatch(raw_mode=True), WriteOptions()
    options.sync = is_durable
    for key, value in entries.items():
        if value is None:
            batch.delete(key)
        else:
            batch.put(key, value)
    try:
        database.write(batch, options)
    except Exception as error:  # rocksdict has no narrower type
        raise StorageError(f"cannot write to the data folder: {error}") from None


async def write_in_slices(database: Rdict, entries: Mapping[bytes, bytes | None]) -> None:
    """rocksdict holds the interpreter's lock while it writes, so a thread would not help."""
    remaining = iter(entries.items())
    while piece := dict(islice(remaining, _ENTRIES_A_SLICE)):
        write(database, piece, is_durable=False)
        await asyncio.sleep(0)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if str(error).startswith("Corruption"):
            raise DamageError(str(error)) from None
        raise ServiceError(f"cannot read the data folder: {error}") from None
