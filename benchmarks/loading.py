"""Loading a CSV file of edges, beside NetworkX; and refusing files that expand too far.

Each load has a process of its own. Its time and its peak memory include starting Python.
"""

import gzip
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from statistics import median

import pyarrow as pa
import pyarrow.csv

from benchmarks.graphs import community_graph
from benchmarks.measure import Figure, duration, timed
from stream_gpm import InputError, read_graph

EDGES = 5_000_000
EDGES_A_NODE = 5
REPEATS = 3
REPORT = "print(count, open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
OURS = "from stream_gpm import read_graph; count = read_graph(edges={path!r}).edge_count"
THEIRS = """
import networkx as nx
with open({path!r}, "rb") as file:
    next(file)
    graph = nx.read_edgelist(file, delimiter=",", create_using=nx.DiGraph, data=False)
count = graph.number_of_edges()
"""


def run(scale: float) -> Iterator[Figure]:
    edges = int(EDGES * scale)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tenth, whole = (_write(folder, count) for count in (edges // 10, edges))
        _load(OURS, tenth, edges // 10)  # compiles
        ours, memory = map(
            median, zip(*(_load(OURS, whole, edges) for _ in range(REPEATS)), strict=True)
        )
        theirs, their_memory = _load(THEIRS, whole, edges)
        detail = f"{duration(ours)} against {duration(theirs)}"
        yield Figure(f"Loading {edges:,} edges against NetworkX", theirs / ours, "×", detail, 5)
        detail = f"{memory >> 10:,} against {their_memory >> 10:,} MB"
        yield Figure("Its peak memory", 100 * memory / their_memory, "%", detail, at_most=25)

        read_graph(edges=tenth)
        small, large = (
            median(timed(read_graph, edges=path)[0] for _ in range(REPEATS))
            for path in (tenth, whole)
        )
        detail = f"{duration(large)} against {duration(small)}, without start-up"
        yield Figure("The time for ten times the file", large / small, "×", detail, at_most=15)
        for kind, path in _bombs(folder):
            seconds = timed(_refuse, path)[0]
            yield Figure(
                f"Refusing {kind}, against that load",
                100 * seconds / large,
                "%",
                duration(seconds),
                at_most=50,
            )


def _write(folder: Path, edges: int) -> Path:
    network, path = (
        community_graph(edges // EDGES_A_NODE, edges, 1, seed=1),
        folder / f"{edges}.csv",
    )
    table = pa.table({"source": network.src, "target": network.dst})
    pyarrow.csv.write_csv(table, path)
    return path


def _load(program: str, path: Path, edges: int) -> tuple[float, int]:
    """The seconds, and the peak memory in KB."""
    command = [sys.executable, "-c", f"{program.format(path=str(path))}\n{REPORT}"]
    seconds, report = timed(subprocess.check_output, command, text=True)
    count, memory = map(int, report.split())
    assert count == edges
    return seconds, memory


def _bombs(folder: Path) -> Iterator[tuple[str, Path]]:
    (folder / "bomb.gz").write_bytes(gzip.compress(b"1,2\n" * 2_500_000) * 1_000)
    yield "10 GB of gzipped CSV", folder / "bomb.gz"
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    document = f'<!DOCTYPE g [<!ENTITY e0 "x">{entities}]><graphml>&e10;</graphml>'
    (folder / "bomb.xml").write_text(document)
    yield "10 GB of XML entities", folder / "bomb.xml"


def _refuse(path: Path) -> None:
    with suppress(InputError):
        read_graph(edges=path)
        raise AssertionError(f"{path.name} was not refused")
