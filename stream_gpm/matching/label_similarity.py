"""Fits by the weighted Jaccard similarity of label sets (Hong 2016, chapter 1)."""

from typing import NamedTuple

import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array, helper, kernel, lowest_bit, record_type
from stream_gpm.language.pattern import Pattern
from stream_gpm.matching.masks import RoleBits
from stream_gpm.storage import rows
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.labels import INHERITED
from stream_gpm.storage.rows import Rows

# The roles that ask for a label, and as `kin` those that ask for it or an ancestor.
_LABEL = record_type(weight=np.float64, roles=np.int64, kin=np.int64)
_TOLERANCE = 1 - 1e-9  # so that rounding does not lose a node that is just at the threshold


class Scale(NamedTuple):
    labels: Array  # by number; the last stands for all that follow. Empty if labels must be exact.
    totals: Array  # by role: its labels' weight
    sums: Array  # [role]: the weight of its labels that a node has, and of the node's that it takes
    threshold: float
    open_roles: int  # those without labels, which take any node


def compile_scale(graph: Graph, pattern: Pattern, bits: RoleBits) -> Scale:
    totals, sums = np.zeros(limits.ROLES), np.zeros((limits.ROLES, 2))
    asked = {label for role in pattern.roles.values() for label in role.labels}
    if not ((similarity := pattern.similarity) and asked):
        return Scale(np.zeros(0, _LABEL), totals, sums, 1.0, 0)
    weights = dict.fromkeys(sorted(asked), similarity.default) | similarity.weights
    taxonomy = graph.labels.taxonomy
    kinds = [label for label in taxonomy.parents if not asked.isdisjoint(taxonomy.ancestors(label))]
    weights = dict.fromkeys(kinds, similarity.default) | weights
    numbers = graph.labels.number_all(weights)
    labels = np.zeros(numbers.max() + 2, _LABEL)
    labels["weight"] = similarity.default
    labels["weight"][numbers] = list(weights.values())
    for name, role in pattern.roles.items():
        own = graph.labels.number_all(sorted(role.labels))
        labels["roles"][own] |= bits.mask([name])
        below = (kind for kind in kinds if not role.labels.isdisjoint(taxonomy.ancestors(kind)))
        labels["kin"][[*own, *graph.labels.number_all(below)]] |= bits.mask([name])
        totals[bits[name]] = labels["weight"][own].sum()
    open_roles = bits.mask(name for name, role in pattern.roles.items() if not role.labels)
    threshold = similarity.threshold * _TOLERANCE
    return Scale(labels, totals, sums, threshold, open_roles)


@helper
def similar_roles(labels_of_node: Rows, scale: Scale, node: int) -> int:
    own, touched = 0.0, 0
    for slot in rows.slots_of(labels_of_node, node):
        entry = labels_of_node.slots[slot]
        if entry.item:
            label = scale.labels[min(entry.item, len(scale.labels) - 1)]
            weight = label.weight if entry.tag != INHERITED else 0.0
            own, touched, roles = own + weight, touched | label.kin, label.kin
            while roles:
                role = lowest_bit(roles)
                scale.sums[role, 0] += label.weight * (label.roles >> role & 1)
                scale.sums[role, 1] += weight
                roles &= roles - 1
    fit = scale.open_roles
    while touched:
        role = lowest_bit(touched)
        shared, foreign = scale.sums[role, 0], own - scale.sums[role, 1]
        scale.sums[role, 0] = scale.sums[role, 1] = 0
        if shared > 0 and shared >= scale.threshold * (scale.totals[role] + foreign):
            fit |= 1 << role
        touched &= touched - 1
    return fit


@kernel
def score(labels_of_node: Rows, scale: Scale, nodes: Array, fits: Array) -> None:
    for position, node in enumerate(nodes):
        rows.expect_queued(labels_of_node, nodes, position)
        fits[position] = similar_roles(labels_of_node, scale, node)


@kernel
def sign(edges: Rows, labels_of_node: Rows, own: Array, around: Array) -> None:
    """A node's signature has a bit for each of its neighbours' labels, by number modulo 64."""
    for node in range(len(own)):
        for slot in rows.slots_of(labels_of_node, node):
            number = labels_of_node.slots[slot].item
            if number:
                own[node] |= 1 << (number & 63)
    for node in range(len(own)):
        for slot in rows.slots_of(edges, node):
            around[node] |= own[edges.slots[slot].item]
