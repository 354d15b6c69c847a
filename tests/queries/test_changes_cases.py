"""Public graphs and streams, whose answers other programs computed."""

import gzip
import json
from collections import defaultdict

import pytest

from benchmarks import graph_files
from stream_gpm import Engine
from tests import reference
from tests.subscriber import Subscriber


def test_each_kind_after_every_message(shared):
    messages, expected = (
        map(
            json.loads,
            gzip.decompress((shared / "cases/semantics-small" / name).read_bytes()).splitlines(),
        )
        for name in ("events.jsonl.gz", "expected.jsonl.gz")
    )
    engine, subscribers = Engine(), defaultdict(Subscriber)
    for message, answers in zip(messages, expected, strict=True):
        for result in engine.apply(message):
            subscribers[result.query].take(result.to_dict())
        if "q4" in answers:  # probable
            scores = [score for score, _, _ in subscribers["q4"].answer]
            assert scores == pytest.approx(answers.pop("q4"), abs=1e-6), engine.version
        for name in answers:
            found = list(map(reference.pairs, subscribers[name].matches.values()))
            if name == "q2":  # strong
                found = [sorted({node for _, node in match}) for match in found]
            assert json.loads(json.dumps(sorted(found))) == answers[name], engine.version
    assert len(subscribers) == 5


@pytest.mark.parametrize("emit", ["matches", "count"])
@pytest.mark.long
def test_the_200_counts_of_hprd(shared, emit):
    folder, engine = shared / "data/hprd", Engine()
    engine.apply(graph_files.events(folder / "HPRD.graph.gz"))
    expected = dict(
        line.split(":") for line in (folder / "expected_output.res").read_text().split()
    )
    for name, count in expected.items():
        pattern = graph_files.pattern(folder / f"queries/{name}.graph")
        parts = engine.put_query(name, pattern, semantics="isomorphism", emit=emit)
        assert parts[-1].total == int(count), name
        assert len({match.id for part in parts for match in part.added}) == int(count) * (
            emit == "matches"
        )
        engine.drop_query(name)
    assert len(expected) == 200


@pytest.mark.long
def test_the_counts_that_the_lastfm_streams_add_and_remove(shared):
    folder, engine = shared / "cases/isomorphism-lastfm", Engine()
    rows = (line.split("\t") for line in (folder / "expected.tsv").read_text().splitlines())
    expected = {name: int(count) for name, count in rows if count.isdigit()}
    engine.apply(graph_files.events(folder / "initial.graph"))
    for name in expected:
        pattern = graph_files.pattern(folder / f"queries/{name}.graph")
        engine.put_query(name, pattern, semantics="isomorphism", emit="count")
    totals = [{name: engine.result(name).total for name in expected}]
    for stream in ("insert.graph", "delete.graph"):
        events = graph_files.events(folder / stream)
        for start in range(0, len(events), 100):
            engine.apply(events[start : start + 100])
        totals.append({name: engine.result(name).total for name in expected})
    assert {name: totals[1][name] - totals[0][name] for name in expected} == expected
    assert totals[2] == totals[0]
    assert len(expected) == 8
