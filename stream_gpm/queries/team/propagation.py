"""Takes each change of a journal to the balls that it may affect.

A ball changes when a watched node in it does, when an edge between two of those does, or when one
enters or leaves. For the last, take the first changed edge (u, v) on the path from the centre to
that node: the centre reaches u in the graph as it is now, and has to spare the edge itself and the
way on from v. This is Lemma 4.2 of Li 2018, narrowed to watched nodes.

The graph has taken the whole journal already. Repairs come out right in any order, since roles that
fail for want of a later change are tried again when that is followed.
"""

from stream_gpm.jit import Array, bound_kernel, helper, prefetch
from stream_gpm.matching.density import LEVELS_PER_UNIT, UNBOUNDED
from stream_gpm.queries.team import ball_updates, partial_matches, watched_edges
from stream_gpm.queries.team.ball_extraction import NO, find_around, is_within
from stream_gpm.queries.team.lost_edges import Changes, far_end, link_losses, unlink_losses
from stream_gpm.queries.team.ranking import floor_level
from stream_gpm.queries.team.region import distance
from stream_gpm.queries.team.schedule import every_fragment, settle, touch
from stream_gpm.queries.team.state import State, spend, spent
from stream_gpm.queries.team.verdicts import NO_FIT, UNKNOWN, forget
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import ADD_EDGE, is_edge

UNPREPARED = -1
_FEW_CONTACTS = 64
_LEVELS_OF_AN_EDGE = LEVELS_PER_UNIT // 2  # it adds no more to the density of any team


@bound_kernel
def follow_changes(
    state: State,
    journal: Array,
    newcomers: Array,
    refitted: Array,
    earlier: Array,
    done: int,
    most_steps: int,
) -> tuple[int, int]:
    """Follow the changes, then the nodes. Returns how many are done, and the steps that it took.

    With `done` as UNPREPARED, the survivors and the region have not seen the journal. It is then
    followed only if it is all about edges that leave the survivors and all distances as they are.
    """
    if done == UNPREPARED:
        if not _prepare(state, journal, newcomers):
            return UNPREPARED, 0
        done = 0
    state.space.subgraph.counts[0].steps = 0
    region, changes = state.region, link_losses(state.space.losses, journal, earlier)
    while done < len(journal) + len(newcomers) + len(refitted) and spent(state) <= most_steps:
        index = done - len(journal)
        done += 1
        if index >= 0:
            is_new = index < len(newcomers)
            node = newcomers[index] if is_new else refitted[index - len(newcomers)]
            if distance(region, node) == 0:
                _follow_node(state, region.place[node], is_new, changes.is_single)
        elif is_edge(journal[index]):
            change = journal[index]
            _follow_edge(state, change.src, change.dst, change.kind == ADD_EDGE, changes)
    unlink_losses(state.space.losses, journal)
    settle(state)
    return done, spent(state)


@helper
def _prepare(state: State, journal: Array, no_nodes: Array) -> bool:
    closeness, fit, survivors = state.region.closeness, state.fit, state.survivors
    for change in journal:
        src, dst = change.src, change.dst
        if change.kind < ADD_EDGE or max(src, dst) >= min(len(closeness), len(fit)):
            return False
        if change.kind == ADD_EDGE:
            may_gain = fit[src] != survivors[src] or fit[dst] != survivors[dst]
            if (fit[src] and fit[dst] and may_gain) or abs(closeness[src] - closeness[dst]) > 1:
                return False
        elif survivors[src] and survivors[dst]:
            return False
    return watched_edges.update(state.edges, state.region, journal, no_nodes, 0) == len(journal)


@helper
def _follow_edge(state: State, small: int, large: int, is_new: bool, changes: Changes) -> None:
    edges, region = state.edges, state.region
    if min(distance(region, small), distance(region, large)) >= region.radius:
        return
    if edges.heads[small].size > edges.heads[large].size:
        small, large = large, small
    is_adjacent = rows.has_item(edges, small, large)
    if distance(region, small) == distance(region, large) == 0:
        near, far = region.place[small], region.place[large]
        _follow_inner_edge(state, near, far, is_new, is_adjacent, changes.is_single)
    if is_new == is_adjacent:  # or another change has the last word on the pair
        for node, other in ((small, large), (large, small)):
            way_on = _way_on(state, other, node, changes)
            if way_on < region.radius and region.place[node]:
                _follow_way(state, region.place[node], region.place[other], way_on, is_new, changes)


