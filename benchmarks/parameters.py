"""A hundred statements that differ only in their parameters, against one of them."""

import random
from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median

import msgspec

from benchmarks.bank import messages_in
from benchmarks.measure import Figure, timed
from stream_gpm import Engine

STATEMENTS, ALONE, ROUNDS = 100, 3, 4
FAMILIES = {
    "Transfers from one account": """
        MATCH (a:Account)-[t:TRANSFER]->(b) WHERE id(a) = $account
        RETURN b.name AS receiver, t.amount AS amount""",
    "Money from one account that is withdrawn within a day": """
        MATCH (a)-[x:TRANSFER]->(m)-[y:WITHDRAW]->(c)
        WHERE id(a) = $account AND x.ts < y.ts AND y.ts - x.ts < 86400
        RETURN m.name AS mule, c.name AS card""",
    "Transfers above a limit, among the largest 1%": """
        MATCH (a)-[t:TRANSFER]->(b) WHERE t.amount > $limit
        RETURN a.name AS sender, b.name AS receiver, t.amount AS amount""",
}


def run(folder: Path) -> Iterator[Figure]:
    *history, before, stream = messages_in(folder)
    transfers = [e for message in history for e in message if e.get("type") == "TRANSFER"]
    accounts = random.Random(1).sample(sorted({e["src"] for e in transfers}), STATEMENTS)
    amounts = sorted(e["props"]["amount"] for e in transfers)[-len(transfers) // 100 :]
    limits = random.Random(1).sample(amounts, STATEMENTS)
    values = [{"account": a, "limit": limit} for a, limit in zip(accounts, limits, strict=True)]
    for name, text in FAMILIES.items():
        for size in (1, 1_000):
            engines = [
                _engine(history, text, own, before) for own in (values, *zip(values[:ALONE]))
            ]
            parts = (stream[at : at + size] for at in range(0, len(stream), size))
            messages = list(map(msgspec.json.encode, parts))
            yield _figure(f"{name}, {size:,} a message", engines, messages, len(stream))
            for number, alone in enumerate(engines[1:]):
                assert alone.result("0").added == engines[0].result(str(number)).added


def _engine(history: list[list[dict]], text: str, values: list[dict], before: list[dict]) -> Engine:
    """The stream has been flowing for a while, as it would in a service."""
    engine = Engine()
    for message in history:
        engine.apply(message)
    for number, params in enumerate(values):
        engine.put_query(str(number), text, params=params)
    for message in (before[:-200], *before[-200:]):
        engine.apply(message)
    return engine


def _figure(name: str, engines: list[Engine], messages: list[bytes], events: int) -> Figure:
    """The engines take turns with each part of the stream."""
    ratios, seconds, results, length = [], [0.0, 0.0], 0, -(-len(messages) // ROUNDS)
    for start in range(0, len(messages), length):
        part = messages[start : start + length]
        (many, told), *others = (timed(list, map(each.apply, part)) for each in engines)
        one = mean(time for time, _ in others)
        ratios.append(many / one)
        seconds, results = [seconds[0] + many, seconds[1] + one], results + sum(map(len, told))
    times = " against ".join(f"{1e6 * each / events:.1f}" for each in seconds)
    detail = f"median part {median(ratios):.1f}×, worst {max(ratios):.1f}×; {times} µs an event"
    return Figure(name, seconds[0] / seconds[1], "×", f"{detail}; {results:,} results", at_most=3)
