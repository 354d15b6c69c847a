"""The search: extends a partial embedding in every way, depth first.

A role's *choices* are the places that the index joins to the nodes of all its earlier neighbours.
They are listed as soon as the last of those has a node, so a dead end shows early, and the list
serves every choice that is made in between.
"""

from stream_gpm.jit import Array, fixed_kernel, helper, lowest_bit
from stream_gpm.matching.embedding import counting
from stream_gpm.matching.embedding.choices import list_choices
from stream_gpm.matching.embedding.counting import flip_marks
from stream_gpm.matching.embedding.index import Index, row_of
from stream_gpm.matching.embedding.orders import SearchPlan
from stream_gpm.matching.embedding.probability_bounds import may_rank
from stream_gpm.matching.embedding.walk import MOST_FOUND, STEPS_OF_A_ROW, TAKEN, Walk
from stream_gpm.storage import rows
from stream_gpm.storage.ids import IdTexts, precedes

_BYTES_A_STEP = 8


@fixed_kernel
def search(
    index: Index,
    plan: SearchPlan,
    walk: Walk,
    id_texts: IdTexts,
    starts: Array,
    change: int,
    done: int,
) -> int:
    """Find the embeddings that extend each start: a row of twice its order's number, then places.

    With a `change` of 1 or -1 the starts are facts. Each is added to the index or removed from it
    in turn, so that an embedding with several of them is found once. Returns how many starts are
    done, which is not all if the tally is over a limit or paused, or the index needs room.
    """
    tally = walk.tally[0]
    for position in range(done, len(starts)):
        arc, places = starts[position, 0], starts[position, 1:]
        order = plan.steps[arc >> 1]
        if not tally.paused:
            if _is_known(index, plan, order, places) == (change > 0):
                continue
            tally.earlier_found, tally.earlier_steps = tally.found, tally.steps
            _begin(walk, order, places)
        _extend(index, plan, walk, id_texts, order)
        if tally.paused:
            return position
        alike = plan.alike[arc >> 1]
        _count_copies(walk, tally.found - tally.earlier_found, alike)
        if _is_over(walk):
            return position
        if change and not _change_facts(index, arc, alike, places[0], places[1], change > 0):
            tally.found, tally.steps = tally.earlier_found, tally.earlier_steps
            return position
    return len(starts)


@helper
def _is_over(walk: Walk) -> bool:
    tally = walk.tally[0]
    return bool(tally.found > tally.most_found or tally.steps > tally.most_steps)


@helper
def _is_known(index: Index, plan: SearchPlan, order: Array, places: Array) -> bool:
    """Whether the index has the facts among a start's places."""
    for depth in range(1, len(places)):
        back = order[depth].back
        while back:
            earlier = lowest_bit(back)
            back ^= 1 << earlier
            arc = plan.arc_between[order[depth].column, order[earlier].column]
            if not rows.has_item(index.facts, row_of(index, places[depth], arc), places[earlier]):
                return False
    return True


@helper
def _count_copies(walk: Walk, found: int, alike: int) -> None:
    """Each alike arc has as many embeddings on these two places, and none has two such facts."""
    tally = walk.tally[0]
    while alike and tally.found <= MOST_FOUND:
        alike &= alike - 1
        tally.found += found


@helper
def _change_facts(index: Index, arc: int, alike: int, src: int, dst: int, adds: bool) -> bool:
    """False if room ran out. The start's own fact comes last, so it is then tried again."""
    while alike:
        other = lowest_bit(alike)
        alike ^= 1 << other
        first, second = (dst, src) if other & 1 else (src, dst)
        if not _change_fact(index, other & ~1, first, second, adds):
            return False
    return _change_fact(index, arc, src, dst, adds)


@helper
def _change_fact(index: Index, arc: int, src: int, dst: int, adds: bool) -> bool:
    """False if room ran out. `_is_known` looks at the half that is added last."""
    for row, item in ((row_of(index, src, arc), dst), (row_of(index, dst, arc + 1), src)):
        if not adds:
            rows.discard(index.facts, row, item, 0)
        elif rows.ensure(index.facts, row, item, 0) == rows.ABSENT:
            return False
    return True


