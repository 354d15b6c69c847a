"""Spreads a long search over several cores. Its starts are dealt out in *shares*.

Each share does one slice in a round, and their number is fixed. So the matches, their order and the
steps are the same on any machine.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from stream_gpm.cores import map_at_once, usable_cores
from stream_gpm.jit import Array
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.embedding.walk import Walk

SHARES = 4
Search: TypeAlias = Callable[[Walk, Array, int], int]  # one slice, from so many starts on


@dataclass
class _Share:
    walk: Walk
    starts: Array
    done: int = 0


def finish(search: Search, walks: list[Walk], starts: Array, budget: Budget) -> tuple[int, int]:
    """The first walk has paused in the first start. Returns the matches and the steps of all."""
    shares = [_Share(walk, starts[number::SHARES].copy()) for number, walk in enumerate(walks)]
    _, _, most_found, most_steps, *_ = walks[0].tally.item()
    cores = min(usable_cores(), SHARES)

    def work(own: list[_Share]) -> None:
        for share in own:
            share.walk.tally["slice_end"] = share.walk.tally["steps"] + budget.slice
            share.done = search(share.walk, share.starts, share.done)

    while True:
        found, steps = (sum(walk.tally.item()[field] for walk in walks) for field in (0, 1))
        shares = [share for share in shares if share.done < len(share.starts)]
        if not shares or found > most_found or steps > most_steps:
            break
        budget.check(0)
        map_at_once(work, [shares[core::cores] for core in range(min(cores, len(shares)))])
    for share in shares:  # past a limit it only goes back, which leaves its marks cleared
        share.walk.tally["most_steps"], share.walk.tally["slice_end"] = -1, sys.maxsize
        search(share.walk, share.starts, share.done)
    return found, steps
