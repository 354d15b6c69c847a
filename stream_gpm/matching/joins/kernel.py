"""Takes a join through one journal: marks what has changed, lets its matches go, and searches."""

from stream_gpm.jit import Array, bound_kernel, helper
from stream_gpm.matching.joins import (
    binding,
    key_table,
    output,
    row_writer,
    search,
    store,
    threshold,
)
from stream_gpm.matching.joins.key_table import NODE
from stream_gpm.matching.joins.state import (
    DONE,
    NEEDS_CHANGED,
    NEEDS_FRAMES,
    NEEDS_OUTPUT,
    PAUSED,
    Join,
    Matches,
    Workspace,
)
from stream_gpm.storage.adjacency import ADD_EDGE, INCOMING, REMOVE_NODE
from stream_gpm.storage.view import GraphView

# Changes of the join's own, to the node or the group `src` in the element `dst`.
ANCHOR, ASTRAY, DEMAND, RELEASE = range(8, 12)
# How it is called. The last three give no entries, and are DONE if there would be none.
# HOLDING  looks only for a match that has the edge of the one change
# SIFTING  also searches from the change
# PROBING  takes in the changes too, if they are only to the closed groups of a threshold
STARTING, RESUMING, HOLDING, SIFTING, PROBING = range(5)


@bound_kernel
def follow(
    graph: GraphView,
    matches: Matches,
    space: Workspace,
    changes: Array,
    manner: int,
    naming: int,
    most_steps: int,
) -> tuple[int, int, int, int, int]:
    """Returns why it stopped, and this call's entries, bytes, nodes astray and steps."""
    join, progress = Join(graph, matches.shape, matches.store, space), space.progress[0]
    if manner == HOLDING:
        keys, edge = join.store.keys, changes[0]
        is_held = keys[key_table.slot_of(keys, edge.src, edge.dst, edge.tag, edge.edge)].value
        return PAUSED if is_held else DONE, 0, 0, 0, 0
    if naming != join.shape.naming[0]:
        return PAUSED, 0, 0, 0, 0
    output.begin(join)
    progress.is_probing, progress.is_sifting = manner >= SIFTING, manner == SIFTING
    if manner != RESUMING:
        progress.changed = 2 * _mark(join, changes, False) + 1
        if progress.changed > len(space.changed):
            return NEEDS_CHANGED, 0, progress.changed, 0, 0
        _mark(join, changes, True)
        _rewind(join)
    while True:
        status = DONE if progress.is_searching else _let_go(join, most_steps)
        status = status or _search(join, most_steps)
        if status or not progress.is_probing:
            break
        more = progress.withheld
        has_room = not more or (store.has_room(join, more) and store.is_within_budget(join, more))
        status = DONE if has_room and progress.steps <= most_steps else PAUSED
        if status or not more:
            break
        progress.is_probing, progress.steps = False, 0  # for matches that only closed groups have
        _rewind(join)
    row_writer.write_header(join)
    return status, progress.entries, progress.written, progress.astray, progress.steps


@helper
def _rewind(join: Join) -> None:
    progress = join.space.progress[0]
    progress.is_searching = progress.cursor = progress.way = progress.depth = 0
    progress.is_pending = progress.undecided = progress.withheld = progress.shares = 0


@helper
def _mark(join: Join, changes: Array, is_entering: bool) -> int:
    """Count the keys of what has changed, and perhaps enter them in the table."""
    progress, shape, count = join.space.progress[0], join.shape, 0
    changed = join.space.changed[: progress.changed * is_entering]
    progress.changed_elements = 0
    for key in changed:
        key.value = 0
    for change in changes:
        concerned = 0
        for element, own in enumerate(shape.elements):
            if change.kind >= ANCHOR:
                is_concerned = element == change.dst
                if is_concerned and change.kind == ASTRAY:
                    is_concerned = threshold.is_astray(join, change.src)
            elif change.kind <= REMOVE_NODE:
                is_read = change.tag & own.reads != 0 if change.tag else own.reads != 0
                is_any = change.kind == REMOVE_NODE if own.is_trail else change.tag == 0
                is_concerned = (element < shape.nodes or own.is_trail != 0) and (is_read or is_any)
            else:  # one that is INCOMING went with its node
                is_link = element >= shape.nodes and not change.tag & INCOMING
                is_concerned = is_link and binding.has_type(join, own, change.tag)
            concerned |= is_concerned << element
            is_node = is_concerned and not ADD_EDGE <= change.kind < ANCHOR
            if is_node and change.kind == ASTRAY and shape.threshold.key >= 0:
                count += store.mark_members(join, change.src, changed)
                continue
            count += is_node
            if is_node and is_entering:
                key_table.put(changed, change.src, element, NODE, 0, 1)
        progress.changed_elements |= concerned
        if concerned and ADD_EDGE <= change.kind < ANCHOR:
            count += 1
            if is_entering:
                key_table.put(changed, change.src, change.dst, change.tag, change.edge, 1)
        elif is_entering and concerned and change.kind == ASTRAY:
            threshold.flip(join, change.src)
        elif is_entering and change.kind >= DEMAND:
            demand = join.store.demand
            key_table.put(demand, change.src, change.dst, NODE, 0, 1)
            if change.kind == RELEASE:
                key_table.vacate(demand, key_table.slot_of(demand, change.src, change.dst, NODE, 0))
    return count


@helper
def _let_go(join: Join, most_steps: int) -> int:
    progress, keys = join.space.progress[0], join.store.keys
    while progress.cursor < progress.changed and join.store.counts[0].matches:
        key, cell = join.space.changed[progress.cursor], 0
        if key.value:
            cell = keys[key_table.slot_of(keys, key.src, key.dst, key.tag, key.edge)].value
        if progress.is_probing > progress.is_sifting and store.are_withheld(join, cell, most_steps):
            cell = 0
        if progress.steps > most_steps or (cell and progress.is_probing):
            return PAUSED
        if cell and not store.let_go(join, cell):
            return NEEDS_OUTPUT
        progress.cursor += cell == 0
    progress.is_searching, progress.cursor = True, 0
    return DONE


@helper
def _search(join: Join, most_steps: int) -> int:
    progress = join.space.progress[0]
    while progress.cursor < progress.changed:
        key = join.space.changed[progress.cursor]
        if progress.is_pending:
            if progress.is_probing:
                status = PAUSED if progress.is_sifting or not store.would_withhold(join) else DONE
            else:
                status = store.record(join)
            if status:
                return status
            progress.is_pending = False
        elif progress.steps > most_steps:
            return PAUSED
        elif progress.depth + 2 > len(join.space.frames):
            return NEEDS_FRAMES
        elif progress.depth:
            search.advance(join)
        elif key.value and progress.way < search.ways_of(join, key):
            progress.way += 1
            search.start(join, key, progress.way - 1)
        else:
            progress.cursor, progress.way = progress.cursor + 1, 0
    return DONE
