"""Graph pattern queries that stay answered while the graph and the patterns change.

The public API is what this module exports, and the classes in `stream_gpm.events`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from stream_gpm import events
from stream_gpm.errors import InputError, MessageError
from stream_gpm.results import Changes, Match, Stats, Suspended, Team, TopK, WindowState

if TYPE_CHECKING:
    from stream_gpm.engine import Engine
    from stream_gpm.formats.networkx import match

__all__ = [
    "Changes",
    "Engine",
    "InputError",
    "Match",
    "MessageError",
    "Stats",
    "Suspended",
    "Team",
    "TopK",
    "WindowState",
    "events",
    "match",
]

# These bring numba with them, which `--help` and a mere producer of events need not wait for.
_LOADED_ON_USE = {"Engine": "stream_gpm.engine", "match": "stream_gpm.formats.networkx"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LOADED_ON_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_LOADED_ON_USE[name]), name)

    def __dir__() -> list[str]:
        return __all__
