"""The graphs of one log partition: a pure function of its records, with checkpoints."""

import logging
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

from stream_gpm.errors import InputError, MessageError, ServiceError, quoted
from stream_gpm.service import log
from stream_gpm.service.log import Copy, Intake
from stream_gpm.service.metrics import Metrics
from stream_gpm.service.outputs import Answer, Ending, Output, QueryStatus, Rejection, Saved
from stream_gpm.service.shard import Refusal, Shard
from stream_gpm.state.checkpoints import Bookmark, Checkpoints, Draft, Table

_IDLE_STEPS = 50  # between two looks at whether a record has come
_log = logging.getLogger(__name__)


class Place(NamedTuple):
    """Where in a log a partition is."""

    topic: str
    number: int
    partitions: int


class Partition:
    """Starts from the table's newest whole checkpoint. For one thread at a time."""

    def __init__(self, place: Place, table: Table, metrics: Metrics) -> None:
        self.place = place
        self.checkpoints = Checkpoints(table)
        self.shards = {
            name: Shard.restored(snapshot, metrics)
            for name, snapshot in self.checkpoints.load().items()
        }
        saved = self._saved()
        if saved.partitions != place.partitions:
            raise ServiceError(
                f"{place.topic} has {place.partitions} partitions and had {saved.partitions}, "
                "which would part graphs from their state; "
                "to change the number, start over under a new --prefix"
            )
        self.position = saved.position  # of the next record
        self._last_checksum = saved.last_checksum
        self._metrics = metrics
        self._changed: set[str] = set()  # since the last draft
        self._unfinished = set(self.shards)

    @property
    def is_unsaved(self) -> bool:
        return self.position > self._saved().position

    def follows(self, data: bytes) -> bool:
        """Whether this is the record that was handled last. If not, it is from another log."""
        return zlib.crc32(data) == self._last_checksum

    def handle(self, data: bytes) -> Iterator[Output]:
        """Take the record at `position`, and yield what it causes. Take all of that."""
        try:
            record = log.decode(data)
        except InputError as error:
            topic, number, _ = self.place
            yield Rejection(MessageError(str(error)), None, data, topic, number, self.position)
        else:
            yield from self._intake(record) if isinstance(record, Intake) else self._copy(record)
        self.position += 1
        self._last_checksum = zlib.crc32(data)
        self._metrics.log_records.inc()

    def current(self) -> Iterator[Output]:
        """The latest output of each kind, for a server whose own have not been kept."""
        for shard in self.shards.values():
            yield shard.status()
            for status, parts in shard.standing():
                yield status
                yield from (Answer(part, 0, shard.is_ranked(part.query)) for part in parts)

    def save_answers(self) -> Iterator[Saved]:
        """For a server whose subscribers read a topic that forgets. Call it just before `draft`."""
        for name in sorted(self._changed):
            yield from self.shards[name].save_answers()

    def idle(self, may_go_on: Callable[[], bool]) -> None:
        """Do the work that early answers left."""
        while self._unfinished and may_go_on():
            name = self._unfinished.pop()
            if self.shards[name].idle(_IDLE_STEPS):
                self._unfinished.add(name)
                self._changed.add(name)

    def draft(self) -> Draft:
        """A checkpoint at `position`. Commit it before drafting another."""
        changed = {name: self.shards[name].snapshot() for name in sorted(self._changed)}
        self._changed.clear()
        bookmark = Bookmark(self.position, self._last_checksum, self.place.partitions)
        return self.checkpoints.draft(bookmark, changed)

    def _saved(self) -> Bookmark:
        latest = self.checkpoints.latest
        return latest.manifest.bookmark if latest else Bookmark(0, 0, self.place.partitions)

    def _intake(self, record: Intake) -> Iterator[Output]:
        shard = self._shard(record, 0)
        seen = self._count_seen(shard, record)
        record.messages, offsets = record.messages[seen:], record.offsets[seen:]
        if not offsets:
            return
        common = record.graph, shard.count, record.is_packed, record.sent_at, record.messages
        for number in range(1, shard.count):
            yield Copy(*common, number, shard.version, record.is_captured)
        for outcome in self._apply(shard, record):
            if isinstance(outcome, Refusal):
                index, error = outcome
                source = record.topic, record.partition, offsets[index]
                yield Rejection(error, record.key, record.messages[index], *source)
            else:
                yield outcome
        yield shard.status()

    def _count_seen(self, shard: Shard, record: Intake) -> int:
        """How many of a record's messages a restarted sequencer has sent before."""
        source = f"{record.topic}/{record.partition}"
        last_offset, latest_at = shard.sources.get(source, (-1, 0))
        # A repeat cannot be newer than all that was seen.
        ends = (record.offsets[0], record.sent_at), (record.offsets[-1], record.latest_at)
        if any(offset <= last_offset and time > latest_at for offset, time in ends):
            _log.warning("%s has new messages at old offsets: it was created anew", source)
            last_offset = -1
        shard.sources[source] = (
            max(last_offset, record.offsets[-1]),
            max(latest_at, record.latest_at),
        )
        seen = bisect_right(record.offsets, last_offset)
        self._metrics.repeats.inc(seen)
        return seen

    def _copy(self, record: Copy) -> Iterator[Output]:
        shard = self._shard(record, record.shard)
        # Any other is a repeat, or follows a failed send and will come again in its turn.
        if record.version == shard.version:
            yield from (out for out in self._apply(shard, record) if not isinstance(out, Refusal))

    def _apply(
        self, shard: Shard, record: Intake | Copy
    ) -> Iterator[Answer | Ending | QueryStatus | Refusal]:
        messages = record.messages
        size = len(messages) if record.is_packed else 1
        for start in range(0, len(messages), size):
            for outcome in shard.step(messages[start : start + size], record.is_captured):
                if isinstance(outcome, Refusal):
                    yield Refusal(start + outcome.message, outcome.error)
                elif isinstance(outcome, Ending | QueryStatus):
                    yield outcome
                else:
                    yield Answer(outcome, record.sent_at, shard.is_ranked(outcome.query))

    def _shard(self, record: Intake | Copy, number: int) -> Shard:
        name = f"{record.graph}/{number}"
        if name not in self.shards:
            self.shards[name] = Shard(record.graph, number, record.shards, self._metrics)
        if record.shards != self.shards[name].count:
            _warn_once_of_shards(record.graph, self.shards[name].count)
        self._changed.add(name)
        self._unfinished.add(name)
        return self.shards[name]


@cache
def _warn_once_of_shards(graph: str, count: int) -> None:
    _log.warning(
        "%s keeps the %d shards of its first message, whatever --shards says", quoted(graph), count
    )
