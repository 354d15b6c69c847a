"""The thesis's largest setting. Each stage has a process of its own, so that its memory shows."""

import asyncio
import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.graphs import community_graph
from benchmarks.measure import Figure, duration, memory_of, timed
from benchmarks.patterns import cut_out
from benchmarks.streams import churn
from stream_gpm import read_graph
from stream_gpm.engine.facade import core_of, engine_over
from stream_gpm.server.local.data_folder import PLACE, DataFolder
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.partition import Partition
from stream_gpm.server.runtime.pipeline import Pipeline
from stream_gpm.server.runtime.shard import Shard
from stream_gpm.server.runtime.snapshots import Inflow
from stream_gpm.server.runtime.warmup import warm_up

UPDATES = 1_000_000
MOST_GB = 8


def run(scale: float) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pattern, stream = _apart(_write_graph, folder, scale)
        figures, teams = _apart(_load_and_save, folder, pattern, stream)
        yield from figures
        yield from _apart(_recover, folder, teams)


def _apart(stage: Callable, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(stage, *arguments).result()


def _write_graph(folder: Path, scale: float) -> tuple[str, list[bytes]]:
    network = community_graph(int(10**7 * scale), int(5 * 10**7 * scale), 200, seed=1)
    nodes = {"id": np.arange(len(network.labels)), "label": network.labels}
    csv.write_csv(pa.table(nodes), folder / "nodes.csv")
    csv.write_csv(pa.table({"source": network.src, "target": network.dst}), folder / "edges.csv")
    stream = churn(network, int(UPDATES * scale), 1_000, np.random.default_rng(1))
    return cut_out(network, roles=10, links=12, seed=0).text(), stream


def _load_and_save(folder: Path, pattern: str, stream: list[bytes]) -> tuple[list[Figure], list]:
    warm_up()
    seconds, engine = timed(read_graph, nodes=folder / "nodes.csv", edges=folder / "edges.csv")
    figures = [Figure("Loading from CSV", seconds, " s", repr(engine).strip("<>"))]
    shard = Shard("default", 0, 1, Metrics())
    shard.core = core_of(engine)
    seconds, (first,) = timed(engine.put_query, "q", pattern)
    figures.append(Figure("First answer", 1_000 * seconds, " ms", f"{len(first.matches)} teams"))
    seconds, _ = timed(list, map(engine.apply, stream))
    figures.append(Figure("Updates a second", 1_000 * len(stream) / seconds, "", "1,000 a message"))
    assert engine.result("q").matches == first.matches != []
    (folder / "data").mkdir()
    with DataFolder(folder / "data") as store:
        partition = Partition(PLACE, store, Metrics())
        pipeline, start = Pipeline(shard, Inflow(0, {}, {}, {}), Metrics()), time.perf_counter()
        pause, wait = timed(partition.begin_cut, pipeline)
        with ThreadPoolExecutor(1) as thread:
            cut = thread.submit(wait)
            meanwhile = [timed(engine.apply, message)[0] for message in stream]
        draft = partition.checkpoints.draft(partition.bookmark, [cut.result()])
        asyncio.run(partition.checkpoints.commit(draft))
        seconds = time.perf_counter() - start
    size = sum(file.stat().st_size for file in (folder / "data").rglob("*")) / 1e9
    figures.append(Figure("Checkpoint", seconds, " s", f"{size:.1f} GB on disk"))
    rate, slowest = 1_000 * len(meanwhile) / sum(meanwhile), duration(max(meanwhile))
    detail = f"{rate:,.0f} updates a second meanwhile; the slowest message takes {slowest}"
    figures.append(Figure("The engine's wait for it", 1_000 * pause, " ms", detail, at_most=500))
    return [*figures, _peak_memory("until then")], first.matches


def _recover(folder: Path, teams: list) -> list[Figure]:
    warm_up()
    with DataFolder(folder / "data") as store:
        seconds, partition = timed(Partition, PLACE, store, Metrics())
    engine = engine_over(partition.pipelines["default/0"].shard.core)
    assert engine.result("q").matches == teams
    figures = [Figure("Recovery", seconds, " s", f"{engine.edge_count:,} edges")]
    return [*figures, _peak_memory("in recovery")]


def _peak_memory(when: str) -> Figure:
    return Figure(f"Peak memory {when}", memory_of(peak=True) / 1e9, " GB", "", at_most=MOST_GB)
