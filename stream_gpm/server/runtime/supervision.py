"""Watches one shard's queries at work, and stops one that must not go on.

It has its say when a query begins, between its slices and when it ends, all on the query's thread.
"""

import logging
import time
from collections.abc import Callable, Container
from dataclasses import dataclass
from math import inf

from stream_gpm.errors import quoted
from stream_gpm.server.runtime.outputs import Cost
from stream_gpm.server.runtime.query_notes import Mark, Notes, Stop, Task

LONG_SECONDS = 1.0  # from which on work is reported, and gives way to the end of its query
MOST_CRASHES = 3
_SECONDS_BETWEEN_LOOKS = 0.1
_MEMORY_OF_AN_ANSWER = 6  # times its bytes as JSON, while it is built and served
_LARGE_ANSWER = 8 << 20
_REMEDY = "to resume it, edit it or put it again"
_log = logging.getLogger(__name__)


class AbandonedError(Exception):
    """The server is stopping, or handing the graph over. The shard is spoilt."""


class StopError(Exception):
    """The query is to be suspended. The arguments are the reason, and perhaps `notice_from`."""


@dataclass
class Policy:
    """What all of a server's supervisors go by."""

    seconds: float = inf  # of processor time, for one query and one message
    memory: float = inf  # bytes, for one query
    abandon_at: float = inf


@dataclass(slots=True)
class Work:
    task: Task
    began_at: float
    old_mark: Mark | None
    answer_bytes: int = 0
    processor_at: float | None = None  # as of the first look
    looked_at: float = 0


