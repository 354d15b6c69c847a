"""The small graphs that `similar` queries search. They are apart from the large graph's nodes.

One is 32-bit numbers: how many nodes and edges, each node's label, and each edge's ends and label.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from stream_gpm.events import AddGraph, Name, RemoveGraph
from stream_gpm.storage.vocabulary import Vocabulary


class Collection:
    def __init__(self) -> None:
        self.graphs: dict[str, bytes] = {}
        self.labels = Vocabulary()

    def apply(self, events: Sequence[AddGraph | RemoveGraph]) -> list[str]:
        """Returns the ids that the events name."""
        for event in events:
            if isinstance(event, AddGraph):
                self.graphs[str(event.id)] = self.packed(event)
            else:
                self.graphs.pop(str(event.id), None)
        return list(dict.fromkeys(str(event.id) for event in events))

    def packed(self, graph: AddGraph) -> bytes:
        """The event has been checked."""
        places = {node: place for place, node in enumerate(graph.nodes)}
        numbers = [len(places), len(graph.edges), *self._numbered(graph.nodes.values())]
        labels = self._numbered(edge[2] if len(edge) > 2 else None for edge in graph.edges)
        for edge, label in zip(graph.edges, labels, strict=True):
            numbers += places[str(edge[0])], places[str(edge[1])], label
        return np.array(numbers, "<i4").tobytes()

    def events(self) -> Iterable[AddGraph]:
        """Nodes are named by their places."""
        names = self.labels.names
        for name, packed in self.graphs.items():
            count, _, *numbers = np.frombuffer(packed, "<i4").tolist()
            nodes = {str(place): names[label] for place, label in enumerate(numbers[:count])}
            edges = zip(*[iter(numbers[count:])] * 3, strict=True)
            yield AddGraph(name, nodes, [[a, b, names[label]] for a, b, label in edges])

    def _numbered(self, labels: Iterable[Name | None]) -> list[int]:
        return [0 if label is None else self.labels[label] for label in labels]
