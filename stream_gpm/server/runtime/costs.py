"""Tells what each graph's dearest queries cost, for as long as that changes."""

import asyncio
from collections.abc import Callable, Iterable
from heapq import nlargest
from typing import NoReturn
from weakref import WeakKeyDictionary

from msgspec.structs import replace

from stream_gpm.server.runtime.outputs import Cost, Costs
from stream_gpm.server.runtime.pipeline import Pipeline

_SECONDS_BETWEEN_REPORTS = 2
_MOST_REPORTED = 200


async def report_costs_forever(
    pipelines: Callable[[], Iterable[Pipeline]], put: Callable[[Costs], None]
) -> NoReturn:
    # The position, each query's seconds, and whether they had grown.
    seen: WeakKeyDictionary[Pipeline, tuple[int, dict[str, float], bool]] = WeakKeyDictionary()
    while True:
        await asyncio.sleep(_SECONDS_BETWEEN_REPORTS)
        for pipeline in pipelines():
            position, before, was_busy = seen.get(pipeline, (-1, {}, False))
            spent = pipeline.shard.supervisor.costs
            if not (spent or before) or (position == pipeline.position and not was_busy):
                continue
            costs = [_with_share(each, before) for each in list(spent.values())]
            now = {each.query: each.seconds for each in costs}
            seen[pipeline] = pipeline.position, now, now != before
            if was_busy or now != before:
                dearest = nlargest(_MOST_REPORTED, costs, lambda each: (each.share, each.seconds))
                put(Costs(pipeline.graph, pipeline.shard.number, dearest))


def _with_share(cost: Cost, before: dict[str, float]) -> Cost:
    grown = max(cost.seconds - before.get(cost.query, 0), 0)
    return replace(cost, share=min(grown / _SECONDS_BETWEEN_REPORTS, 1))
