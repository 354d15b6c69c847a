"""What a standing statement reports, holds and spends."""

import pytest

from stream_gpm import Engine, MessageError, to_csv, to_pandas
from stream_gpm.events import AddEdge, AddNode, AddSubclass, SetParams
from tests.server.runtime.logs import exported
from tests.statements.rows import values
from tests.streams import KINDS, Stream

MULES = "MATCH (a)-[t]->(m) WITH m, sum(t.amount) AS s WHERE s >= $least RETURN id(m) AS m, s"


def paid(name, src, dst, amount, ts=None):
    return AddEdge(src, dst, "PAID", ts=ts, id=name, props={"amount": amount})


def steps_of(engine, event):
    run = engine._core.queries["q"]._run
    run.budget.steps = 0
    engine.apply(event)
    return run.budget.steps


def test_a_group_keeps_its_id_and_its_sum_does_not_drift():
    engine = Engine()
    engine.apply([paid(1, "a", "m", 0.1), paid(2, "a", "other", 9)])
    (first,) = engine.put_query("q", MULES, params={"least": 0})
    (second,) = engine.apply(paid(3, "b", "m", 1e17))
    assert (
        [row.id for row in second.removed]
        == [row.id for row in second.added]
        == [first.added[0].id]
    )
    assert engine.remove_edge(id=3)[0].added == first.added[:1]
    (third,) = engine.edit_query("q", SetParams({"least": 1}))
    assert (third.reset, third.added, third.removed) == (False, [], first.added[:1])
    with pytest.raises(MessageError, match="unknown parameter 'laest'; did you mean 'least'"):
        engine.edit_query("q", SetParams({"laest": 1}))
    (copy := Engine()).apply(exported(engine))
    assert copy.result("q").added == first.added[1:]


def test_a_warning_lasts_while_a_row_fails():
    engine = Engine()
    engine.put_query("q", "MATCH (a) WHERE 6 / a.n > 1 RETURN a.n")
    assert "divided by zero" in engine.add_node("x", props={"n": 0})[0].warning
    assert "divided by zero" in engine.add_node("y", props={"n": 2})[0].warning
    assert engine.remove_node("x")[0].warning is None


def test_the_work_follows_the_rows_that_a_change_touches():
    engine = Engine()
    engine.apply(
        [AddNode("hub", ["H"], {"name": "Hub"}), *(paid(n, n, "hub", n) for n in range(5_000))]
    )
    engine.put_query("q", "MATCH (a)-[t]->(h:H) RETURN h.name, count(DISTINCT a), max(t.amount)")
    assert 0 < steps_of(engine, paid("new", "x", "hub", 1)) < 200
    assert 0 < steps_of(engine, {"op": "remove_edge", "id": 4_999}) < 200
    assert steps_of(engine, {"op": "set_props", "node": "hub", "props": {"seen": 1}}) == 0
    assert steps_of(engine, AddNode("hub", ["H"], {"name": "Hub", "seen": 2})) == 0
    assert steps_of(engine, AddNode("hub", ["H"], {"name": "New", "seen": 2})) > 5_000
    assert values(engine.result("q")) == [["New", 5_000, 4_998]]


def test_a_group_below_its_threshold_is_kept_in_the_compiled_step():
    engine, refreshes = Engine(), 0
    engine.put_query("q", MULES, params={"least": 1_000})
    for number in range(999):
        assert engine.apply(paid(number, number % 7, "m", 1)) == []
        refreshes += len(engine._core.refreshed)
    assert refreshes < 100
    assert values(*engine.apply(paid("last", 0, "m", 1))) == [["m", 1_000]]
    assert engine.remove_edge(id=5)[0].total == 0


@pytest.mark.parametrize(
    "names",
    [("m", "m"), (1, 1.0), (0, -0.0), (None, None), ([1], [1.0]), (2**70, 2.0**70)],
    ids=str,
)
def test_a_group_by_a_property_is_kept_there_too_and_opens_for_all_its_nodes(names):
    engine, refreshes = Engine(), 0
    for node, name in zip("xyz", [*names, "other"], strict=True):
        engine.add_node(node, props={"name": name})
    engine.put_query(
        "q", "MATCH ()-[t]->(b) WITH b.name AS name, sum(t.amount) AS n WHERE n >= 400 RETURN n"
    )
    for number in range(598):
        assert engine.apply(paid(number, "z", "xyz"[number % 3], 1)) == []
        refreshes += len(engine._core.refreshed)
    assert refreshes < 100
    assert values(*engine.apply(paid("last", "z", "y", 1))) == [[400]]
    assert engine.set_props({"name": "other"}, node="x")[0].total == 0
    assert values(*engine.set_props({"name": "other"}, node="y")) == [[599]]


