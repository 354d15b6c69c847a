"""Turns what was read from one partition of a public topic into log records."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby
from operator import attrgetter
from typing import NamedTuple

from aiokafka import ConsumerRecord

from stream_gpm.errors import InputError, MessageError
from stream_gpm.io.capture.mapping import Capture
from stream_gpm.server.kafka.capturing import Capturing
from stream_gpm.server.kafka.envelopes import opened
from stream_gpm.server.kafka.topics import TopicLayout
from stream_gpm.server.runtime import log
from stream_gpm.server.runtime.outputs import Rejection


class Packed(NamedTuple):
    partition: int
    value: bytes


@dataclass(frozen=True)
class RecordPacker:
    """Messages are not decoded here: a bad one is told from its neighbours when it is applied."""

    topic: TopicLayout
    shards: Mapping[str, int]
    is_packed: bool
    captures: Capturing

    def pack(self, records: Sequence[ConsumerRecord]) -> Iterator[Packed | Rejection]:
        capture = self.captures.of(records[0].topic)
        return self._pack_captured(records, capture) if capture else self._pack_messages(records)

    def graph_of(self, record: ConsumerRecord) -> str:
        """The name that it gives, which may be no graph's."""
        if capture := self.captures.of(record.topic):
            return capture.graph
        return str(record.key.decode(errors="replace")) if record.key else log.DEFAULT_GRAPH

    def _pack_captured(
        self, records: Sequence[ConsumerRecord], capture: Capture
    ) -> Iterator[Packed | Rejection]:
        mapped, key = [], capture.graph.encode()
        for record in records:
            try:
                if message := self.captures.message_of(record, capture):
                    mapped.append(replace(record, key=key, value=message, headers=()))
            except InputError as error:
                yield _rejection(record, str(error))
        yield from self._pack_messages(mapped)

    def _pack_messages(self, records: Sequence[ConsumerRecord]) -> Iterator[Packed | Rejection]:
        by_key: dict[bytes | None, list[ConsumerRecord]] = {}
        default = log.DEFAULT_GRAPH.encode()
        for record in records:
            if record.headers:
                record = replace(record, value=opened(record)[0])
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
            is_captured=bool(self.captures.of(first.topic)),
            tickets={r.offset: ticket for r in run if r.headers and (ticket := opened(r)[1])},
        )
        value = log.encode(intake)
        if len(value) > self.topic.largest_value:  # only a message on its own can be
            cause = f"the message is too large for {self.topic.name}, even compressed; split it"
            return _rejection(first, cause)
        return Packed(log.partition_of(graph, 0, self.topic.partitions), value)


def _runs(records: list[ConsumerRecord]) -> Iterator[list[ConsumerRecord]]:
    """Stretches that fit a log record, and that spell the graph's name in one way."""
    for _, alike in groupby(records, attrgetter("key")):
        run, start = list(alike), 0
        sizes = list(accumulate((len(record.value) + 8 for record in run), initial=0))
        while start < len(run):
            stop = max(bisect_right(sizes, sizes[start] + log.RECORD_BYTES) - 1, start + 1)
            yield run[start:stop]
            start = stop


def _rejection(record: ConsumerRecord, cause: str) -> Rejection:
    return Rejection(
        MessageError(cause),
        record.key,
        record.value or b"",
        record.topic,
        record.partition,
        record.offset,
    )
