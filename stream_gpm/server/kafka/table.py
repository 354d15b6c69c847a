"""One partition of the Faust table, written so that RocksDB is never ahead of the changelog."""

import asyncio
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError
from faust.types import TP

from stream_gpm.errors import ServiceError
from stream_gpm.server.kafka.faust_parts import App
from stream_gpm.server.runtime import rocksdb
from stream_gpm.server.runtime.chunks import DamageError

DAMAGED_FOLDER = "the data folder is damaged; empty it, and it is filled again from Kafka"


class TablePartition:
    def __init__(self, app: App, producer: AIOKafkaProducer, number: int) -> None:
        self._app = app
        self._producer = producer
        self._number = number
        self._turn = asyncio.Lock()  # or the offset that is noted could pass unwritten entries

    def keys(self, prefix: bytes = b"") -> list[bytes]:
        with _whole():
            keys = rocksdb.keys_of(self._app.database(self._number), prefix)
        return [key for key in keys if key != self._app.table.data.offset_key]

    def get(self, key: bytes) -> bytes | None:
        with _whole():
            return rocksdb.read(self._app.database(self._number), key)

    async def write(self, entries: Mapping[bytes, bytes | None]) -> None:
        if entries:
            async with self._turn:
                await self._write(entries)

    async def _write(self, entries: Mapping[bytes, bytes | None]) -> None:
        table = self._app.table
        topic = table.changelog_topic_name
        try:
            sendings = [
                await self._producer.send(topic, value, key, self._number)
                for key, value in entries.items()
            ]
            *_, last = await asyncio.gather(*sendings)
        except KafkaError as error:
            raise ServiceError(f"cannot write to {topic}: {error}") from None
        await rocksdb.write_in_slices(self._app.database(self._number), entries)
        table.data.set_persisted_offset(TP(topic, self._number), last.offset)


@contextmanager
def _whole() -> Iterator[None]:
    """No falling back on an older checkpoint: the changelog still has this one."""
    try:
        yield
    except DamageError as error:
        raise ServiceError(f"{DAMAGED_FOLDER} ({error})") from None
