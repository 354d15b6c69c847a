"""The state of one search."""

from typing import NamedTuple

import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array, record_type
from stream_gpm.matching.embedding.orders import MOST_COUNTED
from stream_gpm.matching.embedding.probability_bounds import Bounds
from stream_gpm.matching.scratch import Scratch

MOST_FOUND = 2**61
STEPS_OF_A_ROW, STEPS_OF_A_PROBE = 20, 2  # a row is seldom in the cache
TAKEN = 1 << MOST_COUNTED  # in a place's mark; the bits below say which counted roles it suits
IN_ROW = TAKEN << 1
MARKS_A_PROBE = 8  # a probe branches unpredictably, and marking does not
_LEVEL = record_type(place=np.int64, tried=np.int64, choices=np.int64, cost=np.int64)
TALLY = record_type(
    found=np.int64,
    steps=np.int64,
    most_found=np.int64,
    most_steps=np.int64,
    paused=np.int64,  # 1 more than the depth at which a slice ended; 0 between starts
    slice_end=np.int64,
    earlier_found=np.int64,  # before the start at hand
    earlier_steps=np.int64,
)


class Walk(NamedTuple):
    levels: Array  # by depth
    choices: Array  # [depth, number]; unsigned, so that an index needs no test
    marks: Array  # by place; zeros between searches
    marked: Array  # how many places have each mark
    found: Array  # a row of nodes for each embedding; none if they are only counted
    tally: Array
    bounds: Bounds


def empty_walk(scratch: Scratch, roles: int, places: int, most_listed: int, bounds: Bounds) -> Walk:
    """The small arrays are padded, or two threads could write to one line of the cache."""
    return Walk(
        scratch.array("search levels", _LEVEL, limits.ROLES),
        scratch.array("choices", np.uint32, roles * places).reshape(roles, places),
        scratch.array("marks", np.uint8, places),
        scratch.array("marked", np.int64, 5 * TAKEN)[2 * TAKEN : 3 * TAKEN],
        scratch.array("embeddings", np.int32, most_listed * roles).reshape(most_listed, roles),
        scratch.array("tally", TALLY, 5)[2:3],
        bounds,
    )
