"""Which roles may a node fill, by its labels and properties? That mask is the node's *fit*."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_gpm.jit import Array, helper, kernel, record_type
from stream_gpm.language.pattern import Condition, Pattern
from stream_gpm.matching.conditions import nodes_passing
from stream_gpm.matching.label_similarity import Scale, compile_scale, similar_roles
from stream_gpm.matching.masks import RoleBits
from stream_gpm.storage import rows
from stream_gpm.storage.adjacency import ADD_NODE
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.rows import Rows

_DEMAND = record_type(label=np.int64, roles=np.int64)
_NOTHING_BARRED = np.zeros(0, np.int64)


class Demands(NamedTuple):
    labels: Array  # each label that some role asks for, with those roles
    roles: int
    scale: Scale
    excluded: Array  # the nodes that fit no role, sorted


def compile_demands(
    graph: Graph, pattern: Pattern, bits: RoleBits, excluded: Sequence[str] = ()
) -> Demands:
    askers: dict[str, list[str]] = {}
    for name, role in pattern.roles.items():
        for label in sorted(role.labels):
            askers.setdefault(label, []).append(name)
    numbers = graph.labels.number_all(askers).tolist()
    labels = list(zip(numbers, map(bits.mask, askers.values()), strict=True))
    scale, barred = compile_scale(graph, pattern, bits), np.sort(graph.ids.look_up(excluded))
    return Demands(np.array(labels, _DEMAND), bits.mask(pattern.roles), scale, barred)


def compile_conditions(pattern: Pattern, bits: RoleBits) -> dict[Condition, int]:
    """Each condition, with the roles that have it."""
    conditions: dict[Condition, int] = {}
    for name, role in pattern.roles.items():
        if role.where:
            conditions[role.where] = conditions.get(role.where, 0) | bits.mask([name])
    return conditions


def barred_roles(graph: Graph, conditions: dict[Condition, int], journal: Array) -> Array:
    """For each change to a node, the roles whose condition it fails; empty if no role has one."""
    if not conditions:
        return _NOTHING_BARRED
    barred, added = np.zeros(len(journal), np.int64), np.flatnonzero(journal["kind"] == ADD_NODE)
    for condition, roles in conditions.items() if len(added) else ():
        barred[added[_failing(graph, condition, journal["src"][added])]] |= roles
    return barred


def admit(graph: Graph, demands: Demands, role: int, where: Condition | None, fit: Array) -> None:
    """Add one role, given as a mask, to the fit of every node that may fill it."""
    labels = demands.labels["label"][demands.labels["roles"] & role != 0]
    if len(labels):
        rarest_first = labels[graph.labels.holders.heads["size"][labels].argsort()]
        _admit_holders(graph.labels.holders, rarest_first, role, fit)
    else:
        fit[graph.topology.exists] |= role
    if where:
        nodes = np.flatnonzero(fit & role)
        fit[nodes[_failing(graph, where, nodes)]] &= ~role


def permitted(graph: Graph, conditions: dict[Condition, int], nodes: Array, fits: Array) -> Array:
    """The fits, less the roles whose conditions fail."""
    for condition, roles in conditions.items():
        asked = np.flatnonzero(fits & roles)
        fits[asked[_failing(graph, condition, nodes[asked])]] &= ~roles
    return fits


def _failing(graph: Graph, condition: Condition, nodes: Array) -> Array:
    return ~nodes_passing(graph, condition, nodes)


@helper
def fit_of(labels_of_node: Rows, demands: Demands, node: int) -> int:
    if _is_among(demands.excluded, node):
        return 0
    if len(demands.scale.labels):
        return similar_roles(labels_of_node, demands.scale, node)
    fit = demands.roles
    for demand in demands.labels:
        if not rows.has_item(labels_of_node, node, demand.label):
            fit &= ~demand.roles
    return fit


@helper
def _is_among(nodes: Array, node: int) -> bool:
    low, high = 0, len(nodes)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if nodes[middle] < node else (low, middle)
    return bool(low < len(nodes) and nodes[low] == node)


@kernel
def sift(labels_of_node: Rows, demands: Demands, nodes: Array, fits: Array) -> None:
    for position, node in enumerate(nodes):
        fits[position] &= fit_of(labels_of_node, demands, node)


@kernel
def _admit_holders(holders: Rows, labels: Array, role: int, fit: Array) -> None:
    for slot in rows.slots_of(holders, labels[0]):
        node = holders.slots[slot].item
        fits = node != 0
        for index in range(1, len(labels)):
            fits = fits and rows.find(holders, labels[index], node, 0) != rows.ABSENT
        if fits:
            fit[node] |= role