@helper
def _follow_inner_edge(
    state: State, near: int, far: int, is_new: bool, is_adjacent: bool, is_exact: bool
) -> None:
    region, lost_pairs = state.region, int(is_exact and not is_adjacent)
    count = find_around(state, near, region.radius, 0)
    for index in range(count):
        _expect(state, index, count, near, far)
        centre, is_reached = state.space.trail[index], False
        for radius in range(max(state.space.depths[index], 1), region.radius + 1):
            if is_new:
                is_reached |= ball_updates.gain_edge(state, centre, radius, near, far, is_exact)
            else:
                is_reached |= ball_updates.lose_edge(
                    state, centre, radius, near, far, lost_pairs, is_exact
                )
        if is_reached and is_new:
            _raise_bound(state, centre, region.centres[centre].bound + _LEVELS_OF_AN_EDGE)
        elif is_reached:
            touch(state, centre)


@helper
def _follow_way(
    state: State, near: int, far: int, way_on: int, is_new: bool, changes: Changes
) -> None:
    """Update the balls that reach watched nodes, or did, through `near` and then `far`."""
    region = state.region
    count = find_around(state, near, region.radius - 1 - way_on, far)
    touch(state, near)  # it may have become a hub
    for index in range(count):
        _expect(state, index, count, far, far)
        centre, depth = state.space.trail[index], state.space.depths[index]
        for radius in range(depth + 1 + way_on, region.radius + 1):
            slack = radius - 1 - depth
            if slack > 1 or (slack == 1 and region.centres[far].crowded):
                forget(region.balls[centre, radius - 1])
                _raise_bound(state, centre, UNBOUNDED)
            elif not is_new:
                if ball_updates.lose_nodes(state, centre, radius, far, slack == 1, changes):
                    touch(state, centre)
            elif ball_updates.gain_nodes(state, centre, radius, far, slack == 1, changes.is_single):
                _raise_bound(state, centre, UNBOUNDED if slack else _load(state, centre, far))


@helper
def _follow_node(state: State, place: int, is_new: bool, is_exact: bool) -> None:
    count = find_around(state, place, state.region.radius, 0)
    for index in range(count):
        _expect(state, index, count, place, place)
        centre = state.space.trail[index]
        for radius in range(max(state.space.depths[index], 1), state.region.radius + 1):
            if is_new:
                ball_updates.gain_nodes(state, centre, radius, place, False, is_exact)
            else:
                ball_updates.refit(state, centre, radius, place, is_exact)
        _raise_bound(state, centre, _load(state, centre, place) if is_new else 0)


@helper
def _load(state: State, centre: int, place: int) -> int:
    """A part of the ball with this place is no denser than the rest of it, or than this level."""
    region, contacts, bound = (
        state.region,
        state.region.contacts,
        state.region.centres[centre].bound,
    )
    load = contacts.heads[place].size
    is_waiting = region.balls[centre, region.radius - 1].verdict == UNKNOWN
    if load <= _FEW_CONTACTS and is_waiting and bound < floor_level(state.ranking):
        for slot in rows.slots_of(contacts, place):  # a closer look may spare it a visit
            contact = contacts.slots[slot].item
            if contact and load * LEVELS_PER_UNIT > bound:
                load -= is_within(state, centre, contact, region.radius) == NO
    return int(load * LEVELS_PER_UNIT)


@helper
def _raise_bound(state: State, place: int, level: int) -> None:
    centre = state.region.centres[place]
    centre.bound, centre.surveyed = max(centre.bound, min(level, UNBOUNDED)), False
    if state.region.balls[place, state.region.radius - 1].verdict != NO_FIT:
        centre.code = every_fragment(state)
    touch(state, place)


@helper
def _way_on(state: State, node: int, came_from: int, changes: Changes) -> int:
    """No way from a node to a watched one is shorter, now or before, unless it turns back."""
    edges, region, steps = state.edges, state.region, distance(state.region, node)
    if steps == 0 or steps >= region.radius or edges.heads[node].span > rows.LONGEST_LIST:
        return steps
    loss = state.space.losses[node]
    has_lost_another = loss and (changes.earlier[loss] or far_end(changes, loss) != came_from)
    if has_lost_another or region.centres[region.place[node]].crowded:
        return steps
    steps = region.radius
    spend(state, edges.heads[node].size)
    for slot in rows.slots_of(edges, node):
        if edges.slots[slot].item != came_from:
            steps = min(steps, 1 + distance(region, edges.slots[slot].item))
    return steps


@helper
def _expect(state: State, index: int, count: int, first: int, second: int) -> None:
    """A look-up is three loads, each of which needs the one before. Start each for a later ball."""
    region, trail, step = state.region, state.space.trail, rows.LOOK_AHEAD // 2
    if index + 3 * step < count:
        prefetch(region.balls, trail[index + 3 * step] * region.radius)
        prefetch(region.centres, trail[index + 3 * step])
        prefetch(
            state.matches.words, region.balls[trail[index + 2 * step], region.radius - 1].entry
        )
        entry = region.balls[trail[index + step], region.radius - 1].entry
        if entry:
            partial_matches.expect(state.matches, entry, first)
            partial_matches.expect(state.matches, entry, second)
