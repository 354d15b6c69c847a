"""Streams over public graphs, whose answers another program computed."""

import gzip
import json

import pytest

from stream_gpm import Engine


def lines_of(shared, case):
    messages, expected = (
        gzip.decompress((shared / "cases" / case / name).read_bytes()).splitlines()
        for name in ("events.jsonl.gz", "expected.jsonl.gz")
    )
    return zip(messages, expected, strict=True)


@pytest.mark.parametrize("idle_steps", [0, 5_000])
@pytest.mark.parametrize(
    "case", ["team-email", "team-dblp", pytest.param("team-deezer", marks=pytest.mark.long)]
)
def test_the_expected_teams_after_every_message(shared, case, idle_steps):
    engine, answers = Engine(), {}
    for message, line in lines_of(shared, case):
        for result in engine.apply(message):
            teams = result.matches
            answers[result.query] = [{"score": round(t.score, 6), "nodes": t.nodes} for t in teams]
        assert answers == json.loads(line), f"message {engine.version}"
        engine.idle(idle_steps)


@pytest.mark.parametrize("case", ["roster-small", "roster-email", "roster-dblp"])
def test_the_expected_rosters_after_every_message(shared, case):
    engine, answers = Engine(), {}
    for message, line in lines_of(shared, case):
        for result in engine.apply(message):
            rosters = result.matches
            answers[result.query] = [
                {"score": round(r.score, 6), "members": r.members} for r in rosters
            ]
        assert answers == json.loads(line), f"message {engine.version}"
