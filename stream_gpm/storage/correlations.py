"""Groups of edges that are not independent of each other (Zhang et al. 2009, Definition 1).

An edge leaves its group when it is removed, gets another `p` or joins another group. What the group
says of its other edges still holds then, so no later event can make it contradict itself.
"""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from msgspec import Struct

from stream_gpm.jit import Array, grown
from stream_gpm.storage.adjacency import INCOMING, REMOVE_EDGE, REWEIGH_EDGE

Edge: TypeAlias = tuple[int, int, int]  # its source, its destination, and its tag at the source


class Group(Struct, array_like=True):
    edges: list[Edge | None]
    joints: list[float]  # that all edges of a subset exist, by its mask


class Correlations:
    def __init__(self, groups: Iterable[Group] = (), sizes: Array | None = None) -> None:
        self.sizes = np.zeros(1, np.int8) if sizes is None else sizes  # of a node's largest group
        self._group_of = {edge: group for group in groups for edge in group.edges if edge}

    def __bool__(self) -> bool:
        return bool(self._group_of)

    def groups(self) -> list[Group]:
        return list({id(group): group for group in self._group_of.values()}.values())

    def grow(self, capacity: int) -> None:
        self.sizes = grown(self.sizes, capacity)

    def add(self, group: Group) -> None:
        for edge in filter(None, group.edges):
            self._leave(edge)
            self._group_of[edge] = group
            ends = list(edge[:2])
            self.sizes[ends] = np.maximum(self.sizes[ends], len(group.edges))

    def follow(self, changes: Array) -> None:
        """Take out the edges that some of the journal removes or reweighs."""
        is_near = (self.sizes[changes["src"]] > 0) & (self.sizes[changes["dst"]] > 0)
        for kind, src, dst, tag, edge in changes[is_near].tolist():
            if kind in (REMOVE_EDGE, REWEIGH_EDGE) and not edge:
                self._leave((dst, src, tag ^ INCOMING) if tag & INCOMING else (src, dst, tag))

    def split(self, edges: Iterable[Edge]) -> tuple[list[Edge], list[float]]:
        """Those of some distinct edges that stand alone, and for each group the rest's chance."""
        groups: dict[int, tuple[Group, list[Edge]]] = {}
        alone = []
        for edge in edges:
            if group := self._group_of.get(edge):
                groups.setdefault(id(group), (group, []))[1].append(edge)
            else:
                alone.append(edge)
        alone += (used[0] for _, used in groups.values() if len(used) == 1)
        return alone, [
            group.joints[sum(1 << group.edges.index(edge) for edge in used)]
            for group, used in groups.values()
            if len(used) > 1
        ]

    def _leave(self, edge: Edge) -> None:
        if group := self._group_of.pop(edge, None):
            group.edges[group.edges.index(edge)] = None
