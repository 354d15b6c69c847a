"""What a server can tell without asking the engine: the latest of everything that came out of it.

A follower has no queue of its own. It has a place in each query's short history, and one that
falls out of that goes on from the current answer. So a slow one costs no memory and no waiting.
"""

import asyncio
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from typing import NamedTuple, TypeAlias

import msgspec

from stream_gpm.results import Dropped, Oversized, TopK
from stream_gpm.service.outputs import GraphStatus, QueryStatus

_Name: TypeAlias = tuple[str, str]  # graph and query
_HISTORY_RESULTS = 256
_HISTORY_BYTES = 1 << 20
_REMEMBERED_DROPS = 1_000  # so that a repeated result does not bring its query back
_RECENT_REJECTIONS = 50
_EXCERPT_BYTES = 300


class RecentRejection(msgspec.Struct, frozen=True):
    """A rejected message: when, in seconds since 1970; why; and how it began."""

    graph: str
    time: float
    cause: str
    excerpt: str


class Entry(NamedTuple):
    version: int
    json: bytes


class Standing:
    """One query."""

    def __init__(self) -> None:
        self.status: QueryStatus | None = None
        self.history: deque[Entry] = deque()
        self.is_dropped = False
        self._forgotten_up_to = 0
        self._bytes = 0

    @property
    def version(self) -> int:
        return self.history[-1].version if self.history else 0

    def add(self, entry: Entry) -> None:
        if not self.history:
            self._forgotten_up_to = entry.version - 1
        self.history.append(entry)
        self._bytes += len(entry.json)
        while len(self.history) > (1 if self._bytes > _HISTORY_BYTES else _HISTORY_RESULTS):
            self._forgotten_up_to, json = self.history.popleft()
            self._bytes -= len(json)

    def after(self, version: int) -> list[Entry]:
        """The results after a version, or just the last if some of those are forgotten."""
        if version < self._forgotten_up_to:
            return [self.history[-1]]
        newer = takewhile(lambda entry: entry.version > version, reversed(self.history))
        return list(newer)[::-1]


class Follower:
    def __init__(self, graph: str | None, query: str | None) -> None:
        self.has_news = asyncio.Event()
        self._graph = graph
        self._query = query
        self._unread: dict[Standing, int] = {}  # the last version that was read of each

    def follows(self, graph: str, query: str) -> bool:
        return self._graph in (None, graph) and self._query in (None, query)

    def note(self, standing: Standing, read_up_to: int) -> None:
        self._unread.setdefault(standing, read_up_to)
        self.has_news.set()

    def read(self) -> Iterator[list[Entry]]:
        """The news of each query that has some now."""
        self.has_news.clear()
        for standing in list(self._unread):
            yield standing.after(self._unread.pop(standing))


class Board:
    """Drops what is not newer than what it has, so it may be told things twice."""

    def __init__(self) -> None:
        self.graphs: dict[str, GraphStatus] = {}
        self.rejections: deque[RecentRejection] = deque(maxlen=_RECENT_REJECTIONS)
        self.followers: set[Follower] = set()
        self._standing: dict[_Name, Standing] = {}
        self._drops: deque[_Name] = deque()

    def queries(self, graph: str) -> list[QueryStatus]:
        standing = (found for name, found in sorted(self._standing.items()) if name[0] == graph)
        return [found.status for found in standing if found.status]

    def result(self, graph: str, query: str) -> bytes | None:
        standing = self._standing.get((graph, query))
        if not standing or not standing.history or standing.is_dropped:
            return None
        return standing.history[-1].json

    def put_result(self, result: TopK | Oversized | Dropped) -> None:
        name = result.graph, result.query
        standing = self._standing.setdefault(name, Standing())
        if result.version <= standing.version:
            return
        for follower in self.followers:
            if follower.follows(*name):
                follower.note(standing, standing.version or result.version - 1)
        standing.add(Entry(result.version, msgspec.json.encode(result)))
        standing.is_dropped = isinstance(result, Dropped)
        if standing.is_dropped:
            if standing.status and standing.status.version <= result.version:
                standing.status = None
            self._remember_drop(name)

    def put_status(self, status: GraphStatus | QueryStatus) -> None:
        if isinstance(status, GraphStatus):
            if status.version >= self.graphs.get(status.graph, status).version:
                self.graphs[status.graph] = status
            return
        standing = self._standing.setdefault((status.graph, status.query), Standing())
        is_over = standing.is_dropped and status.version <= standing.version
        if not is_over and status.version >= (standing.status or status).version:
            standing.status = status

    def put_rejection(self, key: bytes | None, value: bytes, cause: str, time: float) -> None:
        graph, excerpt = (
            text[:_EXCERPT_BYTES].decode(errors="replace") for text in (key or b"default", value)
        )
        self.rejections.appendleft(RecentRejection(graph, time, cause, excerpt))

    @contextmanager
    def follow(self, graph: str | None, query: str | None, after: int | None) -> Iterator[Follower]:
        """Starts with the current answers or, given a version, with what came after it."""
        follower = Follower(graph, query)
        for name, standing in sorted(self._standing.items()):
            if standing.history and follower.follows(*name):
                if after is not None and after <= self.graphs.get(name[0], standing).version:
                    follower.note(standing, after)
                elif not standing.is_dropped:
                    follower.note(standing, standing.version - 1)
        self.followers.add(follower)
        try:
            yield follower
        finally:
            self.followers.remove(follower)

    def _remember_drop(self, name: _Name) -> None:
        self._drops.append(name)
        if len(self._drops) > _REMEMBERED_DROPS:
            oldest = self._standing.get(name := self._drops.popleft())
            if oldest and oldest.is_dropped and not oldest.status:
                del self._standing[name]
