"""Keeps the whole graph's largest simulation exact when the graph or the pattern changes.

Losses are the simulation kernel's work. Gains need more, because nodes that support each other
must return together. Each role that a node fits but does not fill has a *blocker*: a role that it
needs and that, when it was given up, no neighbour filled. Only news about a blocker reopens the
node. A reopened node takes its roles back on trial, which may reopen its neighbours; when that has
run its course, the simulation kernel cuts away what does not hold.
"""

from typing import NamedTuple

from stream_gpm.jit import Array, Record, fixed_kernel, helper, kernel
from stream_gpm.matching.candidates import Demands, fit_of
from stream_gpm.matching.links import Links, sought
from stream_gpm.matching.masks import EVERY_ROLE, union
from stream_gpm.matching.simulation import Worklist, doubt, doubt_neighbours, refine, unsupported
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import (
    ADD_EDGE,
    ADD_NODE,
    INCOMING,
    REMOVE_EDGE,
    REMOVE_NODE,
    Topology,
    is_edge,
)
from stream_gpm.storage.rows import Rows


class Relation(NamedTuple):
    """Three masks for each node."""

    fit: Array
    roles: Array
    blockers: Array


@kernel
def is_relevant(fit: Array, roles: Array, blockers: Array, journal: Array) -> bool:
    """Whether a change is to a node, is between survivors, or may bring a node what it lacks."""
    for change in journal:
        src, dst = change.src, change.dst
        if change.kind <= REMOVE_NODE or (roles[src] and roles[dst]):
            return True
        if change.kind == ADD_EDGE and (blockers[src] & fit[dst] or blockers[dst] & fit[src]):
            return True
    return False


@fixed_kernel
def follow_changes(
    graph: Topology,
    labels: Rows,
    demands: Demands,
    links: Links,
    relation: Relation,
    work: Worklist,
    journal: Array,
    barred: Array,
    refitted: Array,
    gained: Array,
) -> tuple[int, int, int]:
    """Fill `refitted` with the nodes whose fit changed, and `gained` with those that got a first
    role. Returns the length of each, and by how much the number of nodes with a role grew.
    """
    edges, (fit, roles, blockers) = graph.edges, relation
    end = refits = 0
    for index, change in enumerate(journal):
        if change.kind == ADD_NODE or (change.kind == REMOVE_NODE and not graph.exists[change.src]):
            node = change.src
            now = fit_of(labels, demands, node) if graph.exists[node] else 0
            now &= ~barred[index] if len(barred) else EVERY_ROLE
            if now & ~fit[node]:
                end = doubt(work, end, node, EVERY_ROLE)
            if now != fit[node]:
                fit[node] = now
                refitted[refits] = node
                refits += 1
        elif change.kind == REMOVE_NODE:  # it is back, with edges that a backlog may lack
            end = doubt(work, end, change.src, EVERY_ROLE)
    for change in journal:
        if change.kind == ADD_EDGE and is_edge(change):
            end = _reopen_by_edge(edges, links, relation, work, end, change)
    end, tried = _reopen(edges, links, relation, work, end, gained)

    for change in journal:
        if change.kind == REMOVE_EDGE and roles[change.src] and roles[change.dst]:
            end = doubt(work, end, change.src, roles[change.dst])
            end = doubt(work, end, change.dst, roles[change.src])
    growth = tried
    for node in refitted[:refits]:
        lost = roles[node] & ~fit[node]
        if lost:
            roles[node] ^= lost
            growth -= roles[node] == 0
            end = doubt_neighbours(edges, links, roles, work, end, node, lost)
    growth -= refine(edges, links, roles, blockers, work, end)

    gains = 0
    for node in gained[:tried]:
        if roles[node]:
            gained[gains] = node
            gains += 1
    return refits, gains, growth


