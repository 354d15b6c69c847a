"""What a server can tell without asking the engine: the latest of everything that came out of it.

A follower has no queue of its own. It has a place in each query's recent results. One that falls
out of those goes on from the history on disk or, failing that, from the current answer. So a slow
one costs little memory and no waiting. Changes that a follower has yet to read stay for longer.
"""

import asyncio
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice, takewhile

import msgspec

from stream_gpm.results import Changes, Dropped, News, TopK
from stream_gpm.server.runtime.current_answers import Fold, Name, Void
from stream_gpm.server.runtime.history import Entry, History
from stream_gpm.server.runtime.outputs import (
    Cost,
    Costs,
    GraphStatus,
    Progress,
    QueryStatus,
    Running,
    Status,
)

_RECENT_RESULTS = 256
_RECENT_BYTES = 1 << 20
_UNREAD_BYTES = 32 << 20
_SECONDS_OF_PROGRESS = 3  # after which its worker must be gone
_REMEMBERED_DROPS = 1_000  # so that a repeated result does not bring its query back
_RECENT_REJECTIONS = 50
_EXCERPT_BYTES = 300


class RecentRejection(msgspec.Struct, frozen=True):
    """A rejected message: when, in seconds since 1970; why; and how it began."""

    graph: str
    time: float
    cause: str
    excerpt: str


class Standing:
    """One query."""

    def __init__(self, name: Name) -> None:
        self.name = name
        self.status: QueryStatus | None = None
        self.fold = Fold()
        self._recent: deque[Entry] = deque()
        self._forgotten_up_to = 0
        self._bytes = 0

    @property
    def is_dropped(self) -> bool:
        return isinstance(self.fold.head, Dropped)

    def can_resume(self, version: int) -> bool:
        return version >= self._forgotten_up_to

    def start_over(self) -> None:
        """What led to the fold's answer is unknown."""
        self._recent.clear()
        self._forgotten_up_to, self._bytes = self.fold.version, 0

    def remember(self, entry: Entry, read_up_to: int) -> None:
        """Add the fold's new result, given the slowest follower's version."""
        if not self._recent:
            self._forgotten_up_to = entry.previous
        self._recent.append(entry)
        self._bytes += sum(map(len, entry.parts))
        while self._bytes > _RECENT_BYTES or len(self._recent) > _RECENT_RESULTS:
            is_awaited = read_up_to < self._recent[0].version and isinstance(
                self.fold.head, Changes
            )
            if is_awaited and self._bytes <= _UNREAD_BYTES:
                break
            forgotten = self._recent.popleft()
            self._forgotten_up_to = forgotten.version
            self._bytes -= sum(map(len, forgotten.parts))

    def between(self, _: Name, after: int, up_to: int, since: float = 0) -> list[Entry]:
        """As a `History` gives them."""
        return [e for e in self._recent if after < e.version <= up_to and e.time >= since]

    def newest(self, name: Name, after: int, up_to: int, count: int) -> list[Entry]:
        return list(islice(reversed(self.between(name, after, up_to)), count))

    def after(self, version: int | None, most: int | None) -> list[Entry]:
        """The results after a version, or the whole answer if some of those are forgotten."""
        fold = self.fold
        if version is None or not self.can_resume(version) or most is not None:
            parts = fold.in_parts() if most is None else [fold.whole(most)]
            is_new = fold.head and fold.version != version
            return [Entry(fold.version, fold.version, parts)] if is_new else []
        newer = takewhile(lambda entry: entry.version > version, reversed(self._recent))
        return list(newer)[::-1]


class Follower:
    """One that `takes_gaps` gets what the history has, even if results before that are lost."""

    def __init__(
        self, graph: str | None, query: str | None, history: History | None, takes_gaps: bool
    ) -> None:
        self.has_news = asyncio.Event()
        self.resumes = False  # it has asked for the results after a version
        self._graph = graph
        self._query = query
        self._history = history
        self._takes_gaps = takes_gaps
        self._unread: dict[Standing, int | None] = {}  # the last version read of each, if any

    def follows(self, graph: str, query: str) -> bool:
        return self._graph in (None, graph) and self._query in (None, query)

    def note(self, standing: Standing, read_up_to: int | None) -> int | None:
        """Returns up to where it has really read."""
        self.has_news.set()
        return self._unread.setdefault(standing, read_up_to)

    def read(self, most: int | None = None) -> Iterator[list[Entry]]:
        """The news of each query that has some now. With `most`, see `Fold.whole`."""
        self.has_news.clear()
        for standing in list(self._unread):
            while most is None and (page := self._stored(standing)):
                self._unread[standing] = page[-1].version
                yield page
            yield standing.after(self._unread.pop(standing), most)

    def _stored(self, standing: Standing) -> list[Entry]:
        version = self._unread[standing]
        if not self._history or version is None or standing.can_resume(version):
            return []
        if not self.resumes and isinstance(standing.fold.head, TopK):  # the latest says it all
            return []
        page = self._history.between(standing.name, version, standing.fold.version)
        versions = [version, *(entry.version for entry in page)]
        is_whole = all(entry.previous <= at for entry, at in zip(page, versions, strict=False))
        return page if is_whole or self._takes_gaps else []


