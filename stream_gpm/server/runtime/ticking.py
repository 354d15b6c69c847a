"""Moves the clocks of quiet graphs. The time goes through the log, so that a replay agrees."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from math import inf
from typing import NoReturn
from weakref import WeakKeyDictionary

import msgspec

from stream_gpm.events import Tick
from stream_gpm.queries.warnings import about_unit
from stream_gpm.server.runtime.pipeline import Pipeline

_log = logging.getLogger(__name__)


async def tick_forever(
    interval: float,
    at_rest: Callable[[], list[Pipeline]],
    post: Callable[[str, bytes], Awaitable[object]],
) -> NoReturn:
    """A graph is quiet if no message has moved its clock for an interval."""
    clocks: WeakKeyDictionary[Pipeline, float] = WeakKeyDictionary()
    while True:
        await asyncio.sleep(interval)
        now, quiet = round(time.time(), 3), set()
        for pipeline in filter(_depends_on_time, at_rest()):
            clock = pipeline.shard.status().clock or -inf
            if (doubt := about_unit(clock)) and not about_unit(clocks.get(pipeline)):
                _log.warning("graph %r gets no ticks: %s", pipeline.graph, doubt)
            is_quiet = clock <= clocks.get(pipeline, -inf) and clock < now
            clocks[pipeline] = now if is_quiet else clock
            if is_quiet:
                quiet.add(pipeline.graph)
        message = msgspec.json.encode(Tick(now))
        await asyncio.gather(*(post(graph, message) for graph in sorted(quiet)))


def _depends_on_time(pipeline: Pipeline) -> bool:
    core = pipeline.shard.core
    return bool(core.graph.window) or any(query.reads_clock for query in core.queries.values())
