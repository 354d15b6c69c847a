"""The moves of a search: binds one node or edge, and opens the frame of the next link."""

from stream_gpm.jit import Record, helper
from stream_gpm.matching import interpreter
from stream_gpm.matching.joins import key_table
from stream_gpm.matching.joins.key_table import NODE
from stream_gpm.matching.joins.state import Join
from stream_gpm.storage import edge_table, rows
from stream_gpm.storage.adjacency import INCOMING

# The stages of a frame. That of a single edge is always GOING.
STOPPING, LEAVING, GOING = range(3)
_STEPS_OF_AN_EDGE, _STEPS_OF_A_FRAME = 4, 10


@helper
def descend(join: Join, bound: int) -> None:
    """The next link has both ends bound, or else the node with the fewest neighbours."""
    edges, subjects, least, chosen = join.graph.edges, join.space.subjects, -1, 0
    for element in range(join.shape.nodes, len(join.shape.elements)):
        link = join.shape.elements[element]
        if bound >> element & 1 or not (bound >> link.src | bound >> link.dst) & 1:
            continue
        own, other = (link.src, link.dst) if bound >> link.src & 1 else (link.dst, link.src)
        cost = 0 if bound >> other & 1 else 1 + edges.heads[subjects[own].row].size
        cost += link.is_trail << 32
        if least < 0 or cost < least:
            least, chosen = cost, element
    if least < 0:
        join.space.progress[0].is_pending = True
        return
    link = join.shape.elements[chosen]
    is_forward = bound >> link.src & 1
    frame = push(
        join, chosen, subjects[link.src if is_forward else link.dst].row, is_forward, bound
    )
    if link.is_trail:
        frame.stage, frame.is_barring = STOPPING, join.space.progress[0].unchanged >> chosen & 1
    else:
        aim(join, frame, subjects[frame.other].row if least == 0 else 0)


@helper
def push(join: Join, element: int, node: int, is_forward: int, bound: int) -> Record:
    """A frame with no edge to go through yet."""
    progress, link = join.space.progress[0], join.shape.elements[element]
    frame = join.space.frames[progress.depth]
    frame.link, frame.node, frame.is_forward, frame.bound = element, node, is_forward, bound
    frame.other, frame.stage, frame.adjacent = link.dst if is_forward else link.src, GOING, -1
    frame.step = frame.end = frame.row = frame.has_edge = frame.hops = frame.target = 0
    frame.is_inside = frame.is_barring = frame.is_undecided = frame.rest = frame.owes = 0
    progress.depth += 1
    progress.steps += _STEPS_OF_A_FRAME
    return frame


@helper
def aim(join: Join, frame: Record, target: int) -> None:
    """At all of its node's half-edges, or at those that lead to one node."""
    edges = join.graph.edges
    frame.target, frame.step, frame.end = target, 0, edges.heads[frame.node].span
    if target:
        near = rows.slots_near(edges, frame.node, target)
        frame.step, frame.end = near.start, near.stop
    else:
        join.space.progress[0].steps += edges.heads[frame.node].size


@helper
def next_neighbour(join: Join, frame: Record, edge: Record) -> int:
    """Or 0. It gives the edge its ends and its tag."""
    edges, link = join.graph.edges, join.shape.elements[frame.link]
    while frame.step < frame.end:
        half = edges.slots[rows.slot_at(edges, frame.node, frame.step)]
        frame.step += 1
        if frame.target and half.item == 0:
            frame.step = frame.end
        if half.item == 0 or (frame.target and half.item != frame.target):
            continue
        is_incoming = half.tag & INCOMING
        is_backward = is_incoming == frame.is_forward ^ link.is_against
        # A loop has both of its halves here, and matches once.
        if has_type(join, link, half.tag) and not (
            is_backward and (link.is_directed or half.item == frame.node)
        ):
            edge.src, edge.dst = (half.item, frame.node) if is_incoming else (frame.node, half.item)
            edge.tag = half.tag & ~INCOMING
            return int(half.item)
    return 0


@helper
def open_ring(join: Join, frame: Record, edge: Record) -> None:
    """Give the frame the first of the parallel edges."""
    frame.row = frame.first_row = edge_table.first_of(
        join.graph.table, edge.src, edge.dst, edge.tag
    )


@helper
def take_row(join: Join, frame: Record, edge: Record) -> None:
    edge.row, frame.row = frame.row, join.graph.table.rows[frame.row].next
    frame.row *= frame.row != frame.first_row


@helper
def has_type(join: Join, link: Record, tag: int) -> bool:
    fits = link.types == 0
    for place in range(link.first_type, link.first_type + link.types):
        fits |= join.shape.code.numbers[place] == tag >> 1
    return bool(fits)


@helper
def bind_node(join: Join, element: int, node: int, bound: int) -> bool:
    subject, demand = join.space.subjects[element], join.store.demand
    subject.src = subject.dst = subject.tag = 0
    subject.row = node
    is_demanded = join.shape.elements[element].is_demanded
    if is_demanded and not demand[key_table.slot_of(demand, node, element, NODE, 0)].value:
        return False
    is_barring = join.space.progress[0].unchanged >> element & 1
    return passes(join, element, bound) and not (
        is_barring and has_changed(join, node, element, NODE, 0)
    )


@helper
def is_free(join: Join, is_barring: int) -> bool:
    """Whether the deepest frame may have its edge, which no rival link may have too."""
    space, progress = join.space, join.space.progress[0]
    depth = progress.depth - 1
    edge, rivals = space.edges[depth], join.shape.elements[space.frames[depth].link].rivals
    progress.steps += _STEPS_OF_AN_EDGE + depth
    for earlier in range(depth):
        frame = space.frames[earlier]
        if (
            frame.has_edge
            and rivals >> frame.link & 1
            and interpreter.is_same(edge, space.edges[earlier])
        ):
            return False
    edge.edge = edge.row if join.graph.table.ids[edge.row] else 0
    return not (is_barring and has_changed(join, edge.src, edge.dst, edge.tag, edge.edge))


@helper
def passes(join: Join, element: int, bound: int) -> bool:
    """The tests that wait for this element alone. One that is undecided is left to Python."""
    progress, bit = join.space.progress[0], 1 << element
    outcome = verdict_of(join, bit, bound, 0)
    progress.undecided = progress.undecided & ~bit | bit * (outcome == interpreter.UNDECIDED)
    return outcome != interpreter.FAILS


@helper
def verdict_of(join: Join, bit: int, bound: int, step: int) -> int:
    outcome = interpreter.PASSES
    for test in join.shape.tests:
        if test.needs & ~bound == bit and test.step == step:
            code, subjects = join.shape.code, join.space.subjects
            verdict = interpreter.verdict(join.graph, code, subjects, test.start, test.stop)
            if verdict == interpreter.FAILS:
                return verdict
            outcome = max(outcome, verdict)
    return outcome


@helper
def has_changed(join: Join, src: int, dst: int, tag: int, edge: int) -> bool:
    changed = join.space.changed[: join.space.progress[0].changed]
    return bool(changed[key_table.slot_of(changed, src, dst, tag, edge)].value)