class ResultCache:
    """Drops what is not newer than what it has, so it may be told things twice."""

    def __init__(self) -> None:
        self.graphs: dict[str, GraphStatus] = {}
        self.rejections: deque[RecentRejection] = deque(maxlen=_RECENT_REJECTIONS)
        self.followers: set[Follower] = set()
        self.history: History | None = None
        self._standing: dict[Name, Standing] = {}
        self._costs: dict[str, dict[int, list[Cost]]] = {}  # by graph and shard
        self._drops: deque[Name] = deque()
        self._running: dict[Name, tuple[Running, float]] = {}  # each with when it was heard of

    def statuses(self) -> dict[str, GraphStatus]:
        """The graphs with what is running on them, which may be their first message."""
        statuses = {name: status for name, status in self.graphs.items() if not status.is_removed}
        now = time.monotonic()
        for (graph, _), (running, heard_at) in sorted(self._running.items()):
            if now - heard_at < _SECONDS_OF_PROGRESS:
                status = statuses.get(graph) or GraphStatus(graph, 0, 0, 0, 0)
                statuses[graph] = msgspec.structs.replace(
                    status, running=[*status.running, running]
                )
        return statuses

    def status(self, graph: str) -> GraphStatus | None:
        """On a worker, a graph's answers may come before its first status does."""
        if status := self.statuses().get(graph):
            return status
        own = (each for name, each in self._standing.items() if name[0] == graph)
        return GraphStatus(graph, 0, 0, 0, 0) if any(each.fold.has_answer for each in own) else None

    def queries(self, graph: str) -> list[QueryStatus]:
        standing = (found for name, found in sorted(self._standing.items()) if name[0] == graph)
        return [found.status for found in standing if found.status]

    def costs(self, graph: str) -> list[Cost]:
        """Of the standing queries, the dearest first."""
        standing = {status.query for status in self.queries(graph)}
        costs = chain.from_iterable(self._costs.get(graph, {}).values())
        own = (cost for cost in costs if cost.query in standing)
        return sorted(own, key=lambda cost: (-cost.share, -cost.seconds))

    def past(self, name: Name) -> "History | Standing":
        """Where a query's earlier results are."""
        self.recall(name)
        return self.history or self._standing.get(name) or Standing(name)

    def fold(self, name: Name) -> Fold:
        return self._standing[name].fold if name in self._standing else Fold()

    def put_result(self, result: News | Void, is_saved: bool = False, at: float | None = 0) -> None:
        """`at` is the time of its cause; None if other results may have come before it, unseen."""
        name = result.graph, result.query
        standing = self._standing.get(name) or self._standing.setdefault(name, Standing(name))
        before = standing.fold.version
        if not (parts := standing.fold.take(result, is_saved)):
            return
        start = None if at is None and not before else before
        places = [each.note(standing, start) for each in self.followers if each.follows(*name)]
        if at is None or is_saved:
            standing.start_over()
        else:
            entry = Entry(result.version, before, parts, at)
            resumable = (
                place for place in places if place is not None and standing.can_resume(place)
            )
            standing.remember(entry, min(resumable, default=result.version))
            if self.history:
                self.history.add(name, entry)
        if standing.is_dropped:
            self.drop_status(name, result.version)
            self._remember_drop(name)

    def put_status(self, status: Status) -> None:
        if isinstance(status, Progress):
            name = status.graph, status.running.query
            self._running[name] = status.running, time.monotonic()
            if status.has_ended:
                del self._running[name]
            return
        if isinstance(status, Costs):
            self._costs.setdefault(status.graph, {})[status.shard] = status.costs
            return
        if isinstance(status, GraphStatus):
            if status.version >= self.graphs.get(status.graph, status).version:
                self.graphs[status.graph] = status
                if status.is_removed:
                    self._forget_graph(status.graph)
            return
        name = status.graph, status.query
        standing = self._standing.setdefault(name, Standing(name))
        is_over = standing.is_dropped and status.version <= standing.fold.version
        if not is_over and status.version >= (standing.status or status).version:
            standing.status = status

    def drop_status(self, name: Name, version: int) -> None:
        standing = self._standing.get(name)
        if standing and standing.status and standing.status.version <= version:
            standing.status = None

    def put_rejection(self, key: bytes | None, value: bytes, cause: str, time: float) -> None:
        graph, excerpt = (
            text[:_EXCERPT_BYTES].decode(errors="replace") for text in (key or b"default", value)
        )
        self.rejections.appendleft(RecentRejection(graph, time, cause, excerpt))

    @contextmanager
    def follow(
        self, graph: str | None, query: str | None, after: int | None, takes_gaps: bool = False
    ) -> Iterator[Follower]:
        """Starts with the current answers or, given a version, with what came after it."""
        follower = Follower(graph, query, self.history, takes_gaps)
        if graph and query and after is not None:
            follower.resumes = True
            self.recall((graph, query))
        # A graph's status comes only after the results of a whole record.
        latest = {name: status.version for name, status in self.graphs.items()}
        for (owner, _), standing in self._standing.items():
            latest[owner] = max(latest.get(owner, 0), standing.fold.version)
        for name, standing in sorted(self._standing.items()):
            if standing.fold.head and follower.follows(*name):
                if after is not None and after <= latest[name[0]]:
                    follower.note(standing, after)
                elif not standing.is_dropped:
                    follower.note(standing, None)
        self.followers.add(follower)
        try:
            yield follower
        finally:
            self.followers.remove(follower)

    def recall(self, name: Name) -> None:
        """Learn again of a query that ended long ago, or before a restart."""
        version = self.history and name not in self._standing and self.history.last_version(name)
        if version:
            self.put_result(Dropped(*name, version), at=None)

    def _forget_graph(self, graph: str) -> None:
        kept = [rejection for rejection in self.rejections if rejection.graph != graph]
        self.rejections = deque(kept, _RECENT_REJECTIONS)
        self._costs.pop(graph, None)
        for standing in self._standing.values():
            if standing.name[0] == graph and standing.is_dropped:
                standing.start_over()

    def _remember_drop(self, name: Name) -> None:
        self._drops.append(name)
        if len(self._drops) > _REMEMBERED_DROPS:
            oldest = self._standing.get(name := self._drops.popleft())
            if oldest and oldest.is_dropped and not oldest.status:
                del self._standing[name]
