"""The commands of the examples and of the README, as they stand there."""

import json
import shlex
from pathlib import Path

import pytest

from tests.processes import run

ROOT = Path(__file__).parents[2]


def results_of(page):
    lines = (ROOT / page).read_text().replace("\\\n", "").splitlines()
    commands = [shlex.split(line) for line in lines if line.startswith("stream-gpm ")]
    return [
        list(map(json.loads, run(*command[1:], cwd=ROOT).stdout.splitlines()))
        for command in commands
        if any(word.startswith("examples/") for word in command)
    ]


@pytest.mark.parametrize("page", ["examples/README.md", "README.md"])
def test_the_three_cases(page):
    (staffing,), payments, (access,) = results_of(page)
    assert [team["score"] for team in staffing["matches"]] == [1.5, 1.25, 1.25]
    assert staffing["matches"][0]["nodes"] == {"pm": ["ann"], "dev": ["cy", "dov"], "qa": ["ida"]}
    alerts = [
        (side, next(iter(row["values"].values())))
        for result in payments
        for side in ("added", "removed")
        for row in result[side]
    ]
    ring = ["ann", "bob", "cy", "ann"]
    assert alerts == [
        ("added", ring),
        ("added", "order-2"),
        ("removed", "order-2"),
        ("removed", ring),
    ]
    way = ["bob", "support", "on-call", "db-admin", "payroll-key"]
    assert [row["values"]["way"] for row in access["added"]] == [way]
