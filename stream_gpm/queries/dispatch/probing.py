"""Passes over the statements whose joins a change leaves as they are.

One look at the cover of a family of joins spares each of them a search. The joins are then only
asked whether they hold a match with the changed edge.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, address_of, helper, record_type
from stream_gpm.matching.joins.families import cover_of
from stream_gpm.matching.joins.kernel import HOLDING, PROBING, SIFTING
from stream_gpm.matching.joins.sifting import JOIN, Probe, may_change
from stream_gpm.storage.adjacency import ADD_EDGE
from stream_gpm.storage.graph import Graph

_LEAST_FAMILY = 3
_LOOK = record_type(change=np.int64, has_match=np.int64)
_LOOKS_KEPT = 32  # for each cover, since a small message's changes come up again for each query


class Probes(NamedTuple):
    starts: Array  # of each query's joins, and one more
    joins: Array  # and after them the covers
    covers: Array  # by join: the number of its cover, or 0
    looks: Array
    graph: Array  # the address of its view, its `naming`, and a number for the change at hand


class ProbeIndex:
    """
    Attributes:
        is_leader: By query: whether it is the first whose joins have these covers, or has a join
            without one. An added edge that the leaders are spared concerns no query.
    """

    def __init__(self, by_query: Sequence[Sequence[Probe]]) -> None:
        joins = [probe for probes in by_query for probe in probes]
        families, covers = defaultdict(list), np.zeros(len(joins), np.int32)
        for number, probe in enumerate(joins):
            families[probe.matcher.family].append(number)
        self._covers = []
        for numbers in (each for each in families.values() if len(each) >= _LEAST_FAMILY):
            matchers, steps = zip(*(joins[number] for number in numbers), strict=True)
            cover = matchers[0].loosened(cover_of([each.component for each in matchers]))
            covers[numbers] = len(joins)
            joins.append(Probe(cover, min(steps)))
            self._covers.append(cover)
        starts, entries = np.cumsum([0, *map(len, by_query)]), [each.entry() for each in joins]
        looks, graph = np.zeros((len(self._covers), _LOOKS_KEPT), _LOOK), np.zeros(3, np.int64)
        self._probes = Probes(starts, np.array(entries, JOIN), covers, looks, graph)
        self.is_leader, led = np.zeros(len(by_query), bool), set[tuple[int, ...]]()
        for query, (start, stop) in enumerate(pairwise(starts.tolist())):
            own = tuple(covers[start:stop].tolist())
            self.is_leader[query] = not (own and all(own) and own in led)
            led.add(own)

    def aimed_at(self, graph: Graph) -> Probes:
        """They hold until the next batch."""
        if len(self._probes.joins):
            self._probes.graph[:2] = address_of(graph.view()), graph.naming
            for cover in self._covers:
                cover.renumber()
        return self._probes


@helper
def sift(probes: Probes, fired: Array, count: int, changes: Array) -> int:
    """Keep at the front of `fired` the queries that have to be refreshed, and count them.

    A join with a threshold takes in the changes to its closed groups here. It is the only one of
    its statement, so no refresh can follow and take them in again.
    """
    kept, first = 0, take_numbers(probes, len(changes))
    for query in fired[:count]:
        is_due = probes.starts[query] == probes.starts[query + 1]
        for join in range(probes.starts[query], probes.starts[query + 1]):
            is_spared = True
            for index in range(len(changes)):
                is_spared = is_spared and _is_spared(
                    probes, join, changes[index : index + 1], first + index
                )
            is_due = is_due or not (is_spared or _is_still(probes, join, changes, PROBING))
        fired[kept] = query
        kept += is_due
    return kept


@helper
def take_numbers(probes: Probes, changes: int) -> int:
    """The first of some numbers that no earlier change has had."""
    probes.graph[2] += changes
    return int(probes.graph[2] - changes + 1)


@helper
def concerns(probes: Probes, query: int, change: Array, number: int) -> bool:
    for join in range(probes.starts[query], probes.starts[query + 1]):
        if not (
            _is_spared(probes, join, change, number) or _is_still(probes, join, change, SIFTING)
        ):
            return True
    return False


@helper
def are_spared(probes: Probes, queries: Array, change: Array, number: int) -> bool:
    """Whether each is a statement, and the covers of its joins have no match for a change."""
    for query in queries:
        if probes.starts[query] == probes.starts[query + 1]:
            return False
        for join in range(probes.starts[query], probes.starts[query + 1]):
            if not _is_spared(probes, join, change, number):
                return False
    return True


@helper
def _is_spared(probes: Probes, join: int, change: Array, number: int) -> bool:
    cover, kind = probes.covers[join], change[0].kind
    if not cover or kind < ADD_EDGE:
        return False
    look = probes.looks[cover - len(probes.covers), number % _LOOKS_KEPT]
    if look.change != number:
        look.change, look.has_match = number, not _is_still(probes, cover, change, SIFTING)
    return not look.has_match and (kind == ADD_EDGE or _is_still(probes, join, change, HOLDING))


@helper
def _is_still(probes: Probes, join: int, changes: Array, manner: int) -> bool:
    return not may_change(probes.joins[join], probes.graph[0], probes.graph[1], changes, manner)
