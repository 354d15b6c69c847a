"""Gives each statement only those changes of a large message that concern it."""

import numpy as np

from stream_gpm.jit import Array, kernel
from stream_gpm.queries.dispatch import probing, triggers
from stream_gpm.queries.dispatch.probing import Probes
from stream_gpm.queries.dispatch.triggers import Triggers
from stream_gpm.storage.adjacency import ADD_EDGE
from stream_gpm.storage.rows import Rows

_ROUTES_A_CHANGE = 8  # beyond that, the statements are left to sift the changes themselves


def routed(
    labels: Rows,
    index: Triggers,
    leaders: Triggers,
    probes: Probes,
    changes: Array,
    stripped: Array,
) -> dict[int, Array | None]:
    """By the number of each query that is due: its changes, or None for all."""
    routes = np.empty((_ROUTES_A_CHANGE * len(changes) + len(index.fired), 2), np.int32)
    gets_all = np.zeros(len(index.fired), bool)
    routes = routes[: _route(labels, index, leaders, probes, changes, stripped, routes, gets_all)]
    queries, places = routes[routes[:, 0].argsort(kind="stable")].T
    starts, own = np.flatnonzero(np.diff(queries, prepend=-1)).tolist(), changes.take(places)
    spans = zip(queries[starts].tolist(), starts, [*starts[1:], len(own)], strict=False)
    due: dict[int, Array | None] = {query: own[start:stop] for query, start, stop in spans}
    return due | dict.fromkeys(np.flatnonzero(gets_all).tolist())


@kernel
def _route(
    labels: Rows,
    index: Triggers,
    leaders: Triggers,
    probes: Probes,
    changes: Array,
    stripped: Array,
    routes: Array,
    gets_all: Array,
) -> int:
    for query in index.fired[: triggers.fire(labels, index, changes[:0], stripped)]:
        gets_all[query] = True
    count, first = 0, probing.take_numbers(probes, len(changes))
    for place in range(len(changes)):
        triggers.expect(labels, changes, place)
        change = changes[place : place + 1]
        if len(leaders.entries) < len(index.entries) and change[0].kind == ADD_EDGE:
            fired = leaders.fired[: triggers.fire(labels, leaders, change, stripped[:0])]
            if probing.are_spared(probes, fired, change, first + place):
                continue
        for query in index.fired[: triggers.fire(labels, index, change, stripped[:0])]:
            is_statement = probes.starts[query] < probes.starts[query + 1]
            gets_all[query] |= count == len(routes) or not is_statement
            if not gets_all[query] and probing.concerns(probes, query, change, first + place):
                routes[count, 0], routes[count, 1] = query, place
                count += 1
    return count
