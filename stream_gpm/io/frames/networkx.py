"""One call from a NetworkX graph to its matches. NetworkX itself is not imported."""

from collections.abc import Hashable, Iterator
from typing import Any

from stream_gpm.engine.facade import Engine
from stream_gpm.errors import InputError, quoted, unknown
from stream_gpm.events import AddEdge, AddNode, PutQuery
from stream_gpm.language.conditions import names_in
from stream_gpm.queries.definitions import check_query
from stream_gpm.results import Result, whole
from stream_gpm.storage.bulk import SEVERAL, is_missing


def match(
    graph: Any,
    pattern: str,
    *,
    semantics: str = "team",
    k: int = 10,
    radius: int = 2,
    label: str | None = None,
    edge_type: str = "type",
    **options: Any,
) -> Result:
    """A query's whole answer on a NetworkX graph, whose nodes are named by `str(node)`.

    An edge of an undirected graph serves a directed link either way, except in a statement.

    >>> import networkx as nx
    >>> office = nx.Graph([("ann", "bob"), ("ann", "cy"), ("bob", "cy"), ("cy", "dee")])
    >>> nx.set_node_attributes(office, {"ann": "PM", "bob": "SD", "cy": "SD", "dee": "SD"}, "job")
    >>> match(office, "(pm:PM*1)--(dev:SD*2..)", label="job").matches
    [Team(score=1.000, pm=['ann'], dev=['bob', 'cy'])]

    Args:
        label: The node attribute that holds a label or a list of labels; by default `labels` or
            `label`.
        edge_type: The edge attribute that holds a type. A probability is in `p`.
        options: Those of `Engine.put_query`.
    """
    if not hasattr(graph, "is_directed"):
        raise InputError(f"expected a NetworkX graph, got {type(graph).__name__}")
    query = PutQuery("match", pattern, semantics, k, radius, **options)
    definition = check_query(query)
    names, patterns = names_of(graph), definition.patterns()
    if label is not None or any(role.labels for each in patterns for role in each.roles.values()):
        label = _label_attribute(graph, label)
    elif any(role.where for each in patterns for role in each.roles.values()):
        label = _usual_label(graph)  # a condition may read labels, as `:A|B` does
    if definition.statement:
        engine, read = Engine(), names_in(*definition.statement.expressions())
        engine.apply(_with_properties(graph, names, label or _usual_label(graph), read))
        engine.apply(_single_edges(graph, names, edge_type, False, read, has_p=False))
        return whole(engine.stream(query))
    edges = [(names[src], names[dst], kind) for src, dst, kind in graph.edges(data=edge_type)]
    if not graph.is_directed() and any(link.directed for link in definition.pattern.links):
        edges += [(dst, src, kind) for src, dst, kind in edges]

    engine, conditions = Engine(), definition.pattern.edge_conditions()
    plain = [] if conditions else edges
    engine.load(
        [src for src, _, _ in plain],
        [dst for _, dst, _ in plain],
        types=[_text(kind) for _, _, kind in plain],
        nodes=list(names.values()),
        labels=[_labels(attributes.get(label)) for _, attributes in graph.nodes(data=True)],
    )
    tests = [role.where.meaning for role in definition.pattern.roles.values() if role.where]
    if definition.show or tests:
        read = names_in(*tests)
        engine.apply(
            _with_properties(
                graph, names, label, None if read is None else [*read, *definition.show]
            )
        )
    both_ways = len(edges) > graph.number_of_edges()
    if conditions:
        read = names_in(*(each.meaning for each in conditions))
        engine.apply(
            _single_edges(graph, names, edge_type, both_ways, read, semantics == "probable")
        )
    elif semantics == "probable":
        engine.apply(_with_probabilities(graph, names, edge_type, both_ways))
    return whole(engine.stream(query))


def _with_properties(
    graph: Any, names: dict[Hashable, str], label: str | None, read: list[str] | None
) -> Iterator[AddNode]:
    for node, attributes in graph.nodes(data=True):
        yield AddNode(names[node], _labels(attributes.get(label)), _props(attributes, read))


def _single_edges(
    graph: Any,
    names: dict[Hashable, str],
    edge_type: str,
    both_ways: bool,
    read: list[str] | None,
    has_p: bool,
) -> Iterator[AddEdge]:
    """Each with an id, so that parallel ones stay apart, and with what conditions read."""
    for number, (src, dst, data) in enumerate(graph.edges(data=True)):
        props = _props(data, read)
        kind, p = (
            _text(data.get(edge_type)),
            data.get("p", 1) if has_p else 1,
        )
        for side, ends in enumerate(((src, dst), (dst, src))[: 1 + both_ways]):
            yield AddEdge(names[ends[0]], names[ends[1]], kind, p, None, 2 * number + side, props)


def _props(attributes: dict[Any, Any], read: list[str] | None) -> dict[str, Any]:
    """Only those that are read, if that is known, since others need not be JSON."""
    names = attributes if read is None else read
    return {str(name): attributes[name] for name in names if not is_missing(attributes.get(name))}


def _usual_label(graph: Any) -> str:
    has_labels = any("labels" in attributes for _, attributes in graph.nodes(data=True))
    return "labels" if has_labels else "label"


def _with_probabilities(
    graph: Any, names: dict[Hashable, str], edge_type: str, both_ways: bool
) -> Iterator[AddEdge]:
    """Of parallel edges the likeliest comes last, and stands."""
    for src, dst, data in sorted(graph.edges(data=True), key=lambda edge: edge[2].get("p", 1)):
        for ends in ((src, dst), (dst, src))[: 1 + both_ways]:
            yield AddEdge(
                names[ends[0]], names[ends[1]], _text(data.get(edge_type)), data.get("p", 1)
            )


def names_of(graph: Any) -> dict[Hashable, str]:
    nodes: dict[str, Hashable] = {}
    for node in graph:
        if (other := nodes.setdefault(str(node), node)) is not node:
            raise InputError(f"nodes {other!r} and {node!r} would both be {quoted(str(node))}")
    return {node: name for name, node in nodes.items()}


def _label_attribute(graph: Any, asked: str | None) -> str | None:
    present = {str(name) for _, attributes in graph.nodes(data=True) for name in attributes}
    for name in ("labels", "label") if asked is None else (asked,):
        if name in present or not len(graph):
            return name
    hint = "name the one that holds labels with label="
    raise InputError(f"{unknown('node attribute', asked or 'label', present)} ({hint})")


def _labels(value: object) -> list[str]:
    several = value if isinstance(value, SEVERAL) else [value]
    return [text for text in map(_text, several) if text is not None]


def _text(value: object) -> str | None:
    if is_missing(value):
        return None
    return value if isinstance(value, str) else str(value)
