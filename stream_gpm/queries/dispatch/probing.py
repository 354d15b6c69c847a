"""In the compiled step, passes over the statements whose joins a message does not change.

It calls the joins' kernel by its address, so that a graph without statements never compiles that.
A join with a threshold also takes in the changes to its closed groups here. It is the only one of
its statement, so no refresh can follow and take them in again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, address_of, call_at, helper, record_type
from stream_gpm.matching.joins.kernel import PROBING
from stream_gpm.matching.joins.state import DONE
from stream_gpm.queries.protocol import Probe
from stream_gpm.storage.graph import Graph

_JOIN = record_type(kernel=np.int64, matches=np.int64, space=np.int64, most_steps=np.int64)


class Probes(NamedTuple):
    starts: Array  # of each query's joins, and one more
    joins: Array
    graph: Array  # the address of its view, and its `naming`


def laid_out(by_query: Sequence[Sequence[Probe]]) -> Probes:
    starts = np.cumsum([0, *map(len, by_query)])
    joins = np.array([probe[:-1] for probes in by_query for probe in probes], _JOIN)
    return Probes(starts, joins, np.zeros(2, np.int64))


def aim(probes: Probes, graph: Graph) -> None:
    """It holds until the next batch."""
    if len(probes.joins):
        probes.graph[:] = address_of(graph.view()), graph.naming


@helper
def sift(probes: Probes, fired: Array, count: int, changes: Array) -> int:
    """Keep at the front of `fired` the queries that have to be refreshed, and count them."""
    kept, view, naming = 0, probes.graph[0], probes.graph[1]
    for query in fired[:count]:
        joins = probes.joins[probes.starts[query] : probes.starts[query + 1]]
        is_due = len(joins) == 0
        for join in joins:
            arguments = view, join.matches, join.space, changes, PROBING + naming, join.most_steps
            is_due = is_due or call_at(join.kernel, arguments)[0] != DONE
        fired[kept] = query
        kept += is_due
    return kept
