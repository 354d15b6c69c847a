"""Continuous isomorphism on the LastFM streams, beside three peers. All of them count."""

import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, mean, median

import msgspec

from benchmarks import graph_files
from benchmarks.measure import Figure, duration, timed
from stream_gpm import Engine

PEERS = ("rapidflow", "symbi", "graphflow")
TARGETS = {("rapidflow", 1_000): 1.2, ("rapidflow", 1): 0.4}  # and 1 for the others
MESSAGE_SIZES = (1_000, 1)
PEER_SECONDS = 120


def run(folder: Path, binary: Path, rapidflow: Path) -> Iterator[Figure]:
    rows = (line.split("\t") for line in (folder / "expected.tsv").read_text().splitlines())
    counts = {name: int(count) for name, count in rows if count.isdigit()}
    ratios = {(peer, size): [] for size in MESSAGE_SIZES for peer in PEERS}
    for name, count in counts.items():
        query = folder / "queries" / f"{name}.graph"
        theirs = {"rapidflow": _rapidflow(rapidflow, folder, query, count)}
        theirs |= {peer: _peer(binary, peer, folder, query, count) for peer in PEERS[1:]}
        ours = {size: _ours(folder, query, count, size) for size in MESSAGE_SIZES}
        for peer, size in ratios:
            ratios[peer, size].append(theirs[peer] / ours[size])
        detail = [f"{duration(seconds)} at {size:,} a message" for size, seconds in ours.items()]
        detail += (f"{peer} {duration(seconds)}" for peer, seconds in theirs.items())
        best = min(theirs.values()) / ours[MESSAGE_SIZES[0]]
        yield Figure(f"`{name}` against the fastest peer", best, "×", "; ".join(detail))
    for (peer, size), each in ratios.items():
        name = f"Update rate against {peer}'s, {size:,} a message"
        detail = f"geometric mean; median {median(each):.2f}×, mean {mean(each):.2f}×, "
        detail += (
            f"worst {min(each):.2f}×; ahead on {sum(ratio >= 1 for ratio in each)} of {len(each)}"
        )
        yield Figure(name, geometric_mean(each), "×", detail, at_least=TARGETS.get((peer, size), 1))


def _ours(folder: Path, query: Path, count: int, size: int) -> float:
    """The seconds for the insertions and then the deletions, from JSON."""
    engine, seconds = Engine(), 0.0
    engine.apply(graph_files.events(folder / "initial.graph"))
    engine.put_query("q", graph_files.pattern(query), semantics="isomorphism", emit="count")
    before = engine.result("q").total
    for stream, total in (("insert.graph", before + count), ("delete.graph", before)):
        events = graph_files.events(folder / stream)
        messages = [msgspec.json.encode(events[n : n + size]) for n in range(0, len(events), size)]
        seconds += timed(list, map(engine.apply, messages))[0]
        assert engine.result("q").total == total
    return seconds


def _peer(binary: Path, algorithm: str, folder: Path, query: Path, count: int) -> float:
    """By its own clock, which leaves out reading the stream. It stops at `PEER_SECONDS`."""
    options = "--report-initial=0", "--print-prep=0", f"--time-limit={PEER_SECONDS}"
    report = _report([binary, "-a", algorithm, *options], folder, query)
    seconds = float(re.search(r"Incremental Matching: ([\d.e+]+)", report)[1]) / 1000
    found = re.findall(r"(\d+) (?:positive|negative) matches", report)
    assert seconds >= PEER_SECONDS or found == [str(count)] * 2, report
    return seconds


def _rapidflow(binary: Path, folder: Path, query: Path, count: int) -> float:
    """By its own clock too."""
    report = _report([binary, "-num", "MAX"], folder, query)
    assert f"Result count: {2 * count}\n" in report, report
    return float(re.search(r"Query time \(seconds\): ([\d.]+)", report)[1])


def _report(command: list, folder: Path, query: Path) -> str:
    with tempfile.NamedTemporaryFile() as both:
        both.writelines((folder / f"{name}.graph").read_bytes() for name in ("insert", "delete"))
        both.flush()
        files = "-q", query, "-d", folder / "initial.graph", "-u", both.name
        return subprocess.check_output([*command, *files], text=True, timeout=2 * PEER_SECONDS)
