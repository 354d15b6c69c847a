"""What a server knows about queries that the log does not tell. It is kept in the table.

    note/stop/<digest>   the server suspended a query at a version, for a cause outside the log
    note/mark/<digest>   a query is at long work on a version; if it is found, that never ended

A note is written before anything that depends on it is sent, and a replay obeys the stops. So a
version has one answer, although a clock or a crash decided it.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import msgspec

from stream_gpm.server.runtime.checkpoints import Table
from stream_gpm.server.runtime.chunks import digest_of

PREFIX = b"note/"
Write: TypeAlias = Callable[[Mapping[bytes, bytes | None]], None]  # returns once they are safe


class Task(NamedTuple):
    """One query's work on one version."""

    query: str
    version: int
    is_rebuilding: bool = False  # from a checkpoint at that version, which has the last result


class Stop(msgspec.Struct, tag="stop", frozen=True):
    shard: str
    task: Task
    reason: str
    # Subscribers hear of it with the first log record from this position on, since an earlier
    # process may have answered the versions before.
    notice_from: int


class Mark(msgspec.Struct, tag="mark", frozen=True):
    shard: str
    task: Task
    crashes: int  # if the process ends now
    is_unanswered: bool  # no process has sent this task's result


class Notes:
    """Those of one shard."""

    def __init__(self, shard: str, write: Write, found: Sequence[Stop | Mark] = ()) -> None:
        self.shard = shard
        self.stops: dict[Task, Stop] = {}
        self.marks = {note.task: note for note in found if isinstance(note, Mark)}
        self.last_stopped = 0  # a version
        self._stopped: dict[int, list[Task]] = {}
        self._write = write
        for note in found:
            if isinstance(note, Stop):
                self._keep(note)

    def stopped_at(self, version: int) -> Sequence[Task]:
        return self._stopped.get(version, ())

    def stop(self, task: Task, reason: str, notice_from: int) -> Stop:
        self._keep(stop := Stop(self.shard, task, reason, notice_from))
        self._write({_key(stop): msgspec.msgpack.encode(stop)})
        return stop

    def mark(self, task: Task, crashes: int, is_unanswered: bool) -> None:
        self.marks[task] = mark = Mark(self.shard, task, crashes, is_unanswered)
        self._write({_key(mark): msgspec.msgpack.encode(mark)})

    def unmark(self, tasks: Iterable[Task]) -> None:
        if keys := [_key(self.marks.pop(task)) for task in list(tasks)]:
            self._write(dict.fromkeys(keys))

    def _keep(self, stop: Stop) -> None:
        self.stops[stop.task] = stop
        self._stopped.setdefault(stop.task.version, []).append(stop.task)
        self.last_stopped = max(self.last_stopped, stop.task.version)


def read_notes(table: Table) -> set[Stop | Mark]:
    stored = filter(None, map(table.get, table.keys(PREFIX)))
    return {msgspec.msgpack.decode(note, type=Stop | Mark) for note in stored}


def _key(note: Stop | Mark) -> bytes:
    digest = digest_of(msgspec.msgpack.encode((note.shard, note.task))).hex().encode()
    return PREFIX + (b"stop/" if isinstance(note, Stop) else b"mark/") + digest
