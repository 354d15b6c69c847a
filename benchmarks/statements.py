"""What an update costs a standing statement: against running it again in Ladybug, and by size."""

import gc
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, mean, median

import msgspec

from benchmarks.bank import STATEMENTS, as_bag, messages_in, renamed, rows_of
from benchmarks.measure import Figure, duration, timed
from stream_gpm import Engine
from stream_gpm.engine.facade import core_of
from stream_gpm.events import AddNode
from stream_gpm.io.files.export import graph_events

BATCH, COPIES, RUNS = 1_000, 10, 7


def run(folder: Path) -> Iterator[Figure]:
    *history, before_last, last = messages_in(folder)
    small, large = _loaded(history, 1), _loaded(history, COPIES)
    batches = [before_last[at : at + BATCH] for at in range(0, len(before_last), BATCH)]
    ratios = defaultdict(list)
    for name, text in STATEMENTS.items():
        engines = [_copy_of(each, text) for each in (small, large)]
        batched = sum(_times(engines[0], batches)) / len(before_last)
        _times(engines[1], batches)
        singles, larger = (_times(engine, last) for engine in engines)
        again, rows = _in_ladybug(engines[0], text)
        assert as_bag(rows) == as_bag(rows_of(engines[0].result("q"))) != [], name
        ratios["one"].append(again / mean(singles))
        ratios["batched"].append(again / batched)
        ratios["larger"].append(mean(larger) / mean(singles))
        detail = (
            f"{duration(again)} against a mean of {mean(singles) * 1e6:.1f} µs (median "
            f"{duration(median(singles))}, worst {duration(max(singles))}); {BATCH:,} a message: "
            f"{again / batched:,.0f}×, {batched * 1e6:.1f} µs; ten times the graph: "
            f"{ratios['larger'][-1]:.1f}×"
        )
        yield Figure(f"Ladybug's time over one update's: {name}", ratios["one"][-1], "×", detail)
    for kind, words in (("one", "One update a message"), ("batched", f"{BATCH:,} a message")):
        own = ratios[kind]
        detail = f"geometric mean; median {median(own):,.0f}×, mean {mean(own):,.0f}×"
        detail += f", worst {min(own):,.0f}×"
        yield Figure(words, geometric_mean(own), "×", detail, at_least=1_000)
    detail = (
        f"the worst; median {median(ratios['larger']):.1f}×, mean {mean(ratios['larger']):.1f}×"
    )
    yield Figure("An update on ten times the graph", max(ratios["larger"]), "×", detail, at_most=3)


def _loaded(history: list[list[dict]], copies: int) -> list[bytes]:
    return [
        msgspec.json.encode([renamed(event, copy) for event in message] if copy else message)
        for copy in range(copies)
        for message in history
    ]


def _copy_of(messages: list[bytes], statement: str) -> Engine:
    engine = Engine()
    for message in messages:
        engine.apply(message)
    engine.put_query("q", statement)
    gc.collect()
    return engine


def _times(engine: Engine, messages: list) -> list[float]:
    times = []
    for message in list(map(msgspec.json.encode, messages)):
        start = time.perf_counter()
        engine.apply(message)
        times.append(time.perf_counter() - start)
    return times


def _in_ladybug(engine: Engine, statement: str) -> tuple[float, list]:
    """The median time of the statement on the graph as it is now, and its rows."""
    import ladybug
    import pandas as pd

    nodes, edges, tables = defaultdict(list), defaultdict(list), {}
    for event in graph_events(core_of(engine).graph):
        props = event.props or {}
        if isinstance(event, AddNode):
            tables[event.id] = event.labels[0] if event.labels else "Bare"
            nodes[tables[event.id]].append(
                (event.id, props.get("name"), props.get("blocked", False))
            )
        else:
            pair = tables[event.src], tables[event.dst]
            edges[event.type, pair].append((event.src, event.dst, event.ts, props.get("amount")))
    database = ladybug.Connection(ladybug.Database(":memory:", buffer_pool_size=1 << 30))
    for label, rows in nodes.items():
        database.execute(
            f"CREATE NODE TABLE {label}(id STRING PRIMARY KEY, name STRING, blocked BOOL)"
        )
        database.execute(f"COPY {label} FROM $rows", {"rows": pd.DataFrame(rows, columns=[*"abc"])})
    for kind in {kind for kind, _ in edges}:
        pairs = ", ".join(f"FROM {a} TO {b}" for own, (a, b) in edges if own == kind)
        database.execute(f"CREATE REL TABLE {kind}({pairs}, ts DOUBLE, amount DOUBLE)")
    for (kind, (src, dst)), rows in edges.items():
        frame = pd.DataFrame(rows, columns=[*"abcd"]).astype({"c": "float64", "d": "float64"})
        database.execute(f"COPY {kind} FROM $rows (from='{src}', to='{dst}')", {"rows": frame})
    runs = [timed(lambda: database.execute(statement).get_all()) for _ in range(RUNS)]
    return median(seconds for seconds, _ in runs), runs[-1][1]
