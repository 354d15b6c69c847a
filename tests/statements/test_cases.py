"""Streams and public graphs, whose rows Neo4j and DuckDB computed."""

import gzip
import json
from collections import defaultdict

import pytest

from stream_gpm import Engine, InputError
from stream_gpm.events import AddEdge
from tests.server.runtime.logs import restored_engine
from tests.statements.rows import Rows, normal, values


def lines_of(path):
    return list(map(json.loads, gzip.decompress(path.read_bytes()).splitlines()))


@pytest.mark.parametrize(("case", "restarts"), [("small", 0), ("small", 25), ("bank", 5)])
def test_the_rows_after_every_message(shared, case, restarts):
    folder, engine, folds = shared / f"cases/statements-{case}", Engine(), defaultdict(Rows)
    messages, expected = (lines_of(folder / f"{name}.jsonl.gz") for name in ("events", "expected"))
    lines = lines_of(folder / "statements.jsonl.gz")
    puts = [put for line in lines for put in (line if isinstance(line, list) else [line])]
    for number, (message, answers) in enumerate(zip(messages, expected, strict=True), 1):
        for result in engine.apply(message) + (engine.apply(puts) if number == 1 else []):
            folds[result.query].take(result.to_dict())
        for name, fold in folds.items():
            columns = answers[name]["columns"]
            assert fold.latest["columns"] == columns
            form = fold.is_ranked, lambda place, columns=columns: columns[place].endswith("_set")
            assert normal(fold.values(), *form) == normal(answers[name]["rows"], *form), (
                number,
                name,
            )
        if restarts and number % restarts == 0:
            engine = restored_engine(engine)
    assert len(folds) == len(puts) > 5


@pytest.mark.parametrize(
    ("ends", "count"),
    [("(b)-[y]->(c)-[z]->(a)", 1_653), ("(b), (a)-[y]->(b), (a)-[z]->(b)", 278_702)],
)
def test_the_motifs_of_collegemsg(shared, ends, count):
    (path,) = (shared / "data/collegemsg").glob("CollegeMsg*")
    text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    lines = enumerate(map(str.split, text.decode().splitlines()))
    events = [AddEdge(src, dst, ts=int(ts), id=number) for number, (src, dst, ts) in lines]
    engine, times = Engine(), "x.ts < y.ts < z.ts AND z.ts - x.ts <= 3600"
    engine.put_query("q", f"MATCH (a)-[x]->{ends} WHERE {times} RETURN count(*)")
    for start in range(0, len(events), 50):
        engine.apply(events[start : start + 50])
    assert values(engine.result("q")) == [[count]]


@pytest.mark.long
@pytest.mark.parametrize("is_streamed", [False, True])
def test_the_scenarios_of_the_tck(shared, is_streamed):
    missed = {"answers": [], "rejections": []}
    scenarios = lines_of(shared / "cases/statements-tck/scenarios.jsonl.gz")
    for scenario in scenarios:
        kind = "rejections" if "rejected" in scenario else "answers"
        if not holds(scenario, is_streamed):
            missed[kind].append(scenario["name"])
    assert len(scenarios) == 1590 + 299
    assert len(missed["answers"]) <= 2, missed
    assert len(missed["rejections"]) <= 2, missed


def holds(scenario, is_streamed):
    engine, fold, events = Engine(), Rows(), scenario.get("events", [])
    text = scenario["pattern"]
    put = {"op": "put_query", "query": "q", "pattern": text, "params": scenario.get("params")}
    try:
        for message in [put, *events] if is_streamed else [events, put]:
            for result in engine.apply(message):
                fold.take(result.to_dict())
    except InputError:
        return "rejected" in scenario
    is_unordered = any(word in text for word in ("collect", "labels", "keys", "|"))
    form = fold.is_ranked, lambda _: is_unordered
    return fold.latest["columns"] == scenario.get("columns") and (
        normal(fold.values(), *form) == normal(scenario["rows"], *form)
    )
