"""Extends a changed node or edge to matches, depth first, with a frame for each edge.

The next link is chosen as it goes, so there is no plan to go stale. A test runs once its elements
are bound. A match with several changed elements is found only from the first of them.
"""

from stream_gpm.jit import Record, helper
from stream_gpm.matching.joins import binding, trails
from stream_gpm.matching.joins.key_table import NODE
from stream_gpm.matching.joins.state import Join
from stream_gpm.storage import rows
from stream_gpm.storage.edge_listing import row_named


@helper
def ways_of(join: Join, key: Record) -> int:
    """In which a match can have it: an edge can be in any link, either way round."""
    return 1 if key.tag == NODE else 2 * (len(join.shape.elements) - join.shape.nodes)


@helper
def start(join: Join, key: Record, way: int) -> None:
    graph, progress = join.graph, join.space.progress[0]
    element = key.dst if key.tag == NODE else join.shape.nodes + (way >> 1)
    link, progress.unchanged = (
        join.shape.elements[element],
        progress.changed_elements & (1 << element) - 1,
    )
    if key.tag == NODE:
        if graph.exists[key.src] and link.is_trail:
            trails.start_inside(join, element, key.src)
        elif graph.exists[key.src] and binding.bind_node(join, element, key.src, 0):
            binding.descend(join, 1 << element)
        return
    first, second = (key.dst, key.src) if way & 1 ^ link.is_against else (key.src, key.dst)
    if not binding.has_type(join, link, key.tag) or (
        way & 1 and (link.is_directed or first == second)
    ):
        return
    edge = join.space.edges[0]
    edge.src, edge.dst, edge.tag = key.src, key.dst, key.tag
    edge.row = row_named(graph.edges, graph.table, key)
    if edge.row == rows.ABSENT:
        return
    if link.is_trail:
        trails.start_at_edge(join, element, first, second)
    elif binding.bind_node(join, link.src, first, 0) and (
        first == second
        if link.src == link.dst
        else binding.bind_node(join, link.dst, second, 1 << link.src)
    ):
        _bind_edge(join, binding.push(join, element, first, 1, 1 << link.src))


@helper
def advance(join: Join) -> None:
    """Bind the deepest frame's next edge and go deeper, or else go back."""
    progress = join.space.progress[0]
    frame, edge = join.space.frames[progress.depth - 1], join.space.edges[progress.depth - 1]
    if join.shape.elements[frame.link].is_trail:
        trails.advance(join, frame, edge)
        return
    while frame.row or _next_neighbour(join, frame, edge):
        binding.take_row(join, frame, edge)
        if _bind_edge(join, frame):
            return
    progress.depth -= 1


@helper
def _next_neighbour(join: Join, frame: Record, edge: Record) -> bool:
    while True:
        node = binding.next_neighbour(join, frame, edge)
        if node == 0:
            return False
        if frame.target or binding.bind_node(join, frame.other, node, frame.bound):
            binding.open_ring(join, frame, edge)
            return True


@helper
def _bind_edge(join: Join, frame: Record) -> bool:
    """The deepest frame's, and go deeper if it passes."""
    space, progress, ends = join.space, join.space.progress[0], frame.bound | 1 << frame.other
    if not binding.is_free(join, progress.unchanged >> frame.link & 1):
        return False
    space.subjects[frame.link], frame.has_edge = space.edges[progress.depth - 1], True
    if not binding.passes(join, frame.link, ends):
        return False
    binding.descend(join, ends | 1 << frame.link)
    return True
