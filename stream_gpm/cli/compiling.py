"""Makes the first run, which compiles the kernels, shorter and less of a mystery.

Run as a program, this compiles the largest kernel into the cache, on a second core, while the
command compiles the others. If that fails, the command compiles it as it would have anyway.
"""

import atexit
import gc
import os
import subprocess
import sys
from typing import Any

import numpy as np
from numba.core import event

from stream_gpm.cli import output
from stream_gpm.language.pattern_binder import parse
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.survivors import Survivors
from stream_gpm.queries.team import (
    ball_matching,
    invalidation,
    node_sets,
    plan,
    ranking,
    region,
    schedule,
)
from stream_gpm.storage.graph import Graph


def watch_for_compiling(needs_teams: bool = True) -> None:
    event.register("numba:compile", _Listener(needs_teams))


def compile_largest_kernel() -> None:
    graph, scratch, pattern = Graph(), Scratch(), parse("(a)")
    scratch.fit_graph(graph.capacity)
    masks, nodes = np.zeros(1, np.int64), np.zeros(1, np.int32)
    ball_matching.visit_centres(
        ball_matching.Visitor(graph.edges, masks, masks, nodes, masks, nodes, 0, False, False),
        scratch.subgraph,
        region.empty_region(1, 1),
        plan.Planner(pattern, Survivors(graph, scratch, pattern), 1).plan,
        schedule.empty_schedule(1),
        node_sets.empty_sets(),
        ranking.empty_ranking(1),
        0,
        0,
    )


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, needs_teams: bool) -> None:
        self._needs_teams = needs_teams
        self._has_started = False
        self._second_process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: object) -> None:
        gc.disable()  # the compiler's many objects would keep it busy for a tenth of the time
        if not self._has_started:
            self._has_started = True
            output.note("Compiling the kernels for this machine: under a minute, this once.")
            if self._needs_teams and (os.cpu_count() or 1) > 1:
                self._second_process = _start_second_process()

    def on_end(self, compiled: Any) -> None:
        gc.enable()
        if self._second_process and compiled.data["dispatcher"] is invalidation.unsettle:
            self._second_process.wait()  # its kernel is the next that a query needs


def _start_second_process() -> subprocess.Popen[bytes]:
    quiet = subprocess.DEVNULL
    # -P, so that it imports nothing from the folder that the user happens to be in.
    command = [sys.executable, "-P", "-m", __name__]
    process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    atexit.register(process.wait)
    atexit.register(process.terminate)  # runs first
    return process


if __name__ == "__main__":
    gc.disable()
    compile_largest_kernel()
