"""Holds a graph's messages back while its engine is behind, so that each record has more of them.

Only a sequencer can pack, because a replay has to take the same steps. Left alone it would keep up
with any stream, in records so small that their refreshes swamp the engine.
"""

import time
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

from aiokafka import ConsumerRecord, TopicPartition
from msgspec import Struct

from stream_gpm.server.runtime.log import RECORD_BYTES, may_have_query_event

_HALF_LIFE_SECONDS = 1.5
_LONGEST_SECONDS = 5.0
_NEGLIGIBLE_SECONDS = 0.01


class Pace(Struct, tag_field="type", tag="pace", frozen=True):
    """A worker asks for this long between two records of a graph on a log partition."""

    partition: int
    seconds: float
    graph: str = ""


class Paces:
    """What has been asked for. It fades unless it is asked for again."""

    def __init__(self) -> None:
        self._asked: dict[str, tuple[float, float]] = {}  # the seconds, and when

    def __bool__(self) -> bool:
        self._asked = {g: asked for g, asked in self._asked.items() if self.seconds(g)}
        return bool(self._asked)

    def seconds(self, graph: str) -> float:
        seconds, since = self._asked.get(graph, (0, 0))
        faded: float = seconds * 0.5 ** ((time.monotonic() - since) / _HALF_LIFE_SECONDS)
        return faded if faded > _NEGLIGIBLE_SECONDS / 10 else 0

    def note(self, pace: Pace) -> None:
        seconds = max(min(pace.seconds, _LONGEST_SECONDS), self.seconds(pace.graph))
        self._asked[pace.graph] = seconds, time.monotonic()

    def ask(self, partition: int, graph: str, behind_for: float) -> Pace | None:
        """For a graph that has had records waiting for this long: a pace, if it would be news."""
        pace = Pace(partition, min(behind_for / 2, _LONGEST_SECONDS), graph)
        if pace.seconds < 1.25 * self.seconds(graph) + _NEGLIGIBLE_SECONDS:
            return None
        self.note(pace)
        return pace


@dataclass
class _Held:
    since: float
    records: dict[TopicPartition, list[ConsumerRecord]] = field(default_factory=dict)
    size: int = 0
    has_query_event: bool = False


class Throttle:
    """Lets a graph's records through once its pace allows, or they fill a log record.

    One that may drop or replace a query does not wait, so that it can cancel that query's work.
    """

    def __init__(self, paces: Paces, graph_of: Callable[[ConsumerRecord], str]) -> None:
        self._paces = paces
        self._graph_of = graph_of
        self._held: dict[str, _Held] = {}

    def __bool__(self) -> bool:
        return bool(self._held)

    def first_offsets(self) -> dict[TopicPartition, int]:
        """Of the records that are held, which must not count as done."""
        held = (item for each in self._held.values() for item in each.records.items())
        return dict(sorted(((tp, records[0].offset) for tp, records in held), reverse=True))

    def forget(self) -> None:
        self._held = {}

    def due(
        self, read: Mapping[TopicPartition, Sequence[ConsumerRecord]]
    ) -> Iterator[Sequence[ConsumerRecord]]:
        """Takes what was read. Each of the lists that it gives is from one partition."""
        if not (self._held or self._paces):
            yield from read.values()
            return
        now = time.monotonic()
        for tp, records in read.items():
            for _, run in groupby(records, attrgetter("key")):
                self._hold(tp, list(run), now)
        for graph, held in list(self._held.items()):
            is_full = held.size > RECORD_BYTES / 2
            if is_full or held.has_query_event or now - held.since >= self._paces.seconds(graph):
                yield from self._held.pop(graph).records.values()

    def _hold(self, tp: TopicPartition, run: list[ConsumerRecord], now: float) -> None:
        graph = self._graph_of(run[0])
        held = self._held.get(graph) or self._held.setdefault(graph, _Held(now))
        if records := held.records.setdefault(tp, []):  # a rebalance brings some again
            run = run[bisect_right(run, records[-1].offset, key=attrgetter("offset")) :]
        records += run
        values = [record.value or b"" for record in run]
        held.size += sum(map(len, values))
        held.has_query_event |= b"[]" in values or may_have_query_event(*values)
