"""One shard with the log records that are its own. It takes them in order, at its own pace."""

import logging
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cache
from math import inf

from stream_gpm.engine.snapshots import Buffer
from stream_gpm.errors import KeyReusedError, MessageError, quoted
from stream_gpm.server.runtime import log, snapshots
from stream_gpm.server.runtime.backlog import Backlog
from stream_gpm.server.runtime.checkpoints import Bookmark
from stream_gpm.server.runtime.idempotency import Receipts
from stream_gpm.server.runtime.log import Copy, Intake, may_have_query_event
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.outputs import (
    Answer,
    Ending,
    GraphStatus,
    Handled,
    Output,
    QueryStatus,
    Rejection,
    Removed,
)
from stream_gpm.server.runtime.shard import Refusal, Shard
from stream_gpm.server.runtime.snapshots import Inflow

_MILLISECONDS_OF_A_WRITER = 3_600_000  # for which a source of graph events counts
_log = logging.getLogger(__name__)


class Pipeline:
    """One thread may `add` while another does the rest.

    Attributes:
        unsaved: Its first record that no snapshot holds.
        is_spoilt: A job was left half done, so the shard may be neither used nor saved.
        behind_since: When the record at hand came, or the next one.
    """

    def __init__(self, shard: Shard, inflow: Inflow, metrics: Metrics) -> None:
        self.shard = shard
        self.graph = shard.status().graph
        self.name = f"{self.graph}/{shard.number}"
        self.backlog = Backlog()
        self.position, self._sources, self._writers, receipts = inflow
        self.unsaved: Bookmark | None = None
        self.is_spoilt = False
        self.behind_since = inf
        self._receipts = Receipts(receipts)
        self._with_query_events: dict[int, Intake | Copy] = {}  # waiting records, by position
        self._waiting_keys: dict[bytes, bytes] = {}  # each with the first body that has it
        self._metrics = metrics
        self._spread = 1
        self._note_writers()

    def add(self, bookmark: Bookmark, record: Intake | Copy, data: bytes) -> None:
        if record.shards != self.shard.count > 0:
            _warn_once_of_shards(self.graph, self.shard.count)
        if may_have_query_event(*record.messages):
            self._with_query_events[bookmark.position] = record
        for ticket in record.tickets.values() if isinstance(record, Intake) else ():
            self._waiting_keys.setdefault(ticket.key, ticket.body)
        self.backlog.add(bookmark, data)

    def handle_next(self) -> Iterator[Output]:
        """Take the first waiting record, and yield what it causes. Take all of that."""
        self.unsaved = self.unsaved or self.backlog.first
        self.behind_since = self.backlog.oldest_at
        bookmark, data = self.backlog.take()
        record = self._with_query_events.pop(bookmark.position, None) or log.decode(data)
        self.shard.supervisor.position = bookmark.position
        yield from self._intake(record) if isinstance(record, Intake) else self._copy(record)
        self.shard.supervisor.settle(self.shard.version)
        self.position = bookmark.position + 1
        self.behind_since = self.backlog.oldest_at
        self._metrics.log_records.inc()

    def resume(self, tells_all: bool) -> Iterator[Output]:
        """Go on from a checkpoint. With `tells_all`, yield the latest output of each kind."""
        shard = self.shard
        if tells_all:
            yield self._status()
            yield from shard.standing()
        shard.resume()
        for part in shard.answers() if tells_all else ():
            yield Answer(part, 0, shard.is_ranked(part.query))
        shard.supervisor.settle(shard.version)

    def snapshot(self) -> list[Buffer]:
        inflow = Inflow(self.position, self._sources, self._writers, self._receipts.stored)
        return snapshots.snapshot(self.shard, inflow)

    def close(self) -> None:
        self.backlog.close()
        if self._spread > 1:
            self._metrics.source_partitions.remove(self.graph)

    def ended_at(self, query: str, since: int) -> int | None:
        """The position of a record, this one or a waiting one, that ends a query's work."""
        waiting = (
            (position, message)
            for position, record in list(self._with_query_events.items())
            for message in filter(may_have_query_event, self._unseen(record))
        )
        return self.shard.ending_of(query, waiting, since)

    def _unseen(self, record: Intake | Copy) -> list[bytes]:
        if isinstance(record, Copy):
            return record.messages if record.version >= self.shard.version else []
        seen = self._count_seen(record)
        return [
            message
            for offset, message in zip(record.offsets[seen:], record.messages[seen:], strict=True)
            if not (ticket := record.tickets.get(offset))
            or (
                self._receipts.is_new(ticket)
                and self._waiting_keys.get(ticket.key, ticket.body) == ticket.body
            )
        ]

    def _intake(self, record: Intake) -> Iterator[Output]:
        shard, updates = self.shard, self.shard.graph_updates
        for ticket in record.tickets.values():
            self._waiting_keys.pop(ticket.key, None)
        self._drop_seen(record)
        if not (offsets := record.offsets):
            return
        new, before = self._new_among(record), shard.version
        messages = (
            record.messages if len(new) == len(offsets) else [record.messages[i] for i in new]
        )
        common = record.graph, shard.count, record.is_packed, record.sent_at, messages
        for number in range(1, shard.count if messages else 0):
            yield Copy(*common, number, before, record.is_captured, record.is_merged)
        errors: dict[int, MessageError] = {}
        for outcome in self._apply(record, messages):
            if isinstance(outcome, Refusal):
                errors[new[outcome.message]] = outcome.error
                yield _rejection(record, new[outcome.message], outcome.error)
            else:
                yield outcome
        versions: Sequence[int] = range(before + 1, shard.version + 1)
        if record.tickets:
            versions = self._settle_tickets(record, dict(zip(new, versions, strict=True)), errors)
            reused = [item for item in errors.items() if isinstance(item[1], KeyReusedError)]
            yield from (_rejection(record, *item) for item in reused)
        if shard.graph_updates > updates and not record.is_captured:
            source = _source(record)
            self._writers[source] = max(self._writers.get(source, 0), record.latest_at)
            self._note_writers()
        yield self._status()
        yield Handled(shard.supervisor.position, versions, errors)

    def _copy(self, record: Copy) -> Iterator[Output]:
        # Any other is a repeat, or follows a failed send and will come again in its turn.
        if record.version == self.shard.version:
            outcomes = self._apply(record, record.messages)
            yield from (outcome for outcome in outcomes if not isinstance(outcome, Refusal))

    def _apply(
        self, record: Intake | Copy, messages: list[bytes]
    ) -> Iterator[Answer | Ending | QueryStatus | Refusal | Removed]:
        shard = self.shard
        for outcome in shard.step(messages, record.is_captured, record.is_packed, record.is_merged):
            if isinstance(outcome, Refusal | Ending | QueryStatus | Removed):
                yield outcome
            else:
                yield Answer(outcome, record.sent_at, shard.is_ranked(outcome.query))

    def _count_seen(self, record: Intake) -> int:
        """How many of a record's messages a restarted sequencer has sent before."""
        last_offset = (
            -1 if self._is_renewed(record) else self._sources.get(_source(record), (-1,))[0]
        )
        return bisect_right(record.offsets, last_offset)

    def _is_renewed(self, record: Intake) -> bool:
        """Whether its topic was created anew. A repeat cannot be newer than all that was seen."""
        last_offset, latest_at = self._sources.get(_source(record), (-1, 0))
        ends = (record.offsets[0], record.sent_at), (record.offsets[-1], record.latest_at)
        return any(offset <= last_offset and time > latest_at for offset, time in ends)

    def _drop_seen(self, record: Intake) -> None:
        source, seen = _source(record), self._count_seen(record)
        last_offset, latest_at = self._sources.get(source, (-1, 0))
        if self._is_renewed(record):
            _log.warning("%s has new messages at old offsets: it was created anew", source)
            last_offset = -1
        self._sources[source] = (
            max(last_offset, record.offsets[-1]),
            max(latest_at, record.latest_at),
        )
        record.messages, record.offsets = record.messages[seen:], record.offsets[seen:]
        self._metrics.repeats.inc(seen)

    def _new_among(self, record: Intake) -> Sequence[int]:
        """The indexes of the messages that are not from a repeated post."""
        if not record.tickets:
            return range(len(record.offsets))
        new: list[int] = []
        for index, ticket in enumerate(map(record.tickets.get, record.offsets)):
            if not ticket or self._receipts.is_new(ticket):
                new.append(index)
                if ticket:
                    self._receipts.take(ticket, self.shard.version + len(new))
        self._metrics.repeats.inc(len(record.offsets) - len(new))
        return new

    def _settle_tickets(
        self, record: Intake, versions: dict[int, int], errors: dict[int, MessageError]
    ) -> list[int]:
        """Each message's version. Repeats get their errors too."""
        for index, ticket in enumerate(map(record.tickets.get, record.offsets)):
            if ticket and index in errors:
                self._receipts.refuse(ticket, errors[index])
            elif ticket and index not in versions:
                versions[index], error = self._receipts.outcome(ticket)
                if error:
                    errors[index] = error
        self._receipts.forget_oldest()
        return [versions[index] for index in range(len(record.offsets))]

    def _note_writers(self) -> None:
        since = max(self._writers.values(), default=0) - _MILLISECONDS_OF_A_WRITER
        self._writers = {source: time for source, time in self._writers.items() if time > since}
        before, self._spread = self._spread, max(len(self._writers), 1)
        if self._spread > 1:
            self._metrics.source_partitions.labels(self.graph).set(self._spread)
            if before == 1:
                _log.warning("the graph %s: %s", quoted(self.graph), self._status().warning)
        elif before > 1:
            self._metrics.source_partitions.remove(self.graph)

    def _status(self) -> GraphStatus:
        warning = (
            f"its updates arrive on {self._spread} partitions, which have no order between them, "
            "so an add and a remove may trade places; give every record the graph's name as its "
            "key, and every producer the same partitioner"
        )
        return self.shard.status(warning if self._spread > 1 else None)


def _source(record: Intake) -> str:
    return f"{record.topic}/{record.partition}"


def _rejection(record: Intake, index: int, error: MessageError) -> Rejection:
    source = record.topic, record.partition, record.offsets[index]
    return Rejection(error, record.key, record.messages[index], *source)


@cache
def _warn_once_of_shards(graph: str, count: int) -> None:
    _log.warning(
        "%s keeps the %d shards of its first message, whatever --shards says", quoted(graph), count
    )
