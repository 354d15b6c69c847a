"""Runs the benchmarks and prints a Markdown table. Exits with 1 if a target is missed."""

import argparse
import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path

from benchmarks import (
    ablation,
    advice,
    beside_drasi,
    cores,
    dashboard,
    dual,
    embedded,
    endurance,
    first_answer,
    first_run,
    fixed_costs,
    halo,
    hubs,
    isomorphism,
    kafka,
    labels,
    largest,
    loading,
    memory,
    parameters,
    plots,
    probable,
    real,
    release,
    rings,
    rosters,
    serve,
    shares,
    similar,
    stalls,
    statements,
    teams,
    throughput,
    updates,
    views,
)
from stream_gpm.server.runtime.warmup import warm_up

SUITES = {
    "teams": teams,
    "rosters": rosters,
    "statements": statements,
    "parameters": parameters,
    "drasi": beside_drasi,
    "rings": rings,
    "real": real,
    "release": release,
    "first-run": first_run,
    "first-answer": first_answer,
    "updates": updates,
    "throughput": throughput,
    "shares": shares,
    "ablation": ablation,
    "hubs": hubs,
    "memory": memory,
    "fixed-costs": fixed_costs,
    "dual": dual,
    "loading": loading,
    "isomorphism": isomorphism,
    "embedded": embedded,
    "probable": probable,
    "labels": labels,
    "similar": similar,
    "advice": advice,
    "views": views,
    "cores": cores,
    "serve": serve,
    "dashboard": dashboard,
    "kafka": kafka,
    "stalls": stalls,
    "endurance": endurance,
    "halo": halo,
    "largest": largest,
}
NEEDS = {
    "teams": ("graphs", "release"),
    "rosters": ("graphs",),
    "statements": ("bank",),
    "parameters": ("bank",),
    "drasi": ("bank",),
    "rings": ("graphs",),
    "fixed-costs": ("bank",),
    "real": ("graphs",),
    "cores": ("graphs",),
    "release": ("release",),
    "stalls": ("graphs",),
    "isomorphism": ("lastfm", "csm", "rapidflow"),
    "similar": ("aids", "ged"),
    "advice": ("dbpedia",),
    "halo": ("graphs",),
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "suites", nargs="*", help=f"any of {', '.join(SUITES)}; all but the last by default"
    )
    parser.add_argument("--scale", type=float, default=1, help="shrink the graphs for a trial")
    parser.add_argument("--lastfm", type=Path, help="the folder of the LastFM streams")
    parser.add_argument("--csm", type=Path, help="the binary of ContinuousSubgraphMatching")
    parser.add_argument("--rapidflow", type=Path, help="the binary of RapidFlow")
    parser.add_argument("--graphs", type=Path, help="the folder of the social networks")
    parser.add_argument("--bank", type=Path, help="the folder of the FinBench stream")
    parser.add_argument("--release", type=Path, help="a checkout of an earlier release")
    parser.add_argument("--aids", type=Path, help="the AIDS molecules, in the t/v/e format")
    parser.add_argument("--ged", type=Path, help="the binary of Graph_Edit_Distance")
    parser.add_argument("--dbpedia", type=Path, help="the folder of the DBpedia extract")
    parser.add_argument("--plots", type=Path, help="a folder to draw plots into")
    options = parser.parse_args()
    plots.folder = options.plots
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"unknown suite: {', '.join(sorted(unknown))}")

    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {libraries}\n")
    print("| Measure | Result | Target | Detail |\n| --- | ---: | --- | --- |")
    warm_up()  # so that no suite times the loading of kernels
    all_met = True
    for name in options.suites or [name for name in SUITES if name != "largest"]:
        needed = NEEDS.get(name, ("scale",))
        inputs = [getattr(options, option) for option in needed]
        if not all(inputs):
            print(f"skipping {name}, which needs --{' and --'.join(needed)}", file=sys.stderr)
            continue
        for figure in SUITES[name].run(*inputs):
            print(figure, flush=True)
            all_met &= figure.is_met
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
