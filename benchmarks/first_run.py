"""The README's example in a new process, on an empty cache of kernels."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from statistics import mean, median

from benchmarks.measure import Figure

TRIALS = 3
EXAMPLE = """
import time
start = time.perf_counter()
from stream_gpm import Engine
engine = Engine()
engine.load(["ann"], ["bob"], nodes=["ann", "bob", "cy"], labels=["PM", "SD", "SD"])
engine.put_query("squad", "(pm:PM*1)--(dev:SD*2..4)")
print(time.perf_counter() - start)
assert engine.add_edge("ann", "cy")[0].matches
print(time.perf_counter() - start)
"""


def run(_: float) -> Iterator[Figure]:
    trials = []
    for _ in range(TRIALS):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            printed = subprocess.check_output([sys.executable, "-c", EXAMPLE], env=environment)
        trials.append(list(map(float, printed.split())))
    steps = ("its first answer", 15), ("its end", None)
    for (name, most), times in zip(steps, zip(*trials, strict=True), strict=True):
        detail = f"mean {mean(times):.1f} s, worst {max(times):.1f} s"
        yield Figure(f"The README's example, to {name}", median(times), " s", detail, at_most=most)
