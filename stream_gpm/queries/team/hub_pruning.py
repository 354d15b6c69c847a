"""A hub is *crowded* if it and its neighbours alone overfill some role.

Simulations grow with the ball, so no ball that holds a crowded hub's neighbourhood has a team. Such
balls are *excused*: they are not visited, and the search for the balls that a change affects stops
at the hub. The hub's own ball keeps a small witness, so that checking it does not cost its degree.
"""

from stream_gpm.jit import helper
from stream_gpm.matching.density import UNBOUNDED
from stream_gpm.queries.team.ball_extraction import find_around
from stream_gpm.queries.team.schedule import is_hub, settle, touch
from stream_gpm.queries.team.state import State
from stream_gpm.queries.team.verdicts import EXCUSED, NOTHING, TOO_MANY, UNKNOWN


@helper
def follow_verdict(state: State, hub: int) -> None:
    """Excuse the balls around a hub or take that back, once its innermost ball is known."""
    region, centre = state.region, state.region.centres[hub]
    is_crowded = region.balls[hub, 0].verdict == TOO_MANY and (centre.crowded or is_hub(state, hub))
    if is_crowded == centre.crowded:
        return
    centre.crowded = False  # or the search would stop at it
    for index in range(find_around(state, hub, region.radius - 1, 0)):
        place = state.space.trail[index]
        for radius in range(max(state.space.depths[index], 1), region.radius):
            ball = region.balls[place, radius]
            ball.verdict, ball.kept = EXCUSED if is_crowded else UNKNOWN, NOTHING
        if not is_crowded:  # its bound has not been kept up
            region.centres[place].bound = UNBOUNDED
        touch(state, place)
    centre.crowded = is_crowded
    settle(state)
