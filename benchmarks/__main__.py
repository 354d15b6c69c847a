"""Runs the benchmarks and prints a Markdown table. Exits with 1 if a target is missed."""

import argparse
import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path

from benchmarks import (
    advice,
    dual,
    first_answer,
    hubs,
    isomorphism,
    kafka,
    labels,
    loading,
    memory,
    probable,
    serve,
    similar,
    updates,
)

SUITES = {
    "first-answer": first_answer,
    "updates": updates,
    "hubs": hubs,
    "memory": memory,
    "dual": dual,
    "loading": loading,
    "isomorphism": isomorphism,
    "probable": probable,
    "labels": labels,
    "similar": similar,
    "advice": advice,
    "serve": serve,
    "kafka": kafka,
}
NEEDS = {"isomorphism": ("lastfm", "csm"), "similar": ("aids", "ged"), "advice": ("dbpedia",)}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; all by default")
    parser.add_argument("--scale", type=float, default=1, help="shrink the graphs for a trial")
    parser.add_argument("--lastfm", type=Path, help="the folder of the LastFM streams")
    parser.add_argument("--csm", type=Path, help="the binary of ContinuousSubgraphMatching")
    parser.add_argument("--aids", type=Path, help="the AIDS molecules, in the t/v/e format")
    parser.add_argument("--ged", type=Path, help="the binary of Graph_Edit_Distance")
    parser.add_argument("--dbpedia", type=Path, help="the folder of the DBpedia extract")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"unknown suite: {', '.join(sorted(unknown))}")

    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {libraries}\n")
    print("| Measure | Result | Target | Detail |\n| --- | ---: | --- | --- |")
    all_met = True
    for name in options.suites or SUITES:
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
