"""`stream-gpm match`: loads a graph from files and answers one query."""

from collections.abc import Iterator
from typing import NamedTuple

from stream_gpm.cli import output
from stream_gpm.engine import Engine
from stream_gpm.errors import InputError, MessageError
from stream_gpm.events import PutQuery
from stream_gpm.formats.replay import replay
from stream_gpm.formats.tables import Edges, Nodes, TableReader
from stream_gpm.queries.definitions import check_query
from stream_gpm.results import Result


class Files(NamedTuple):
    edges: str | None
    nodes: str | None
    events: str | None
    has_header: bool | None


def answer(query: PutQuery, files: Files) -> Iterator[Result]:
    try:
        pattern = check_query(query).pattern  # before a large graph is read for nothing
    except MessageError as error:
        raise InputError(f"{error.field}: {error.cause}") from None
    if not (files.nodes or files.events) and any(role.labels for role in pattern.roles.values()):
        output.note("warning: the pattern asks for labels, which come with --nodes FILE")
    if not files.events and any(role.where for role in pattern.roles.values()):
        output.note("warning: the pattern asks for properties, which come with --events FILE")

    engine = Engine()
    if files.edges or files.nodes:
        reader = TableReader(lambda text: output.note(f"warning: {text}"), files.has_header)
        nodes = reader.nodes(files.nodes) if files.nodes else Nodes([], [])
        edges = reader.edges(files.edges) if files.edges else Edges([], [], [])
        engine.load(edges.src, edges.dst, types=edges.types, nodes=nodes.ids, labels=nodes.labels)
    for outcome in replay(engine, [files.events] if files.events else []):
        if isinstance(outcome, InputError):
            raise outcome
    if query.query in engine.queries:  # or the answer would be told as a change to the file's own
        engine.drop_query(query.query)
    return engine.stream(query)
