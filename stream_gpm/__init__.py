"""Graph pattern queries that stay answered while the graph and the patterns change.

The public API is what this module and `stream_gpm.kafka` export, and `stream_gpm.events`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from stream_gpm import events
from stream_gpm.errors import InputError, InputWarning, MessageError
from stream_gpm.results import (
    Changes,
    Match,
    Row,
    RowChanges,
    Stats,
    Suspended,
    Team,
    TopK,
    TopRows,
    WindowState,
)

if TYPE_CHECKING:
    from stream_gpm.advice.questions import approximate, diagnose, explain, relax
    from stream_gpm.engine.facade import Engine
    from stream_gpm.io.files.collection_files import similar
    from stream_gpm.io.files.reading import read_events, read_graph
    from stream_gpm.io.files.writing import to_csv, to_graphml, to_networkx
    from stream_gpm.io.frames.networkx import match
    from stream_gpm.io.frames.pandas import to_pandas

__all__ = [
    "Changes",
    "Engine",
    "InputError",
    "InputWarning",
    "Match",
    "MessageError",
    "Row",
    "RowChanges",
    "Stats",
    "Suspended",
    "Team",
    "TopK",
    "TopRows",
    "WindowState",
    "approximate",
    "diagnose",
    "events",
    "explain",
    "match",
    "read_events",
    "read_graph",
    "relax",
    "similar",
    "to_csv",
    "to_graphml",
    "to_networkx",
    "to_pandas",
]

# These bring libraries with them that `--help` and a mere producer of events need not wait for.
_LOADED_ON_USE = {
    "Engine": "stream_gpm.engine.facade",
    **dict.fromkeys(("approximate", "diagnose", "explain", "relax"), "stream_gpm.advice.questions"),
    "similar": "stream_gpm.io.files.collection_files",
    "to_pandas": "stream_gpm.io.frames.pandas",
    "match": "stream_gpm.io.frames.networkx",
    **dict.fromkeys(("read_events", "read_graph"), "stream_gpm.io.files.reading"),
    **dict.fromkeys(("to_csv", "to_graphml", "to_networkx"), "stream_gpm.io.files.writing"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LOADED_ON_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_LOADED_ON_USE[name]), name)

    def __dir__() -> list[str]:
        return __all__