@kernel
def follow_edit(
    edges: Rows,
    links: Links,
    relation: Relation,
    work: Worklist,
    anchors: int,
    dropped_needs: Array,
    added_needs: Array,
    survivors: Array,
) -> int:
    """Follow an edit that gave and took these needs, role by role.

    The nodes of a new role come blocked by a role that it is linked to; those are the `anchors`.
    Fills `survivors` with all the nodes that have a role afterwards, and returns their number.
    """
    fit, roles, blockers = relation
    end = 0
    if anchors or union(dropped_needs, EVERY_ROLE):
        for node in range(1, len(fit)):
            if blockers[node] & union(dropped_needs, fit[node] & ~roles[node]):
                end = doubt(work, end, node, EVERY_ROLE)
            if roles[node] & anchors:
                end = _unblock_neighbours(
                    edges, links, relation, work, end, node, roles[node] & anchors
                )
        end, _ = _reopen(edges, links, relation, work, end, survivors)
    hopefuls = end = 0  # the queue is made anew, in the order in which the rows lie in memory
    for node in range(1, len(fit)):
        doubts, work.doubts[node] = work.doubts[node], 0
        if roles[node]:
            survivors[hopefuls] = node
            hopefuls += 1
            doubts |= union(added_needs, roles[node])
            if doubts:
                end = doubt(work, end, node, doubts)
    refine(edges, links, roles, blockers, work, end)
    count = 0
    for node in survivors[:hopefuls]:
        if roles[node]:
            survivors[count] = node
            count += 1
    return count


@kernel
def settle_among(
    edges: Rows, links: Links, relation: Relation, work: Worklist, nodes: Array
) -> None:
    """For a new relation in which only these nodes have roles."""
    end = 0
    for node in nodes:
        end = doubt(work, end, node, EVERY_ROLE)
    refine(edges, links, relation.roles, relation.blockers, work, end)


@helper
def _reopen_by_edge(
    edges: Rows, links: Links, relation: Relation, work: Worklist, end: int, edge: Record
) -> int:
    small, large, tag = edge.src, edge.dst, edge.tag
    if edges.heads[small].size > edges.heads[large].size:
        small, large, tag = large, small, tag ^ INCOMING
    news = _news(links, relation, large, small, tag ^ INCOMING, relation.fit[small])
    if news & relation.roles[small]:
        end = doubt(work, end, large, EVERY_ROLE)
    # The end with fewer edges goes first: if it fails at once, a hub at the other is left alone.
    if news & ~relation.roles[small] or _news(
        links, relation, small, large, tag, relation.fit[large]
    ):
        end = doubt(work, end, small, EVERY_ROLE)
    return end


@helper
def _news(links: Links, relation: Relation, node: int, other: int, tag: int, offered: int) -> int:
    """The node's blockers among the roles offered over a half-edge."""
    news: int = relation.blockers[node] & offered
    return news and news & sought(
        links, relation.fit[node] & ~relation.roles[node], node, other, tag
    )


@helper
def _reopen(
    edges: Rows, links: Links, relation: Relation, work: Worklist, end: int, gained: Array
) -> tuple[int, int]:
    """Reopen the queued nodes, and those that they unblock; all stay queued.

    Returns the queue's end, and how many nodes, now in `gained`, had no role before.
    """
    fit, roles, blockers = relation
    start = gains = 0
    while start < end:
        rows.expect_queued(edges, work.queue, start)
        node = work.queue[start]
        start += 1
        unfilled = fit[node] & ~roles[node]
        hopeless, missing = unsupported(edges, links, fit, work.nodes, node, unfilled, EVERY_ROLE)
        blockers[node] = missing
        on_trial = unfilled ^ hopeless
        if on_trial == 0:
            continue
        if roles[node] == 0:
            gained[gains] = node
            gains += 1
        roles[node] |= on_trial
        end = _unblock_neighbours(edges, links, relation, work, end, node, on_trial)
    return end, gains


@helper
def _unblock_neighbours(
    edges: Rows, links: Links, relation: Relation, work: Worklist, end: int, node: int, offered: int
) -> int:
    for slot in rows.slots_of(edges, node):
        half = edges.slots[slot]
        if _news(links, relation, half.item, node, half.tag ^ INCOMING, offered):
            end = doubt(work, end, half.item, EVERY_ROLE)
    return end
