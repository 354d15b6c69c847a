"""A graph's clock: the latest `ts` seen.

A `ts` that is more than `max_jump` ahead of it may be a typo, so it only becomes the *witness*. The
clock follows if the very next `ts` is another one that far ahead.
"""

from math import inf, isnan, nan

import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array, Record, helper, kernel, record_type
from stream_gpm.storage.adjacency import ADD_EDGE

CLOCK = record_type(
    seconds=np.float64,  # of the window
    max_jump=np.float64,
    now=np.float64,
    witness=np.float64,
    late=np.int64,
    ahead=np.int64,
)


def unwindowed(now: float = -inf, witness: float = nan) -> Array:
    return np.array([(inf, limits.LEAST_DEFAULT_JUMP, now, witness, 0, 0)], CLOCK)


def time_of(clock: Array) -> float | None:
    now: float = clock.item()[2]
    return now if now > -inf else None


def has_seen_a_time(clock: Array) -> bool:
    return time_of(clock) is not None or not isnan(clock.item()[3])


def move(clock: Array, now: float) -> None:
    """By the user's word, which needs no witness."""
    clock["now"], clock["witness"] = now, nan


@kernel
def observe_all(clock: Array, updates: Array, values: Array) -> None:
    for index in range(len(values)):
        if updates[index].kind == ADD_EDGE and not isnan(values[index, 0]):
            observe(clock[0], values[index, 0])


@kernel
def observe_sorted(clock: Array, times: Array) -> None:
    """In order of time, typos would follow each other; so here a witness has to be near."""
    for ts in times:
        if ts - clock[0].witness > clock[0].max_jump and clock[0].now > -inf:
            clock[0].witness = nan
        observe(clock[0], ts)


@helper
def observe(clock: Record, ts: float) -> None:
    if ts - clock.now > clock.max_jump and not isnan(clock.witness) and ts != clock.witness:
        clock.now, ts = min(ts, clock.witness), max(ts, clock.witness)
    if ts - clock.now > clock.max_jump:
        clock.witness = ts
        clock.ahead += clock.now > -inf
    else:
        clock.now, clock.witness = max(clock.now, ts), nan