def test_a_later_pattern_searches_only_from_the_rows_before_it():
    engine = Engine()
    engine.load([*range(2_000), *["hub"] * 2_000, "ann"], [*["hub"] * 2_000, *range(2_000), "bob"])
    for first in (
        "MATCH (a) WHERE toUpper(id(a)) = 'ANN'",
        "UNWIND ['ann'] AS x MATCH (a) WHERE id(a) = x",
    ):
        for second, rows in ((" OPTIONAL MATCH", [["ann", None]]), (" MATCH", [])):
            text = f"{first}{second} (a)-->()-->(c) RETURN id(a), id(c)"
            assert values(engine.query(text, max_steps=1_000_000)) == rows


def test_rows_follow_the_window_and_the_taxonomy():
    engine = Engine()
    engine.set_window(10, now=0, expire_nodes=True)
    engine.add_node("m", "Shop")
    engine.put_query("q", "MATCH (a)-[t]->(:Firm) RETURN count(a), sum(t.amount)")
    engine.apply(AddSubclass("Shop", "Firm"))
    for second in range(100):
        engine.apply(paid(second, f"payer {second}", "m", 1, ts=second))
        assert values(engine.result("q")) == [[engine.edge_count] * 2]
    assert 0 < engine.edge_count < 12


def test_many_properties_long_strings_and_large_integers():
    engine, props = Engine(), {f"p{number:02}": number for number in range(70)}
    props |= {"huge": 2**70, "long": "é" * 3_000_000, "map": {"b": 1, "a": [None]}}
    engine.put_query("q", "MATCH (a) WHERE a.huge > 1 RETURN a, a.p69 AS late")
    (row,) = engine.add_node("n", props=props)[0].added
    assert row.values == {
        "a": {"id": "n", "labels": [], "props": props | {"huge": str(2**70)}},
        "late": 69,
    }
    row.values["a"]["props"]["map"].clear()
    assert engine.set_props({"p69": None}, node="n")[0].removed[0].values["a"]["props"]["map"]


@pytest.mark.parametrize(
    ("statement", "options", "reason"),
    [
        ("MATCH (a)-->(b) RETURN a", {"max_matches": 99}, "more than 99 rows"),
        ("MATCH (a), (b), (c), (d), (e) RETURN 1", {}, "more than 1,000,000 rows"),
        ("MATCH (a)--(b)--(c)--(d) RETURN count(*)", {"max_matches": 1}, "more than 64 MB"),
        ("MATCH (a)--(b)--(c)--(d) RETURN count(*)", {"max_steps": 10**6}, "1,000,000 steps"),
        (
            "MATCH (a) UNWIND range(1, 9999999) AS x RETURN count(x)",
            {"max_steps": 10**8 * 5},
            "steps",
        ),
    ],
)
def test_one_that_is_over_its_budget_is_suspended_alone(statement, options, reason):
    engine = Engine()
    engine.put_query("dear", statement, **options)
    engine.put_query("fine", "MATCH (a) RETURN count(*)")
    dear, fine = engine.load([a for a in range(40) for _ in range(40)], [*range(40)] * 40)
    assert reason in dear.reason
    assert values(fine) == [[40]]


def test_rows_as_csv_and_as_a_frame():
    engine = Engine()
    text = "UNWIND [[$big, '=1+1'], [null, [2]]] AS x RETURN x[0] AS n, x[1] AS `@t` ORDER BY n"
    result = engine.query(text, params={"big": 2**62 + 1})
    header, first, second = (line.split(",", 6)[-1] for line in to_csv(result).splitlines())
    assert (header, first, second) == ('"n","\'@t"', f'{2**62 + 1},"\'=1+1"', '"","[2]"')
    frame = to_pandas(result)
    assert (frame["n"].iloc[0], frame["@t"].tolist()) == (2**62 + 1, ["=1+1", [2]])
    assert list(frame.index) == [row.id for row in result.matches]
    assert "&lt;b&gt;" in engine.query("RETURN '<b>' AS `<i>`")._repr_html_()


@pytest.mark.parametrize("kind", [*KINDS, "probable"])
def test_one_answer_is_the_standing_one_and_leaves_nothing(seeds, kind):
    for seed in seeds(4):
        stream, engine = Stream(seed), Engine()
        engine.apply([event for event in stream.opening() if event["op"] != "put_query"])
        pattern, names = stream.queries["p"].text(), dict(engine._core.graph.types)
        once = engine.query(pattern, semantics=kind, show=["x"])
        assert (engine.version, engine.queries, engine._core.graph.types) == (1, [], names)
        engine.put_query("query", pattern, semantics=kind, show=["x"])
        assert once.to_dict() | {"version": 2} == engine.result("query").to_dict()
