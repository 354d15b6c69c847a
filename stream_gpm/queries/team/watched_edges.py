"""Keeps a region's two copies of the edges at watched nodes."""

from stream_gpm.jit import Array, fixed_kernel, helper, kernel, prefetch
from stream_gpm.queries.team.region import Region
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import ADD_EDGE, INCOMING, is_edge
from stream_gpm.storage.rows import Rows


@fixed_kernel
def follow(edges: Rows, region: Region, journal: Array, newcomers: Array, done: int) -> int:
    return update(edges, region, journal, newcomers, done)


@helper
def update(edges: Rows, region: Region, journal: Array, newcomers: Array, done: int) -> int:
    """Take the changes, then the newcomers. Returns how many are done when room runs out."""
    place, contacts = region.place, region.contacts
    for step in range(done, len(journal)):
        change = journal[step]
        if not is_edge(change):
            continue
        for incoming in range(2):
            node, other = (change.dst, change.src) if incoming else (change.src, change.dst)
            if not region.centres[place[other]].watched:
                continue
            if change.kind != ADD_EDGE:
                rows.discard(contacts, place[node], place[other], change.tag ^ incoming)
                rows.discard(region.ties, place[node], place[other], change.tag ^ incoming)
            elif not _add(edges, region, node, other, change.tag ^ incoming):
                return step
    for step in range(max(done, len(journal)), len(journal) + len(newcomers)):
        rows.expect_queued(edges, newcomers, step - len(journal))
        newcomer = newcomers[step - len(journal)]
        for slot in rows.slots_of(edges, newcomer):
            prefetch(region.centres, place[edges.slots[slot].item])
            prefetch(contacts.slots, contacts.heads[place[edges.slots[slot].item]].start)
        for slot in rows.slots_of(edges, newcomer):
            node, tag = edges.slots[slot].item, edges.slots[slot].tag ^ INCOMING
            if node != 0 and node != newcomer and not _add(edges, region, node, newcomer, tag):
                return step
        region.centres[place[newcomer]].watched = True
    return len(journal) + len(newcomers)


@helper
def _add(edges: Rows, region: Region, node: int, watched: int, tag: int) -> bool:
    """Note a node's half-edge to a watched one. False if room ran out."""
    ties, own, other = region.ties, region.place[node], region.place[watched]
    if rows.ensure(region.contacts, own, other, tag) == rows.ABSENT:
        return False
    if not region.centres[own].watched:
        return True
    if rows.has_item(ties, other, own) or (
        edges.heads[watched].size < edges.heads[node].size and not rows.has_item(ties, own, other)
    ):
        own, other, tag = other, own, tag ^ INCOMING
    return rows.ensure(ties, own, other, tag) != rows.ABSENT


@kernel
def fill(edges: Rows, region: Region, watched: Array, sizes: Array, is_counting: bool) -> None:
    """For a new region: count the entries of all rows in `sizes`, or put them in rows with room."""
    contacts, ties, place = region.contacts, region.ties, region.place
    for index, node in enumerate(watched):
        rows.expect_queued(edges, watched, index)
        own = place[node]
        region.centres[own].watched = True
        for slot in rows.slots_of(edges, node):
            half = edges.slots[slot]
            if half.item == 0 or half.item == node:
                continue
            other = place[half.item]
            is_tie = region.closeness[half.item] > region.radius and (
                (edges.heads[node].size, node) < (edges.heads[half.item].size, half.item)
            )
            if is_counting:
                sizes[0, other] += 1
                sizes[1, own] += is_tie
                continue
            rows.put(contacts.heads[other], contacts.slots, own, half.tag ^ INCOMING)
            if is_tie:
                rows.put(ties.heads[own], ties.slots, other, half.tag)
