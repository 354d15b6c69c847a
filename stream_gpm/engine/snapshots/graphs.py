"""A graph as it is stored. A change to its arrays or hash functions needs a new format."""

from collections.abc import Sequence

from msgspec import Struct

from stream_gpm.engine.snapshots import Buffer
from stream_gpm.engine.snapshots.arrays import ArrayPacker, StoredArray, unpack
from stream_gpm.jit import Array, grown
from stream_gpm.storage.adjacency import Topology
from stream_gpm.storage.correlations import Correlations, Group
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.ids import IdTexts
from stream_gpm.storage.labels import Vocabulary
from stream_gpm.storage.rows import Rows
from stream_gpm.storage.taxonomy import Parents, Taxonomy
from stream_gpm.storage.window import Window


class StoredGraph(Struct):
    arrays: dict[str, list[StoredArray]]
    labels: list[str]  # in the order of their numbers, as are the types
    types: list[str]
    props: dict[int, bytes]
    correlations: list[Group] = []
    collection: dict[str, bytes] = {}
    collection_labels: list[str] = []
    taxonomy: Parents = {}
    taxonomy_edition: int = 0
    expires_nodes: bool = False


def store_graph(graph: Graph, packer: ArrayPacker) -> StoredGraph:
    groups: dict[str, Sequence[Array]] = {
        "spellings": graph.ids.id_texts,
        "id_index": graph.ids.index,
        "labels_of_node": graph.labels.of_node,
        "label_holders": graph.labels.holders,
        "edges": graph.edges,
        "others": (graph.ids.counts, graph.topology.exists, graph.topology.counts),
    }
    groups["group_sizes"] = [graph.correlations.sizes]
    groups["declared"] = [graph.is_declared]
    if graph.window:
        groups["clock"] = [graph.window.clock]
    arrays = {name: list(map(packer.pack, group)) for name, group in groups.items()}
    labels, types = (list(map(str, names)) for names in (graph.labels.numbers, graph.types))
    collection = graph.collection.graphs, list(map(str, graph.collection.labels))
    return StoredGraph(
        arrays,
        labels,
        types,
        graph.props,
        graph.correlations.groups(),
        *collection,
        graph.labels.taxonomy.parents,
        graph.labels.taxonomy.edition,
        bool(graph.window and graph.window.expires_nodes),
    )


def load_graph(stored: StoredGraph, buffers: Sequence[Buffer]) -> Graph:
    groups = {
        name: [unpack(array, buffers) for array in group] for name, group in stored.arrays.items()
    }
    graph = Graph()
    graph.ids.counts, exists, counts = groups["others"]
    graph.ids.id_texts = IdTexts(*groups["spellings"])
    graph.ids.index = Rows(*groups["id_index"])
    graph.labels.numbers = _numbered(stored.labels)
    graph.labels.of_node = Rows(*groups["labels_of_node"])
    graph.labels.holders = Rows(*groups["label_holders"])
    graph.topology = Topology(Rows(*groups["edges"]), exists, counts)
    graph.types = _numbered(stored.types)
    graph.props = stored.props
    graph.correlations = Correlations(stored.correlations, *groups.get("group_sizes", ()))
    graph.correlations.grow(graph.capacity)
    graph.collection.graphs = stored.collection
    graph.collection.labels = _numbered(stored.collection_labels)
    graph.labels.taxonomy = Taxonomy(stored.taxonomy)
    graph.labels.taxonomy.edition = stored.taxonomy_edition
    if "clock" in groups:
        graph.window = Window(graph.edges, *groups["clock"])
        graph.window.expires_nodes = stored.expires_nodes
    (graph.is_declared,) = groups.get("declared") or [_described(graph)]
    return graph


def _described(graph: Graph) -> Array:
    """Format 1 does not say which nodes `add_node` added. Those with labels or properties were."""
    is_described: Array = grown(graph.labels.of_node.heads["size"] > 0, graph.capacity)
    is_described[list(graph.props)] = True
    return is_described[: graph.capacity]


def _numbered(names: list[str]) -> Vocabulary:
    return Vocabulary((name, number) for number, name in enumerate(names, 1))
