"""The graphs of one log partition: a pure function of its records and notes, with checkpoints.

Each shard has a pipeline, so one may be far behind the others. A checkpoint has each as far as it
had come, and a replay starts at the first record that one of them lacks.
"""

import zlib
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import NamedTuple

from stream_gpm.errors import InputError, MessageError, ServiceError
from stream_gpm.server.runtime import log, snapshots
from stream_gpm.server.runtime.checkpoints import Bookmark, Checkpoints, Cut, Draft, Table
from stream_gpm.server.runtime.forking import Forked
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.outputs import Output, Rejection
from stream_gpm.server.runtime.pipeline import Pipeline
from stream_gpm.server.runtime.query_notes import Mark, Notes, Stop, Write, read_notes
from stream_gpm.server.runtime.shard import Shard
from stream_gpm.server.runtime.snapshots import Inflow
from stream_gpm.server.runtime.supervision import Policy, Supervisor

_WORTH_FORKING = 4 << 20  # bytes
_LEAST_BYTES_A_SECOND = 5e6


class Place(NamedTuple):
    """Where in a log a partition is."""

    topic: str
    number: int
    partitions: int


class Terms(NamedTuple):
    """On which a partition's queries run."""

    policy: Policy = Policy()
    write: Write = lambda _: None
    barred: Collection[tuple[str, str]] = ()  # graphs and queries to start without
    only: str | None = None  # the one graph to keep, with no query answered


