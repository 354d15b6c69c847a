"""Turns what was read from one partition of a public topic into log records."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from aiokafka import ConsumerRecord

from stream_gpm.errors import InputError, MessageError
from stream_gpm.kafka.topics import Found
from stream_gpm.service import log
from stream_gpm.service.outputs import Rejection


class Packed(NamedTuple):
    partition: int
    value: bytes


@dataclass(frozen=True)
class Packer:
    """Nothing is decoded here: a bad message is told from its neighbours when it is applied."""

    topic: Found
    shards: Mapping[str, int]
    is_packed: bool

    def pack(self, records: Sequence[ConsumerRecord]) -> Iterator[Packed | Rejection]:
        by_key: dict[bytes | None, list[ConsumerRecord]] = {}
        default = log.DEFAULT_GRAPH.encode()
        for record in records:
            if record.value is not None:  # a tombstone says nothing to us
                by_key.setdefault(record.key or default, []).append(record)
        for key, keyed in by_key.items():
            try:
                graph = log.graph_named(key)
            except InputError as error:
                yield from (_rejection(record, str(error)) for record in keyed)
            else:
                yield from (self._record(graph, run) for run in _runs(keyed))

    def _record(self, graph: str, run: list[ConsumerRecord]) -> Packed | Rejection:
        first, times = run[0], [record.timestamp for record in run]
        intake = log.Intake(
            graph=graph,
            shards=self.shards.get(graph, 1),
            is_packed=self.is_packed,
            sent_at=min(times),
            messages=[record.value for record in run],
            key=first.key,
            topic=first.topic,
            partition=first.partition,
            offsets=[record.offset for record in run],
            latest_at=max(times),
        )
        value = log.encode(intake)
        if len(value) > self.topic.largest_value:  # only a message on its own can be
            cause = f"the message is too large for {self.topic.name}, even compressed; split it"
            return _rejection(first, cause)
        return Packed(log.partition_of(graph, 0, self.topic.partitions), value)


def _runs(records: list[ConsumerRecord]) -> Iterator[list[ConsumerRecord]]:
    """Stretches that fit a log record, and that spell the graph's name in one way."""
    start = size = 0
    for index, record in enumerate(records):
        size += len(record.value) + 8
        if index > start and (size > log.RECORD_BYTES or record.key != records[start].key):
            yield records[start:index]
            start, size = index, len(record.value)
    yield records[start:]


def _rejection(record: ConsumerRecord, cause: str) -> Rejection:
    return Rejection(
        MessageError(cause), record.key, record.value, record.topic, record.partition, record.offset
    )
