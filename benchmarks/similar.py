"""Similarity search on the AIDS molecules, beside Chang's Graph_Edit_Distance."""

import gzip
import random
import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Figure, best_of, duration, timed
from stream_gpm.io.files.collection_files import graphs_in
from stream_gpm.io.files.reading import default_reading
from stream_gpm.matching.budget import Budget
from stream_gpm.matching.edit_distance.searcher import Searcher
from stream_gpm.storage.collection import Collection

QUERIES = 100
BOUNDS = ("BMao", "LSa")  # the peer's; the quicker one counts


def run(molecules: Path, binary: Path) -> Iterator[Figure]:
    collection, data = Collection(), molecules.read_bytes()
    graphs = {g.id: collection.packed(g) for g in graphs_in(molecules, default_reading())}
    text = (gzip.decompress(data) if molecules.suffix == ".gz" else data).decode()
    texts = dict(zip(graphs, re.split(r"(?m)^(?=t )", text)[1:], strict=False))
    chosen = random.Random(1).sample(list(graphs), QUERIES)
    queries = [graphs[name] for name in chosen]
    _search(Searcher({name: graphs[name] for name in chosen}, 1, 1), queries)  # compiles
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "database"), Path(folder, "queries")
        files[0].write_text(text)
        files[1].write_text("".join(texts[name] for name in chosen))
        for tau in range(1, 5):
            theirs, count = min(_peer(binary, *files, tau, bound) for bound in BOUNDS)
            times = []
            for layers in range(3):
                building, searcher = timed(Searcher, graphs, tau, layers)
                seconds, hits = best_of(2, _search, searcher, queries)
                assert hits == count
                times.append(seconds)
                detail = f"{searcher.verified // 2:,} verified; built in {duration(building)}"
                if layers:
                    yield Figure(
                        f"τ = {tau}, switching on {layers} layers", times[0] / seconds, "×", detail
                    )
                else:
                    detail = f"{duration(seconds)} against {duration(theirs)}; {detail}"
                    yield Figure(
                        f"τ = {tau}, our time in the peer's",
                        seconds / theirs,
                        "×",
                        detail,
                        at_most=1,
                    )


def _search(searcher: Searcher, queries: list[bytes]) -> int:
    return sum(len(searcher.hits(query, Budget(1, 10**11))) for query in queries)


def _peer(binary: Path, database: Path, queries: Path, tau: int, bound: str) -> tuple[float, int]:
    """By its own clock, which leaves out reading the files. It only tells that a graph is a hit."""
    command = [binary, "-d", database, "-q", queries, "-t", str(tau), "-l", bound]
    report = subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL)
    microseconds = re.search(r"Total time: ([\d,]+)", report)[1].replace(",", "")
    return int(microseconds) / 1e6, int(re.search(r"#matches: (\d+)", report)[1])
