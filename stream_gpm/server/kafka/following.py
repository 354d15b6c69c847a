"""Reads the three topics that have answers as one stream of news.

`changes` forgets its old records, so a reader starts from what `answers` has saved of each query,
and goes on with the changes after that.
"""

import logging
from collections.abc import AsyncIterator, Callable, Iterable
from typing import Any, NamedTuple

import msgspec
from aiokafka import ConsumerRecord

from stream_gpm import results
from stream_gpm.messages import is_msgpack
from stream_gpm.results import Dropped, News
from stream_gpm.server.kafka import topics
from stream_gpm.server.kafka.tail import Tail
from stream_gpm.server.runtime.current_answers import Fold, Name, Void

TOPICS = (topics.RESULTS, topics.ANSWERS, topics.CHANGES)
_log = logging.getLogger(__name__)


class Item(NamedTuple):
    news: News | Void
    is_saved: bool


class Following:
    """`fold_of` gives what is known of a query, or None for one that is of no interest."""

    def __init__(
        self,
        tail: Tail,
        found: dict[str, topics.TopicLayout],
        fold_of: Callable[[Name], Fold | None],
    ) -> None:
        self._tail = tail
        self._answers = found[topics.ANSWERS.suffix].name
        self._changes = found[topics.CHANGES.suffix].name
        self._fold_of = fold_of
        self._is_live = False

    async def backlog(self) -> AsyncIterator[ConsumerRecord]:
        async for record in self._tail.backlog(last=self._changes):
            yield record
        self._is_live = True

    def items_in(self, record: ConsumerRecord) -> Iterable[Item]:
        """One or none. What is known already is not even decoded."""
        (graph, query), is_saved = name_in(record), record.topic == self._answers
        query = query.rpartition("/")[0] if is_saved else query
        if not (fold := self._fold_of((graph, query))):
            return ()
        version = version_in(record) or fold.version + 1
        if is_saved and self._is_live and not fold.has_gap:  # it could overtake some changes
            return ()
        if is_saved and record.value is None:
            is_first = (record.key or b"").endswith(b"/0")
            return [Item(Void(graph, query, version), True)] if is_first else ()
        if version <= fold.version:
            return ()
        if "replaced" in dict(record.headers):
            return [Item(Void(graph, query, version - 1), False)]
        news = news_in(record, (graph, query), version)
        return [Item(news, is_saved)] if news else ()


def name_in(record: ConsumerRecord) -> Name:
    graph, _, query = (record.key or b"").decode(errors="replace").partition("/")
    return graph, query


def news_in(record: ConsumerRecord, name: Name, version: int) -> News | None:
    """A tombstone is the query's end."""
    return Dropped(*name, version) if record.value is None else decoded(record, News)


def version_in(record: ConsumerRecord) -> int | None:
    version = dict(record.headers).get("version") or b""
    return int(version) if version.isdigit() and len(version) < 19 else None


def decoded(record: ConsumerRecord, kind: Any) -> Any:
    """A record's value; None, with a warning, if it is not of that kind."""
    form = msgspec.msgpack if is_msgpack(record.value) else msgspec.json
    try:
        if kind is News:
            return results.decoded(record.value, form)
        return form.decode(record.value, type=kind)
    except (ValueError, msgspec.DecodeError) as error:
        where = f"{record.topic} partition {record.partition} offset {record.offset}"
        _log.warning("skipping %s, which this release cannot read: %s", where, error)
        return None
