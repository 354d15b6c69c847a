"""What is known of one ball.

A ball's simulation only grows with the ball. So a verdict of too few members outlasts any removal,
and one of too many any addition, even if nothing else is stored.
"""

import numpy as np

from stream_gpm.jit import Record, helper, record_type

BALL = record_type(
    entry=np.int32,  # its room among the partial matches, or 0
    team=np.int32,  # in the ranking
    level=np.int16,  # its team is no denser than this
    verdict=np.int8,
    kept=np.int8,  # what its entry holds
)

VERDICTS = (
    "unknown",
    "excused",  # a crowded node's neighbours are all in it
    "no_fit",  # no member fits some role
    "no_match",  # its simulation is empty
    "too_few",  # for a role's capacity, or without someone whom teams must include
    "too_many",
    "reserved",  # it has a team, which is not in the ranking
    "ranked",
    "passed",  # its team shares too many members with a better one
)
UNKNOWN, EXCUSED, NO_FIT, NO_MATCH, TOO_FEW, TOO_MANY, RESERVED, RANKED, PASSED = range(9)

# A *witness* is a part of a ball's simulation that overfills a role by itself.
NOTHING, WHOLE, WITNESS = range(3)


@helper
def forget(ball: Record) -> None:
    ball.verdict, ball.kept = UNKNOWN, NOTHING


@helper
def is_short(ball: Record) -> bool:
    """Whether neither it nor any part of it has a team."""
    return bool(NO_FIT <= ball.verdict <= TOO_FEW)
