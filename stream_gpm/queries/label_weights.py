"""Settles the weights of a query's labels. IDF is that of the graph at the time."""

from dataclasses import replace
from math import log

import numpy as np

from stream_gpm.language.pattern import LabelSimilarity
from stream_gpm.queries.protocol import Definition
from stream_gpm.storage.graph import Graph


def weighed(definition: Definition, graph: Graph) -> Definition:
    if definition.similarity is None or definition.pattern.similarity:
        return definition
    weights, default = definition.weights or {}, definition.default_weight
    if isinstance(default, str):
        default, sizes = 1 + log(1 + graph.node_count), graph.labels.holders.heads["size"]
        idf = default - np.log1p(sizes[sizes > 0])
        weights = dict(zip(graph.labels.held(), idf.tolist(), strict=True)) | weights
    uses_signatures = "signatures" in definition.indexes
    similarity = LabelSimilarity(definition.similarity, weights, default, uses_signatures)
    return definition._replace(pattern=replace(definition.pattern, similarity=similarity))
