"""A graph as it is stored. A change to its arrays or hash functions needs a new format."""

from collections.abc import Sequence
from itertools import islice
from math import inf

import msgspec
import numpy as np
from msgspec import Struct

from stream_gpm.engine.snapshots import Buffer
from stream_gpm.engine.snapshots.arrays import ArrayPacker, StoredArray, unpack
from stream_gpm.jit import Array, grown
from stream_gpm.storage.adjacency import SET_NODE, Topology
from stream_gpm.storage.batch import Batch, update_array
from stream_gpm.storage.bulk import details_of
from stream_gpm.storage.correlations import Correlations, Group
from stream_gpm.storage.edge_table import EdgeTable
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.ids import IdTexts
from stream_gpm.storage.properties import Properties
from stream_gpm.storage.rows import Rows
from stream_gpm.storage.taxonomy import Parents, Taxonomy
from stream_gpm.storage.vocabulary import Vocabulary
from stream_gpm.storage.window import Window

_NODES_A_BATCH = 50_000


class StoredGraph(Struct):
    arrays: dict[str, list[StoredArray]]
    labels: list[str | None]  # by number from 1, as are the other names; None for a free number
    types: list[str | None]
    props: dict[int, bytes]  # format 1 has each node's properties here, as JSON
    correlations: list[Group] = []
    collection: dict[str, bytes] = {}
    collection_labels: list[str | None] = []
    taxonomy: Parents = {}
    taxonomy_edition: int = 0
    expires_nodes: bool = False
    property_names: dict[str, list[str | None]] = {}
    kept_names: int = 0


def store_graph(graph: Graph, packer: ArrayPacker) -> StoredGraph:
    groups: dict[str, Sequence[Array]] = {
        "spellings": graph.ids.id_texts,
        "id_index": graph.ids.index,
        "labels_of_node": graph.labels.of_node,
        "label_holders": graph.labels.holders,
        "edges": graph.edges,
        "others": (graph.ids.counts, graph.topology.exists, graph.topology.counts),
        "group_sizes": [graph.correlations.sizes],
        "declared": [graph.topology.is_declared],
        "clock": [graph.clock],
    }
    if graph.has_table:
        groups["edge_table"] = graph.table
    used = {name: props for name, props in _properties(graph).items() if props}
    for name, props in used.items():
        texts = *props.texts.id_texts, props.texts.counts, *props.texts.index
        groups[name] = props.kinds, props.values, props.counts, props.uses, *props.others, *texts
    return StoredGraph(
        arrays={name: list(map(packer.pack, group)) for name, group in groups.items()},
        labels=graph.labels.numbers.names[1:],
        types=graph.types.names[1:],
        props={},
        correlations=graph.correlations.groups(),
        collection=graph.collection.graphs,
        collection_labels=graph.collection.labels.names[1:],
        taxonomy=graph.labels.taxonomy.parents,
        taxonomy_edition=graph.labels.taxonomy.edition,
        expires_nodes=bool(graph.window and graph.window.expires_nodes),
        property_names={name: props.names.names[1:] for name, props in used.items()},
        kept_names=graph.kept_names,
    )


def load_graph(stored: StoredGraph, buffers: Sequence[Buffer]) -> Graph:
    groups = {
        name: [unpack(array, buffers) for array in group] for name, group in stored.arrays.items()
    }
    graph = Graph()
    graph.ids.counts, exists, counts = groups["others"]
    graph.ids.id_texts = IdTexts(*groups["spellings"])
    graph.ids.index = Rows(*groups["id_index"])
    graph.labels.numbers = Vocabulary(stored.labels)
    graph.labels.of_node = Rows(*groups["labels_of_node"])
    graph.labels.holders = Rows(*groups["label_holders"])
    (is_declared,) = groups.get("declared") or [_labelled(graph, len(exists))]
    graph.topology = Topology(Rows(*groups["edges"]), exists, is_declared, counts)
    if "edge_table" in groups:
        graph.table = EdgeTable(*groups["edge_table"])
    graph.types, graph.kept_names = Vocabulary(stored.types), stored.kept_names
    for name, names in stored.property_names.items():
        _load_properties(_properties(graph)[name], names, groups[name])
    graph.correlations = Correlations(stored.correlations, *groups.get("group_sizes", ()))
    graph.correlations.grow(graph.capacity)
    graph.collection.graphs = stored.collection
    graph.collection.labels = Vocabulary(stored.collection_labels)
    graph.labels.taxonomy = Taxonomy(stored.taxonomy)
    graph.labels.taxonomy.edition = stored.taxonomy_edition
    if stored.props:
        _move_into_columns(graph, stored.props)
    if "clock" in groups:
        (graph.clock,) = groups["clock"]
    elif len(graph.edges.values):  # format 1 has a clock only with a window
        graph.start_clock()
    if graph.clock["seconds"][0] < inf:
        graph.window = Window(graph.clock, graph.edges, graph.table)
        graph.window.expires_nodes = stored.expires_nodes
    return graph


def _properties(graph: Graph) -> dict[str, Properties]:
    return {"node_props": graph.node_props, "edge_props": graph.edge_props}


def _load_properties(props: Properties, names: list[str | None], arrays: list[Array]) -> None:
    props.names = Vocabulary(names)
    props.kinds, props.values, props.counts, props.uses = arrays[:4]
    props.others, props.texts.index = Rows(*arrays[4:8]), Rows(*arrays[11:])
    props.texts.id_texts, props.texts.counts = IdTexts(*arrays[8:10]), arrays[10]


def _labelled(graph: Graph, capacity: int) -> Array:
    """Format 1 does not say which nodes `add_node` added. Those with labels or properties were."""
    return grown(graph.labels.of_node.heads["size"] > 0, capacity)[:capacity]


def _move_into_columns(graph: Graph, props: dict[int, bytes]) -> None:
    items = iter(props.items())
    while some := dict(islice(items, _NODES_A_BATCH)):
        positions = np.arange(len(some))
        updates, ids = (
            update_array(SET_NODE, positions, positions),
            graph.ids.spell(np.array([*some])),
        )
        details = details_of(map(msgspec.json.decode, some.values()), of_edges=False)
        graph.apply(Batch(ids, updates, Vocabulary(), details=details))
