"""The part of a search that binds a link of variable length, with a frame at each of its nodes.

A frame first tries to stop, which makes its node an end of the trail, and then each edge onward.
From a changed edge or node inside a trail, it goes backward to the start and then forward to the
end. The way back bars all that has changed, so the trail is found only from its first change.
"""

from stream_gpm.jit import Record, helper
from stream_gpm.language.statements import path_conditions as steps
from stream_gpm.matching.interpreter import FAILS, UNDECIDED
from stream_gpm.matching.joins import binding
from stream_gpm.matching.joins.binding import GOING, LEAVING, STOPPING
from stream_gpm.matching.joins.key_table import NODE
from stream_gpm.matching.joins.state import EARLIER, INSIDE, LATER, Join


@helper
def start_at_edge(join: Join, element: int, first: int, second: int) -> None:
    """The first frame's edge, from one node to the other."""
    link, heads = join.shape.elements[element], join.graph.edges.heads
    is_ring = link.src == link.dst and link.is_directed
    if is_ring and min(heads[first].size, heads[second].size) < 2:
        return  # each of its nodes has a way in and a way out
    seed = binding.push(join, element, first, 1, 0)
    outcome = _hop(join, seed, 0, second) if link.most else FAILS
    if outcome != FAILS:
        frame = binding.push(join, element, first, 0, 0)
        frame.stage, frame.hops, frame.adjacent, frame.is_undecided = (
            STOPPING,
            1,
            0,
            outcome == UNDECIDED,
        )
        frame.rest, frame.is_inside, frame.is_barring = second, True, True


@helper
def start_inside(join: Join, element: int, node: int) -> None:
    frame = binding.push(join, element, node, 0, 0)
    frame.rest, frame.owes = node, 1
    frame.is_inside = frame.is_barring = True
    if _may_go_on(join, frame):
        binding.aim(join, frame, 0)


@helper
def advance(join: Join, frame: Record, edge: Record) -> None:
    progress, link = join.space.progress[0], join.shape.elements[frame.link]
    if frame.stage == STOPPING:
        frame.stage = LEAVING
        if _stop(join, frame):
            return
    if frame.stage == LEAVING:
        frame.stage, is_barred = GOING, frame.is_inside and frame.is_barring
        if _may_go_on(join, frame) and not (
            is_barred and binding.has_changed(join, frame.node, frame.link, NODE, 0)
        ):
            binding.aim(join, frame, _last_node(join, frame) if frame.hops + 1 == link.most else 0)
    while frame.row or _next_neighbour(join, frame, edge):
        binding.take_row(join, frame, edge)
        outcome = _hop(join, frame, progress.depth - 1, frame.reached)
        if outcome != FAILS:
            deeper = binding.push(join, frame.link, frame.reached, frame.is_forward, frame.bound)
            deeper.stage, deeper.hops, deeper.adjacent = (
                STOPPING,
                frame.hops + 1,
                progress.depth - 2,
            )
            deeper.is_inside, deeper.is_barring = True, frame.is_barring
            deeper.is_undecided = frame.is_undecided or outcome == UNDECIDED
            deeper.rest, deeper.owes = frame.rest, frame.owes
            return
    progress.depth -= 1


@helper
def _last_node(join: Join, frame: Record) -> int:
    """The only node that a trail's last possible edge may lead to, or 0 for any."""
    if frame.bound >> frame.other & 1:
        return int(join.space.subjects[frame.other].row)
    link = join.shape.elements[frame.link]
    return int(frame.rest) if link.src == link.dst else 0


@helper
def _stop(join: Join, frame: Record) -> bool:
    link, subjects = join.shape.elements[frame.link], join.space.subjects
    if frame.hops < link.least and not frame.rest:
        return False
    if frame.bound >> frame.other & 1:
        if subjects[frame.other].row != frame.node:
            return False
    elif not binding.bind_node(join, frame.other, frame.node, frame.bound):
        return False
    ends = frame.bound | 1 << frame.other
    if frame.rest:
        rest = binding.push(join, frame.link, frame.rest, 1, ends)
        rest.stage, rest.is_inside = LEAVING if frame.owes else STOPPING, not frame.owes
        rest.hops, rest.adjacent, rest.is_undecided = frame.hops, 0, frame.is_undecided
        return True
    subjects[frame.link].row = frame.hops
    if not binding.passes(join, frame.link, ends):
        return False
    join.space.progress[0].undecided |= frame.is_undecided << frame.link
    binding.descend(join, ends | 1 << frame.link)
    return True


@helper
def _may_go_on(join: Join, frame: Record) -> bool:
    if frame.hops + frame.owes >= join.shape.elements[frame.link].most:
        return False
    if not frame.is_inside:
        return True
    join.space.subjects[INSIDE].row = frame.node
    outcome = binding.verdict_of(join, 1 << frame.link, 0, steps.NODE)
    frame.is_undecided |= outcome == UNDECIDED
    return outcome != FAILS


@helper
def _next_neighbour(join: Join, frame: Record, edge: Record) -> bool:
    frame.reached = binding.next_neighbour(join, frame, edge)
    if frame.reached:
        binding.open_ring(join, frame, edge)
    return bool(frame.reached)


@helper
def _hop(join: Join, frame: Record, depth: int, reached: int) -> int:
    """The verdict on the deepest frame's edge."""
    subjects, edges, bit = join.space.subjects, join.space.edges, 1 << frame.link
    frame.has_edge, frame.reached, subjects[LATER] = True, reached, edges[depth]
    outcome = binding.verdict_of(join, bit, 0, steps.EDGE)
    if outcome != FAILS and frame.adjacent >= 0:
        subjects[EARLIER if frame.is_forward else LATER] = edges[frame.adjacent]
        subjects[LATER if frame.is_forward else EARLIER] = edges[depth]
        pair = binding.verdict_of(join, bit, 0, steps.PAIR)
        outcome = max(outcome, pair) if pair != FAILS else FAILS
    join.space.progress[0].steps += 2
    return outcome if outcome != FAILS and binding.is_free(join, frame.is_barring) else FAILS
