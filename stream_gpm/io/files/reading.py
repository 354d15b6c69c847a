"""The library's way to files."""

import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeAlias

from stream_gpm import messages
from stream_gpm.errors import InputError, InputWarning, MessageError, unknown
from stream_gpm.events import Event
from stream_gpm.io.files.files import read_pieces
from stream_gpm.io.files.layout import Layout, Reading, files_of
from stream_gpm.io.files.pieces import Piece
from stream_gpm.io.files.streaming import messages_of

if TYPE_CHECKING:
    from stream_gpm.engine.facade import Engine

_Path: TypeAlias = str | os.PathLike[str]
_Paths: TypeAlias = _Path | Iterable[_Path]


def read_graph(*files: _Path, nodes: _Paths = (), edges: _Paths = (), **options: Any) -> "Engine":
    """A new engine with the graph in some files.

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
    return _checked(_pieces(files, nodes, edges, options))


def default_reading() -> Reading:
    return Reading(Layout(), _warn)


def _checked(pieces: Iterable[Piece]) -> Iterator[list[Event]]:
    for place, content in messages_of(pieces, _warn):
        try:
            yield messages.decode(content) if isinstance(content, bytes) else content
        except MessageError as error:
            raise InputError(f"{place}: {error}") from None


def _pieces(
    files: _Paths, nodes: _Paths, edges: _Paths, options: dict[str, Any]
) -> Iterator[Piece]:
    known = [field.name for field in fields(Layout)]
    for name in options.keys() - known:
        raise TypeError(unknown("option", name, known))
    layout = Layout(**options)
    return read_pieces(
        files_of(layout, _texts(nodes), _texts(edges), _texts(files)), Reading(layout, _warn)
    )


def _texts(paths: _Paths) -> list[str]:
    return [os.fspath(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)
