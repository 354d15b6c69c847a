"""The library's way to files."""

import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from stream_gpm import messages
from stream_gpm.errors import InputError, InputWarning, MessageError, unknown
from stream_gpm.events import Event
from stream_gpm.io.files.files import read_pieces
from stream_gpm.io.files.layout import Layout, Reading, files_of
from stream_gpm.io.files.ordering import minding_order
from stream_gpm.io.files.pieces import Piece
from stream_gpm.io.files.streaming import messages_of
from stream_gpm.results import Result

if TYPE_CHECKING:
    from stream_gpm.engine.facade import Engine

_Path: TypeAlias = str | os.PathLike[str] | Any  # or a table, or a NetworkX graph
_Paths: TypeAlias = _Path | Iterable[_Path]


def read_graph(*files: _Path, nodes: _Paths = (), edges: _Paths = (), **options: Any) -> "Engine":
    """A new engine with the graph in some files.

    A pandas, Polars or Arrow table, or a NetworkX graph, can stand for any file.

    Raises `InputError` with the file, line and cause. An assumption gives an `InputWarning`.

    Args:
        files: Whole graphs, events, or tables whose headers say what they hold. They are read last.
        nodes: Files of nodes.
        edges: Files of edges.
        options: Those of the command line, such as `label_column="job"`.
    """
    from stream_gpm.engine.facade import Engine
    from stream_gpm.io.files.loading import feed

    engine = Engine()
    for outcome in feed(engine, _pieces(files, nodes, edges, options), _warn):
        if isinstance(outcome, InputError):
            raise outcome
    return engine


def read_events(
    *files: _Path, nodes: _Paths = (), edges: _Paths = (), **options: Any
) -> Iterator[list[Event]]:
    """The same files as messages, for `Engine.apply` or a publisher. They are read as they go."""
    return _checked(minding_order(_pieces(files, nodes, edges, options), _warn))


def load_tables(engine: "Engine", nodes: Any, edges: Any, options: dict[str, Any]) -> list[Result]:
    """For `Engine.load`. All is read before anything changes."""
    from stream_gpm.io.files.loading import feed_as_one

    return feed_as_one(engine, list(_pieces((), nodes, edges, options, engine)), _warn)


def default_reading() -> Reading:
    return Reading(Layout(), _warn)


def _checked(pieces: Iterable[Piece]) -> Iterator[list[Event]]:
    for place, content in messages_of(pieces, _warn):
        try:
            yield messages.decode(content) if isinstance(content, bytes) else content
        except MessageError as error:
            raise InputError(f"{place}: {error}") from None


def _pieces(
    files: _Paths,
    nodes: _Paths,
    edges: _Paths,
    options: dict[str, Any],
    engine: "Engine | None" = None,
) -> Iterator[Piece]:
    known = [field.name for field in fields(Layout)]
    for name in options.keys() - known:
        raise TypeError(unknown("option", name, known))
    reading = Reading(Layout(**options), _warn)
    if engine is not None:
        from stream_gpm.io.files.loading import has_node

        reading.is_in_graph = partial(has_node, engine)
    named = (_texts(own, reading) for own in (nodes, edges, files))
    return read_pieces(files_of(reading.layout, *named), reading)


def _texts(given: _Paths, reading: Reading) -> list[str]:
    """What is in memory gets a name by which the reader finds it."""
    texts = []
    if isinstance(given, dict):
        raise InputError("expected a path, a table or a graph, got dict; try pyarrow.table(…)")
    given = () if given is None else given
    for each in [given] if isinstance(given, str | os.PathLike) or _is_object(given) else given:
        if _is_object(each):
            name = f"<{type(each).__name__} {len(reading.objects) + 1}>"
            reading.objects[name], each = each, name
        if not isinstance(each, str | os.PathLike):
            raise InputError(f"expected a path, a table or a graph, got {type(each).__name__}")
        texts.append(os.fspath(each))
    return texts


def _is_object(given: object) -> bool:
    from stream_gpm.storage.bulk import is_table

    return is_table(given) or hasattr(type(given), "is_directed")


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)
