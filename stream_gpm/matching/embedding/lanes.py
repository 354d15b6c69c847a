"""Spreads a long search over several cores. Its starts are dealt out to *lanes*.

All lanes do one slice in each round, and their number is fixed. So the matches, their order and the
steps are the same on any machine.
"""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeAlias

from stream_gpm.jit import Array
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.embedding.walk import Walk

LANES = 4
Search: TypeAlias = Callable[[Walk, Array, int], int]  # one slice, from so many starts on


@dataclass
class _Lane:
    walk: Walk
    starts: Array
    done: int = 0


def finish(search: Search, walks: list[Walk], starts: Array, budget: Budget) -> tuple[int, int]:
    """The first walk has paused in the first start. Returns the matches and the steps of all."""
    lanes = [_Lane(walk, starts[number::LANES].copy()) for number, walk in enumerate(walks)]
    _, _, most_found, most_steps, *_ = walks[0].tally.item()
    cores = min(os.cpu_count() or 1, LANES)

    def work(own: list[_Lane]) -> None:
        for lane in own:
            lane.walk.tally["slice_end"] = lane.walk.tally["steps"] + budget.slice
            lane.done = search(lane.walk, lane.starts, lane.done)

    with ThreadPoolExecutor(cores) as threads:
        while True:
            found, steps = (sum(walk.tally.item()[field] for walk in walks) for field in (0, 1))
            lanes = [lane for lane in lanes if lane.done < len(lane.starts)]
            if not lanes or found > most_found or steps > most_steps:
                break
            budget.check(0)
            others = threads.map(work, [lanes[core::cores] for core in range(1, cores)])
            work(lanes[::cores])
            list(others)
    for lane in lanes:  # past a limit it only goes back, which leaves its marks cleared
        lane.walk.tally["most_steps"], lane.walk.tally["slice_end"] = -1, sys.maxsize
        search(lane.walk, lane.starts, lane.done)
    return found, steps
