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
        ("datetime('2026-01-31T09:00Z[Asia/Tokyo]').hour", 18),
        ("datetime('20260131T090000.25+0100').millisecond", 250),
        ("localtime('10:30:00,5').millisecond", 500),
        ("date('2026-W05-6')", "2026-01-31"),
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
        ("t.ts - t.amount < duration('P7D')", "a duration is compared with a number"),
        ("duration.inDays(date(t.amount), date(t.ts)) < 7", "a duration is compared with a number"),
        ("duration.inDays(date(t.amount), date(t.ts)).days < 7", None),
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


@pytest.mark.parametrize(
    "condition",
    [
        "duration.inSeconds(time(a.opens), datetime()).seconds > 0",
        "duration.inSeconds(localtime(a.opens), datetime()).seconds > 0",
        "'d' + toInteger(clock() / 86400) = 'd2'",
        "duration('P1D') * toInteger(clock() / 86400) = duration('P2D')",
        "[0] + toInteger(clock() / 86400) = [0, 2]",
    ],
)
def test_a_condition_that_comes_and_goes_with_the_clock(condition):
    engine, text, totals = Engine(), f"MATCH (a) WHERE {condition} RETURN 1", set()
    engine.add_node("shop", props={"opens": "09:00"})
    engine.put_query("q", text)
    for hours in range(1, 100, 7):
        engine.tick(hours * 3600)
        totals.add(total := engine.query(text).total)
        assert engine.result("q").total == total
    assert totals == {0, 1}


@pytest.mark.parametrize(
    "expression",
    [
        "date('2026.03')",
        "localtime('10.30')",
        "datetime('2026-01-31 09.30')",
        "datetime('1701011200000')",
        "time('10:00[Asia/Tokyo]')",
        "time({hour: 10, timezone: 'Asia/Tokyo'})",
        "datetime({epochSeconds: 0, hour: 5})",
        "datetime({year: 2026, millisecond: 'x'})",
        "date({date: localtime('10:00')})",
    ],
)
def test_what_would_give_another_time_fails(expression):
    result = Engine().query(f"RETURN {expression}")
    assert (values(result), "fails" in result.warning) == ([[None]], True)


@pytest.mark.parametrize("edge_id", [None, "parallel"])
@pytest.mark.parametrize(
    ("text", "options"),
    [("MATCH ()-[t]->() WHERE t.p > 0.9 RETURN t", {}), ("(a)--(b)", {"semantics": "probable"})],
)
def test_a_probability_that_no_edge_has_is_pointed_out(text, options, edge_id):
    (engine := Engine()).add_edge("a", "b", ts=5, id="first")
    assert "every edge has a 'p' of 1" in engine.query(text, **options).warning
    engine.add_edge("a", "b" if edge_id else "c", p=0.5, id=edge_id)
    assert engine.query(text, **options).warning is None
    engine.apply({"op": "remove_edge"} | ({"id": edge_id} if edge_id else {"src": "a", "dst": "c"}))
    assert "every edge has a 'p' of 1" in engine.query(text, **options).warning
