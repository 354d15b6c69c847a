"""Tells the user why the first run on a machine takes a while."""

from numba.core import event

from stream_gpm.cli import output
from stream_gpm.engine.precompiling import second_process


def watch_for_compiling(needs_teams: bool = True) -> None:
    event.register("numba:compile", _Listener())
    if not needs_teams:
        second_process.arguments = None


class _Listener(event.Listener):  # type: ignore[misc]
    _has_told = False

    def on_start(self, _: object) -> None:
        if not self._has_told:
            self._has_told = True
            output.note("Compiling what this needs for the first time here: up to a minute.")

    def on_end(self, _: object) -> None:
        pass
