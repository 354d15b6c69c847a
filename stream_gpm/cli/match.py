"""`stream-gpm match`: loads a graph from files and answers one query."""

from collections.abc import Iterator

from stream_gpm.cli.inputs import reading_of, warn
from stream_gpm.engine.facade import Engine, core_of
from stream_gpm.errors import InputError, MessageError, quoted
from stream_gpm.events import PutQuery
from stream_gpm.io.files.files import read_pieces
from stream_gpm.io.files.layout import File, Layout, Reading
from stream_gpm.io.files.loading import feed
from stream_gpm.queries.definitions import check_query
from stream_gpm.queries.protocol import Definition
from stream_gpm.queries.warnings import (
    about_labels,
    about_options,
    about_properties,
    about_shape,
    about_types,
    missing_labels,
)
from stream_gpm.storage.graph import Graph

_SAMPLE_NODES = 10_000


def checked(query: PutQuery) -> Definition:
    """Before a large graph is read for nothing."""
    try:
        return check_query(query)
    except MessageError as error:
        raise InputError(f"{error.field}: {error.cause}") from None


def loaded(files: list[File], layout: Layout) -> tuple[Engine, Reading]:
    engine = Engine()
    with reading_of(layout, files) as reading:
        for outcome in feed(engine, read_pieces(files, reading), warn):
            if isinstance(outcome, InputError):
                raise outcome
    return engine, reading


def loaded_for(query: PutQuery, files: list[File], layout: Layout) -> Engine:
    pattern = (definition := checked(query)).pattern
    engine, reading = loaded(files, layout)
    core_of(engine).is_standing = False
    if query.query in engine.queries:  # or the answer would be told as a change to the file's own
        engine.drop_query(query.query)
    for text in _doubts(definition, core_of(engine).graph) if query.semantics != "similar" else ():
        warn(text)
    if reading.undirected and not layout.both_ways and any(link.directed for link in pattern.links):
        warn(f"{reading.undirected[0]} is undirected; with --both-ways an edge serves either arrow")
    return engine


def _doubts(definition: Definition, graph: Graph) -> Iterator[str]:
    """What the pattern asks for and the files did not give."""
    for pattern in definition.patterns():
        if not (missing := missing_labels(pattern, graph.labels)):
            continue
        text = (
            about_labels(pattern, graph.labels)
            or f"no node has a label, such as {quoted(missing[0])}"
        )
        column = "--label-separator" not in text and _property_holding(missing[0], graph)
        yield text + (
            f"; --label-column {quoted(column)} would give it"
            if column
            else "; labels come with --nodes FILE" * (not graph.labels.held())
        )
        break
    for text in about_properties(definition, graph):
        is_bare = text.startswith("no edge has the property") and not graph.edge_props.held()
        yield text + "; --edge-columns names the columns of a file without a header" * is_bare
    yield from about_types(definition, graph)
    yield from about_options(definition, graph)
    yield from filter(None, [about_shape(definition)])


def _property_holding(label: str, graph: Graph) -> str | None:
    for props in graph.node_props.of(graph.topology.exists.nonzero()[0][:_SAMPLE_NODES]):
        for name, value in props.items():
            if label in (map(str, value) if isinstance(value, list) else [str(value)]):
                return str(name)
    return None
