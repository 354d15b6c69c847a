"""One partition of the Faust table, written so that RocksDB is never ahead of the changelog."""

import asyncio
from collections.abc import Mapping
from itertools import takewhile

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError
from faust.types import TP
from rocksdict import WriteBatch

from stream_gpm.errors import ServiceError
from stream_gpm.kafka.faust_parts import App


class TablePartition:
    def __init__(self, app: App, producer: AIOKafkaProducer, number: int) -> None:
        self._app = app
        self._producer = producer
        self._number = number

    def keys(self, prefix: bytes = b"") -> list[bytes]:
        keys = self._app.database(self._number).keys(from_key=prefix)
        faust_own = self._app.table.data.offset_key
        return [key for key in takewhile(lambda k: k.startswith(prefix), keys) if key != faust_own]

    def get(self, key: bytes) -> bytes | None:
        value: bytes | None = self._app.database(self._number).get(key)
        return value

    async def write(self, entries: Mapping[bytes, bytes | None]) -> None:
        if not entries:
            return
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
        await asyncio.to_thread(self._write_locally, entries)
        table.data.set_persisted_offset(TP(topic, self._number), last.offset)

    def _write_locally(self, entries: Mapping[bytes, bytes | None]) -> None:
        batch = WriteBatch(raw_mode=True)
        for key, value in entries.items():
            if value is None:
                batch.delete(key)
            else:
                batch.put(key, value)
        try:
            self._app.database(self._number).write(batch)
        except Exception as error:  # rocksdict has no narrower type
            raise ServiceError(f"cannot write to the data folder: {error}") from None
