"""Generated statements against the plain evaluator, after every message."""

import random
from collections import Counter

import msgspec
import pytest

from stream_gpm import Engine, limits
from stream_gpm.matching import budget
from stream_gpm.queries.tuning import Tuning
from tests.server.runtime.logs import restored_engine
from tests.statements import reference
from tests.statements.generator import Events, Statements
from tests.statements.rows import Rows, listed, normal, values


def text_of(clauses):
    return " ".join(clause.text for clause in clauses)


def as_bytes(result):
    return msgspec.json.encode(listed(result))


def play(seed, seen, has_paths_and_clock=False):
    events, statements = (kind(seed, has_paths_and_clock) for kind in (Events, Statements))
    engine = Engine()
    engine._core.tuning = Tuning(steps_in_python=events.random.choice([0, 10**6]))
    standing = {name: statements.statement() for name in "pqr"}
    folds = {name: Rows() for name in standing}
    puts = [{"op": "put_query", "query": q, "pattern": text_of(s[0])} for q, s in standing.items()]
    opening, loaded = events.opening(), events.random.choice([0, 99])
    engine.apply(opening[:loaded])
    for number in range(14):
        message = events.message() if number else [*puts, *opening[loaded:]]
        before = {name: repr(sorted(fold.by_id.items())) for name, fold in folds.items()}
        results = engine.apply(message)
        for result in results:
            folds[result.query].take(result.to_dict())
        for name, (clauses, is_ranked) in standing.items():
            rows = reference.run_all(clauses, events.graph, [{}])
            expected = [events.graph.as_json([*row.values()]) for row in rows]
            found = folds[name].values()
            assert normal(found, is_ranked) == normal(expected, is_ranked), (
                number,
                text_of(clauses),
            )
            assert folds[name].is_ranked == is_ranked
            seen["changed"] += before[name] != repr(sorted(folds[name].by_id.items()))
            seen["emptied"] += before[name] != "[]" and not found
        if number == 7:
            engine = restored_engine(engine)
    again, shuffled = Engine(), events.graph.events()
    random.Random(seed).shuffle(shuffled)
    again.apply(puts)
    for event in shuffled:
        again.apply(event)
    for name, (clauses, _) in standing.items():
        answers = engine.result(name), again.result(name), engine.query(text_of(clauses))
        assert len(set(map(as_bytes, answers))) == 1, text_of(clauses)
        assert len({"fails" in (answer.warning or "") for answer in answers}) == 1, text_of(clauses)
        assert {row.id for row in listed(answers[0])} == {*folds[name].by_id}
        seen["failing"] += "fails" in (answers[0].warning or "")


@pytest.mark.parametrize("part", range(4))
def test_against_the_plain_evaluator(seeds, monkeypatch, part):
    if part % 2:
        monkeypatch.setattr(budget, "SLICE_STEPS", 30)
        monkeypatch.setattr(limits, "PART_BYTES", 300)
    seen = Counter()
    for seed in seeds(30):
        try:
            play(f"{part} {seed}", seen, has_paths_and_clock=part > 1)
        except Exception as error:
            error.add_note(f"seed {part} {seed}")
            raise
    assert min(seen[what] for what in ("changed", "emptied", "failing")) > 1


def test_a_new_statement_gives_only_the_difference(seeds):
    for seed in seeds(20):
        events, statements, engine, fold = Events(seed), Statements(seed), Engine(), Rows()
        engine.apply(events.opening())
        for _ in range(3):
            text = text_of(statements.statement()[0])
            (result,) = engine.put_query("q", text)
            fold = fold if fold.latest and fold.latest["type"] == result.type else Rows()
            fold.take(result.to_dict())
            assert normal(fold.values()) == normal(values(engine.query(text)))
            (again,) = engine.put_query("q", f"{text} ")
            fold.take(again.to_dict())
            assert not (again.entered if again.type == "top_k" else again.added or again.removed)


def test_steps_do_not_depend_on_the_past(seeds):
    """Or a replay after a restart could suspend a statement at another message."""
    counted = 0
    for seed in seeds(40):
        events, engine = Events(seed), Engine()
        engine.apply(events.opening())
        engine.put_query("q", text := text_of(Statements(seed).statement()[0]))
        for _ in range(6):
            engines, message = (engine, restored_engine(engine)), events.message()
            runs = [each._core.queries["q"]._run for each in engines]
            for each, run in zip(engines, runs, strict=True):
                run.budget.steps = 0
                each.apply(message)
            assert runs[0].held == runs[1].held, (seed, text)
            # A probe may spare either a search that finds nothing: see the next test.
            assert len({run.budget.steps for run in runs} - {0}) <= 1, (seed, text)
            counted += runs[0].budget.steps > 0
    assert counted > 100


@pytest.mark.long
def test_a_restored_statement_is_suspended_by_the_same_message(seeds):
    suspended = 0
    for seed in seeds(25):
        events, engine, text = Events(seed), Engine(), text_of(Statements(seed).statement()[0])
        engine._core.tuning = Tuning(steps_in_python=events.random.choice([0, 10**6]))
        for name in events.random.choice(["p", "pqrs"]):
            engine.put_query(name, text, max_steps=20 << events.random.randrange(5))
        for event in [*events.opening(), *events.message()]:
            restored, original = (
                sorted((result.query, result.type) for result in each.apply(event))
                for each in (restored_engine(engine), engine)
            )
            assert restored == original, (seed, text)
            suspended += sum(kind == "suspended" for _, kind in original)
    assert suspended > 20