class Supervisor:
    """
    Attributes:
        position: Of the log record at hand.
        frontier: The log's end when this process took it over. Before it, results may be out.
        barred: Queries that may do no work before the frontier.
        ended_at: Gives the position of a waiting record that ends a query, from some one on.
    """

    def __init__(self, policy: Policy, notes: Notes) -> None:
        self.work: Work | None = None  # other threads may read it
        self.position = self.frontier = 0
        self.barred: Container[str] = ()
        self.ended_at: Callable[[str, int], int | None] = lambda *_: None
        self.footprint: Callable[[str], int] = lambda _: 0
        self.may_skip: Callable[[str], bool] = lambda _: False
        self.notes = notes
        self.costs: dict[str, Cost] = {}  # other threads may read it
        self._policy = policy
        self._is_past_answers = False  # it has come to where the last process stopped
        self._unweighed: dict[str, float] = {}  # each query's seconds since its memory was measured
        self._answer_bytes: dict[str, int] = {}  # of each query's answer before this work

    def begin(self, task: Task) -> None:
        mark = self.notes.marks.get(task)
        self.work = Work(task, now := time.monotonic(), mark, looked_at=now)
        if stop := self.notes.stops.get(task):
            raise StopError(stop.reason)
        self._is_past_answers |= bool(mark and mark.is_unanswered)
        if task.query in self.barred and (task.is_rebuilding or self.position < self.frontier):
            raise StopError(f"the server was started without it; {_REMEDY}")
        if mark and mark.crashes >= MOST_CRASHES:
            raise StopError(f"the server crashed {mark.crashes} times while it ran; {_REMEDY}")

    def check(self, answer_bytes: int) -> None:
        """See `Budget.check`."""
        now, work = time.monotonic(), self.work
        if now > self._policy.abandon_at:
            if work and work.task in self.notes.marks:  # this is no crash
                self._mark(work, crashes=0)
            raise AbandonedError
        if work:
            # A look writes to disk, so an answer that was large already does not call for one.
            much_more = self._answer_bytes.get(work.task.query, 0) + _LARGE_ANSWER
            has_grown = answer_bytes > max(work.answer_bytes, much_more)
            work.answer_bytes = max(work.answer_bytes, answer_bytes)
            if has_grown or now - work.looked_at > _SECONDS_BETWEEN_LOOKS:
                self._look(work, now)

    def end(self, is_new: bool) -> None:
        """Before the results are sent."""
        work = self.work
        assert work is not None
        query = work.task.query
        seconds = self._unweighed.get(query, 0) + self._charge(work)
        if is_new or seconds > _SECONDS_BETWEEN_LOOKS:
            self._weigh(work)
            self._unweighed.pop(query, None)
        else:
            self._unweighed[query] = seconds
        if work.answer_bytes:
            self._answer_bytes[query] = work.answer_bytes
        if mark := self.notes.marks.get(work.task):
            if work.answer_bytes > _LARGE_ANSWER:  # to build and send it may be what crashes
                self.notes.mark(work.task, mark.crashes, is_unanswered=False)
            else:
                self.notes.unmark([work.task])
        self.work = None

    def stop(self, reason: str, notice_from: int = 0) -> Stop:
        """In place of `end`."""
        work = self.work
        assert work is not None
        self._charge(work)
        if not (stop := self.notes.stops.get(work.task)):
            if not self._is_unanswered(work):
                notice_from = max(notice_from, self.frontier)
            stop = self.notes.stop(work.task, reason, notice_from)
            name = f"{self.notes.shard.rpartition('/')[0]}/{work.task.query}"
            _log.warning("suspending %s at version %d: %s", quoted(name), work.task.version, reason)
        self.work = None
        return stop

    def settle(self, version: int) -> None:
        """All that the messages up to a version caused has been passed on."""
        self.notes.unmark(task for task in self.notes.marks if task.version <= version)

    def forget(self, query: str, is_dropped: bool) -> None:
        self._unweighed.pop(query, None)
        self._answer_bytes.pop(query, None)
        if is_dropped:
            self.costs.pop(query, None)

    def _cost_of(self, work: Work) -> Cost:
        query = work.task.query
        return self.costs.get(query) or self.costs.setdefault(query, Cost(query))

    def _charge(self, work: Work) -> float:
        cost, seconds = self._cost_of(work), time.monotonic() - work.began_at
        cost.seconds += seconds
        cost.refreshes += 1
        return seconds

    def _look(self, work: Work, now: float) -> None:
        if work.processor_at is None:
            work.processor_at = time.thread_time() - min(
                now - work.began_at, _SECONDS_BETWEEN_LOOKS
            )
            self._mark(work, crashes=1)
        query, most = work.task.query, self._policy.seconds
        if time.thread_time() - work.processor_at > most:
            raise StopError(
                f"one message took it more than {most:g} s, the server's --query-seconds; {_REMEDY}"
            )
        # An earlier process may have finished this work before it took the records after it.
        since = 0 if self._is_past_answers else self.frontier
        is_long = now - work.began_at > LONG_SECONDS
        if is_long and (position := self.ended_at(query, since)) is not None:
            # Nobody misses the results of a query that may skip them.
            notice_from = position + 1 if self.may_skip(query) else 0
            raise StopError(
                "it was cancelled, as a later message drops or replaces it", notice_from
            )
        self._weigh(work)
        work.looked_at = time.monotonic()

    def _weigh(self, work: Work) -> None:
        most = self._policy.memory
        self._cost_of(work).bytes = size = self.footprint(work.task.query)
        if size + _MEMORY_OF_AN_ANSWER * work.answer_bytes > most:
            raise StopError(
                f"it needs more than {most / 2**20:,.0f} MB, the server's --query-memory; {_REMEDY}"
            )

    def _mark(self, work: Work, crashes: int) -> None:
        crashes += work.old_mark.crashes if work.old_mark else 0
        self.notes.mark(work.task, crashes, self._is_unanswered(work))

    def _is_unanswered(self, work: Work) -> bool:
        if work.task.is_rebuilding:
            return False
        return self.position >= self.frontier or bool(work.old_mark and work.old_mark.is_unanswered)


def reason_for(error: Exception) -> tuple[str, int]:
    """Why a query is suspended after an error, and from when on that may be said."""
    if isinstance(error, StopError):
        return error.args[0], error.args[1] if len(error.args) > 1 else 0
    if isinstance(error, MemoryError):
        return f"the server ran out of memory for it; {_REMEDY}", 0
    # Our fault, but the log would bring it back at every start.
    _log.error("a query failed", exc_info=error)
    return f"it failed with {error!r}, which the server's log has in full; {_REMEDY}", 0