@helper
def _begin(walk: Walk, order: Array, start: Array) -> None:
    for depth in range(len(order)):
        walk.levels[depth].choices = depth < len(start)
        walk.choices[depth, 0] = start[depth] if depth < len(start) else 0
    walk.levels[0].tried = 0


@helper
def _extend(index: Index, plan: SearchPlan, walk: Walk, id_texts: IdTexts, order: Array) -> None:
    levels, marks, tally = walk.levels, walk.marks, walk.tally[0]
    depth, tally.paused = max(tally.paused - 1, 0), 0
    while depth >= 0:
        if tally.steps > tally.slice_end:
            tally.paused = depth + 1
            return
        level, step = levels[depth], order[depth]
        if level.tried == level.choices or _is_over(walk):
            depth -= 1
            if depth >= 0:
                marks[levels[depth].place] ^= TAKEN
            continue
        if step.sweeps and counting.sweep(index, plan, walk, order, depth):
            continue
        level.place = walk.choices[depth, level.tried]
        level.tried += 1
        tally.steps += 1
        if marks[level.place] & TAKEN:
            continue
        if step.below | step.above and not _is_first_copy(index, walk, id_texts, order, depth):
            continue
        if len(walk.bounds.best):
            tally.steps += STEPS_OF_A_ROW * (depth > 0)
            if not may_rank(index, plan, walk.bounds, id_texts, levels, order, depth):
                continue
        if step.twins and not _leaves_enough(index, walk, id_texts, depth, step.twins):
            continue
        if step.ready and not _list_ready(index, plan, walk, order, step.ready):
            continue
        if depth + 1 == len(order):
            _record(index, walk, order)
        elif order[depth + 1].counted:
            counting.count(walk, depth + 1, len(order) - depth - 1)
        else:
            marks[level.place] |= TAKEN
            depth += 1
            levels[depth].tried = 0
    for depth in range(len(order)):
        flip_marks(walk, depth, order[depth].counted)


@helper
def _is_first_copy(index: Index, walk: Walk, id_texts: IdTexts, order: Array, depth: int) -> bool:
    step, node = order[depth], index.node_at[walk.levels[depth].place]
    peers = step.below | step.above
    while peers:
        peer = lowest_bit(peers)
        peers ^= 1 << peer
        is_below = _precedes(walk, id_texts, index.node_at[walk.levels[peer].place], node)
        if is_below != (step.below >> peer & 1 != 0):
            return False
    return True


@helper
def _leaves_enough(index: Index, walk: Walk, id_texts: IdTexts, depth: int, twins: int) -> bool:
    """Without this, n leaves that can trade places would try every subset of n nodes."""
    node = index.node_at[walk.levels[depth].place]
    for place in walk.choices[depth, : walk.levels[depth].choices]:
        twins -= _precedes(walk, id_texts, node, index.node_at[place])
        if twins == 0:
            return True
    return False


@helper
def _precedes(walk: Walk, id_texts: IdTexts, first: int, second: int) -> bool:
    walk.tally[0].steps += 1 + id_texts.of_node[first].length // _BYTES_A_STEP
    return precedes(id_texts, first, second)


@helper
def _list_ready(index: Index, plan: SearchPlan, walk: Walk, order: Array, ready: int) -> bool:
    """List some roles' choices, and tell whether each has any."""
    while ready:
        depth = lowest_bit(ready)
        ready ^= 1 << depth
        flip_marks(walk, depth, order[depth].counted)
        list_choices(index, plan, walk, order, depth, order[depth].back)
        flip_marks(walk, depth, order[depth].counted)
        if walk.levels[depth].choices == 0:
            return False
    return True


@helper
def _record(index: Index, walk: Walk, order: Array) -> None:
    tally = walk.tally[0]
    if tally.found < len(walk.found):
        for depth, step in enumerate(order):
            walk.found[tally.found, step.column] = index.node_at[walk.levels[depth].place]
    tally.found += 1
