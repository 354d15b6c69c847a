"""Extends a changed node or edge to matches, depth first, with a frame for each link.

The next link is chosen as it goes: one whose ends are both bound, or else the one at the node with
the fewest neighbours. So there is no plan to go stale. A test runs once its elements are bound.

A match with several changed elements is found only from the first of them.
"""

from stream_gpm.jit import Record, helper
from stream_gpm.matching import interpreter
from stream_gpm.matching.joins import key_table
from stream_gpm.matching.joins.key_table import NODE
from stream_gpm.matching.joins.state import Join
from stream_gpm.storage import edge_table, rows
from stream_gpm.storage.adjacency import INCOMING
from stream_gpm.storage.edge_listing import row_named

_STEPS_OF_AN_EDGE, _STEPS_OF_A_FRAME = 4, 10


@helper
def ways_of(join: Join, key: Record) -> int:
    """In which a match can have it: an edge can be any link, either way round."""
    return 1 if key.tag == NODE else 2 * (len(join.shape.elements) - join.shape.nodes)


@helper
def start(join: Join, key: Record, way: int) -> None:
    graph, progress = join.graph, join.space.progress[0]
    element = key.dst if key.tag == NODE else join.shape.nodes + (way >> 1)
    progress.unchanged = progress.changed_elements & (1 << element) - 1
    if key.tag == NODE:
        if graph.exists[key.src] and _bind_node(join, element, key.src, 0):
            _descend(join, 1 << element)
        return
    link = join.shape.elements[element]
    first, second = (key.dst, key.src) if way & 1 else (key.src, key.dst)
    if not has_type(join, link, key.tag) or (way & 1 and (link.is_directed or first == second)):
        return
    row, ends = row_named(graph.edges, graph.table, key), 1 << link.src | 1 << link.dst
    if row == rows.ABSENT or not _bind_node(join, link.src, first, 0):
        return
    if (
        first == second
        if link.src == link.dst
        else _bind_node(join, link.dst, second, 1 << link.src)
    ):
        subject = join.space.subjects[element]
        subject.src, subject.dst, subject.tag = key.src, key.dst, key.tag
        if _bind_edge(join, element, row, ends):
            _descend(join, ends | 1 << element)


@helper
def advance(join: Join) -> None:
    """Bind the deepest frame's next edge and go deeper, or else go back."""
    progress = join.space.progress[0]
    frame = join.space.frames[progress.depth - 1]
    ends = frame.bound | 1 << frame.other
    while frame.row or _next_neighbour(join, frame):
        row = frame.row
        frame.row = join.graph.table.rows[row].next
        frame.row *= frame.row != frame.first_row
        if _bind_edge(join, frame.link, row, ends):
            _descend(join, ends | 1 << frame.link)
            return
    progress.depth -= 1


@helper
def has_type(join: Join, link: Record, tag: int) -> bool:
    fits = link.types == 0
    for place in range(link.first_type, link.first_type + link.types):
        fits |= join.shape.code.numbers[place] == tag >> 1
    return bool(fits)


@helper
def _descend(join: Join, bound: int) -> None:
    progress, edges, subjects = join.space.progress[0], join.graph.edges, join.space.subjects
    frame, least = join.space.frames[progress.depth], -1
    for element in range(join.shape.nodes, len(join.shape.elements)):
        link = join.shape.elements[element]
        if bound >> element & 1 or not (bound >> link.src | bound >> link.dst) & 1:
            continue
        is_forward = bound >> link.src & 1
        own, other = (link.src, link.dst) if is_forward else (link.dst, link.src)
        cost = 0 if bound >> other & 1 else 1 + edges.heads[subjects[own].row].size
        if least < 0 or cost < least:
            least, frame.link, frame.is_forward = cost, element, is_forward
            frame.node, frame.other = subjects[own].row, other
    if least < 0:
        progress.is_pending = True
        return
    frame.step, frame.end = 0, edges.heads[frame.node].span
    if least == 0:
        near = rows.slots_near(edges, frame.node, subjects[frame.other].row)
        frame.step, frame.end = near.start, near.stop
    frame.bound, frame.row = bound, 0
    progress.depth += 1
    progress.steps += _STEPS_OF_A_FRAME + least


@helper
def _next_neighbour(join: Join, frame: Record) -> bool:
    """Bind it, and give the frame the first of the edges that lead there."""
    edges, link, subjects = join.graph.edges, join.shape.elements[frame.link], join.space.subjects
    target = subjects[frame.other].row if frame.bound >> frame.other & 1 else 0
    while frame.step < frame.end:
        half = edges.slots[rows.slot_at(edges, frame.node, frame.step)]
        frame.step += 1
        if target and half.item == 0:
            break
        if half.item == 0 or (target and half.item != target) or not has_type(join, link, half.tag):
            continue
        is_incoming = half.tag & INCOMING
        # A loop has both of its halves here, and matches once.
        if is_incoming == frame.is_forward and (link.is_directed or half.item == frame.node):
            continue
        if target or _bind_node(join, frame.other, half.item, frame.bound):
            edge = subjects[frame.link]
            edge.src, edge.dst = (half.item, frame.node) if is_incoming else (frame.node, half.item)
            edge.tag = half.tag & ~INCOMING
            frame.row = edge_table.first_of(join.graph.table, edge.src, edge.dst, edge.tag)
            frame.first_row = frame.row
            return True
    return False


@helper
def _bind_node(join: Join, element: int, node: int, bound: int) -> bool:
    subject, demand = join.space.subjects[element], join.store.demand
    subject.src = subject.dst = subject.tag = 0
    subject.row = node
    is_demanded = join.shape.elements[element].is_demanded
    if is_demanded and not demand[key_table.slot_of(demand, node, element, NODE, 0)].value:
        return False
    return _passes(join, element, bound) and not _is_barred(join, element, node, element, NODE, 0)


@helper
def _bind_edge(join: Join, element: int, row: int, bound: int) -> bool:
    """Its subject has the ends and the tag already."""
    subjects, rivals = join.space.subjects, join.shape.elements[element].rivals & bound
    edge = subjects[element]
    edge.row = row
    join.space.progress[0].steps += _STEPS_OF_AN_EDGE
    for other in range(join.shape.nodes, len(join.shape.elements)):
        if rivals >> other & 1 and interpreter.is_same(edge, subjects[other]):
            return False
    if not _passes(join, element, bound):
        return False
    edge.edge = row if join.graph.table.ids[row] else 0
    return not _is_barred(join, element, edge.src, edge.dst, edge.tag, edge.edge)


@helper
def _passes(join: Join, element: int, bound: int) -> bool:
    """The tests that wait for this element alone. One that is undecided is left to Python."""
    progress, bit = join.space.progress[0], 1 << element
    progress.undecided &= ~bit
    for test in join.shape.tests:
        if test.needs & ~bound == bit:
            code, subjects = join.shape.code, join.space.subjects
            verdict = interpreter.verdict(join.graph, code, subjects, test.start, test.stop)
            if verdict == interpreter.FAILS:
                return False
            progress.undecided |= bit * (verdict == interpreter.UNDECIDED)
    return True


@helper
def _is_barred(join: Join, element: int, src: int, dst: int, tag: int, edge: int) -> bool:
    progress = join.space.progress[0]
    if not progress.unchanged >> element & 1:
        return False
    changed = join.space.changed[: progress.changed]
    return bool(changed[key_table.slot_of(changed, src, dst, tag, edge)].value)