class Partition:
    """Starts from the table's newest whole checkpoint. For one thread, apart from its pipelines."""

    def __init__(
        self,
        place: Place,
        table: Table,
        metrics: Metrics,
        terms: Terms = Terms(),  # noqa: B008
    ) -> None:
        self.place = place
        self.checkpoints = Checkpoints(table)
        self.pipelines: dict[str, Pipeline] = {}
        self.frontier = 0  # see `Supervisor`
        self.passed_over: set[str] = set()  # the graphs besides `Terms.only`
        self._table = table
        self._metrics = metrics
        self._terms = terms
        found: dict[str, list[Stop | Mark]] = {}
        for note in read_notes(table):
            found.setdefault(note.shard, []).append(note)
        self._notes = {name: Notes(name, terms.write, notes) for name, notes in found.items()}
        restored = self.checkpoints.load(
            lambda buffers: snapshots.restore(buffers, metrics, terms.barred, terms.only is None),
            lambda name: self._is_wanted(name.rpartition("/")[0]),
        )
        while restored:
            self._open(*restored.popitem()[1])
        self.bookmark = self._saved()  # of the next record
        if self.bookmark.partitions != place.partitions:
            raise ServiceError(
                f"{place.topic} has {place.partitions} partitions and had "
                f"{self.bookmark.partitions}, which would part graphs from their state; "
                "to change the number, start over under a new --prefix"
            )
        self._cuts: dict[str, Cut] = {}  # for the next draft
        self._cutting: dict[str, Bookmark] = {}  # what each pipeline lacks until its cut is kept

    @property
    def position(self) -> int:
        return self.bookmark.position

    @property
    def saved_position(self) -> int:
        """Of the first record that no checkpoint holds."""
        return self._saved().position

    def follows(self, data: bytes) -> bool:
        """Whether this is the record that was taken last. If not, it is from another log."""
        return zlib.crc32(data) == self.bookmark.last_checksum

    def is_stale(self) -> bool:
        """Whether it has to be loaded anew: someone else has worked on it, or work was dropped."""
        known = {
            n for each in self._notes.values() for n in [*each.stops.values(), *each.marks.values()]
        }
        return (
            self.checkpoints.is_stale()
            or any(pipeline.is_spoilt for pipeline in self.pipelines.values())
            or not known.issuperset(read_notes(self._table))
        )

    def take_over(self, end: int) -> None:
        """Say where the log ends now."""
        self.frontier = end
        for pipeline in self.pipelines.values():
            pipeline.shard.supervisor.frontier = end

    def admit(self, data: bytes) -> Pipeline | Rejection | None:
        """Give the record at `position` to its pipeline, unless that has had it."""
        outcome: Pipeline | Rejection | None = None
        try:
            record = log.decode(data)
        except InputError as error:
            topic, number, _ = self.place
            outcome = Rejection(MessageError(str(error)), None, data, topic, number, self.position)
        else:
            if (pipeline := self._pipeline_of(record)) and pipeline.position <= self.position:
                pipeline.add(self.bookmark, record, data)
                outcome = pipeline
        self.bookmark = Bookmark(self.position + 1, zlib.crc32(data), self.place.partitions)
        return outcome

    def handle(self, data: bytes) -> Iterator[Output]:
        """Admit a record and see it through, on this thread. Take all that this yields."""
        if isinstance(outcome := self.admit(data), Pipeline):
            yield from outcome.handle_next()
        elif outcome:
            yield outcome

    def uncut(self) -> list[Pipeline]:
        """The pipelines with records handled since their last cut, if that has been drafted."""
        return [
            pipeline
            for name, pipeline in self.pipelines.items()
            if pipeline.unsaved and name not in self._cuts and name not in self._cutting
        ]

    def begin_cut(self, pipeline: Pipeline, may_fork: bool = True) -> Cut | Callable[[], Cut]:
        """On the pipeline's thread, between two of its records.

        For a large shard it gives what waits for the cut, while the pipeline goes on. That may
        raise `ForkError`, and the cut then has to be begun again.
        """
        buffers, name = pipeline.snapshot(), pipeline.name
        if pipeline.unsaved:
            self._cutting.setdefault(name, pipeline.unsaved)
        pipeline.unsaved, size = None, sum(map(len, buffers))
        if not may_fork or size < _WORTH_FORKING:
            return self.checkpoints.cut(name, buffers)
        forked = Forked(partial(self.checkpoints.cut, name, buffers))
        return partial(forked.outcome, 60 + size / _LEAST_BYTES_A_SECOND)

    def keep(self, cut: Cut) -> None:
        self._cuts[cut.name] = cut
        self._cutting.pop(cut.name, None)

    def draft(self) -> Draft | None:
        """A checkpoint with the cuts so far, if it would hold more. Commit it before the next."""
        # In this order, because a pipeline's thread moves a record from each to the next.
        lacking = (
            mark
            for name, pipeline in self.pipelines.items()
            for mark in (pipeline.backlog.first, pipeline.unsaved, self._cutting.get(name))
        )
        bookmark = min(filter(None, lacking), key=lambda b: b.position, default=self.bookmark)
        cuts, self._cuts = self._cuts.values(), {}
        return self.checkpoints.draft(bookmark, cuts) if cuts or bookmark != self._saved() else None

    def _saved(self) -> Bookmark:
        latest = self.checkpoints.latest
        return latest.manifest.bookmark if latest else Bookmark(0, 0, self.place.partitions)

    def _is_wanted(self, graph: str) -> bool:
        if self._terms.only not in (None, graph):
            self.passed_over.add(graph)
        return graph not in self.passed_over

    def _pipeline_of(self, record: log.Intake | log.Copy) -> Pipeline | None:
        number, only = record.shard if isinstance(record, log.Copy) else 0, self._terms.only
        if not self._is_wanted(record.graph):
            return None
        if pipeline := self.pipelines.get(f"{record.graph}/{number}"):
            return pipeline
        shard = Shard(record.graph, number, record.shards * (only is None), self._metrics)
        return self._open(shard, Inflow(0, {}, {}, {}))

    def _open(self, shard: Shard, inflow: Inflow) -> Pipeline:
        pipeline, (policy, write, barred, _) = Pipeline(shard, inflow, self._metrics), self._terms
        supervisor = Supervisor(
            policy, self._notes.setdefault(pipeline.name, Notes(pipeline.name, write))
        )
        supervisor.frontier, supervisor.ended_at = self.frontier, pipeline.ended_at
        supervisor.barred = [query for graph, query in barred if graph == pipeline.graph]
        shard.supervise(supervisor)
        self.pipelines[pipeline.name] = pipeline
        return pipeline
