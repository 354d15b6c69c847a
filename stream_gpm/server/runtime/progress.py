"""Tells which queries are at long work, and for how long: in the log, a metric and a status."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable
from typing import NoReturn

from stream_gpm.errors import quoted
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.outputs import Progress, Running
from stream_gpm.server.runtime.pipeline import Pipeline
from stream_gpm.server.runtime.supervision import LONG_SECONDS

_SECONDS_BETWEEN_REPORTS = 0.5
_SECONDS_BETWEEN_LINES = 10
_log = logging.getLogger(__name__)


def seconds_at_work(pipeline: Pipeline) -> float:
    """Of one query on one message."""
    work = pipeline.shard.supervisor.work
    return time.monotonic() - work.began_at if work else 0


class ProgressReporter:
    def __init__(
        self, pipelines: Iterable[Pipeline], put: Callable[[Progress], None], metrics: Metrics
    ) -> None:
        self._pipelines = pipelines
        self._put = put
        self._metrics = metrics
        self._last: dict[tuple[str, str], Running] = {}

    async def report_forever(self) -> NoReturn:
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_REPORTS)
            self._report()

    def _report(self) -> None:
        before, self._last = self._last, {}
        for pipeline in self._pipelines:
            work, seconds = pipeline.shard.supervisor.work, seconds_at_work(pipeline)
            if work and seconds >= LONG_SECONDS:
                query, version, _ = work.task
                self._last[pipeline.graph, query] = Running(query, version, round(seconds, 1))
        for name in before.keys() - self._last:
            self._metrics.running.remove(*name)
            self._put(Progress(name[0], before[name], has_ended=True))
        for name, running in self._last.items():
            self._metrics.running.labels(*name).set(running.seconds)
            self._put(Progress(name[0], running))
            if name not in before or _lines(before[name]) != _lines(running):
                _log.warning(
                    "%s has been at work on version %d for %.0f s; dropping it cancels that",
                    *(quoted("/".join(name)), running.version, running.seconds),
                )


def _lines(running: Running) -> float:
    return running.seconds // _SECONDS_BETWEEN_LINES
