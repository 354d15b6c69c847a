"""What a graph and a query cost before their data, and what a statement's matches add."""

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.bank import STATEMENTS, messages_in
from benchmarks.measure import Figure, duration, timed
from benchmarks.memory import KINDS, resident
from stream_gpm import Engine
from stream_gpm.engine.facade import core_of
from stream_gpm.engine.snapshots.footprint import footprint
from stream_gpm.server.runtime.warmup import warm_up

COUNT, MESSAGES = 300, 200
_PATH = "(a:A)--(b:B)--(c:C)"
QUERIES = {kind: (_PATH, {"semantics": kind}) for kind in (*KINDS, "roster")}
QUERIES["statement"] = f"MATCH {_PATH} RETURN id(a), id(c)", {}


def run(bank: Path) -> Iterator[Figure]:
    yield _apart(_graphs, "A graph of three nodes", 0, None)
    yield _apart(_graphs, f"The same after {MESSAGES} messages", MESSAGES, None)
    for kind in ("team", "statement"):
        yield _apart(_graphs, f"The same with a `{kind}` query", MESSAGES, kind)
    for kind in QUERIES:
        yield _apart(_queries, kind)
    yield from _statements(bank)


def _apart(measure: Callable, *arguments) -> Figure:
    """In a new process, where no freed memory is used again."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), warm_up) as pool:
        return pool.submit(measure, *arguments).result()


def _small(messages: int = 0, kind: str | None = None) -> Engine:
    engine = Engine()
    engine.load(list("ab"), list("bc"), nodes=list("abc"), labels=list("ABC"))
    if kind:
        engine.put_query("q", QUERIES[kind][0], **QUERIES[kind][1])
    for _ in range(messages):
        engine.add_edge("a", "b")
    return engine


def _graphs(name: str, messages: int, kind: str | None) -> Figure:
    _small(messages, kind)
    before = resident()
    engines = [_small(messages, kind) for _ in range(COUNT)]
    return Figure(name, (resident() - before) / len(engines) / 1e3, " KB", "resident")


def _queries(kind: str) -> Figure:
    engine, (text, options) = _small(0, kind), QUERIES[kind]
    before = resident()
    seconds = [timed(engine.put_query, str(n), text, **options)[0] for n in range(COUNT)]
    size, detail = (resident() - before) / COUNT, f"put in {duration(sum(seconds) / COUNT)}"
    return Figure(f"One more `{kind}` query of three roles", size / 1e3, " KB", detail)


def _statements(bank: Path) -> Iterator[Figure]:
    engine = Engine()
    for message in messages_in(bank):
        engine.apply(message)
    core = core_of(engine)
    for name, text in STATEMENTS.items():
        seconds, _ = timed(engine.put_query, name, text)
        size = footprint(core.queries[name], [*core.shared().values(), *core.scratch.all_shared()])
        result = engine.result(name)
        rows = len(result.matches if result.type == "top_k" else result.added)
        detail = f"{rows:,} rows on {engine.edge_count:,} edges; put in {duration(seconds)}"
        yield Figure(f"The statement for {name}", size / 1e6, " MB", detail)
