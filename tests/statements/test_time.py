"""Dates, durations and the clock."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from stream_gpm import Engine
from tests.statements.rows import values


def value_of(expression):
    ((value,),) = values(Engine().query(f"RETURN {expression}"))
    return value


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("date('2024-01-31') + duration('P1M')", "2024-02-29"),
        ("date({year: 2024, month: 3, day: 1}) - duration({days: 1})", "2024-02-29"),
        ("date('2024-12-30').week", 1),
        ("datetime('2024-03-01T12:00:00+02:00').epochSeconds", 1709287200),
        ("datetime({epochSeconds: 1709287200}).hour", 10),
        ("datetime('2024-03-01T12:00+02:00') < datetime('2024-03-01T11:00Z')", True),
        ("(datetime('2024-03-30T12:00[Europe/Berlin]') + duration('P1D')).hour", 12),
        ("(datetime('2024-03-30T12:00[Europe/Berlin]') + duration('PT24H')).hour", 13),
        ("duration.between(date('2024-01-15'), date('2024-03-20'))", "P2M5D"),
        ("duration.inDays(date('2024-01-15'), date('2024-03-20')).days", 65),
        ("duration('PT1H') * 1.5", "PT1H30M"),
        ("toString(localtime('09:05:30') + duration('PT15H'))", "00:05:30"),
        ("date('2024-01-01') < datetime('2025-01-01T00:00Z')", None),
        ("date(null)", None),
    ],
)
def test_values(expression, expected):
    assert value_of(expression) == expected


def test_against_the_standard_library(seeds):
    for seed in seeds(60):
        rng = random.Random(seed)
        start, seconds = rng.randrange(-(10**9), 4 * 10**9), rng.randrange(-(10**8), 10**8)
        text = datetime.fromtimestamp(start, UTC).isoformat()
        end = datetime.fromtimestamp(start, UTC) + timedelta(seconds=seconds)
        parts = "year", "month", "day", "hour", "minute", "second", "week", "dayOfWeek"
        listed = ", ".join(f"t.{part}" for part in parts)
        found = value_of(
            f"[t IN [datetime('{text}') + duration({{seconds: {seconds}}})] | [{listed}]][0]"
        )
        assert found == [*end.timetuple()[:6], *end.isocalendar()[1:]]


@pytest.mark.parametrize(
    "overdue",
    [
        "clock() - p.ts > 3600",
        "datetime(p.ts) < datetime() - duration('PT1H')",
        "duration.inSeconds(datetime(p.ts), datetime()).seconds > 3600",
    ],
)
def test_a_row_enters_when_the_clock_passes_at_no_cost_to_the_others(overdue):
    engine = Engine()
    engine.apply([{"op": "add_edge", "src": "c", "dst": n, "ts": 100 * n} for n in range(30)])
    engine.tick(3000)
    engine.put_query("q", f"MATCH ()-[p]->(o) WHERE {overdue} AND NOT (o)-->() RETURN id(o) AS o")
    budget = engine._core.queries["q"]._run.budget
    budget.steps = 0
    assert engine.tick(3599) == []
    assert budget.steps == 0
    assert engine.tick(3600) == []
    assert [values(result) for result in engine.tick(3601)] == [[["0"]]]
    assert engine.add_edge(1, "carrier") == []
    assert [values(result) for result in engine.tick(3850)] == [[["2"]]]


@pytest.mark.parametrize(
    ("condition", "warning"),
    [
        ("t.ts < datetime() - duration('PT1H')", "compared with a number or text"),
        ("datetime(t.ts) < clock() - 3600", "compared with a number or text"),
        ("date(t.ts) = '2026-01-01'", "compared with a number or text"),
        ("datetime(t.ts) > date('2015-01-01')", "a datetime is compared with a date"),
        ("t.ts < clock()", "no clock yet"),
        ("EXISTS { ()-[r*]->() WHERE all(x IN r WHERE x.amuont > 1) }", "'amuont'"),
        ("datetime(t.ts) < datetime(t.amount) + duration('P1D')", None),
    ],
)
def test_slips_that_would_give_no_rows_in_silence(condition, warning):
    (engine := Engine()).add_edge("a", "b", ts=5, props={"amount": 1})
    found = engine.query(f"MATCH ()-[t]->() WHERE {condition} RETURN t").warning
    assert warning in found if warning else found is None


def test_a_time_that_no_edge_has_is_pointed_out():
    engine, text = Engine(), "MATCH ()-[t]->() WHERE t.ts > 0 RETURN t"
    engine.add_edge("a", "b")
    assert "no edge has a time" in engine.query(text).warning
    engine.add_edge("a", "c", ts=5)
    assert engine.query(text).warning is None
