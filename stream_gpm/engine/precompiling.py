"""Shortens the first run on a machine, which has to compile the kernels.

When the first one is compiled, a second process starts on the largest that a team query needs,
and leaves them in the cache. If that fails, they are compiled here as they would have been anyway.
"""

import atexit
import gc
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
from numba.core import event

from stream_gpm.cores import usable_cores
from stream_gpm.jit.binding import compile_for
from stream_gpm.jit.caching import AWAITED
from stream_gpm.language.pattern import Pattern, Role
from stream_gpm.matching import incremental_simulation
from stream_gpm.matching.candidates import compile_demands
from stream_gpm.matching.links import compile_links
from stream_gpm.matching.masks import RoleBits
from stream_gpm.matching.scratch import Scratch
from stream_gpm.queries.team import (
    propagation,
    ranking,
    region,
    result_builder,
    schedule,
    selection,
    visits,
)
from stream_gpm.queries.team.partial_matches import empty_store
from stream_gpm.queries.team.plan import empty_plan
from stream_gpm.queries.team.state import State, workspace
from stream_gpm.storage.graph import Graph
from stream_gpm.storage.journal import NO_CHANGES


class SecondProcess(event.Listener):  # type: ignore[misc]
    """
    Attributes:
        arguments: The module that it runs, and that module's; None to start no process.
    """

    def __init__(self) -> None:
        self.arguments: list[str] | None = [__name__]
        self._paused_gc: list[bool] = []

    def on_start(self, compiling: Any) -> None:
        is_ours = compiling.data["dispatcher"].__module__.startswith("stream_gpm.")
        self._paused_gc.append(is_ours and gc.isenabled())
        if is_ours:
            gc.disable()  # the compiler's many objects would keep it busy for a tenth of the time
            self._start()

    def on_end(self, compiled: Any) -> None:
        if self._paused_gc and self._paused_gc.pop():
            gc.enable()

    def _start(self) -> None:
        arguments, self.arguments = self.arguments, None
        # In a frozen or an embedding program, the executable is that program.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        if arguments and is_python and usable_cores() > 1:
            # -P, so that it imports nothing from the folder that the user happens to be in.
            command, quiet = [sys.executable, "-P", "-m", *arguments], subprocess.DEVNULL
            with suppress(OSError):
                process = subprocess.Popen(
                    command, stdin=quiet, stdout=subprocess.PIPE, stderr=quiet
                )
                atexit.register(process.communicate)
                atexit.register(process.terminate)  # runs first
                if arguments == [__name__] and process.stdout:
                    _await_kernels(process.stdout)


def _await_kernels(lines: IO[bytes]) -> None:
    """The second process prints a line after each of two kernels."""
    unread = [visits.visit_centres, propagation.follow_changes]

    def wait_for(kernel: Any) -> None:
        _compile_result_kernels()  # meanwhile
        while kernel in unread:
            lines.readline()
            del unread[0]

    for kernel in unread:
        AWAITED[cast(Any, kernel).compiled.py_func] = partial(wait_for, kernel)


def _empty_state() -> State:
    graph, masks, area = Graph(), np.zeros(1, np.int64), region.empty_region(1, 1)
    plan = empty_plan(compile_links((), RoleBits(), graph.types, None))
    parts = plan, schedule.empty_schedule(1, 1), empty_store(0, 0), ranking.empty_ranking(1)
    return State(graph.edges, masks, masks, area, *parts, workspace(Scratch(), area))


def _compile_result_kernels() -> None:
    state, numbers = _empty_state(), np.zeros(1, np.int32)
    compile_for(selection.list_leaders, state, numbers)
    compile_for(result_builder.measure, state, numbers, 0, 0)
    compile_for(result_builder.list_pairs, state, numbers, np.zeros((2, 2), np.int32))


def compile_largest_kernels() -> None:
    """The last is called with arrays that hold nothing to do."""
    graph, scratch, pattern, bits = Graph(), Scratch(), Pattern({"a": Role()}, ()), RoleBits(a=0)
    state, masks, nodes = _empty_state(), np.zeros(1, np.int64), np.zeros(1, np.int32)
    compile_for(visits.visit_centres, state, 0, 0, False, False)
    print(flush=True)
    compile_for(propagation.follow_changes, state, NO_CHANGES, nodes, nodes, nodes, 0, 0)
    print(flush=True)
    incremental_simulation.follow_changes(
        graph.topology,
        graph.labels.of_node,
        compile_demands(graph, pattern, bits),
        state.plan.links,
        incremental_simulation.Relation(masks, masks, masks),
        scratch.work,
        NO_CHANGES,
        masks,
        nodes,
        nodes,
    )


second_process = SecondProcess()
event.register("numba:compile", second_process)

if __name__ == "__main__":
    second_process.arguments = None
    compile_largest_kernels()
