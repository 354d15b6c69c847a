"""Moves messages from the public topics, whichever partition they are in, to their graph's log.

An offset is committed only once the log has the message, so a restart may repeat some and never
skips one. The agent drops the repeats by their offsets.
"""

import asyncio
import logging
import time
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import (
    CommitFailedError,
    IllegalStateError,
    KafkaError,
    NoOffsetForPartitionError,
    OffsetOutOfRangeError,
)

from stream_gpm.errors import ServiceError
from stream_gpm.server.kafka.backpressure import Paces, Throttle
from stream_gpm.server.kafka.header_decoding import read_leniently
from stream_gpm.server.kafka.outbox import Outbox
from stream_gpm.server.kafka.packing import Packed, RecordPacker

_SECONDS_BETWEEN_COMMITS = 1
_MESSAGES_A_ROUND = 5_000
_log = logging.getLogger(__name__)


class Sequencer:
    def __init__(
        self,
        consumer: AIOKafkaConsumer,
        group: str,
        producer: AIOKafkaProducer,
        packer: RecordPacker,
        outbox: Outbox,
        paces: Paces,
    ) -> None:
        self.positions: dict[TopicPartition, int] = {}  # as last committed
        self.rounds = 0
        self._consumer = consumer
        self._group = group
        self._read_at: dict[TopicPartition, float] = {}
        self._producer = producer
        self._packer = packer
        self._outbox = outbox
        self._throttle = Throttle(paces if packer.is_packed else Paces(), packer.graph_of)

    async def run(self, stopping: asyncio.Event) -> None:
        committed_at = time.monotonic()
        while not stopping.is_set():
            await self._round()
            self.rounds += 1
            if time.monotonic() - committed_at > _SECONDS_BETWEEN_COMMITS:
                await self._commit()
                committed_at = time.monotonic()
        await self._commit()

    async def _round(self) -> None:
        """Take what is there."""
        try:
            wait = 10 if self._throttle else 200
            read = await self._consumer.getmany(timeout_ms=wait, max_records=_MESSAGES_A_ROUND)
        except NoOffsetForPartitionError as error:
            await self._start_at_first(error.args[0])
            return
        except UnicodeDecodeError:
            if not read_leniently():
                raise
            _log.warning("a record's header name is not UTF-8; reading more slowly from now on")
            self._throttle.forget()
            for tp in self._consumer.assignment():  # all that this call had read is lost
                if (committed := await self._consumer.committed(tp)) is None:
                    await self._start_at_first(tp)
                else:
                    self._consumer.seek(tp, committed)
            return
        except OffsetOutOfRangeError as error:
            await self._start_again(*next(iter(error.args[0].items())))
            return
        for tp in list(read):
            if await self._is_made_anew(tp):
                del read[tp]
                await self._read_anew(tp)
        await self._packer.captures.learn_schemas(filter(None, read.values()))
        values: dict[int, list[bytes]] = {}
        has_rejected = False
        for records in self._throttle.due(read):
            for outcome in self._packer.pack(records):
                if isinstance(outcome, Packed):
                    values.setdefault(outcome.partition, []).append(outcome.value)
                else:
                    self._outbox.put(outcome)
                    has_rejected = True
        await asyncio.gather(*map(self._append, values, values.values()))
        if has_rejected:
            await self._outbox.flush()

    async def _start_at_first(self, tp: TopicPartition) -> None:
        """On our own topics that is offset 0, since "earliest" would hide a loss."""
        is_ours = not self._packer.captures.of(tp.topic)
        first = 0 if is_ours else (await self._consumer.beginning_offsets([tp]))[tp]
        await self._packer.captures.check_start(tp, first)
        if tp in self._consumer.assignment():
            self._consumer.seek(tp, first)

    async def _start_again(self, tp: TopicPartition, missing: int) -> None:
        """An offset past a partition's end shows that its topic was made anew."""
        end = (await self._consumer.end_offsets([tp]))[tp]
        if end >= missing:
            raise ServiceError(
                f"{tp.topic} partition {tp.partition} does not hold offset {missing}, which is the "
                "next to apply: retention or an operator removed it. To go on without what is "
                f"missing, reset the offsets of the group {self._group} to the earliest"
            )
        await self._read_anew(tp)

    async def _is_made_anew(self, tp: TopicPartition) -> bool:
        """It may be longer than the old one already. But our offset went with the old one."""
        if not self._packer.captures.of(tp.topic):
            return False
        pause, self._read_at[tp] = time.monotonic() - self._read_at.get(tp, 0), time.monotonic()
        is_doubtful = pause > _SECONDS_BETWEEN_COMMITS and self.positions.get(tp)
        return bool(is_doubtful) and await self._consumer.committed(tp) is None

    async def _read_anew(self, tp: TopicPartition) -> None:
        _log.warning("%s partition %d was made anew; reading it from its start", *tp)
        self.positions = {other: at for other, at in self.positions.items() if other != tp}
        await self._start_at_first(tp)

    async def _append(self, partition: int, values: list[bytes]) -> None:
        topic = self._packer.topic.name
        try:
            for value in values:  # in turn: a record after a failed one would pass for its repeat
                await self._producer.send_and_wait(topic, value, partition=partition)
        except KafkaError as error:
            raise ServiceError(f"cannot write to {topic}: {error}") from None

    async def _commit(self) -> None:
        consumer = self._consumer
        # All of these mean a rebalance or a partition without a position yet. The next try serves.
        with suppress(
            CommitFailedError, IllegalStateError, NoOffsetForPartitionError, TimeoutError
        ):
            async with asyncio.timeout(_SECONDS_BETWEEN_COMMITS):
                positions = {tp: await consumer.position(tp) for tp in consumer.assignment()}
            held = self._throttle.first_offsets()
            positions = {tp: min(at, held.get(tp, at)) for tp, at in positions.items()}
            if moved := dict(positions.items() - self.positions.items()):
                await consumer.commit(moved)
            self.positions = positions
