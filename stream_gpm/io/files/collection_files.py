"""Collections of small graphs, from files or from NetworkX, and the search among them."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import msgspec

from stream_gpm import limits
from stream_gpm.errors import InputError, MessageError, quoted
from stream_gpm.event_checks import check_graph
from stream_gpm.events import AddGraph
from stream_gpm.io.files.decoding import Text
from stream_gpm.io.files.layout import Reading
from stream_gpm.io.files.reading import default_reading
from stream_gpm.io.files.sources import Source
from stream_gpm.io.files.tve import small_graphs_in
from stream_gpm.matching.budget import Budget, OverBudgetError
from stream_gpm.matching.edit_distance.searcher import Searcher
from stream_gpm.storage.collection import Collection

Graphs: TypeAlias = str | os.PathLike[str] | Mapping[Any, Any]


def similar(
    database: Graphs,
    queries: Graphs,
    tau: int,
    *,
    max_steps: int = limits.DEFAULT_STEPS,
    layers: int = 0,
) -> dict[str, dict[str, int]]:
    """For each query, the graphs within edit distance `tau` and their distances, nearest first.

    Raises `InputError` if a query takes more than `max_steps`.

    >>> import networkx as nx
    >>> shapes = {"ring": nx.cycle_graph(4), "star": nx.star_graph(3), "full": nx.complete_graph(4)}
    >>> similar(shapes, {"path": nx.path_graph(4)}, tau=2)
    {'path': {'ring': 1, 'star': 2}}

    Args:
        database: A `t/v/e` file, or NetworkX graphs by id. The attribute `label` counts.
        queries: The same.
        layers: Of an index of partitions, which is built first. It changes no answer.
    """
    answers = {}
    for name, hits in search(database, queries, tau, max_steps, layers, default_reading()):
        if isinstance(hits, str):
            raise InputError(f"query {quoted(name)}: {hits}")
        answers[name] = hits
    return answers


def search(
    database: Graphs, queries: Graphs, tau: int, max_steps: int, layers: int, reading: Reading
) -> Iterator[tuple[str, dict[str, int] | str]]:
    """Each query's hits, or why it has no answer."""
    if type(tau) is not int or not 0 <= tau <= limits.TAU:
        raise InputError(f"tau is a whole number from 0 to {limits.TAU}")
    if type(layers) is not int or not 0 <= layers <= limits.LAYERS:
        raise InputError(f"layers is a whole number from 0 to {limits.LAYERS}")
    collection = Collection()
    asked, graphs = (
        {str(graph.id): collection.packed(graph) for graph in graphs_in(source, reading)}
        for source in (queries, database)
    )
    searcher = Searcher(graphs, tau, layers)
    for name, query in asked.items():
        try:
            yield name, searcher.hits(query, Budget(len(graphs), max_steps))
        except OverBudgetError:
            yield name, f"it took more than {max_steps:,} steps; lower tau, or raise max_steps"


def graphs_in(source: Graphs, reading: Reading) -> Iterable[AddGraph]:
    if isinstance(source, Mapping):
        yield from map(_converted, source, source.values())
        return
    with Source(os.fspath(source), reading) as file:
        yield from small_graphs_in(Text(file, reading))


def _converted(name: object, graph: Any) -> AddGraph:
    def text(label: object) -> str | None:
        return None if label is None else str(label)

    if not hasattr(graph, "is_directed"):
        raise InputError(f"expected a NetworkX graph, got {type(graph).__name__}")
    places = {node: str(place) for place, node in enumerate(graph)}
    nodes = {places[node]: text(label) for node, label in graph.nodes(data="label")}
    edges = [(places[a], places[b], text(label)) for a, b, label in graph.edges(data="label")]
    try:
        event = msgspec.convert(
            {"op": "add_graph", "id": str(name), "nodes": nodes, "edges": edges}, AddGraph
        )
        check_graph(event, 0)
    except (MessageError, msgspec.ValidationError) as error:
        raise InputError(f"graph {quoted(str(name))}: {error}") from None
    return event
