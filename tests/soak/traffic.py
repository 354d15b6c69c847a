"""Endless streams of a bounded size, with every kind of query."""

import random
from itertools import count

import msgspec

from stream_gpm.events import AddEdge, AddGraph, AddNode, PutQuery, RemoveGraph, SetWindow
from tests.streams import KINDS, Stream

_PATH = "(a:A)--(b:B)--(c:C)"
_OF_EVERY_GRAPH = [
    *(PutQuery(kind, _PATH, kind) for kind in (*KINDS, "probable")),
    PutQuery("roster", "(a:A*1..2)--(b:B*1..2)", "roster"),
    PutQuery("sums", "MATCH (a:A)-[e]->(b) RETURN id(a) AS a, count(*) AS edges, sum(e.w) AS w"),
    PutQuery("top", "MATCH (a:B)--(b) RETURN id(a) AS a, count(*) AS n ORDER BY n DESC, a LIMIT 3"),
]
_RING = """MATCH (a)-[x]->(b)-[y]->(c)-[z]->(a) WHERE x.ts < y.ts AND y.ts < z.ts AND x.w > $least
    RETURN id(a) AS a, id(b) AS b, id(c) AS c"""


def streams():
    """By graph."""
    return {name: _edited(name) for name in ("blue", "green", "sharded")} | {"amber": _windowed()}


def _edited(seed):
    """A small graph whose queries come, change and go. Some messages are bad."""
    stream = Stream(seed, 20, kinds=KINDS)
    stream.labels = "ABC"
    yield msgspec.json.encode([*stream.opening(), *_OF_EVERY_GRAPH])
    for number in count():
        message = stream.bad_message() if number % 50 == 7 else stream.message()
        yield message if isinstance(message, bytes) else msgspec.json.encode(message)


def _windowed():
    """Payments among ids that never come back, in a graph that is large enough to be forked."""
    rng = random.Random(1)
    yield msgspec.json.encode(
        [
            SetWindow(400, now=0, expire_nodes=True),
            *(AddNode(f"regular {n}", ["ABC"[n % 3]]) for n in range(60)),
            *_OF_EVERY_GRAPH,
            *(PutQuery(f"rings {n}", _RING, params={"least": 90 + n}) for n in range(4)),
            PutQuery("recent", "MATCH (:A)-[e]->(b:B) WHERE e.ts > clock() - 9 RETURN id(b) AS b"),
            PutQuery("molecules", "(a:C)--(b:O)", "similar", tau=1),
        ]
    )
    for now in count():
        ends = (rng.sample(range(20 * now, 20 * now + 200), 2) for _ in range(100))
        pairs = [*ends, [f"regular {n}" for n in rng.sample(range(60), 2)]][: 100 + (now % 4 == 0)]
        events = [
            AddEdge(src, dst, ts=now, id=f"{now}/{n}", props={"w": rng.randrange(100)})
            for n, (src, dst) in enumerate(pairs)
        ]
        if now % 10 == 0:
            atoms = {str(n): rng.choice("CON") for n in range(rng.choice([2, 3]))}
            events += AddGraph(now, atoms, [("0", "1")]), RemoveGraph(now - 200)
        yield msgspec.json.encode(events)
